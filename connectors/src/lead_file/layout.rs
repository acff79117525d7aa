//! The table in a file: where it starts, what its columns are called and which rows are data.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use careline_domain::outreach::lead_file::Field;
use careline_domain::phone::Region;

use super::columns::{Sample, Suggestion};
use super::header::{self, Sampled};
use super::headings::Heading;
use super::record::Record;
use super::{FileError, text};

const MAX_NAME_CHARS: usize = 200;

pub(super) struct Layout {
    header: Option<Record>,
    line: u64,
    /// The position of the first name; a table need not start in the first column.
    offset: usize,
    names: Vec<String>,
    /// One for each name.
    headings: Vec<Heading>,
    suggested: Suggestion,
    fit: Fit,
}

/// The evidence that a sample was read in the right way.
#[derive(Clone, Copy)]
pub(super) struct Fit {
    pub(super) known_headings: usize,
    /// Rows with a valid number in a suggested phone column.
    pub(super) phones: usize,
    /// Rows with more than one cell.
    pub(super) split_rows: usize,
}

impl Layout {
    pub(super) fn find(sample: &[Record], region: Region) -> Self {
        let rows: Vec<_> = sample.iter().map(|record| Sampled::new(record, region)).collect();
        let header_at = header::find(&rows);
        let header = header_at.map(|at| &rows[at]);
        let table = &rows[header_at.unwrap_or(0)..];
        let data = &table[usize::from(header.is_some())..];
        let span = span(table);
        let heading = |column| header.and_then(|header| header.record.get(column)).map(Heading::new);
        let headings = Vec::from_iter(span.clone().map(|column| heading(column).unwrap_or_default()));
        let suggested = Sample::new(span.clone().zip(&headings), data).suggest();
        let phone_columns = suggested.positions.get(&Field::Phone).unwrap_or(&suggested.repeated_phones);
        let fit = Fit {
            known_headings: header.map_or(0, |header| header.meanings.len()),
            phones: data.iter().filter(|row| row.has_phone_in(phone_columns)).count(),
            split_rows: table.iter().filter(|row| row.record.cells().len() > 1).count(),
        };
        let header = header.map(|header| header.record.clone());
        Self {
            line: table.first().map_or(1, |row| row.record.line),
            offset: span.start,
            names: unique_names(header.as_ref(), span),
            header,
            headings,
            suggested,
            fit,
        }
    }

    pub(super) fn header_row(&self) -> Option<u32> {
        self.header.as_ref().map(|header| header.number)
    }

    /// The line on which the table starts.
    pub(super) fn line(&self) -> u64 {
        self.line
    }

    pub(super) fn names(&self) -> &[String] {
        &self.names
    }

    /// A row below the first ones may reach further than the table did.
    pub(super) fn name(&self, column: usize) -> String {
        let known = column.checked_sub(self.offset).and_then(|at| self.names.get(at));
        known.cloned().unwrap_or_else(|| unheaded_name(column))
    }

    pub(super) fn names_of(&self, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|column| self.name(*column)).collect()
    }

    pub(super) fn column(&self, name: &str) -> Result<usize, FileError> {
        let unknown =
            || FileError::UnknownColumn { name: name.to_owned(), line: self.line, columns: self.names.clone() };
        text::position(&self.names, name).map(|at| at + self.offset).ok_or_else(unknown)
    }

    /// Each with its column, in order.
    pub(super) fn headings(&self) -> impl Iterator<Item = (usize, &Heading)> {
        (self.offset..).zip(&self.headings)
    }

    pub(super) fn suggested(&self) -> &Suggestion {
        &self.suggested
    }

    pub(super) fn no_phone_column(&self) -> FileError {
        let line = self.line;
        let columns = self.names.clone();
        match &self.suggested.repeated_phones[..] {
            [] => FileError::NoPhoneColumn { line, columns },
            repeated => FileError::OneNumberThroughout { line, repeated: self.names_of(repeated), columns },
        }
    }

    pub(super) fn fit(&self) -> Fit {
        self.fit
    }

    pub(super) fn is_data(&self, record: &Record) -> bool {
        self.header
            .as_ref()
            .is_none_or(|header| record.number > header.number && !repeats(record, header) && !is_total(record))
    }
}

/// Joining exports repeats their header.
fn repeats(record: &Record, header: &Record) -> bool {
    let mut pairs = record.cells().zip(header.cells());
    record.cells().len() == header.cells().len()
        && pairs.all(|((_, cell), (_, heading))| cell.trim().eq_ignore_ascii_case(heading.trim()))
}

/// The sum of a phone column can itself be a valid number.
fn is_total(record: &Record) -> bool {
    record.cells().next().is_some_and(|(_, cell)| {
        let label = cell.trim().trim_end_matches(':');
        ["total", "totals", "grand total"].iter().any(|total| label.eq_ignore_ascii_case(total))
    })
}

/// From the first filled column to the last.
fn span(table: &[Sampled<'_>]) -> Range<usize> {
    let columns = || table.iter().flat_map(|row| row.record.cells()).map(|(column, _)| column);
    columns().min().unwrap_or(0)..columns().max().map_or(0, |last| last + 1)
}

fn unheaded_name(column: usize) -> String {
    format!("Column {}", column + 1)
}

fn unique_names(header: Option<&Record>, span: Range<usize>) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut copies = HashMap::new();
    span.map(|column| {
        let heading = header.and_then(|header| header.get(column)).map(text::value);
        let base = match heading.filter(|heading| !heading.is_empty()) {
            Some(heading) => heading.chars().take(MAX_NAME_CHARS).collect(),
            None => unheaded_name(column),
        };
        let mut name = base.clone();
        while !taken.insert(name.clone()) {
            let copy = copies.entry(base.clone()).or_insert(1);
            *copy += 1;
            name = format!("{base} ({copy})");
        }
        name
    })
    .collect()
}
