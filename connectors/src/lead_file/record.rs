//! One row of a text file or a sheet, before its columns have a meaning.

use std::ops::ControlFlow;

use super::{FileError, text};

/// Receives each record that is not blank, and says whether to go on.
pub(super) type Visitor<'a> = dyn FnMut(Record) -> Result<ControlFlow<()>, FileError> + 'a;

#[derive(Clone)]
pub(super) struct Record {
    /// The row as a spreadsheet numbers it.
    pub(super) number: u32,
    /// The line on which it starts. A cell with line breaks puts this ahead of `number`.
    pub(super) line: u64,
    /// Only the filled cells, in column order, so that a far-off cell costs no more than a near one.
    cells: Vec<(usize, String)>,
}

impl Record {
    pub(super) fn new(number: u32, line: u64) -> Self {
        Self { number, line, cells: Vec::new() }
    }

    pub(super) fn set(&mut self, column: usize, value: &str) {
        if !text::is_blank(value) {
            let at = self.cells.partition_point(|(other, _)| *other < column);
            self.cells.insert(at, (column, value.to_owned()));
        }
    }

    pub(super) fn get(&self, column: usize) -> Option<&str> {
        let at = self.cells.binary_search_by_key(&column, |(column, _)| *column).ok()?;
        Some(&self.cells[at].1)
    }

    /// The filled cells, each with its column.
    pub(super) fn cells(&self) -> impl ExactSizeIterator<Item = (usize, &str)> {
        self.cells.iter().map(|(column, value)| (*column, value.as_str()))
    }

    pub(super) fn is_blank(&self) -> bool {
        self.cells.is_empty()
    }
}
