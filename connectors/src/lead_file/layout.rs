//! The table in a file: where it starts, what its columns are called and which rows are data.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use careline_domain::lead_file::Field;
use careline_domain::phone::Region;

use super::guess::{self, Positions, Sampled};
use super::record::Record;
use super::{headings, text};

const MAX_NAME_CHARS: usize = 200;

pub(super) struct Layout {
    header: Option<Record>,
    line: u64,
    /// The position of the first name; a table need not start in the first column.
    offset: usize,
    names: Vec<String>,
    suggested: Positions,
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
        let header_at = guess::header(&rows);
        let header = header_at.map(|at| &rows[at]);
        let table = &rows[header_at.unwrap_or(0)..];
        let data = &table[usize::from(header.is_some())..];
        let span = span(table);
        let suggested = guess::positions(header, data);
        let phone_columns = suggested.get(&Field::Phone).map_or(&[][..], Vec::as_slice);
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

    pub(super) fn name(&self, column: usize) -> &str {
        &self.names[column - self.offset]
    }

    pub(super) fn column(&self, name: &str) -> Option<usize> {
        text::position(&self.names, name).map(|at| at + self.offset)
    }

    pub(super) fn suggested(&self) -> &Positions {
        &self.suggested
    }

    /// The column that holds country codes, in exports that keep them apart from the number.
    pub(super) fn calling_code(&self) -> Option<usize> {
        let mut cells = self.header.as_ref()?.cells();
        cells.find(|(_, cell)| headings::is_calling_code(cell)).map(|(column, _)| column)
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

fn unique_names(header: Option<&Record>, span: Range<usize>) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut copies = HashMap::new();
    span.map(|column| {
        let heading = header.and_then(|header| header.get(column)).map(text::value);
        let base = match heading.filter(|heading| !heading.is_empty()) {
            Some(heading) => heading.chars().take(MAX_NAME_CHARS).collect(),
            None => format!("Column {}", column + 1),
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
