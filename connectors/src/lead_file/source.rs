//! Where the records come from: a text file in one dialect, or one sheet of a workbook.
//!
//! Dialects and sheets are chosen the same way, by trying each and keeping the best table.

use std::cmp::Reverse;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use careline_domain::outreach::lead_file::{Mapping, ReadOptions};
use careline_domain::phone::Region;
use encoding_rs::Encoding;

use super::container::{self, Container};
use super::delimited::{self, Dialect};
use super::layout::Layout;
use super::record::Visitor;
use super::row::RowReader;
use super::workbook::Workbook;
use super::{DetectedFormat, FileError, FileKind, text};
use crate::charset;

const SAMPLE_ROWS: usize = 200;
const SAMPLE_BYTES: usize = 256 * 1024;

/// Each sheet that is tried costs a pass over its first rows.
pub(super) const MAX_SHEETS: usize = 100;

/// A workbook is opened once, for all of its sheets.
type Shared = Arc<Mutex<Workbook>>;

pub(super) enum TableSource {
    Text { bytes: Bytes, encoding: &'static Encoding, dialect: Dialect },
    Sheet { workbook: Shared, kind: FileKind, name: String, others: Vec<String> },
}

pub(super) struct Table {
    pub(super) source: TableSource,
    pub(super) layout: Layout,
    /// False if the options name another sheet.
    pub(super) is_wanted: bool,
}

impl TableSource {
    /// The table of a text file, or the sheet that most likely holds the leads.
    pub(super) fn best(bytes: Bytes, options: &ReadOptions, region: Region) -> Result<Table, FileError> {
        match container::identify(&bytes)? {
            Container::Text => detect_text(bytes, options, region),
            Container::Workbook(kind) => best_sheet(Workbook::open(bytes, kind)?, kind, options, region),
        }
    }

    /// The table of a text file, or every sheet that is not empty, hidden ones too.
    pub(super) fn all(bytes: Bytes, options: &ReadOptions, region: Region) -> Result<Vec<Table>, FileError> {
        match container::identify(&bytes)? {
            Container::Text => Ok(vec![detect_text(bytes, options, region)?]),
            Container::Workbook(kind) => all_sheets(Workbook::open(bytes, kind)?, kind, options, region),
        }
    }

    pub(super) fn scan(&self, visit: &mut Visitor<'_>) -> Result<(), FileError> {
        match self {
            Self::Text { bytes, encoding, dialect } => {
                delimited::scan(&charset::decode(bytes, Some(encoding), None).text, *dialect, visit)
            }
            Self::Sheet { workbook, name, .. } => {
                workbook.lock().unwrap_or_else(PoisonError::into_inner).scan(name, visit)
            }
        }
    }

    pub(super) fn delimiter(&self) -> Option<char> {
        match self {
            Self::Text { dialect, .. } => Some(dialect.delimiter),
            Self::Sheet { .. } => None,
        }
    }

    pub(super) fn format(&self, header_row: Option<u32>) -> DetectedFormat {
        match self {
            Self::Text { encoding, dialect, .. } => DetectedFormat {
                kind: if dialect.delimiter == '\t' { FileKind::Tsv } else { FileKind::Csv },
                encoding: Some(encoding.name().to_owned()),
                delimiter: Some(dialect.delimiter),
                sheet: None,
                other_sheets: Vec::new(),
                header_row,
            },
            Self::Sheet { kind, name, others, .. } => DetectedFormat {
                kind: *kind,
                encoding: None,
                delimiter: None,
                sheet: Some(name.clone()),
                other_sheets: others.clone(),
                header_row,
            },
        }
    }
}

fn detect_text(bytes: Bytes, options: &ReadOptions, region: Region) -> Result<Table, FileError> {
    let named = options.encoding.as_deref().map(encoding_named).transpose()?;
    let decoded = charset::decode(&bytes, named, Some(region)).checked()?;
    container::check_is_table(&decoded)?;
    let (dialect, trial) = Dialect::candidates(&decoded.text)
        .into_iter()
        .map(|dialect| (dialect, Trial::run(region, |visit| delimited::scan(&decoded.text, dialect, visit))))
        .min_by_key(|(_, trial)| Reverse(trial.rank_as_dialect()))
        .ok_or(FileError::Empty)?;
    let source = TableSource::Text { bytes: bytes.clone(), encoding: decoded.encoding, dialect };
    Ok(Table { source, layout: trial.finish()?, is_wanted: true })
}

fn encoding_named(name: &str) -> Result<&'static Encoding, FileError> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or_else(|| FileError::UnknownEncoding { name: name.to_owned() })
}

