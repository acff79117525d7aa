//! Applies a mapping to records.

use careline_domain::lead_file::{Cells, Field, Mapping, Row, RowPhone};
use careline_domain::phone::{Phone, PhoneError, Region};

use super::guess::Positions;
use super::layout::Layout;
use super::record::Record;
use super::{FileError, phone_cell, text};

pub(super) struct RowReader {
    positions: Positions,
    calling_code: Option<usize>,
    region: Region,
}

impl RowReader {
    /// Lays the user's choices over the layout's suggestions.
    pub(super) fn new(layout: &Layout, chosen: &Mapping, region: Region) -> Result<Self, FileError> {
        let mut positions = layout.suggested().clone();
        // A suggested way to spell the name must not hide the one that the user chose.
        if !chosen.columns(Field::FullName).is_empty() {
            positions.remove(&Field::FirstName);
            positions.remove(&Field::LastName);
        }
        if !chosen.columns(Field::FirstName).is_empty() {
            positions.remove(&Field::FullName);
        }
        for (field, names) in chosen.iter() {
            let columns = names.iter().map(|name| find_column(layout, name));
            positions.insert(field, columns.collect::<Result<_, _>>()?);
        }
        positions.retain(|_, columns| !columns.is_empty());
        if !positions.contains_key(&Field::Phone) {
            return Err(FileError::NoPhoneColumn { line: layout.line(), columns: layout.names().to_vec() });
        }
        Ok(Self { positions, calling_code: layout.calling_code(), region })
    }

    pub(super) fn mapping(&self, layout: &Layout) -> Mapping {
        let names = |columns: &[usize]| columns.iter().map(|&column| layout.name(column).to_owned()).collect();
        self.positions.iter().map(|(field, columns)| (*field, names(columns))).collect()
    }

    pub(super) fn read(&self, record: &Record) -> Row {
        let value = |field| self.value(record, field);
        let (phone, written, further_phones) = self.phones(record);
        let (first_name, last_name) = name(value(Field::FirstName), value(Field::LastName), value(Field::FullName));
        let cells = Cells {
            first_name,
            last_name,
            phone: written.map(text::one_line),
            email: value(Field::Email).map(first_listed),
            service: value(Field::Service),
            priority: value(Field::Priority),
            source: value(Field::Source),
            notes: self.notes(record),
            utm_source: value(Field::UtmSource),
            utm_medium: value(Field::UtmMedium),
            utm_campaign: value(Field::UtmCampaign),
            utm_term: value(Field::UtmTerm),
            utm_content: value(Field::UtmContent),
        };
        Row { number: record.number, phone, further_phones, cells }
    }

    /// Catches an unclosed quote that a later stray one, as in `5'6"`, happens to close.
    ///
    /// Such text is well formed, and only the phone numbers in their column show that a cell holds
    /// rows. One is proof in a name, phone or e-mail; free text may quote one by chance.
    pub(super) fn check_quotes(&self, record: &Record, delimiter: char) -> Result<(), FileError> {
        let mut line = record.line;
        for (column, cell) in record.cells().filter(|(_, cell)| cell.contains('\n')) {
            let identity = [Field::FirstName, Field::LastName, Field::FullName, Field::Phone, Field::Email];
            let is_identity = identity.iter().any(|&field| self.columns(field).contains(&column));
            let rows = cell
                .lines()
                .enumerate()
                .filter(|&(at, text)| self.resembles_row(text, if at == 0 { column } else { 0 }, delimiter));
            if rows.count() > usize::from(!is_identity) {
                return Err(FileError::UnclosedQuote { line });
            }
            line += cell.matches('\n').count() as u64;
        }
        Ok(())
    }

    fn resembles_row(&self, line: &str, first_column: usize, delimiter: char) -> bool {
        let is_phone =
            |(value, column)| self.columns(Field::Phone).contains(&column) && phone_cell::resembles_phone(value);
        line.contains(delimiter)
            && line.contains(char::is_alphabetic)
            && line.split(delimiter).zip(first_column..).any(is_phone)
    }

    fn columns(&self, field: Field) -> &[usize] {
        self.positions.get(&field).map_or(&[], Vec::as_slice)
    }

    fn cells<'a>(&self, record: &'a Record, field: Field) -> impl Iterator<Item = &'a str> {
        self.columns(field).iter().filter_map(|&column| record.get(column))
    }

    fn value(&self, record: &Record, field: Field) -> Option<String> {
        self.cells(record, field).map(text::value).find(|value| !value.is_empty())
    }

    fn notes(&self, record: &Record) -> Option<String> {
        let notes = self.cells(record, Field::Notes).map(text::paragraphs);
        notes.filter(|note| !note.is_empty()).reduce(|all, note| all + "\n" + &note)
    }

    fn own_region(&self, record: &Record) -> Option<Region> {
        let cell = text::value(record.get(self.calling_code?)?);
        let code = cell.trim_start_matches(['\'', '+']).trim_end_matches(".0");
        Region::of_calling_code(code.parse().ok()?)
    }

    /// The first valid number or else the first invalid one, the cell that holds it, and any further numbers.
    fn phones<'a>(&self, record: &'a Record) -> (RowPhone, Option<&'a str>, Vec<Phone>) {
        let region = self.own_region(record).unwrap_or(self.region);
        let (mut valid, mut first_invalid) = (Vec::new(), None);
        for cell in self.cells(record, Field::Phone) {
            match phone_cell::read(cell, region) {
                Ok(phones) => valid.extend(phones.into_iter().map(|phone| (phone, cell))),
                Err(PhoneError::Empty) => {}
                Err(why) => first_invalid = first_invalid.or(Some((why, cell))),
            }
        }
        let mut valid = valid.into_iter();
        match (valid.next(), first_invalid) {
            (Some((first, cell)), _) => {
                let mut further = Vec::new();
                for (phone, _) in valid {
                    if phone != first && !further.contains(&phone) {
                        further.push(phone);
                    }
                }
                (RowPhone::Valid(first), Some(cell), further)
            }
            (None, Some((why, cell))) => (RowPhone::Invalid(why), Some(cell), Vec::new()),
            (None, None) => (RowPhone::Missing, None, Vec::new()),
        }
    }
}

fn find_column(layout: &Layout, name: &str) -> Result<usize, FileError> {
    layout.column(name).ok_or_else(|| FileError::UnknownColumn {
        name: name.to_owned(),
        line: layout.line(),
        columns: layout.names().to_vec(),
    })
}

/// The first and last name, from whichever of the three columns the row fills.
fn name(first: Option<String>, last: Option<String>, full: Option<String>) -> (Option<String>, Option<String>) {
    match (first, last, full) {
        (first, last, None) | (first @ Some(_), last @ Some(_), _) => (first, last),
        // Beside a surname column, "Name" is the given name.
        (None, Some(last), Some(given)) if !format!(" {given} ").contains(&format!(" {last} ")) => {
            (Some(given), Some(last))
        }
        (_, _, Some(full)) => match full.rsplit_once(' ') {
            Some((first, last)) => (Some(first.to_owned()), Some(last.to_owned())),
            None => (Some(full), None),
        },
    }
}

/// Google Contacts joins several values in one cell.
fn first_listed(values: String) -> String {
    match values.split_once(" ::: ") {
        Some((first, _)) => first.to_owned(),
        None => values,
    }
}
