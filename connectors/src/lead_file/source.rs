//! Where the records come from: a text file in one dialect, or one sheet of a workbook.
//!
//! Dialects and sheets are chosen the same way, by trying each and keeping the best table.

use std::cmp::Reverse;
use std::ops::ControlFlow;

use bytes::Bytes;
use careline_domain::lead_file::ReadOptions;
use careline_domain::phone::Region;
use encoding_rs::Encoding;

use super::container::{self, Container};
use super::delimited::{self, Dialect};
use super::encoding::{self, Decoded};
use super::layout::Layout;
use super::record::Visitor;
use super::row::RowReader;
use super::workbook::Workbook;
use super::{FileError, FileKind, Format};

const SAMPLE_ROWS: usize = 200;
const SAMPLE_BYTES: usize = 256 * 1024;

pub(super) enum Source {
    Text {
        bytes: Bytes,
        encoding: &'static Encoding,
        dialect: Dialect,
    },
    Sheet {
        bytes: Bytes,
        name: String,
    },
}

impl Source {
    pub(super) fn detect(
        bytes: Bytes,
        options: &ReadOptions,
        region: Region,
    ) -> Result<(Self, Layout), FileError> {
        match container::identify(&bytes)? {
            Container::Text => detect_text(bytes, options, region),
            Container::Workbook => detect_sheet(bytes, options, region),
        }
    }

    pub(super) fn scan(&self, visit: &mut Visitor<'_>) -> Result<(), FileError> {
        match self {
            Self::Text {
                bytes,
                encoding,
                dialect,
            } => delimited::scan(Decoded::new(bytes, encoding), *dialect, visit),
            Self::Sheet { bytes, name } => Workbook::open(bytes)?.scan(name, visit),
        }
    }

    pub(super) fn delimiter(&self) -> Option<char> {
        match self {
            Self::Text { dialect, .. } => Some(dialect.delimiter),
            Self::Sheet { .. } => None,
        }
    }

    pub(super) fn format(&self, header_row: Option<u32>) -> Format {
        let delimiter = self.delimiter();
        let (kind, encoding, sheet) = match self {
            Self::Text { encoding, .. } => {
                let kind = if delimiter == Some('\t') {
                    FileKind::Tsv
                } else {
                    FileKind::Csv
                };
                (kind, Some(encoding.name().to_owned()), None)
            }
            Self::Sheet { name, .. } => (FileKind::Xlsx, None, Some(name.clone())),
        };
        Format {
            kind,
            encoding,
            delimiter,
            sheet,
            header_row,
        }
    }
}

fn detect_text(
    bytes: Bytes,
    options: &ReadOptions,
    region: Region,
) -> Result<(Source, Layout), FileError> {
    let encoding = encoding::choose(&bytes, options.encoding.as_deref(), region)?;
    let text = || Decoded::new(&bytes, encoding);
    container::check_is_table(text())?;
    let (dialect, trial) = Dialect::candidates(text())
        .into_iter()
        .map(|dialect| {
            (
                dialect,
                Trial::run(region, |visit| delimited::scan(text(), dialect, visit)),
            )
        })
        .min_by_key(|(_, trial)| {
            let fit = trial.layout.fit();
            Reverse((
                fit.known_headings,
                fit.phones,
                trial.failure.is_some(),
                fit.split_rows,
            ))
        })
        .ok_or(FileError::Empty)?;
    Ok((
        Source::Text {
            bytes,
            encoding,
            dialect,
        },
        trial.finish()?,
    ))
}

fn detect_sheet(
    bytes: Bytes,
    options: &ReadOptions,
    region: Region,
) -> Result<(Source, Layout), FileError> {
    let mut workbook = Workbook::open(&bytes)?;
    let (name, trial) = workbook
        .candidates(options.sheet.as_deref())?
        .into_iter()
        .map(|name| {
            let trial = Trial::run(region, |visit| workbook.scan(&name, visit));
            (name, trial)
        })
        .min_by_key(|(_, Trial { layout, failure })| {
            // A cover sheet may list a helpline, but not under a heading.
            let fit = layout.fit();
            let usable = RowReader::new(layout, &options.mapping, region).is_ok();
            let (headed, filled) = (fit.known_headings > 0, !layout.names().is_empty());
            let has_leads = fit.phones > 0 || failure.is_some();
            Reverse((
                usable && has_leads,
                headed,
                usable,
                failure.is_some(),
                filled,
            ))
        })
        .ok_or(FileError::Empty)?;
    drop(workbook);
    Ok((Source::Sheet { bytes, name }, trial.finish()?))
}

/// The first rows, read in one of the possible ways. A failure counts only if that way is chosen.
struct Trial {
    layout: Layout,
    failure: Option<FileError>,
}

impl Trial {
    fn run(region: Region, scan: impl FnOnce(&mut Visitor<'_>) -> Result<(), FileError>) -> Self {
        let mut sample = Vec::new();
        let mut size = 0;
        let outcome = scan(&mut |record| {
            size += record.cells().map(|(_, cell)| cell.len()).sum::<usize>();
            sample.push(record);
            let enough = sample.len() >= SAMPLE_ROWS || size >= SAMPLE_BYTES;
            Ok(if enough {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        });
        Self {
            layout: Layout::find(&sample, region),
            failure: outcome.err(),
        }
    }

    fn finish(self) -> Result<Layout, FileError> {
        match self.failure {
            Some(failure) => Err(failure),
            None if self.layout.names().is_empty() => Err(FileError::Empty),
            None => Ok(self.layout),
        }
    }
}
