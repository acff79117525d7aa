//! Slot. None is stored: each is worked out from a doctor's hours, and its id is the doctor's with its start.

use careline_domain::Refusal;
use careline_domain::ids::DoctorId;
use careline_domain::scheduling::Obstacle;
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use serde_json::{Value, json};
use uuid::Uuid;

use super::query::{Clause, Term};
use super::{FhirQuery, Matches, ResourceType, Setting, reference};
use crate::scheduling::slots::SlotView;
use crate::{HospitalModels, ReadError};

const USUAL_SPAN: TimeDelta = TimeDelta::days(14);
/// With an hour for a change of the clocks.
const LONGEST_SPAN: TimeDelta = TimeDelta::hours(31 * 24 + 1);
/// Room in a cursor for the doctors who have a slot at one minute.
const DOCTORS: u64 = 1 << 20;

fn id_of(doctor: DoctorId, slot: &SlotView) -> String {
    format!("{}-{}", Uuid::from(doctor).simple(), slot.span().start.format("%Y%m%dT%H%M"))
}

fn status_of(slot: &SlotView) -> &'static str {
    match slot.reason {
        None => "free",
        Some(Obstacle::SlotTaken | Obstacle::SessionFull) => "busy",
        Some(Obstacle::SlotHeld) => "busy-tentative",
        Some(_) => "busy-unavailable",
    }
}

/// Whether a value meets every clause of that name.
fn meets(query: &FhirQuery, name: &str, is_met: impl Fn(&Term) -> bool) -> bool {
    query.clauses.iter().filter(|clause| clause.parameter.name == name).all(|clause| clause.terms.iter().any(&is_met))
}

fn is(value: &str) -> impl Fn(&Term) -> bool {
    move |term| matches!(term, Term::Is(own) if own == value)
}

fn start_in(id: &str) -> Option<DateTime<Utc>> {
    let start =
        id.split_once('-').map(|(_, start)| start).filter(|start| start.len() == 13 && start.starts_with('2'))?;
    Some(chrono::NaiveDateTime::parse_from_str(start, "%Y%m%dT%H%M").ok()?.and_utc())
}

/// The first and the last moment that a clause allows.
fn ends_of(clause: &Clause) -> (Option<DateTime<Utc>>, Option<DateTime<Utc>>) {
    let ends = |term: &Term| match term {
        Term::Within(span) => (span.from, span.to),
        Term::Is(id) if clause.parameter.name == "_id" => {
            start_in(id).map(|it| (it, it + TimeDelta::minutes(1))).unzip()
        }
        _ => (None, None),
    };
    let (from, to): (Vec<_>, Vec<_>) = clause.terms.iter().map(ends).unzip();
    (from.into_iter().min().flatten(), Option::<Vec<_>>::from_iter(to).and_then(|all| all.into_iter().max()))
}

fn span_of(query: &FhirQuery, now: DateTime<Utc>) -> Result<(DateTime<Utc>, DateTime<Utc>), Refusal> {
    let (from, to): (Vec<_>, Vec<_>) = query.clauses.iter().map(ends_of).unzip();
    let from = from.into_iter().flatten().max();
    let to = to.into_iter().flatten().min();
    let from = from.unwrap_or_else(|| to.filter(|to| *to <= now).map_or(now, |to| to - USUAL_SPAN));
    let to = to.unwrap_or(from + USUAL_SPAN);
    if to - from > LONGEST_SPAN {
        Err(Refusal::invalid("start", "slots are searched over at most 31 days"))
    } else {
        Ok((from, to))
    }
}

#[boxed]
impl HospitalModels {
    pub(super) async fn fhir_slot(&self, id: &str, setting: &Setting) -> Result<Value, ReadError> {
        let doctor = id.split('-').next().and_then(|it| it.parse().ok());
        let (doctor, start) = doctor.zip(start_in(id)).ok_or(Refusal::NotFound("slot"))?;
        let slots = self.slots_within(doctor, start..start + TimeDelta::minutes(1), setting.now).await?;
        let slot = slots.iter().find(|slot| id_of(doctor, slot) == id).ok_or(Refusal::NotFound("slot"))?;
        let [start, end] = [slot.span().start, slot.span().end].map(|time| setting.instant(time));
        Ok(
            json!({"schedule": reference(ResourceType::Schedule, doctor, None), "status": status_of(slot), "start": start, "end": end}),
        )
    }

    /// Soonest first.
    pub(super) async fn search_slots(&self, query: &FhirQuery, setting: &Setting) -> Result<Matches, ReadError> {
        let (from, to) = span_of(query, setting.now)?;
        let mut found = Vec::new();
        for (place, doctor) in
            (0..).zip(sql!("SELECT id FROM doctors ORDER BY seq").column::<DoctorId>(&self.db, "id").await?)
        {
            if !meets(query, "schedule", is(&doctor.to_string())) {
                continue;
            }
            for slot in self.slots_within(doctor, from..to, setting.now).await? {
                let id = id_of(doctor, &slot);
                let start = slot.span().start;
                let starts_then = meets(query, "start", |term| matches!(term, Term::Within(span) if span.holds(start)));
                if starts_then && meets(query, "status", is(status_of(&slot))) && meets(query, "_id", is(&id)) {
                    found.push((start.timestamp().max(0).cast_unsigned() / 60 * DOCTORS + place, id));
                }
            }
        }
        let total = found.len() as u64;
        found.retain(|(place, _)| query.after.is_none_or(|after| *place > after));
        found.sort();
        let has_more = found.len() > query.count as usize;
        found.truncate(query.count as usize);
        Ok(Matches { ids: found, total, has_more })
    }
}
