//! Judges from a file's first rows which one is the header and what each column holds.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use careline_domain::lead_file::Field;
use careline_domain::phone::Region;

use super::headings::{self, Meaning};
use super::record::Record;
use super::{phone_cell, text};

/// How many rows of a letterhead may hold a phone number before they count as data.
const MAX_LETTERHEAD_PHONES: usize = 3;
/// Every suggested column is looked up in every row.
const MAX_COLUMNS_PER_FIELD: usize = 16;

/// The columns of each field, by position and in order of preference.
pub(super) type Positions = BTreeMap<Field, Vec<usize>>;

/// A record, with what it would be as data and as a header.
pub(super) struct Sampled<'a> {
    pub(super) record: &'a Record,
    /// The columns that hold a valid phone number.
    phones: BTreeSet<usize>,
    /// The known headings with their columns, the best for each field first.
    pub(super) meanings: Vec<(Meaning, usize)>,
}

impl<'a> Sampled<'a> {
    pub(super) fn new(record: &'a Record, region: Region) -> Self {
        let phones: BTreeSet<_> =
            record.cells().filter(|(_, cell)| phone_cell::is_phone(cell, region)).map(|(column, _)| column).collect();
        let mut meanings = Vec::new();
        if phones.is_empty() {
            meanings.extend(record.cells().filter_map(|(column, cell)| Some((headings::meaning(cell)?, column))));
            meanings.sort();
        }
        Self { record, phones, meanings }
    }

    fn columns_headed(&self, field: Field) -> Vec<usize> {
        let matching = self.meanings.iter().filter(|(meaning, _)| meaning.field == field);
        matching.map(|(_, column)| *column).collect()
    }

    pub(super) fn has_phone_in(&self, columns: &[usize]) -> bool {
        columns.iter().any(|column| self.phones.contains(column))
    }

    fn weight(&self) -> (usize, usize) {
        (self.meanings.len(), self.record.cells().len())
    }
}

/// The header's place among the rows, if there is one.
pub(super) fn header(rows: &[Sampled<'_>]) -> Option<usize> {
    header_naming_phone(rows).or_else(|| header_above_data(rows))
}

/// The fullest row with a phone heading, up to the first number found under one.
fn header_naming_phone(rows: &[Sampled<'_>]) -> Option<usize> {
    let mut best: Option<usize> = None;
    let mut phones_above = 0;
    for (at, row) in rows.iter().enumerate() {
        if best.is_some_and(|best| row.has_phone_in(&rows[best].columns_headed(Field::Phone))) {
            break;
        }
        phones_above += usize::from(!row.phones.is_empty());
        // Below numbers, a lone "Mobile" is a stray value in a list that has no header.
        let is_credible = phones_above == 0 || (phones_above <= MAX_LETTERHEAD_PHONES && row.meanings.len() > 1);
        let is_better = best.is_none_or(|best| row.weight() > rows[best].weight());
        if is_credible && is_better && !row.columns_headed(Field::Phone).is_empty() {
            best = Some(at);
        }
    }
    best
}

/// With no phone heading to go by: the fullest row of words above the first phone number.
fn header_above_data(rows: &[Sampled<'_>]) -> Option<usize> {
    let first_phone = rows.iter().find_map(|row| row.phones.first().copied());
    let could_be_header = |row: &Sampled<'_>| {
        let heads_phones = first_phone.is_none_or(|column| row.record.get(column).is_some_and(is_label));
        let has_values = row.record.cells().any(|(_, cell)| is_email(cell) || text::digits(cell) > 4);
        !row.meanings.is_empty() || (heads_phones && !has_values)
    };
    rows.iter()
        .enumerate()
        .take_while(|(_, row)| row.phones.is_empty())
        .filter(|(_, row)| could_be_header(row))
        .min_by_key(|(_, row)| Reverse(row.weight()))
        .map(|(at, _)| at)
}

/// Words, other than those that people type in place of a number.
fn is_label(cell: &str) -> bool {
    let word = cell.trim().to_lowercase();
    word.contains(char::is_alphabetic)
        && !["n/a", "#n/a", "na", "nil", "none", "null", "unknown"].contains(&word.as_str())
}

fn is_email(cell: &str) -> bool {
    cell.split_once('@').is_some_and(|(_, host)| host.contains('.'))
}

fn is_name(cell: &str) -> bool {
    is_label(cell) && !is_email(cell) && text::digits(cell) == 0
}

/// The columns of each field: by heading where that is known, else by the values below.
pub(super) fn positions(header: Option<&Sampled<'_>>, data: &[Sampled<'_>]) -> Positions {
    let mut suggested = Positions::new();
    match header {
        Some(header) => {
            for (meaning, column) in &header.meanings {
                let columns = suggested.entry(meaning.field).or_default();
                if columns.len() < MAX_COLUMNS_PER_FIELD {
                    columns.push(*column);
                }
            }
        }
        None => {
            suggested.extend(first_column_of(data, is_name).map(|column| (Field::FullName, vec![column])));
            suggested.extend(first_column_of(data, is_email).map(|column| (Field::Email, vec![column])));
        }
    }
    if !suggested.contains_key(&Field::Phone) {
        let column = column_of_phones(header.map(|header| header.record), data);
        suggested.extend(column.map(|column| (Field::Phone, vec![column])));
    }
    suggested
}

/// The first column in which most filled cells pass the test.
fn first_column_of(data: &[Sampled<'_>], test: fn(&str) -> bool) -> Option<usize> {
    let mut balance = BTreeMap::<usize, i32>::new();
    for (column, cell) in data.iter().flat_map(|row| row.record.cells()) {
        *balance.entry(column).or_default() += if test(cell) { 1 } else { -1 };
    }
    balance.into_iter().find(|(_, votes)| *votes > 0).map(|(column, _)| column)
}

/// The column with the most valid numbers, among those whose heading allows it.
fn column_of_phones(header: Option<&Record>, data: &[Sampled<'_>]) -> Option<usize> {
    let mut valid = BTreeMap::<usize, usize>::new();
    for column in data.iter().flat_map(|row| &row.phones) {
        *valid.entry(*column).or_default() += 1;
    }
    let is_credible = |&(column, count): &(usize, usize)| {
        let Some(heading) = header.and_then(|header| header.get(column)) else {
            return true;
        };
        // Some values in any column of long numbers are valid phones by chance.
        let filled = data.iter().filter(|row| row.record.get(column).is_some()).count();
        !headings::is_decoy(heading) && (headings::hints_at_phone(heading) || 2 * count >= filled)
    };
    let best = valid.into_iter().filter(is_credible).min_by_key(|(_, count)| Reverse(*count));
    best.map(|(column, _)| column)
}
