//! Reads lead lists and do-not-call lists from text files and workbooks as people really save them.
//!
//! A `Source` turns the bytes into records, a `Layout` finds the table among the first of them,
//! and a `RowReader` maps each later record to a [`Row`]. All of it blocks.

mod archive;
mod columns;
mod container;
mod country;
mod delimited;
mod do_not_call;
mod error;
mod header;
mod headings;
mod layout;
mod names;
mod ods;
mod opt_out;
mod phone_cell;
mod record;
mod row;
mod source;
mod text;
mod vocabulary;
mod workbook;
mod xls;

use std::collections::HashSet;
use std::fmt;
use std::ops::ControlFlow;

use bytes::Bytes;
use careline_domain::outreach::lead_file::{Field, Mapping, ReadOptions, Row};
use careline_domain::phone::{Phone, Region};
use serde::Serialize;
use utoipa::ToSchema;

pub use do_not_call::{DoNotCallFile, DoNotCallReport, ListedNumber};
pub use error::FileError;
use layout::Layout;
use row::RowReader;
use source::{Table, TableSource};

/// The largest file, and the most that a workbook may unpack to.
pub const MAX_BYTES: usize = 256 * 1024 * 1024;
/// The most data rows in a file.
pub(crate) const MAX_ROWS: u32 = 1_000_000;
const MAX_ROW_BYTES: usize = 64 * 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum FileKind {
    Csv,
    Tsv,
    Xlsx,
    Xls,
    Ods,
}

/// How a file was saved, as far as the reader can tell.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Format)]
pub struct DetectedFormat {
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
    source: TableSource,
    layout: Layout,
    rows: RowReader,
    format: DetectedFormat,
    mapping: Mapping,
    /// Empty unless a person must choose among them.
    rival_phones: Vec<String>,
    tally: Tally,
}

/// What is known of a file once all of it has been seen.
#[derive(Default)]
struct Tally {
    rows: u32,
    opted_out: Vec<Phone>,
}

impl LeadFile {
    /// Detects whatever `options` leaves open and checks every row, so a file that opens also reads.
    pub fn open(bytes: Bytes, options: &ReadOptions, region: Region) -> Result<Self, FileError> {
        let Table { source, layout, .. } = TableSource::best(bytes, options, region)?;
        let rows = RowReader::new(&layout, &options.mapping, region)?;
        let is_chosen = !options.mapping.columns(Field::Phone).is_empty();
        Ok(Self {
            tally: tally(&source, &layout, &rows)?,
            format: source.format(layout.header_row()),
            mapping: rows.mapping(&layout),
            rival_phones: if is_chosen { Vec::new() } else { layout.names_of(&layout.suggested().rival_phones) },
            source,
            layout,
            rows,
        })
    }

    /// About the most memory that reading these bytes takes, beside the bytes themselves.
    pub fn memory_to_read(bytes: &[u8]) -> usize {
        // A reader may remember each row's number, and the shortest rows are a quarter of what that takes.
        let for_rows = |text: usize| text.saturating_mul(4).min(MAX_ROWS as usize * 48);
        match archive::unpacked_size(bytes) {
            // The parser makes a grid of every sheet at once.
            _ if container::is_read_whole(bytes) => MAX_BYTES,
            // It has a string twice, as XML and as text.
            Some(unpacked) => unpacked.saturating_mul(2).saturating_add(for_rows(unpacked / 8)),
            // UTF-8 is read where it lies. One byte of a code page becomes up to three.
            None if str::from_utf8(bytes).is_ok() => for_rows(bytes.len()),
            None => bytes.len().saturating_mul(3).saturating_add(for_rows(bytes.len())),
        }
    }

    pub fn format(&self) -> &DetectedFormat {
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

    /// The columns that supply no field.
    pub fn unmapped_columns(&self) -> Vec<String> {
        let mapped = HashSet::<&String>::from_iter(self.mapping.iter().flat_map(|(_, columns)| columns));
        self.columns().iter().filter(|column| !mapped.contains(column)).cloned().collect()
    }

    /// The columns of which any may be the phone, if there are several and the options choose none.
    pub fn possible_phone_columns(&self) -> &[String] {
        &self.rival_phones
    }

    /// Refuses to guess whose number is called.
    pub fn require_one_phone_column(&self) -> Result<(), FileError> {
        match &self.rival_phones[..] {
            [] => Ok(()),
            rivals => Err(FileError::SeveralPhoneColumns { line: self.layout.line(), columns: rivals.to_vec() }),
        }
    }

    /// Every number of the rows that say that their person is not to be called.
    pub fn opted_out(&self) -> &[Phone] {
        &self.tally.opted_out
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
        self.tally.rows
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
        f.debug_struct("LeadFile").field("format", &self.format).field("total", &self.total()).finish_non_exhaustive()
    }
}

fn tally(source: &TableSource, layout: &Layout, rows: &RowReader) -> Result<Tally, FileError> {
    let mut tally = Tally::default();
    source.scan(&mut |record| {
        if let Some(delimiter) = source.delimiter() {
            rows.check_quotes(&record, delimiter)?;
        }
        if layout.is_data(&record) {
            tally.rows += 1;
            if rows.has_opted_out(&record) == Some(true) {
                tally.opted_out.extend(rows.read(&record).into_phones());
            }
        }
        if tally.rows.max(tally.opted_out.len() as u32) > MAX_ROWS {
            return Err(FileError::TooManyRows);
        }
        Ok(ControlFlow::Continue(()))
    })?;
    if tally.rows == 0 {
        return Err(FileError::NoRows { line: layout.line() });
    }
    Ok(tally)
}

#[cfg(test)]
mod tests;
