//! Where the records come from: a text file in one dialect, or one sheet of a workbook.
//!
//! Dialects and sheets are chosen the same way, by trying each and keeping the best table.

use std::cmp::Reverse;
use std::ops::ControlFlow;

use bytes::Bytes;
use careline_domain::lead_file::{Mapping, ReadOptions};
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
    Text { bytes: Bytes, encoding: &'static Encoding, dialect: Dialect },
    Sheet { bytes: Bytes, name: String, others: Vec<String> },
}

impl Source {
    pub(super) fn detect(bytes: Bytes, options: &ReadOptions, region: Region) -> Result<(Self, Layout), FileError> {
        match container::identify(&bytes)? {
            Container::Text => detect_text(bytes, options, region),
            Container::Workbook => detect_sheet(bytes, options, region),
        }
    }

    pub(super) fn scan(&self, visit: &mut Visitor<'_>) -> Result<(), FileError> {
        match self {
            Self::Text { bytes, encoding, dialect } => delimited::scan(Decoded::new(bytes, encoding), *dialect, visit),
            Self::Sheet { bytes, name, .. } => Workbook::open(bytes)?.scan(name, visit),
        }
    }

    pub(super) fn delimiter(&self) -> Option<char> {
        match self {
            Self::Text { dialect, .. } => Some(dialect.delimiter),
            Self::Sheet { .. } => None,
        }
    }

    pub(super) fn format(&self, header_row: Option<u32>) -> Format {
        match self {
            Self::Text { encoding, dialect, .. } => Format {
                kind: if dialect.delimiter == '\t' { FileKind::Tsv } else { FileKind::Csv },
                encoding: Some(encoding.name().to_owned()),
                delimiter: Some(dialect.delimiter),
                sheet: None,
                other_sheets: Vec::new(),
                header_row,
            },
            Self::Sheet { name, others, .. } => Format {
                kind: FileKind::Xlsx,
                encoding: None,
                delimiter: None,
                sheet: Some(name.clone()),
                other_sheets: others.clone(),
                header_row,
            },
        }
    }
}

fn detect_text(bytes: Bytes, options: &ReadOptions, region: Region) -> Result<(Source, Layout), FileError> {
    let encoding = encoding::choose(&bytes, options.encoding.as_deref(), region)?;
    let text = || Decoded::new(&bytes, encoding);
    container::check_is_table(text())?;
    let (dialect, trial) = Dialect::candidates(text())
        .into_iter()
        .map(|dialect| (dialect, Trial::run(region, |visit| delimited::scan(text(), dialect, visit))))
        .min_by_key(|(_, trial)| Reverse(trial.rank_as_dialect()))
        .ok_or(FileError::Empty)?;
    Ok((Source::Text { bytes, encoding, dialect }, trial.finish()?))
}

fn detect_sheet(bytes: Bytes, options: &ReadOptions, region: Region) -> Result<(Source, Layout), FileError> {
    let mut trials = try_sheets(&bytes, options.sheet.as_deref(), region)?;
    // The sort is stable, so the earlier of two equally good sheets wins.
    trials.sort_by_cached_key(|(_, trial)| Reverse(trial.rank_as_sheet(&options.mapping, region)));
    let mut trials = trials.into_iter();
    let (name, best) = trials.next().ok_or(FileError::Empty)?;
    let others = trials
        .filter(|(_, trial)| trial.layout.fit().known_headings > 0 && trial.layout.fit().phones > 0)
        .map(|(name, _)| name)
        .collect();
    Ok((Source::Sheet { bytes, name, others }, best.finish()?))
}

fn try_sheets(bytes: &[u8], wanted: Option<&str>, region: Region) -> Result<Vec<(String, Trial)>, FileError> {
    let mut workbook = Workbook::open(bytes)?;
    let trials = workbook.candidates(wanted)?.into_iter().map(|name| {
        let trial = Trial::run(region, |visit| workbook.scan(&name, visit));
        (name, trial)
    });
    Ok(trials.collect())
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
