//! How likely it is that two records are of one person.
//!
//! Each field that both have adds points if it agrees, fewer if it nearly does, and takes some away if it does not.
//! Agreement in what many of the hospital's patients share counts for less.
//! docs/staff/patient-registry.md has the table, and how well it does.

mod addresses;
mod filing;
mod frequencies;
pub mod keys;
mod names;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use chrono::{Datelike, NaiveDate};
use serde::Serialize;
use strsim::osa_distance;
use utoipa::ToSchema;

use super::{PatientDetails, Sex};
use crate::phone::Phone;
use crate::text::search_fold;

pub(crate) use filing::NameMatch;
pub use frequencies::Frequencies;
pub use names::Words;
pub(crate) use names::is_same_name;

/// Relatives share both a phone and an address, so the two together prove little more than one.
const MOST_FOR_A_HOME: i32 = 10;
/// How far below the threshold a patient is still shown.
const SHOWN_BELOW: i32 = 5;

choices! {
    pub enum MatchField { FirstName, LastName, BirthDate, Sex, Phone, NationalId, Address }
}

choices! {
    pub enum Agreement { Different, Similar, Same }
}

impl MatchField {
    fn points(self, agreement: Agreement) -> i32 {
        let [different, similar, same] = match self {
            Self::FirstName => [-5, 5, 6],
            Self::LastName => [-3, 4, 5],
            Self::BirthDate => [-5, 4, 10],
            Self::Sex => [-3, 0, 0],
            Self::Phone => [0, 0, 7],
            Self::NationalId => [-5, 12, 40],
            Self::Address => [-1, 8, 10],
        };
        match agreement {
            Agreement::Different => different,
            Agreement::Similar => similar,
            Agreement::Same => same,
        }
    }
}

/// A person's details, ready to be compared.
pub struct Traits {
    first_name: Words,
    last_name: Words,
    birth_date: Option<NaiveDate>,
    sex: Option<Sex>,
    phone: Option<Phone>,
    national_id: Option<String>,
    address: Words,
}

impl Traits {
    pub fn of(details: &PatientDetails) -> Self {
        let (first_name, last_name) = Words::of_name(&details.first_name, &details.last_name);
        Self {
            first_name,
            last_name,
            birth_date: details.birth_date,
            sex: details.sex,
            phone: details.phone.clone(),
            national_id: details.national_key(),
            address: Words::of(details.address.as_deref().unwrap_or_default()),
        }
    }

    /// From 0 to 1: how well the name fits words that somebody has typed. Spaces do not matter.
    pub fn fits(&self, typed: &Words) -> f64 {
        let own = [&self.first_name.0[..], &self.last_name.0[..]].concat();
        let spelled = |word: &names::Word| search_fold(&word.own);
        let known = Vec::from_iter(own.iter().chain(&Words::run_together(&own)).map(spelled));
        let is_exact = typed.spacings().any(|words| words.iter().all(|word| known.contains(&spelled(word))));
        if is_exact { 1.0 } else { typed.found_in(&[&self.first_name, &self.last_name]) }
    }

    /// Of each field that both have.
    fn agreements(&self, other: &Self, frequencies: &Frequencies) -> BTreeMap<MatchField, Agreement> {
        use MatchField as F;
        let exactly = |is_same| if is_same { Agreement::Same } else { Agreement::Different };
        let rest = [
            (F::BirthDate, self.birth_date.zip(other.birth_date).map(|(one, other)| of_dates(one, other))),
            (F::Sex, self.sex.zip(other.sex).map(|(one, other)| exactly(one == other))),
            (F::Phone, self.phone.as_ref().zip(other.phone.as_ref()).map(|(one, other)| exactly(one == other))),
            (F::NationalId, self.national_id.as_ref().zip(other.national_id.as_ref()).map(|(a, b)| of_digits(a, b))),
            (F::Address, addresses::agreement(&self.address, &other.address, frequencies)),
        ];
        self.of_names(other).into_iter().chain(rest).filter_map(|(field, it)| Some((field, it?))).collect()
    }

