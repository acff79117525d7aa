//! Why a file is refused, in words that the person who uploaded it can act on.

use super::source::MAX_SHEETS;
use super::{MAX_BYTES, MAX_ROW_BYTES, MAX_ROWS};
use crate::charset::Undecodable;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FileError {
    #[error("The file is empty; export it again and check that it holds the leads.")]
    Empty,
    #[error("The file has a header on line {line} but no rows below it; export it again with the leads.")]
    NoRows { line: u64 },
    #[error(
        "No phone column was found on line {line}, which has {}; head one column \"Phone\", or choose it in the mapping.",
        list(columns)
    )]
    NoPhoneColumn { line: u64, columns: Vec<String> },
    #[error(
        "{} holds the same number on most rows, so it is not each person's phone; choose the phone column in the mapping.",
        list(repeated)
    )]
    OneNumberThroughout { line: u64, repeated: Vec<String>, columns: Vec<String> },
    #[error("Any of {} may be the person's phone; choose the phone column in the mapping.", list(columns))]
    SeveralPhoneColumns { line: u64, columns: Vec<String> },
    #[error("The mapping names the column {name:?}, but line {line} has only {}; choose one of those.", list(columns))]
    UnknownColumn { name: String, line: u64, columns: Vec<String> },
    #[error(
        "A quotation mark opens a cell on line {line} and is not closed, so the rows after it would be lost; remove it or add the closing one."
    )]
    UnclosedQuote { line: u64 },
    #[error("The row on line {line} is longer than {} KiB; shorten or remove it.", MAX_ROW_BYTES >> 10)]
    RowTooLong { line: u64 },
    #[error("The encoding {name:?} is not known; use a name such as utf-8, utf-16le or windows-1252.")]
    UnknownEncoding { name: String },
    #[error(
        "Line {line} is not valid {encoding} text; name the file's encoding in the option \"encoding\", such as utf-16le or windows-1252, or save it as CSV in UTF-8."
    )]
    Undecodable { line: u64, encoding: &'static str },
    #[error("The workbook has no sheet named {name:?}; choose one of {}.", list(sheets))]
    UnknownSheet { name: String, sheets: Vec<String> },
    #[error("The file is {what}, which cannot be imported; save the leads as CSV or .xlsx.")]
    Unsupported { what: &'static str },
    #[error(
        "The file is a web page or XML, whatever its name says; open it in a spreadsheet and save it as CSV or .xlsx."
    )]
    WebPage,
    #[error("The file is protected by a password; save a copy without one.")]
    PasswordProtected,
    #[error("The workbook is damaged ({cause}); open it in a spreadsheet and save it again.")]
    Damaged { cause: String },
    #[error("The file has more than {MAX_ROWS} rows; split it into smaller files.")]
    TooManyRows,
    #[error("The workbook has more than {MAX_SHEETS} sheets; split it into smaller files.")]
    TooManySheets,
    #[error("The file holds more than {} MiB of data; split it into smaller files.", MAX_BYTES >> 20)]
    TooManyBytes,
}

impl FileError {
    /// A stable name for the cause.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Empty => "EMPTY_FILE",
            Self::NoRows { .. } => "NO_ROWS",
            Self::NoPhoneColumn { .. } | Self::OneNumberThroughout { .. } => "NO_PHONE_COLUMN",
            Self::SeveralPhoneColumns { .. } => "AMBIGUOUS_PHONE_COLUMN",
            Self::Undecodable { .. } => "UNDECODABLE_TEXT",
            Self::UnknownColumn { .. } => "UNKNOWN_COLUMN",
            Self::UnclosedQuote { .. } => "UNCLOSED_QUOTE",
            Self::RowTooLong { .. } => "ROW_TOO_LONG",
            Self::UnknownEncoding { .. } => "UNKNOWN_ENCODING",
            Self::UnknownSheet { .. } => "UNKNOWN_SHEET",
            Self::Unsupported { .. } | Self::WebPage => "UNSUPPORTED_FORMAT",
            Self::PasswordProtected => "PASSWORD_PROTECTED",
            Self::Damaged { .. } => "DAMAGED_FILE",
            Self::TooManyRows => "TOO_MANY_ROWS",
            Self::TooManyBytes | Self::TooManySheets => "FILE_TOO_LARGE",
        }
    }

    /// The line of a text file or the row of a sheet, counted from 1.
    pub fn line(&self) -> Option<u64> {
        match self {
            Self::NoRows { line }
            | Self::NoPhoneColumn { line, .. }
            | Self::OneNumberThroughout { line, .. }
            | Self::SeveralPhoneColumns { line, .. }
            | Self::Undecodable { line, .. }
            | Self::UnknownColumn { line, .. }
            | Self::UnclosedQuote { line }
            | Self::RowTooLong { line } => Some(*line),
            _ => None,
        }
    }

    pub fn is_too_large(&self) -> bool {
        matches!(self, Self::TooManyRows | Self::TooManyBytes | Self::TooManySheets)
    }

    /// The file's columns, when the fix is to choose among them.
    pub fn columns(&self) -> &[String] {
        match self {
            Self::NoPhoneColumn { columns, .. }
            | Self::OneNumberThroughout { columns, .. }
            | Self::SeveralPhoneColumns { columns, .. }
            | Self::UnknownColumn { columns, .. } => columns,
            _ => &[],
        }
    }

    pub(super) fn damaged(cause: impl ToString) -> Self {
        // A parser's message can quote any amount of the file.
        Self::Damaged { cause: cause.to_string().chars().take(120).collect() }
    }
}

impl From<Undecodable> for FileError {
    fn from(Undecodable { line, encoding }: Undecodable) -> Self {
        Self::Undecodable { line, encoding }
    }
}

/// Quotes the first few names, so that the sentence stays readable.
fn list(names: &[String]) -> String {
    const SHOWN: usize = 12;
    let quoted: Vec<_> = names.iter().take(SHOWN).map(|name| format!("\"{name}\"")).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => quoted.join(", "),
        more => format!("{} and {more} more", quoted.join(", ")),
    }
}
