//! The duplicate check and the forgiving search. Both probe an index for a few hundred candidates, and rank those.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use careline_domain::Refusal;
use careline_domain::ids::PatientId;
use careline_domain::patients::PatientDetails;
use careline_domain::patients::matching::keys::Probe;
use careline_domain::patients::matching::{Frequencies, Likeness, Traits, Words};
use careline_domain::phone::Region;
use careline_domain::platform::config::FrontDesk;
use careline_macros::boxed;
use serde::Serialize;
use utoipa::ToSchema;

use super::{PatientView, SELECT};
use crate::sql::{Column, Json, checked_limit};
use crate::{HospitalModels, Page, ReadError};

/// Of each probe, the newest.
const CANDIDATES: u32 = 100;
/// How common a word is is judged by this many of the latest patients.
const PATIENTS_COUNTED: u32 = 10_000;
const MOST_MATCHES: usize = 10;
const LEAST_FIT: f64 = 0.6;

#[derive(Serialize, ToSchema)]
#[schema(as = PatientMatch)]
pub struct Match {
    pub patient: PatientView,
    #[serde(flatten)]
    pub likeness: Likeness,
}

#[derive(Serialize, ToSchema)]
#[schema(as = FoundPatient)]
pub struct PatientHit {
    pub patient: PatientView,
    /// From 0.6 to 1, which is an exact name or number.
    pub score: f64,
}

/// Keys are letters and digits, so none can be taken for syntax.
fn query_of(probe: &Probe) -> String {
    Vec::from_iter(probe.iter().map(|group| format!("({})", group.join(" OR ")))).join(" AND ")
}

#[boxed]
impl HospitalModels {
    /// The likeliest first. `but` is the patient whose details these are, if they are registered.
    pub async fn matches(&self, details: &PatientDetails, but: Option<PatientId>) -> Result<Page<Match>, ReadError> {
        let matcher = self.config::<FrontDesk>().await?.matcher();
        let traits = Traits::of(details);
        let known = self.candidates(&traits.probes()).await?.into_iter().map(|it| (Traits::of(&it.details()), it));
        // Words are counted only for those who are alike while every word is taken to be rare.
        let known = Vec::from_iter(
            known.filter(|(theirs, _)| matcher.compare(&traits, theirs, &Frequencies::default()).is_some()),
        );
        let keys = known.iter().flat_map(|(theirs, _)| [theirs.counted_keys(), traits.counted_keys()].concat());
        let frequencies = self.frequencies(keys.collect()).await?;
        let compare = |(theirs, patient)| Some((matcher.compare(&traits, &theirs, &frequencies)?, patient));
        let mut alike = Vec::from_iter(known.into_iter().filter_map(compare));
        alike.sort_by_key(|(it, _)| Reverse((it.has_same_national_id, it.score)));
        let own = if let Some(id) = but { self.same_person(id).await? } else { Vec::new() };
        alike.retain(|(_, patient)| !own.contains(&patient.id));
        let best = self.survivors(alike, MOST_MATCHES).await?;
        Ok(Page::whole(best.into_iter().map(|(likeness, patient)| Match { patient, likeness }).collect()))
    }

    /// The best fits first, and among equals the newest.
    pub async fn find_patients(&self, typed: &str, region: Region, limit: u32) -> Result<Page<PatientHit>, ReadError> {
        let limit = checked_limit(limit)?.min(CANDIDATES);
        let words = Words::of(typed);
        let probes = Some(words.probes()).filter(|probes| !probes.is_empty());
        let probes = probes.ok_or_else(|| Refusal::invalid("q", "it must have a letter or a digit"))?;
        let mut found = Vec::from_iter(self.identified_by(typed, region).await?.into_iter().map(|it| (1.0, it)));
        let named = self.candidates(&probes).await?.into_iter().map(|it| (Traits::of(&it.details()).fits(&words), it));
        found.extend(named.filter(|(fit, _)| *fit >= LEAST_FIT));
        found.sort_by(|one, other| other.0.total_cmp(&one.0));
        let best = self.survivors(found, limit as usize).await?.into_iter();
        Ok(Page::whole(
            best.map(|(fit, patient)| PatientHit { patient, score: (fit * 100.0).round() / 100.0 }).collect(),
        ))
    }

    async fn frequencies(&self, keys: BTreeSet<String>) -> Result<Frequencies, ReadError> {
        if keys.is_empty() {
            return Ok(Frequencies::default());
        }
        let select = "SELECT min(last, ?1) AS patients, value AS key,
                (SELECT count(*) FROM traits_search(value) WHERE rowid > last - ?1) AS count
            FROM (SELECT max(seq) AS last FROM patients) CROSS JOIN json_each(?2)";
        let mut frequencies = Frequencies::default();
        for row in sql!(select, PATIENTS_COUNTED, Json(keys)).rows(&self.db).await? {
            frequencies.patients = Column::read(&row, "patients")?;
            frequencies.counts.insert(Column::read(&row, "key")?, Column::read(&row, "count")?);
        }
        Ok(frequencies)
    }

    /// Newest first.
    async fn candidates(&self, probes: &[Probe]) -> Result<Vec<PatientView>, ReadError> {
        let mut places: Vec<i64> = Vec::new();
        for probe in probes {
            let select =
                sql!("SELECT rowid FROM traits_search(?) ORDER BY rowid DESC LIMIT ?", query_of(probe), CANDIDATES);
            places.extend(select.column::<i64>(&self.db, "rowid").await?);
        }
        let from = sql!("FROM patients WHERE seq IN (SELECT value FROM json_each(?))", Json(places));
        sql!(SELECT)
            .then(from)
            .then(self.of_own_patients("+patients.id"))
            .then(sql!("ORDER BY seq DESC"))
            .all(&self.db)
            .await
    }

    /// A merged record's details find its person, who is listed once.
    async fn survivors<T: Send>(
        &self,
        ranked: Vec<(T, PatientView)>,
        most: usize,
    ) -> Result<Vec<(T, PatientView)>, ReadError> {
        let mut best = Vec::new();
        let mut seen = HashSet::new();
        for (rank, mut patient) in ranked {
            while let Some(survivor) = patient.merged_into {
                patient = self.patient(survivor).await?;
            }
            best.extend(seen.insert(patient.id).then_some((rank, patient)));
            if best.len() == most {
                break;
            }
        }
        Ok(best)
    }
}
