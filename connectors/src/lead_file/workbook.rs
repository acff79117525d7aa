//! Gives the rows of a sheet. Those of an xlsx file are streamed, whatever size the sheet claims to have.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::Cursor;
use std::mem;
use std::ops::ControlFlow;

use bytes::Bytes;
use calamine::{
    Data, DataRef, ExcelDateTime, Ods, Range, Reader, Sheet, SheetType, SheetVisible, Xls, XlsError, XlsOptions, Xlsx,
};

use super::record::{Record, Visitor};
use super::xls::BYTES_PER_CELL;
use super::{FileError, FileKind, MAX_BYTES, MAX_ROW_BYTES};

/// The serial number of 1 January 10000, where a spreadsheet's calendar ends.
const END_OF_DATES: f64 = 2_958_466.0;

pub(super) struct Workbook {
    sheets: Vec<Sheet>,
    cells: Cells,
}

enum Cells {
    Streamed(Box<Xlsx<Cursor<Bytes>>>),
    /// Each sheet's grid, by its name.
    Whole(HashMap<String, Range<Data>>),
}

impl Workbook {
    pub(super) fn open(bytes: Bytes, kind: FileKind) -> Result<Self, FileError> {
        let file = Cursor::new(bytes);
        match kind {
            FileKind::Xls => open_xls(file).map(Self::whole),
            FileKind::Ods => Ods::new(file).map(Self::whole).map_err(FileError::damaged),
            _ => {
                let xlsx = Xlsx::new(file).map_err(FileError::damaged)?;
                Ok(Self { sheets: xlsx.sheets_metadata().to_vec(), cells: Cells::Streamed(xlsx.into()) })
            }
        }
    }

    fn whole(mut reader: impl Reader<Cursor<Bytes>>) -> Self {
        Self {
            sheets: reader.sheets_metadata().to_vec(),
            cells: Cells::Whole(reader.worksheets().into_iter().collect()),
        }
    }

    pub(super) fn sheets(&self) -> Vec<String> {
        self.worksheets().map(|sheet| sheet.name.clone()).collect()
    }

    pub(super) fn visible_sheets(&self) -> impl Iterator<Item = String> {
        self.worksheets().filter(|sheet| sheet.visible == SheetVisible::Visible).map(|sheet| sheet.name.clone())
    }

    fn worksheets(&self) -> impl Iterator<Item = &Sheet> {
        self.sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet)
    }

    pub(super) fn scan(&mut self, sheet: &str, visit: &mut Visitor<'_>) -> Result<(), FileError> {
        let mut rows = Rows { visit, record: Record::new(0, 0), row_bytes: 0, sheet_bytes: 0 };
        match &mut self.cells {
            Cells::Streamed(xlsx) => {
                let mut cells = xlsx.worksheet_cells_reader(sheet).map_err(FileError::damaged)?;
                while let Some(cell) = cells.next_cell().map_err(FileError::damaged)? {
                    let (row, column) = cell.get_position();
                    if rows.add(row, column as usize, &display(cell.get_value()))?.is_break() {
                        return Ok(());
                    }
                }
            }
            Cells::Whole(grids) => {
                let grid = grids.get(sheet).ok_or_else(|| FileError::damaged("a sheet is missing"))?;
                let (top, left) = grid.start().unwrap_or_default();
                for (row, column, value) in grid.used_cells() {
                    if rows.add(top + row as u32, left as usize + column, &display(&borrowed(value)))?.is_break() {
                        return Ok(());
                    }
                }
            }
        }
        rows.end_row(0).map(drop)
    }
}

fn open_xls(file: Cursor<Bytes>) -> Result<Xls<Cursor<Bytes>>, FileError> {
    let mut options = XlsOptions::default();
    options.max_cells = MAX_BYTES / BYTES_PER_CELL;
    Xls::new_with_options(file, options).map_err(|error| match error {
        XlsError::Password => FileError::PasswordProtected,
        XlsError::CellLimitExceeded { .. } => FileError::TooManyBytes,
        other => FileError::damaged(other),
    })
}

/// Gathers cells into records.
struct Rows<'a, 'b> {
    visit: &'a mut Visitor<'b>,
    record: Record,
    row_bytes: usize,
    sheet_bytes: usize,
}

impl Rows<'_, '_> {
    /// Rows and columns count from 0.
    fn add(&mut self, row: u32, column: usize, value: &str) -> Result<ControlFlow<()>, FileError> {
        let number = row + 1;
        if number < self.record.number {
            return Err(FileError::damaged(format!("row {number} is out of order")));
        }
        if number > self.record.number && self.end_row(number)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
        self.row_bytes += value.len() + 1;
        // Cells can share one stored string, so the text can be far larger than the archive.
        self.sheet_bytes += value.len();
        if self.row_bytes > MAX_ROW_BYTES {
            return Err(FileError::RowTooLong { line: self.record.line });
        }
        if self.sheet_bytes > MAX_BYTES {
            return Err(FileError::TooManyBytes);
        }
        self.record.set(column, value);
        Ok(ControlFlow::Continue(()))
    }

    fn end_row(&mut self, next: u32) -> Result<ControlFlow<()>, FileError> {
        let finished = mem::replace(&mut self.record, Record::new(next, next.into()));
        self.row_bytes = 0;
        if finished.is_blank() { Ok(ControlFlow::Continue(())) } else { (self.visit)(finished) }
    }
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Empty => DataRef::Empty,
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => DataRef::SharedString(text),
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::Bool(flag) => DataRef::Bool(*flag),
        Data::DateTime(moment) => DataRef::DateTime(*moment),
        Data::Error(error) => DataRef::Error(error.clone()),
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
