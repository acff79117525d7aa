//! Applies a mapping to records.

use careline_domain::outreach::lead_file::{Cells, Field, Mapping, Row, RowPhone};
use careline_domain::phone::{Phone, PhoneError, Region};

use super::columns::Positions;
use super::layout::Layout;
use super::names::Name;
use super::opt_out::OptOutColumns;
use super::record::Record;
use super::{FileError, country, phone_cell, text};

pub(super) struct RowReader {
    positions: Positions,
    /// The names of the columns of [`Field::Extra`].
    extra_names: Vec<String>,
    opt_outs: OptOutColumns,
    region: Region,
}

impl RowReader {
    /// Lays the user's choices over the layout's suggestions.
    pub(super) fn new(layout: &Layout, chosen: &Mapping, region: Region) -> Result<Self, FileError> {
        for name in chosen.iter().flat_map(|(_, names)| names) {
            layout.column(name)?;
        }
        let reader = Self::lenient(layout, chosen, region);
        if reader.columns(Field::Phone).is_empty() { Err(layout.no_phone_column()) } else { Ok(reader) }
    }

    /// The same for a table that need have no phone column, and none of the chosen ones.
    pub(super) fn lenient(layout: &Layout, chosen: &Mapping, region: Region) -> Self {
        let mut positions = layout.suggested().positions.clone();
        // A suggested way to spell the name must not hide the one that the user chose.
        if !chosen.columns(Field::FullName).is_empty() {
            positions.remove(&Field::FirstName);
            positions.remove(&Field::MiddleName);
            positions.remove(&Field::LastName);
        }
        if !chosen.columns(Field::FirstName).is_empty() {
            positions.remove(&Field::FullName);
        }
        let found = |names: &[String]| Vec::from_iter(names.iter().filter_map(|name| layout.column(name).ok()));
        let chosen = Positions::from_iter(chosen.iter().map(|(field, names)| (field, found(names))));
        // Nor is a column that the user has given a meaning taken for the name.
        if let Some(suggested) = positions.get_mut(&Field::FullName) {
            let is_headed = |column| layout.headings().any(|(at, heading)| at == column && heading.meaning().is_some());
            suggested.retain(|column| is_headed(*column) || !chosen.values().any(|taken| taken.contains(column)));
        }
        positions.extend(chosen);
        positions.retain(|_, columns| !columns.is_empty());
        let columns = |field| positions.get(&field).map_or(&[][..], Vec::as_slice);
        Self {
            extra_names: layout.names_of(columns(Field::Extra)),
            opt_outs: OptOutColumns::new(layout, columns(Field::DoNotCall)),
            positions,
            region,
        }
    }

    pub(super) fn mapping(&self, layout: &Layout) -> Mapping {
        self.positions.iter().map(|(field, columns)| (*field, layout.names_of(columns))).collect()
    }

    /// `None` if the row does not say.
    pub(super) fn has_opted_out(&self, record: &Record) -> Option<bool> {
        self.opt_outs.has_opted_out(record)
    }

    /// Where its numbers are from, if they have no `+`.
    pub(super) fn region_of(&self, record: &Record) -> Result<Region, PhoneError> {
        self.cells(record, Field::Country).next().map_or(Ok(self.region), country::region_of)
    }

    pub(super) fn read(&self, record: &Record) -> Row {
        let value = |field| self.value(record, field);
        let (phone, written, further_phones) = self.phones(record);
        let with_middle = |first: String| value(Field::MiddleName).map_or(first.clone(), |it| format!("{first} {it}"));
        let name = Name::of(value(Field::FirstName).map(with_middle), value(Field::LastName), value(Field::FullName));
        let cells = Cells {
            first_name: name.first,
            last_name: name.last,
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
            country: value(Field::Country),
            do_not_call: self.has_opted_out(record) == Some(true),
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

    pub(super) fn columns(&self, field: Field) -> &[usize] {
        self.positions.get(&field).map_or(&[], Vec::as_slice)
    }

    fn cells<'a>(&self, record: &'a Record, field: Field) -> impl Iterator<Item = &'a str> {
        self.columns(field).iter().filter_map(|&column| record.get(column))
    }

    fn value(&self, record: &Record, field: Field) -> Option<String> {
        self.cells(record, field).map(text::value).find(|value| !value.is_empty())
    }

    /// With each extra column on a line of its own, under its heading.
    pub(super) fn notes(&self, record: &Record) -> Option<String> {
        let notes = self.cells(record, Field::Notes).map(text::paragraphs);
        let extra =
            |(column, name): (&usize, &String)| Some(format!("{name}: {}", text::paragraphs(record.get(*column)?)));
        let extras = self.columns(Field::Extra).iter().zip(&self.extra_names).filter_map(extra);
        notes.chain(extras).filter(|note| !note.is_empty()).reduce(|all, note| all + "\n" + &note)
    }

    /// The first valid number or else the first invalid one, the cell that holds it, and any further numbers.
    fn phones<'a>(&self, record: &'a Record) -> (RowPhone, Option<&'a str>, Vec<Phone>) {
        let region = self.region_of(record);
        let mut valid = Vec::new();
        let mut first_invalid = None;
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

/// Google Contacts joins several values in one cell.
fn first_listed(values: String) -> String {
    match values.split_once(" ::: ") {
        Some((first, _)) => first.to_owned(),
        None => values,
    }
}
