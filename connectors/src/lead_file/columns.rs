//! Judges what each column holds: by its heading where that is known, and else by its first values.

use std::collections::{BTreeMap, HashMap, HashSet};

use careline_domain::outreach::lead_file::Field;
use careline_domain::text::split_titles;

use super::header::{Sampled, is_email, is_label};
use super::headings::Heading;
use super::text;

/// Every suggested column is looked up in every row.
const MAX_COLUMNS_PER_FIELD: usize = 16;
/// Two rows may be relatives who share a phone. From this many on, a number on most rows is somebody else's.
const FEWEST_REPEATS: usize = 3;
/// The same where no other column could be the phone, so that a family's list is still read.
const FEWEST_REPEATS_ALONE: usize = 10;
const MOST_WORDS_IN_A_NAME: usize = 6;

/// The columns of each field, by position and in order of preference.
pub(super) type Positions = BTreeMap<Field, Vec<usize>>;

#[derive(Default)]
pub(super) struct Suggestion {
    pub(super) positions: Positions,
    /// Several columns of which any may be the phone. The first is suggested, and a person must choose.
    pub(super) rival_phones: Vec<usize>,
    /// Those that are not suggested because they hold one number on most rows.
    pub(super) repeated_phones: Vec<usize>,
}

/// A table's first rows, column by column.
pub(super) struct Sample<'a> {
    columns: BTreeMap<usize, Column<'a>>,
    rows: usize,
}

struct Column<'a> {
    heading: &'a Heading,
    values: Vec<&'a str>,
    /// Those of them that are valid numbers.
    phones: Vec<&'a str>,
}

impl<'a> Sample<'a> {
    pub(super) fn new(headings: impl Iterator<Item = (usize, &'a Heading)>, data: &[Sampled<'a>]) -> Self {
        let empty = |(position, heading)| (position, Column { heading, values: Vec::new(), phones: Vec::new() });
        let mut columns = BTreeMap::from_iter(headings.map(empty));
        for row in data {
            for (position, cell) in row.record.cells() {
                let Some(column) = columns.get_mut(&position) else { continue };
                column.values.push(cell.trim());
                column.phones.extend(row.phones.contains(&position).then_some(cell.trim()));
            }
        }
        Self { columns, rows: data.len() }
    }

    pub(super) fn suggest(&self) -> Suggestion {
        let mut positions = self.by_heading();
        let headed = positions.remove(&Field::Phone).unwrap_or_default();
        if ![Field::FirstName, Field::FullName].iter().any(|field| positions.contains_key(field)) {
            positions.extend(self.name_by_values().map(|column| (Field::FullName, vec![column])));
        }
        if !positions.contains_key(&Field::Email) {
            positions.extend(self.email_by_values().map(|column| (Field::Email, vec![column])));
        }
        let mut suggestion = Suggestion { positions, ..Suggestion::default() };
        self.suggest_phones(headed, &mut suggestion);
        suggestion
    }

    fn by_heading(&self) -> Positions {
        let meanings = self.columns.iter().filter_map(|(at, column)| Some((column.heading.meaning()?, *at)));
        let mut meanings = Vec::from_iter(meanings);
        meanings.sort();
        let mut positions = Positions::new();
        for (meaning, at) in meanings {
            let columns = positions.entry(meaning.field).or_default();
            if columns.len() < MAX_COLUMNS_PER_FIELD {
                columns.push(at);
            }
        }
        positions
    }

    fn suggest_phones(&self, mut headed: Vec<usize>, suggestion: &mut Suggestion) {
        let mut unheaded = self.matching(Column::may_be_phones);
        if headed.is_empty() && unheaded.is_empty() {
            // With no header, a few numbers among notes such as "none" are all there is to go by.
            unheaded = self.matching(|column| column.heading.is_blank() && !column.phones.is_empty());
        }
        let is_alone = headed.len() == 1 && unheaded.is_empty();
        let fewest = if is_alone { FEWEST_REPEATS_ALONE } else { FEWEST_REPEATS };
        let is_repeated = |at: &mut usize| self.repeats(*at) >= fewest;
        suggestion.repeated_phones.extend(headed.extract_if(.., is_repeated));
        suggestion.repeated_phones.extend(unheaded.extract_if(.., is_repeated));
        if unheaded.iter().any(|at| self.columns[at].heading.hints_at_phone()) {
            unheaded.retain(|at| self.columns[at].heading.hints_at_phone());
        }

        let has_values = headed.iter().any(|at| !self.columns[at].values.is_empty());
        let rivals = match headed.first() {
            Some(_) if has_values => self.of_different_people(&headed),
            first => first.copied().into_iter().chain(unheaded).collect(),
        };
        let suggested =
            if rivals.len() > 1 || headed.is_empty() { Vec::from_iter(rivals.first().copied()) } else { headed };
        if !suggested.is_empty() {
            suggestion.positions.insert(Field::Phone, suggested);
        }
        if rivals.len() > 1 {
            suggestion.rival_phones = rivals;
        }
    }

    /// The best column of each person whom the headings name, such as a patient and a caller.
    fn of_different_people(&self, headed: &[usize]) -> Vec<usize> {
        let mut people = HashSet::new();
        let is_first = |at: &usize| self.columns[at].heading.person().is_some_and(|person| people.insert(person));
        headed.iter().copied().filter(is_first).collect()
    }

    /// How many rows hold the column's commonest number, if most rows do.
    fn repeats(&self, at: usize) -> usize {
        let mut counts = HashMap::<&str, usize>::new();
        for phone in &self.columns[&at].phones {
            *counts.entry(phone).or_default() += 1;
        }
        counts.into_values().find(|count| 2 * count > self.rows).unwrap_or(0)
    }

    /// The first that fits, unless a later one's heading speaks of a name or a person.
    fn name_by_values(&self) -> Option<usize> {
        let fitting = self.matching(Column::may_be_names);
        fitting.iter().find(|at| self.columns[at].heading.hints_at_name()).or(fitting.first()).copied()
    }

    fn email_by_values(&self) -> Option<usize> {
        self.matching(|column| column.is_mostly(is_email) && !column.heading.rules_out_name()).first().copied()
    }

    fn matching(&self, test: impl Fn(&Column<'a>) -> bool) -> Vec<usize> {
        self.columns.iter().filter(|(_, column)| test(column)).map(|(at, _)| *at).collect()
    }
}

impl Column<'_> {
    fn is_mostly(&self, test: fn(&str) -> bool) -> bool {
        2 * self.values.iter().filter(|value| test(value)).count() > self.values.len()
    }

    /// Some values in any column of long numbers are valid phones by chance.
    fn may_be_phones(&self) -> bool {
        let are_enough = self.heading.hints_at_phone() || 2 * self.phones.len() >= self.values.len();
        !self.phones.is_empty() && are_enough && !self.heading.rules_out_phone()
    }

    /// Names vary, as towns and departments do not.
    fn may_be_names(&self) -> bool {
        let distinct = HashSet::<&&str>::from_iter(&self.values).len();
        let varies = 2 * distinct >= self.values.len() || self.heading.hints_at_name();
        self.is_mostly(is_name) && varies && !self.heading.rules_out_name()
    }
}

fn is_name(cell: &str) -> bool {
    let is_short = cell.split_whitespace().nth(MOST_WORDS_IN_A_NAME).is_none();
    // A title is only known before something else.
    let is_title = split_titles(&format!("{cell} x")).name == "x";
    let is_letter = cell.len() == 1;
    is_label(cell) && is_short && !is_title && !is_letter && !cell.contains(['@', ':', '_']) && text::digits(cell) == 0
}
