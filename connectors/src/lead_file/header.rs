//! Judges which of a file's first rows is the header.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use careline_domain::outreach::lead_file::Field;
use careline_domain::phone::Region;

use super::headings::{Heading, Meaning};
use super::record::Record;
use super::vocabulary::{self, Class};
use super::{phone_cell, text};

/// How many rows of a letterhead may hold a phone number before they count as data.
const MAX_LETTERHEAD_PHONES: usize = 3;

/// A record, with what it would be as data and as a header.
pub(super) struct Sampled<'a> {
    pub(super) record: &'a Record,
    /// The columns that hold a valid phone number.
    pub(super) phones: BTreeSet<usize>,
    /// The known headings with their columns, the best for each field first.
    pub(super) meanings: Vec<(Meaning, usize)>,
}

impl<'a> Sampled<'a> {
    pub(super) fn new(record: &'a Record, region: Region) -> Self {
        let phones: BTreeSet<_> =
            record.cells().filter(|(_, cell)| phone_cell::is_phone(cell, region)).map(|(column, _)| column).collect();
        let mut meanings = Vec::new();
        if phones.is_empty() {
            let meaning = |(column, cell)| Some((Heading::new(cell).meaning()?, column));
            meanings.extend(record.cells().filter_map(meaning));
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
pub(super) fn find(rows: &[Sampled<'_>]) -> Option<usize> {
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
        // `DND` is as likely a value as a heading.
        let is_known = row.meanings.iter().any(|(meaning, _)| meaning.field != Field::DoNotCall);
        is_known || (heads_phones && !has_values)
    };
    rows.iter()
        .enumerate()
        .take_while(|(_, row)| row.phones.is_empty())
        .filter(|(_, row)| could_be_header(row))
        .min_by_key(|(_, row)| Reverse(row.weight()))
        .map(|(at, _)| at)
}

/// Words, other than those that people type in place of a number.
pub(super) fn is_label(cell: &str) -> bool {
    cell.contains(char::is_alphabetic) && !vocabulary::classes_of(cell).contains(&Class::Placeholder)
}

pub(super) fn is_email(cell: &str) -> bool {
    cell.split_once('@').is_some_and(|(_, host)| host.contains('.'))
}
