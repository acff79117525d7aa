//! Splits delimited text into records.
//!
//! The `csv` crate cannot do this job: it accepts a quote that is never closed, and the rows after
//! it vanish into one cell without a word.

use std::iter::Peekable;
use std::str::Chars;

use super::record::{Record, Visitor};
use super::{FileError, MAX_ROW_BYTES, MAX_ROWS};

pub(super) const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// Leaves room for a double-spaced export, and still ends a file of bare line ends quickly.
const MAX_ROWS_WITH_BLANKS: u32 = 4 * MAX_ROWS;

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub(super) delimiter: char,
    /// The file starts with Excel's `sep=` line, which a spreadsheet does not show as a row.
    declared: bool,
}

impl Dialect {
    /// The dialect that the text declares, or else all that it might be in.
    pub(super) fn candidates(text: &str) -> Vec<Self> {
        let first_line: String = text.chars().take(64).take_while(|c| !matches!(c, '\r' | '\n')).collect();
        let declared = first_line
            .trim_start_matches('"')
            .split_at_checked(4)
            .filter(|(key, _)| key.eq_ignore_ascii_case("sep="))
            .and_then(|(_, rest)| rest.chars().next());
        match declared {
            Some(delimiter) => vec![Self { delimiter, declared: true }],
            None => DELIMITERS.map(|delimiter| Self { delimiter, declared: false }).into(),
        }
    }
}

pub(super) fn scan(text: &str, dialect: Dialect, visit: &mut Visitor<'_>) -> Result<(), FileError> {
    let mut scanner = Scanner {
        text: text.chars().peekable(),
        delimiter: dialect.delimiter,
        line: 1,
        cell: String::new(),
        row_bytes: 0,
    };
    if dialect.declared {
        while scanner.next().is_some_and(|c| c != '\n') {}
    }
    let mut number = 0;
    while scanner.text.peek().is_some() {
        number += 1;
        if number > MAX_ROWS_WITH_BLANKS {
            return Err(FileError::TooManyRows);
        }
        let record = scanner.record(number)?;
        if !record.is_blank() && visit(record)?.is_break() {
            break;
        }
    }
    Ok(())
}

struct Scanner<'a> {
    text: Peekable<Chars<'a>>,
    delimiter: char,
    line: u64,
    cell: String,
    row_bytes: usize,
}

impl Scanner<'_> {
    /// The next character, with every kind of line end as `\n`.
    fn next(&mut self) -> Option<char> {
        let c = self.text.next()?;
        if c == '\r' {
            self.text.next_if_eq(&'\n');
        } else if c != '\n' {
            self.row_bytes += c.len_utf8();
            return Some(c);
        }
        self.line += 1;
        Some('\n')
    }

    fn keep(&mut self, c: char) {
        if self.cell.len() <= MAX_ROW_BYTES {
            self.cell.push(c);
        }
    }

    fn record(&mut self, number: u32) -> Result<Record, FileError> {
        let mut record = Record::new(number, self.line);
        self.row_bytes = 0;
        for column in 0.. {
            let more = self.read_cell()?;
            if self.row_bytes.max(self.cell.len()) > MAX_ROW_BYTES {
                return Err(FileError::RowTooLong { line: record.line });
            }
            record.set(column, &self.cell);
            if !more {
                break;
            }
        }
        Ok(record)
    }

    /// Reads one cell, and says whether its row has another.
    fn read_cell(&mut self) -> Result<bool, FileError> {
        self.cell.clear();
        self.skip_padding();
        if self.text.next_if_eq(&'"').is_some() {
            self.read_quoted()?;
        }
        while self.row_bytes <= MAX_ROW_BYTES {
            match self.next() {
                None | Some('\n') => break,
                Some(c) if c == self.delimiter => return Ok(true),
                Some(c) => self.keep(c),
            }
        }
        Ok(false)
    }

    /// Reads on past the size limit, because a missing quote is the likelier and more useful error.
    fn read_quoted(&mut self) -> Result<(), FileError> {
        let line = self.line;
        loop {
            match self.next() {
                None => return Err(FileError::UnclosedQuote { line }),
                Some('"') if self.text.next_if_eq(&'"').is_none() => break,
                Some(c) => self.keep(c),
            }
        }
        let padded = self.skip_padding();
        if self.text.peek().is_none_or(|&c| c == self.delimiter || c == '\r' || c == '\n') {
            return Ok(());
        }
        // Text follows the quote. On a later line, it was the opening quote of another cell.
        if self.line > line {
            return Err(FileError::UnclosedQuote { line });
        }
        // On the same line, the quotes belong to the text, as in `"Bunty" Sharma`.
        self.cell = format!("\"{}\"{}", self.cell, if padded { " " } else { "" });
        Ok(())
    }

    /// Also skips the byte-order marks and padding bytes that joining files leaves behind.
    fn skip_padding(&mut self) -> bool {
        let is_padding = |c: &char| matches!(c, ' ' | '\t' | '\0' | '\u{1a}' | '\u{feff}') && *c != self.delimiter;
        let mut skipped = false;
        while self.text.next_if(is_padding).is_some() {
            skipped = true;
        }
        skipped
    }
}
