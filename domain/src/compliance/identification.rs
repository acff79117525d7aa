//! Which patients and leads are one person. Recorded links decide: a merge, a link that somebody stated, and the
//! numbers that each record has had. Relatives share phones and numbers change hands, so what those leave open is
//! doubtful, and an admin decides it.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};

use super::Uncertainty;
use crate::Record;
use crate::ids::PatientId;
use crate::patients::matching::{Agreement, Words};
use crate::phone::Phone;

/// What tells who a patient or a lead is.
#[derive(Clone)]
pub struct PersonIdentity {
    pub record: Record,
    pub first_name: String,
    pub last_name: String,
    pub phone: Option<Phone>,
    /// Each with the time when it was given up.
    pub former_phones: Vec<(Phone, DateTime<Utc>)>,
    /// The record in use of this patient, or of the patient that this lead is linked to.
    pub patient: Option<PatientId>,
    /// Whether somebody chose a lead's link. Otherwise it was made because of the number.
    pub is_link_stated: bool,
    /// The names in the skipped rows and enquiries that are kept under a lead.
    pub names_inside: Vec<String>,
}

impl PersonIdentity {
    fn is_patient(&self) -> bool {
        matches!(self.record, Record::Patient(_))
    }

    fn has(&self, phone: &Phone) -> bool {
        self.phone.as_ref() == Some(phone)
    }

    fn phones(&self) -> impl Iterator<Item = &Phone> {
        self.phone.iter().chain(self.former_phones.iter().map(|(phone, _)| phone))
    }

    fn shares_a_number_with(&self, other: &Self) -> bool {
        self.phones().any(|phone| other.phones().any(|it| it == phone))
    }

    /// What an admin decides on. Merged records stand or fall together.
    fn as_doubtful(&self) -> Record {
        self.patient.filter(|_| self.is_patient()).map_or_else(|| self.record.clone(), Record::Patient)
    }
}

/// How two first names agree, across spellings and scripts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum NameFit {
    Different,
    /// One is blank, or only an initial agrees.
    Unknown,
    /// It may be a slip, and may be a sibling's name.
    Close,
    Alike,
}

impl NameFit {
    pub fn of(one: &str, another: &str) -> Self {
        let one = Words::of(one);
        let another = Words::of(another);
        match one.agreement(&another) {
            None => Self::Unknown,
            Some(_) if one.is_spelling_of(&another) || another.is_spelling_of(&one) => Self::Alike,
            Some(Agreement::Different) => Self::Different,
            Some(Agreement::Similar | Agreement::Same) => Self::Close,
        }
    }