fn best_sheet(
    mut workbook: Workbook,
    kind: FileKind,
    options: &ReadOptions,
    region: Region,
) -> Result<Table, FileError> {
    // Hidden sheets hold lookups and old data.
    let names = match chosen_sheet(&workbook, options)? {
        Some(name) => vec![name],
        None => workbook.visible_sheets().take(MAX_SHEETS).collect(),
    };
    let mut trials = try_sheets(&mut workbook, names, region);
    // The sort is stable, so the earlier of two equally good sheets wins.
    trials.sort_by_cached_key(|(_, trial)| Reverse(trial.rank_as_sheet(&options.mapping, region)));
    let mut trials = trials.into_iter();
    let (name, best) = trials.next().ok_or(FileError::Empty)?;
    let others = trials
        .filter(|(_, trial)| trial.layout.fit().known_headings > 0 && trial.layout.fit().phones > 0)
        .map(|(name, _)| name)
        .collect();
    let source = TableSource::Sheet { workbook: Arc::new(workbook.into()), kind, name, others };
    Ok(Table { source, layout: best.finish()?, is_wanted: true })
}

fn all_sheets(
    mut workbook: Workbook,
    kind: FileKind,
    options: &ReadOptions,
    region: Region,
) -> Result<Vec<Table>, FileError> {
    let chosen = chosen_sheet(&workbook, options)?;
    let names = workbook.sheets();
    if names.len() > MAX_SHEETS {
        return Err(FileError::TooManySheets);
    }
    let trials = try_sheets(&mut workbook, names, region);
    let workbook = Shared::new(workbook.into());
    let mut tables = Vec::new();
    for (name, trial) in trials {
        let is_wanted = chosen.as_ref().is_none_or(|chosen| *chosen == name);
        let source = TableSource::Sheet { workbook: workbook.clone(), kind, name, others: Vec::new() };
        match trial.finish() {
            Err(FileError::Empty) => {}
            layout => tables.push(Table { source, layout: layout?, is_wanted }),
        }
    }
    Ok(tables)
}

fn chosen_sheet(workbook: &Workbook, options: &ReadOptions) -> Result<Option<String>, FileError> {
    let Some(wanted) = &options.sheet else { return Ok(None) };
    let mut sheets = workbook.sheets();
    match text::position(&sheets, wanted) {
        Some(at) => Ok(Some(sheets.swap_remove(at))),
        None => Err(FileError::UnknownSheet { name: wanted.clone(), sheets }),
    }
}

fn try_sheets(workbook: &mut Workbook, names: Vec<String>, region: Region) -> Vec<(String, Trial)> {
    let trials = names.into_iter().map(|name| {
        let trial = Trial::run(region, |visit| workbook.scan(&name, visit));
        (name, trial)
    });
    trials.collect()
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
            Ok(if enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        });
        Self { layout: Layout::find(&sample, region), failure: outcome.err() }
    }

    /// Between equals a failure wins, so that a wrong delimiter cannot hide an unclosed quote.
    fn rank_as_dialect(&self) -> impl Ord + use<> {
        let fit = self.layout.fit();
        (fit.known_headings, fit.phones, self.failure.is_some(), fit.split_rows)
    }

    /// A cover sheet may list a helpline, but not under a heading. Where no sheet has leads, the
    /// one most like a table wins, since its error is the one that helps.
    fn rank_as_sheet(&self, mapping: &Mapping, region: Region) -> impl Ord + use<> {
        let fit = self.layout.fit();
        let failed = self.failure.is_some();
        let mappable = RowReader::new(&self.layout, mapping, region).is_ok();
        let has_leads = mappable && (fit.phones > 0 || failed);
        (has_leads, fit.known_headings > 0, mappable, failed, !self.layout.names().is_empty())
    }

    fn finish(self) -> Result<Layout, FileError> {
        match self.failure {
            Some(failure) => Err(failure),
            None if self.layout.names().is_empty() => Err(FileError::Empty),
            None => Ok(self.layout),
        }
    }
}
