//! Reads lead lists from CSV, TSV and xlsx files as people really save them.
//!
//! A `Source` turns the bytes into records, a `Layout` finds the table among the first of them,
//! and a `RowReader` maps each later record to a [`Row`]. All of it blocks.

mod archive;
mod container;
mod delimited;
mod encoding;
mod error;
mod guess;
mod headings;
mod layout;
mod phone_cell;
mod record;
mod row;
mod source;
mod text;
mod workbook;

use std::fmt;
use std::ops::ControlFlow;

use bytes::Bytes;
use careline_domain::lead_file::{Mapping, ReadOptions, Row};
use careline_domain::phone::Region;
use serde::Serialize;
use utoipa::ToSchema;

pub use self::error::FileError;
use self::layout::Layout;
use self::row::RowReader;
use self::source::Source;

/// The largest file, and the most that a workbook may unpack to.
pub const MAX_BYTES: usize = 256 * 1024 * 1024;
/// The most data rows in a file.
pub const MAX_ROWS: u32 = 1_000_000;
const MAX_ROW_BYTES: usize = 64 * 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum FileKind {
    Csv,
    Tsv,
    Xlsx,
}

/// How a file was saved, as far as the reader can tell.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Format {
    pub kind: FileKind,
    /// Null for a workbook.
    pub encoding: Option<String>,
    /// Null for a workbook.
    pub delimiter: Option<char>,
    /// The sheet that is read; null for a text file.
    pub sheet: Option<String>,
    /// Further visible sheets that also hold leads, and are not read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_sheets: Vec<String>,
    /// The row that names the columns; null if there is none.
    pub header_row: Option<u32>,
}

/// A lead file that has been checked from end to end.
pub struct LeadFile {
    source: Source,
    layout: Layout,
    rows: RowReader,
    format: Format,
    mapping: Mapping,
    total: u32,
}

impl LeadFile {
    /// Detects whatever `options` leaves open and checks every row, so a file that opens also reads.
    pub fn open(bytes: Bytes, options: &ReadOptions, region: Region) -> Result<Self, FileError> {
        if bytes.len() > MAX_BYTES {
            return Err(FileError::TooManyBytes);
        }
        let (source, layout) = Source::detect(bytes, options, region)?;
        let rows = RowReader::new(&layout, &options.mapping, region)?;
        let total = count_rows(&source, &layout, &rows)?;
        Ok(Self {
            format: source.format(layout.header_row()),
            mapping: rows.mapping(&layout),
            source,
            layout,
            rows,
            total,
        })
    }

    /// About the most memory that reading these bytes takes, beside the bytes themselves.
    pub fn memory_to_read(bytes: &[u8]) -> usize {
        // A reader may remember each row's number, and the shortest rows are a quarter of what that takes.
        let for_rows = |text: usize| text.saturating_mul(4).min(MAX_ROWS as usize * 48);
        match archive::unpacked_size(bytes) {
            // The parser has a string twice, as XML and as text.
            Some(unpacked) => unpacked.saturating_mul(2).saturating_add(for_rows(unpacked / 8)),
            None => for_rows(bytes.len()),
        }
    }

    pub fn format(&self) -> &Format {
        &self.format
    }

    /// The column names, each unique and not empty.
    pub fn columns(&self) -> &[String] {
        self.layout.names()
    }

    /// The suggested mapping with the override applied.
    pub fn mapping(&self) -> &Mapping {
        &self.mapping
    }

    /// Options under which the same bytes give the same rows again.
    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            mapping: self.mapping.pinned(),
            encoding: self.format.encoding.clone(),
            sheet: self.format.sheet.clone(),
        }
    }

    /// The number of data rows.
    pub fn total(&self) -> u32 {
        self.total
    }

    /// Streams the data rows after the first `skip`, until `each` breaks.
    pub fn read(&self, mut skip: u32, mut each: impl FnMut(Row) -> ControlFlow<()>) -> Result<(), FileError> {
        self.source.scan(&mut |record| {
            if !self.layout.is_data(&record) {
                return Ok(ControlFlow::Continue(()));
            }
            if skip > 0 {
                skip -= 1;
                return Ok(ControlFlow::Continue(()));
            }
            Ok(each(self.rows.read(&record)))
        })
    }
}

/// Leaves out the contents, which are personal data.
impl fmt::Debug for LeadFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LeadFile").field("format", &self.format).field("total", &self.total).finish_non_exhaustive()
    }
}

fn count_rows(source: &Source, layout: &Layout, rows: &RowReader) -> Result<u32, FileError> {
    let mut total = 0;
    source.scan(&mut |record| {
        if let Some(delimiter) = source.delimiter() {
            rows.check_quotes(&record, delimiter)?;
        }
        total += u32::from(layout.is_data(&record));
        if total > MAX_ROWS {
            return Err(FileError::TooManyRows);
        }
        Ok(ControlFlow::Continue(()))
    })?;
    if total == 0 {
        return Err(FileError::NoRows { line: layout.line() });
    }
    Ok(total)
}

#[cfg(test)]
mod tests;
