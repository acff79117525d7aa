//! Streams the rows of an xlsx sheet, cell by cell, whatever size the sheet claims to have.

use std::borrow::Cow;
use std::io::Cursor;
use std::mem;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::record::{Record, Visitor};
use super::{FileError, MAX_BYTES, MAX_ROW_BYTES, text};

/// Each sheet that is tried costs a pass over its first rows.
const MAX_SHEETS_TRIED: usize = 32;
/// The serial number of 1 January 10000, where a spreadsheet's calendar ends.
const END_OF_DATES: f64 = 2_958_466.0;

pub(super) struct Workbook<'a>(Xlsx<Cursor<&'a [u8]>>);

impl<'a> Workbook<'a> {
    pub(super) fn open(bytes: &'a [u8]) -> Result<Self, FileError> {
        Xlsx::new(Cursor::new(bytes)).map(Self).map_err(FileError::damaged)
    }

    /// The sheet that was asked for, or else the visible ones: hidden sheets hold lookups and old data.
    pub(super) fn candidates(&self, wanted: Option<&str>) -> Result<Vec<String>, FileError> {
        let sheets = self.0.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let Some(wanted) = wanted else {
            let visible = sheets.filter(|sheet| sheet.visible == SheetVisible::Visible);
            return Ok(visible.take(MAX_SHEETS_TRIED).map(|sheet| sheet.name.clone()).collect());
        };
        let sheets: Vec<_> = sheets.map(|sheet| sheet.name.clone()).collect();
        match text::position(&sheets, wanted) {
            Some(at) => Ok(vec![sheets[at].clone()]),
            None => Err(FileError::UnknownSheet { name: wanted.to_owned(), sheets }),
        }
    }

    pub(super) fn scan(&mut self, sheet: &str, visit: &mut Visitor<'_>) -> Result<(), FileError> {
        let mut cells = self.0.worksheet_cells_reader(sheet).map_err(FileError::damaged)?;
        let mut record = Record::new(0, 0);
        let (mut row_bytes, mut sheet_bytes) = (0, 0);
        while let Some(cell) = cells.next_cell().map_err(FileError::damaged)? {
            let (row, column) = cell.get_position();
            let number = row + 1;
            if number < record.number {
                return Err(FileError::damaged(format!("row {number} is out of order")));
            }
            if number > record.number {
                let finished = mem::replace(&mut record, Record::new(number, number.into()));
                if !finished.is_blank() && visit(finished)?.is_break() {
                    return Ok(());
                }
                row_bytes = 0;
            }
            let value = display(cell.get_value());
            row_bytes += value.len() + 1;
            // Cells can share one stored string, so the text can be far larger than the archive.
            sheet_bytes += value.len();
            if row_bytes > MAX_ROW_BYTES {
                return Err(FileError::RowTooLong { line: record.line });
            }
            if sheet_bytes > MAX_BYTES {
                return Err(FileError::TooManyBytes);
            }
            record.set(column as usize, &value);
        }
        if record.is_blank() { Ok(()) } else { visit(record).map(drop) }
    }
}

/// A number keeps all its digits here, however the sheet displays it.
fn display<'a>(value: &'a DataRef<'_>) -> Cow<'a, str> {
    match value {
        DataRef::Empty => "".into(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.into(),
        DataRef::Int(number) => number.to_string().into(),
        DataRef::Float(number) => number.to_string().into(),
        DataRef::Bool(flag) => flag.to_string().into(),
        DataRef::DateTime(moment) => date(moment).into(),
        DataRef::Error(error) => error.to_string().into(),
    }
}

fn date(moment: &ExcelDateTime) -> String {
    // A phone number in a column that is formatted for dates lies far outside the calendar.
    if !(0.0..END_OF_DATES).contains(&moment.as_f64()) {
        return moment.as_f64().to_string();
    }
    match moment.to_ymd_hms_milli() {
        (.., hour, minute, _, _) if moment.as_f64() < 1.0 => format!("{hour:02}:{minute:02}"),
        (year, month, day, 0, 0, ..) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, ..) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}")
        }
    }
}
