//! Reads a do-not-call file. Where a lead file gives one number for each row of one table, this takes every number in
//! every column of every sheet, and says what it left.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use bytes::Bytes;
use careline_domain::outreach::imports::SkipReason;
use careline_domain::outreach::lead_file::{Field, ReadOptions};
use careline_domain::phone::{Phone, PhoneError, Region};
use serde::Serialize;
use utoipa::ToSchema;

use super::layout::Layout;
use super::phone_cell::{self, PhoneCandidate};
use super::record::Record;
use super::row::RowReader;
use super::source::{Table, TableSource};
use super::{DetectedFormat, FileError, MAX_ROWS, text};

const MOST_REJECTS_LISTED: usize = 1_000;
/// As for a reason that is typed in.
const LONGEST_REASON: usize = 500;
const LONGEST_QUOTE: usize = 100;

/// A do-not-call file that has been read from end to end.
#[derive(Default)]
pub struct DoNotCallFile {
    /// In the file's order, each as often as it stands there.
    pub numbers: Vec<ListedNumber>,
    pub report: DoNotCallReport,
}

pub struct ListedNumber {
    pub phone: Phone,
    /// Its row's note.
    pub reason: Option<Arc<str>>,
}

#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DoNotCallReport {
    /// The rows in the file.
    pub total: u32,
    /// Rows without a number.
    pub no_phone: u32,
    /// Values that look like a number, and are no valid one.
    pub invalid_phone: u32,
    /// Rows that say that their person has not opted out. They block nothing.
    pub not_opted_out: u32,
    /// Valid numbers in the columns and sheets that are not used. They stay callable.
    pub unused: u32,
    /// The first thousand of what `noPhone`, `invalidPhone` and `notOptedOut` count.
    pub rejected: Vec<RejectedRow>,
    /// A text file's table, or each sheet that is not empty.
    pub tables: Vec<TableReport>,
}

#[derive(Serialize, ToSchema)]
pub struct RejectedRow {
    /// Null for a text file.
    pub sheet: Option<String>,
    pub row: u32,
    pub phone: Option<String>,
    pub why: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = DoNotCallTable)]
pub struct TableReport {
    pub format: DetectedFormat,
    /// Those that hold valid numbers.
    pub columns: Vec<ColumnReport>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = DoNotCallColumn)]
pub struct ColumnReport {
    pub name: String,
    pub numbers: u32,
    /// False if its heading says that it holds ids or the phones of staff, or if the options leave it out.
    pub used: bool,
}

impl DoNotCallFile {
    pub fn read(bytes: Bytes, options: &ReadOptions, region: Region) -> Result<Self, FileError> {
        let tables = TableSource::all(bytes, options, region)?;
        let chosen = chosen_columns(&tables, options)?;
        let mut file = Self::default();
        for (table, chosen) in tables.iter().zip(chosen) {
            file.read_table(table, TableReader::new(table, chosen, options, region))?;
        }
        let Some(Table { layout, .. }) = tables.first() else { return Err(FileError::Empty) };
        if file.report.total == 0 && file.numbers.is_empty() {
            return Err(FileError::NoRows { line: layout.line() });
        }
        let names_a_phone = tables.iter().any(|table| table.layout.suggested().positions.contains_key(&Field::Phone));
        if file.numbers.is_empty() && !names_a_phone && options.mapping.columns(Field::Phone).is_empty() {
            return Err(layout.no_phone_column());
        }
        Ok(file)
    }