    fn is_in_doubt(self) -> bool {
        matches!(self, Self::Different | Self::Close)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ownership {
    Theirs,
    Doubtful(Uncertainty),
    SomebodyElses,
}

/// The search for one person's patients and leads.
#[derive(Default)]
pub struct Identification {
    /// The number that names the person, if one does. Whoever has it is them.
    named_by: Option<Phone>,
    /// The records that are theirs whatever else is known: the one that names them, and doubtful ones that an admin chose.
    chosen: BTreeSet<Record>,
    own: BTreeMap<Record, PersonIdentity>,
    /// The first names that others are held against. That of a lead which was itself taken for its name is not among them.
    names: Vec<String>,
    /// Everybody else who has or had one of their numbers, or is linked to them.
    others: Vec<PersonIdentity>,
}

impl Identification {
    pub fn new(named_by: Option<Phone>, chosen: BTreeSet<Record>) -> Self {
        Self { named_by, chosen, ..Self::default() }
    }

    /// The records around which to look next.
    pub fn records(&self) -> BTreeSet<Record> {
        self.chosen.iter().chain(self.own.keys()).cloned().collect()
    }

    pub fn own(&self) -> impl Iterator<Item = &PersonIdentity> {
        self.own.values()
    }

    /// Every number that the person has had.
    pub fn phones(&self) -> BTreeSet<&Phone> {
        self.own().flat_map(PersonIdentity::phones).chain(&self.named_by).collect()
    }

    /// Takes those of `found` that are the person's. Says whether that gave further numbers or links to follow.
    pub fn widen(&mut self, found: Vec<PersonIdentity>) -> bool {
        let leads_to_more = |it: &Self| (it.phones().len(), it.own().filter(|own| own.is_patient()).count());
        let before = leads_to_more(self);
        self.others = found.into_iter().filter(|it| !self.own.contains_key(&it.record)).collect();
        while let Some(place) = self.next_to_take() {
            let taken = self.others.remove(place);
            if taken.is_patient() || self.is_given(&taken) {
                self.names.push(taken.first_name.clone());
            }
            self.own.insert(taken.record.clone(), taken);
        }
        before != leads_to_more(self)
    }

    /// Patients come before leads, so that a lead is held against all of their names.
    fn next_to_take(&self) -> Option<usize> {
        let first = |wanted: &dyn Fn(&PersonIdentity) -> bool| self.others.iter().position(wanted);
        let is_theirs = |it: &PersonIdentity| self.judge(it) == Ownership::Theirs;
        first(&|it| self.is_given(it))
            .or_else(|| first(&|it| it.is_patient() && is_theirs(it)))
            .or_else(|| first(&is_theirs))
    }

    pub fn doubts(&self) -> BTreeMap<Record, Uncertainty> {
        let doubt = |it: &PersonIdentity| match self.judge(it) {
            Ownership::Doubtful(why) => Some((it.as_doubtful(), why)),
            Ownership::SomebodyElses if self.is_named_inside(it) => Some((it.as_doubtful(), Uncertainty::NamedInside)),
            Ownership::Theirs | Ownership::SomebodyElses => None,
        };
        self.others.iter().filter_map(doubt).collect()
    }

    /// How many people the number names. Merged records count as one.
    pub fn people_named(&self) -> usize {
        let named = self.own().filter(|it| it.is_patient() && !self.chosen.contains(&it.as_doubtful()));
        BTreeSet::from_iter(named.map(|it| it.patient)).len()
    }

    /// Whether one of their records has the number now.
    pub fn has(&self, phone: &Phone) -> bool {
        self.own().any(|it| it.has(phone))
    }

    pub fn is_somebody_elses(&self, phone: &Phone) -> bool {
        self.others.iter().any(|it| it.has(phone))
    }

    /// Up to when a call with the number, if it is about no lead, may have been somebody else's.
    pub fn shared_until(&self, phone: &Phone) -> Option<DateTime<Utc>> {
        if self.is_somebody_elses(phone) {
            return Some(DateTime::<Utc>::MAX_UTC);
        }
        let given_up = self.others.iter().filter(|it| it.is_patient()).flat_map(|it| &it.former_phones);
        given_up.filter(|(former, _)| former == phone).map(|(_, until)| *until).max()
    }

    /// For a lead or a form that has one of their numbers and no link to go by.
    pub fn judge_name(&self, first_name: &str, phone: &Phone) -> Ownership {
        let relatives = Vec::from_iter(self.others.iter().filter(|it| it.is_patient() && it.has(phone)));
        let fits_a_relative = relatives.iter().any(|it| NameFit::of(&it.first_name, first_name) == NameFit::Alike);
        match self.fit(first_name) {
            NameFit::Alike if !fits_a_relative => Ownership::Theirs,
            NameFit::Unknown if relatives.is_empty() && self.has(phone) => Ownership::Theirs,
            NameFit::Different | NameFit::Close if fits_a_relative => Ownership::SomebodyElses,
            _ => Ownership::Doubtful(Uncertainty::SameNumber),
        }
    }

    fn is_given(&self, it: &PersonIdentity) -> bool {
        self.chosen.contains(&it.record) || self.named_by.as_ref().is_some_and(|phone| it.has(phone))
    }

    fn judge(&self, it: &PersonIdentity) -> Ownership {
        let is_linked = it.patient.is_some() && self.own().any(|own| own.is_patient() && own.patient == it.patient);
        match (it.is_patient(), is_linked) {
            (true, true) => Ownership::Theirs,
            (true, false) => self.judge_patient(it),
            (false, true) if self.is_link_certain(it) || !self.fit(&it.first_name).is_in_doubt() => Ownership::Theirs,
            (false, true) => Ownership::Doubtful(Uncertainty::OtherName),
            (false, false) if self.is_link_certain(it) => Ownership::SomebodyElses,
            (false, false) => match it.phone.as_ref().filter(|phone| self.phones().contains(phone)) {
                Some(phone) => self.judge_name(&it.first_name, phone),
                None => self.judge_earlier_holder(it),
            },
        }
    }

    fn judge_patient(&self, patient: &PersonIdentity) -> Ownership {
        let has_the_number = |lead: &&PersonIdentity| self.named_by.as_ref().is_some_and(|phone| lead.has(phone));
        if let Some(lead) = self.own().filter(has_the_number).find(|lead| lead.patient == patient.patient) {
            let is_another = NameFit::of(&lead.first_name, &patient.first_name).is_in_doubt();
            if is_another && !self.is_link_certain(lead) {
                return Ownership::Doubtful(Uncertainty::OtherName);
            }
            return Ownership::Theirs;
        }
        if patient.phone.as_ref().is_none_or(|phone| !self.phones().contains(phone)) {
            return self.judge_earlier_holder(patient);
        }
        match self.fit(&patient.first_name) {
            NameFit::Alike | NameFit::Close => Ownership::Doubtful(Uncertainty::SameNumber),
            NameFit::Unknown | NameFit::Different => Ownership::SomebodyElses,
        }
    }

    fn judge_earlier_holder(&self, it: &PersonIdentity) -> Ownership {
        let had_a_number = it.phones().any(|phone| self.phones().contains(phone));
        // A number that nobody has now can only have been meant for one who had it.
        let is_free = self.named_by.as_ref().is_some_and(|phone| !self.has(phone) && it.phones().any(|it| it == phone));
        if is_free || (had_a_number && self.fit(&it.first_name) >= NameFit::Close) {
            return Ownership::Doubtful(Uncertainty::EarlierNumber);
        }
        Ownership::SomebodyElses
    }

    /// A link between records that never shared a number was not made because of one.
    fn is_link_certain(&self, lead: &PersonIdentity) -> bool {
        let mut linked = self.own().chain(&self.others).filter(|it| it.is_patient() && it.patient == lead.patient);
        lead.patient.is_some() && (lead.is_link_stated || !linked.any(|it| it.shares_a_number_with(lead)))
    }

    fn is_named_inside(&self, lead: &PersonIdentity) -> bool {
        let is_theirs = |name: &&String| self.fit(name) >= NameFit::Close;
        lead.names_inside.iter().filter(is_theirs).any(|name| NameFit::of(&lead.first_name, name) != NameFit::Alike)
    }

    fn fit(&self, first_name: &str) -> NameFit {
        let known = self.names.iter().filter(|name| !name.is_empty());
        known.map(|name| NameFit::of(name, first_name)).max().unwrap_or(NameFit::Unknown)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::id;

    fn number(digit: u8) -> Phone {
        Phone::from_e164(format!("+91987650000{digit}")).unwrap()
    }

    /// The last of `numbers` is its present one.
    fn patient(own: u128, first_name: &str, numbers: &[u8]) -> PersonIdentity {
        let (present, former) = numbers.split_last().unwrap();
        PersonIdentity {
            record: Record::Patient(id(own)),
            first_name: first_name.into(),
            last_name: String::new(),
            phone: Some(number(*present)),
            former_phones: former.iter().map(|digit| (number(*digit), DateTime::UNIX_EPOCH)).collect(),
            patient: Some(id(own)),
            is_link_stated: false,
            names_inside: Vec::new(),
        }
    }

    fn lead(first_name: &str, numbers: &[u8], linked: Option<u128>) -> PersonIdentity {
        PersonIdentity { record: Record::Lead(id(9)), patient: linked.map(id), ..patient(0, first_name, numbers) }
    }

    /// What the last of `all` is to patient 1.
    fn verdict(all: &[PersonIdentity]) -> Ownership {
        let mut search = Identification::new(None, BTreeSet::from([Record::Patient(id(1))]));
        while search.widen(all.to_vec()) {}
        let record = &all.last().unwrap().record;
        match search.doubts().get(record) {
            Some(why) => Ownership::Doubtful(*why),
            None if search.records().contains(record) => Ownership::Theirs,
            None => Ownership::SomebodyElses,
        }
    }

    #[test]
    fn a_lead_is_a_patients_by_its_link_and_their_numbers_unless_the_name_speaks_against_it() {
        use Ownership::{Doubtful, SomebodyElses, Theirs};
        let moved = patient(1, "Mohamed", &[1, 2]);
        let relative = patient(2, "Ravi", &[2]);
        for (lead, alone, with_relative) in [
            (lead("Mohammed", &[2], Some(1)), Theirs, Theirs),
            (lead("Mr Mohamed", &[1], None), Theirs, Theirs),
            (lead("Bill", &[5], Some(1)), Theirs, Theirs),
            (PersonIdentity { is_link_stated: true, ..lead("Bill", &[2], Some(1)) }, Theirs, Theirs),
            (lead("Meera", &[1], Some(1)), Doubtful(Uncertainty::OtherName), Doubtful(Uncertainty::OtherName)),
            (lead("M.", &[2], None), Theirs, Doubtful(Uncertainty::SameNumber)),
            (lead("", &[1], None), Doubtful(Uncertainty::SameNumber), Doubtful(Uncertainty::SameNumber)),
            (lead("Ravi", &[2], None), Doubtful(Uncertainty::SameNumber), SomebodyElses),
            (lead("Meera", &[2, 5], None), SomebodyElses, SomebodyElses),
        ] {
            assert_eq!(verdict(&[moved.clone(), lead.clone()]), alone, "{}", lead.first_name);
            assert_eq!(verdict(&[moved.clone(), relative.clone(), lead.clone()]), with_relative, "{}", lead.first_name);
        }
        assert_eq!(verdict(&[moved.clone(), relative.clone(), lead("Mohamed", &[2], Some(2))]), Theirs);
        let holding_a_row = PersonIdentity { names_inside: vec!["Mohamed".into()], ..lead("Ravi", &[2], Some(2)) };
        assert_eq!(verdict(&[moved, relative, holding_a_row]), Doubtful(Uncertainty::NamedInside));
    }

    #[test]
    fn another_spelling_is_the_same_person_and_a_name_that_is_only_close_is_doubtful() {
        let verdict_on = |pair: &str| {
            let (own, leads) = pair.split_once('/').unwrap();
            verdict(&[patient(1, own, &[1]), lead(leads, &[1], Some(1))])
        };
        for same in ["Mohamed/Mohammed", "Lakshmi/Laxmi", "Geetha/Gita Nair", "José/Jose"] {
            assert_eq!(verdict_on(same), Ownership::Theirs, "{same}");
        }
        for close in ["Ravi/Rani", "Sunil/Sonal", "Mohan/Mohini", "Amit/Amita", "Ram/Rama"] {
            assert_eq!(verdict_on(close), Ownership::Doubtful(Uncertainty::OtherName), "{close}");
        }
    }

    #[test]
    fn a_merged_record_brings_its_numbers_and_a_namesake_who_was_never_merged_is_doubtful() {
        let asha = patient(1, "Asha", &[1]);
        let duplicate = PersonIdentity { patient: Some(id(1)), ..patient(2, "Usha", &[2]) };
        assert_eq!(verdict(&[asha.clone(), duplicate, lead("Usha", &[2], None)]), Ownership::Theirs);
        assert_eq!(verdict(&[asha.clone(), patient(2, "Aasha", &[1])]), Ownership::Doubtful(Uncertainty::SameNumber));
        assert_eq!(verdict(&[asha, patient(2, "Ravi", &[1])]), Ownership::SomebodyElses);
    }
}