    /// First and last names are often entered the other way round.
    fn of_names(&self, other: &Self) -> [(MatchField, Option<Agreement>); 2] {
        let against = |first: &Words, last: &Words| {
            [
                (MatchField::FirstName, self.first_name.agreement(first)),
                (MatchField::LastName, self.last_name.agreement(last)),
            ]
        };
        let straight = against(&other.first_name, &other.last_name);
        let crossed = against(&other.last_name, &other.first_name);
        let agreeing =
            |names: &[(_, Option<Agreement>); 2]| names.iter().filter(|it| it.1 > Some(Agreement::Different)).count();
        if agreeing(&crossed) > agreeing(&straight) { crossed } else { straight }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub struct Likeness {
    pub score: i32,
    /// Whether registering needs an `overrideReason` because of this patient.
    pub likely: bool,
    /// Whether it is refused even with one.
    #[serde(rename = "sameNationalId")]
    pub has_same_national_id: bool,
    /// Each field that counts and that both have.
    pub fields: BTreeMap<MatchField, Agreement>,
}

/// A hospital's choice of what to compare.
pub struct Matcher {
    fields: BTreeSet<MatchField>,
    threshold: i32,
    /// The score if all of those fields agree.
    most: i32,
}

impl Matcher {
    /// With few fields the threshold is lowered to what they can reach.
    pub fn new(fields: &BTreeSet<MatchField>, threshold: i32) -> Self {
        let most = score(&fields.iter().map(|field| (*field, Agreement::Same)).collect());
        Self { fields: fields.clone(), threshold: threshold.min(most).max(1), most }
    }

    /// `None` if they are too unlike to be worth a look.
    pub fn compare(&self, one: &Traits, other: &Traits, frequencies: &Frequencies) -> Option<Likeness> {
        let mut fields = one.agreements(other, frequencies);
        let has_same_national_id = fields.get(&MatchField::NationalId) == Some(&Agreement::Same);
        fields.retain(|field, _| self.fields.contains(field));
        let score = score(&fields) - self.discount(one, &fields, frequencies);
        let likely = has_same_national_id || score >= self.threshold;
        let is_shown = likely || score >= (self.threshold - SHOWN_BELOW).max(1);
        is_shown.then_some(Likeness { score, likely, has_same_national_id, fields })
    }

    /// What is taken off for agreeing in common values. Chance does not explain one phone, or one birth date that is rare.
    fn discount(&self, one: &Traits, fields: &BTreeMap<MatchField, Agreement>, frequencies: &Frequencies) -> i32 {
        let is_same = |field| fields.get(&field) == Some(&Agreement::Same);
        let is_date_rare = frequencies.discount(&one.keys_of(MatchField::BirthDate)) == 0;
        if is_same(MatchField::Phone) || (is_same(MatchField::BirthDate) && is_date_rare) {
            return 0;
        }
        let agreeing =
            fields.iter().filter(|(field, it)| **field != MatchField::Address && **it > Agreement::Different);
        let discount: i32 = agreeing.map(|(field, _)| frequencies.discount(&one.keys_of(*field))).sum();
        // With few fields, complete agreement must still reach the threshold.
        discount.min(self.most - self.threshold)
    }
}

fn score(fields: &BTreeMap<MatchField, Agreement>) -> i32 {
    let sum = |of_home: bool| -> i32 {
        let is_wanted = |field: &MatchField| matches!(field, MatchField::Phone | MatchField::Address) == of_home;
        fields.iter().filter(|(field, _)| is_wanted(field)).map(|(field, it)| field.points(*it)).sum()
    };
    sum(false) + sum(true).min(MOST_FOR_A_HOME)
}

fn of_dates(one: NaiveDate, other: NaiveDate) -> Agreement {
    if one != other && (one.year(), one.month(), one.day()) == (other.year(), other.day(), other.month()) {
        return Agreement::Similar;
    }
    of_digits(&one.format("%Y%m%d").to_string(), &other.format("%Y%m%d").to_string())
}

/// One slip is a wrong, missing or added character, or two that have changed places.
fn of_digits(one: &str, other: &str) -> Agreement {
    match osa_distance(one, other) {
        0 => Agreement::Same,
        1 => Agreement::Similar,
        _ => Agreement::Different,
    }
}