    fn read_table(&mut self, table: &Table, mut reader: TableReader<'_>) -> Result<(), FileError> {
        table.source.scan(&mut |record| {
            reader.read(&record, self);
            if self.report.total.max(self.numbers.len() as u32) > MAX_ROWS {
                return Err(FileError::TooManyRows);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let column = |(&at, &numbers)| ColumnReport { name: table.layout.name(at), numbers, used: reader.uses(at) };
        let columns = Vec::from_iter(reader.counts.iter().map(column));
        self.report.unused += columns.iter().filter(|column| !column.used).map(|column| column.numbers).sum::<u32>();
        self.report.tables.push(TableReport { format: table.source.format(table.layout.header_row()), columns });
        Ok(())
    }
}

/// For each table, the only columns that the options allow, or `None` if they leave that open.
fn chosen_columns(tables: &[Table], options: &ReadOptions) -> Result<Vec<Option<Vec<usize>>>, FileError> {
    let wanted = || tables.iter().filter(|table| table.is_wanted);
    // Sheets differ, so a mapping's column need only be on one of them.
    for name in options.mapping.iter().flat_map(|(_, names)| names) {
        if let Some(first) = wanted().next().filter(|_| wanted().all(|table| table.layout.column(name).is_err())) {
            first.layout.column(name)?;
        }
    }
    let names = options.mapping.columns(Field::Phone);
    let of_table = |table: &Table| match names {
        _ if !table.is_wanted => Some(Vec::new()),
        [] => None,
        _ => Some(names.iter().filter_map(|name| table.layout.column(name).ok()).collect()),
    };
    Ok(tables.iter().map(of_table).collect())
}

struct TableReader<'a> {
    layout: &'a Layout,
    sheet: Option<String>,
    rows: RowReader,
    chosen: Option<Vec<usize>>,
    /// The columns whose headings say that they hold other numbers, in order.
    of_other_numbers: Vec<usize>,
    /// The valid numbers in each column so far.
    counts: BTreeMap<usize, u32>,
    region: Region,
}

impl<'a> TableReader<'a> {
    fn new(table: &'a Table, chosen: Option<Vec<usize>>, options: &ReadOptions, region: Region) -> Self {
        let layout = &table.layout;
        let mapping = options.mapping.within(|name| layout.column(name).is_ok());
        let of_other_numbers = layout.headings().filter(|(_, heading)| heading.is_of_other_numbers());
        Self {
            layout,
            sheet: table.source.format(None).sheet,
            rows: RowReader::lenient(layout, &mapping, region),
            chosen,
            of_other_numbers: of_other_numbers.map(|(at, _)| at).collect(),
            counts: BTreeMap::new(),
            region,
        }
    }

    fn uses(&self, column: usize) -> bool {
        match &self.chosen {
            Some(chosen) => chosen.contains(&column),
            None => self.of_other_numbers.binary_search(&column).is_err(),
        }
    }

    /// Numbers above the header count too: two lists may have been joined, and to block a letterhead's does no harm.
    fn read(&mut self, record: &Record, file: &mut DoNotCallFile) {
        let is_data = self.layout.is_data(record);
        let is_wanted = is_data && self.chosen.as_ref().is_none_or(|chosen| !chosen.is_empty());
        let report = &mut file.report;
        report.total += u32::from(is_wanted);
        if is_wanted && self.rows.has_opted_out(record) == Some(false) {
            report.not_opted_out += 1;
            let phone = self.rows.read(record).cells.phone;
            return self.reject(report, record, phone.as_deref(), "The row says that its person has not opted out.");
        }
        let region = if is_data { self.rows.region_of(record) } else { Ok(self.region) };
        let found = self.values_in(record, region);
        if is_wanted && found.is_empty() {
            report.no_phone += 1;
            self.reject(report, record, None, &SkipReason::NoPhone.explanation());
        }
        let note = self.rows.notes(record).filter(|_| is_data);
        let reason = note.map(|note| Arc::from(String::from_iter(note.chars().take(LONGEST_REASON))));
        for PhoneCandidate { text, phone } in found {
            match phone {
                Ok(phone) => file.numbers.push(ListedNumber { phone, reason: reason.clone() }),
                Err(why) if is_wanted => {
                    report.invalid_phone += 1;
                    self.reject(report, record, Some(&text), &SkipReason::InvalidPhone(why).explanation());
                }
                Err(_) => {}
            }
        }
    }

    /// What the used columns hold. The valid numbers of every column are counted.
    fn values_in(&mut self, record: &Record, region: Result<Region, PhoneError>) -> Vec<PhoneCandidate> {
        let mut all = Vec::new();
        for (column, cell) in record.cells() {
            let is_of_phones = self.rows.columns(Field::Phone).contains(&column);
            let found = phone_cell::read_all(cell, region, is_of_phones);
            let valid = found.iter().filter(|value| value.phone.is_ok()).count() as u32;
            if valid > 0 {
                *self.counts.entry(column).or_default() += valid;
            }
            if self.uses(column) {
                all.extend(found);
            }
        }
        all
    }

    fn reject(&self, report: &mut DoNotCallReport, record: &Record, phone: Option<&str>, why: &str) {
        if report.rejected.len() < MOST_REJECTS_LISTED {
            let phone = phone.map(|phone| text::one_line(phone).chars().take(LONGEST_QUOTE).collect());
            report.rejected.push(RejectedRow { sheet: self.sheet.clone(), row: record.number, phone, why: why.into() });
        }
    }
}
