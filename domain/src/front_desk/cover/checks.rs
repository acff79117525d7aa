//! How long an answer holds, and what stands in for one while a service is down.

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Checked, CoverEvent, Coverage};
use crate::ids::PatientId;
use crate::input::{Line, Reason};
use crate::patients::matching::MatchField;
use crate::{Backoff, Decision, Lease, Personal, Refusal};

const FRESH_FOR: TimeDelta = TimeDelta::hours(4);
/// An answer is used for this long while its service is down, and a supervisor's word holds as long.
const USABLE_FOR: TimeDelta = TimeDelta::hours(24);
const RETRIED_FOR: TimeDelta = TimeDelta::days(3);
const BACKOFF: Backoff = Backoff::seconds(&[60, 300, 900, 1_800, 3_600]);
/// Longer than any look-up may take.
const LEASE_TERM: TimeDelta = TimeDelta::minutes(1);

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewCheck {
    /// The code of one of the patient's schemes, or `CIVIL_REGISTRY`.
    pub service: Line,
    /// Asks even if the last answer still holds.
    #[serde(default)]
    pub refresh: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Vouching)]
pub struct ManualVerification {
    pub service: Line,
    eligible: bool,
    /// What was seen, or who was asked.
    note: Reason,
}

choices! {
    /// `STALE`: the service is down, and this is its answer of up to 24 hours ago. `NONE`: nothing is known.
    pub enum CheckSource { Service, Stale, ByHand, None }
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = ServiceAnswer)]
#[schemars(rename = "ServiceAnswer")]
pub struct ServiceAnswer {
    pub eligible: bool,
    pub scheme_type: Option<String>,
    pub valid_until: Option<NaiveDate>,
    /// The fields for which the service has something else than the hospital.
    pub differences: Vec<MatchField>,
    pub at: DateTime<Utc>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
pub struct ByHand {
    pub eligible: bool,
    pub note: String,
    pub at: DateTime<Utc>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Outage {
    pub why: String,
    pub since: DateTime<Utc>,
    pub failures: u32,
    /// `null` once it is given up.
    pub next_try_at: Option<DateTime<Utc>>,
    /// The day that a retry asks about.
    pub service_date: NaiveDate,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = CoverCheck)]
#[schemars(rename = "CoverCheck")]
pub struct Check {
    pub service: String,
    /// What to go by until `holdsUntil`. `null` if nothing is known.
    pub eligible: Option<bool>,
    pub source: CheckSource,
    pub holds_until: Option<DateTime<Utc>>,
    /// Whether the service, once it was back, said otherwise than what had stood in for it.
    pub contradicted: bool,
    /// The service's last.
    pub answer: Option<ServiceAnswer>,
    pub by_hand: Option<ByHand>,
    pub outage: Option<Outage>,
    /// A keyed hash of what was asked. Nothing holds once the patient's id or member number has changed.
    pub basis: Uuid,
}

/// What is being checked.
#[derive(Clone, Copy)]
pub struct CheckSubject<'a> {
    pub patient_id: PatientId,
    pub service: &'a str,
    pub basis: Uuid,
    pub service_date: NaiveDate,
}

impl Check {
    pub fn verdict(&self, now: DateTime<Utc>) -> Option<bool> {
        self.eligible.filter(|_| self.holds_until.is_some_and(|end| now < end))
    }

    pub fn is_fresh(&self, now: DateTime<Utc>) -> bool {
        self.source == CheckSource::Service && self.verdict(now).is_some()
    }

    pub fn next_try_at(&self) -> Option<DateTime<Utc>> {
        self.outage.as_ref()?.next_try_at
    }

    /// Settles what to go by. A supervisor's word counts only if it is later than the last answer.
    fn judged(mut self, now: DateTime<Utc>) -> Self {
        let said = self.answer.as_ref().map(|it| (it.eligible, it.at));
        let vouched =
            self.by_hand.as_ref().map(|it| (it.eligible, it.at)).filter(|(_, at)| said.is_none_or(|it| it.1 <= *at));
        let candidates = [
            (CheckSource::Service, said, FRESH_FOR),
            (CheckSource::ByHand, vouched, USABLE_FOR),
            (CheckSource::Stale, said.filter(|_| self.outage.is_some()), USABLE_FOR),
        ];
        let holding = candidates.into_iter().find_map(|(source, word, lasts)| {
            word.map(|(eligible, at)| (source, Some(eligible), Some(at + lasts))).filter(|it| Some(now) < it.2)
        });
        (self.source, self.eligible, self.holds_until) = holding.unwrap_or((CheckSource::None, None, None));
        self
    }
}

impl CheckSubject<'_> {
    /// The check so far, which is blank if it was of something else.
    pub fn standing(&self, coverage: &Coverage) -> Result<Check, Refusal> {
        let known = coverage.check(self.service).filter(|it| it.basis == self.basis).cloned();
        let blank = || Check {
            service: self.service.into(),
            eligible: None,
            source: CheckSource::None,
            holds_until: None,
            contradicted: false,
            answer: None,
            by_hand: None,
            outage: None,
            basis: self.basis,
        };
        if coverage.is_erased { Err(Refusal::Erased) } else { Ok(known.unwrap_or_else(blank)) }
    }

    fn stating(&self, check: Check, now: DateTime<Utc>) -> Checked {
        Checked { patient_id: self.patient_id, check: Personal::new(self.patient_id, check.judged(now)) }
    }
}

/// Records what the service said, or why it said nothing.
pub fn record(
    coverage: &Coverage,
    question: CheckSubject<'_>,
    outcome: &Result<ServiceAnswer, String>,
    now: DateTime<Utc>,
) -> Decision<CoverEvent> {
    let check = question.standing(coverage)?;
    Ok(vec![match outcome {
        Ok(answer) => {
            // The last stand-in counts even if it has run out since, because somebody may have been treated on it.
            let stand_in =
                check.by_hand.as_ref().map(|it| it.eligible).or(check.eligible).filter(|_| check.outage.is_some());
            let contradicted = stand_in.is_some_and(|it| it != answer.eligible);
            let (answer, by_hand) = (Some(answer.clone()), check.by_hand.clone().filter(|_| contradicted));
            CoverEvent::CoverChecked(
                question.stating(Check { answer, contradicted, by_hand, outage: None, ..check }, now),
            )
        }
        Err(why) => failure(check, question, why, now),
    }])
}

fn failure(check: Check, question: CheckSubject<'_>, why: &str, now: DateTime<Utc>) -> CoverEvent {
    let going_on = check.outage.as_ref().filter(|it| it.next_try_at.is_some());
    let (since, failures) = going_on.map_or((now, 0), |it| (it.since, it.failures));
    let next = now + BACKOFF.wait(failures as usize);
    let next_try_at = Some(next).filter(|next| *next < since + RETRIED_FOR);
    let outage =
        Outage { why: why.into(), since, failures: failures + 1, next_try_at, service_date: question.service_date };
    let event = if going_on.is_some() { CoverEvent::CoverCheckFailedAgain } else { CoverEvent::CoverCheckFailed };
    event(question.stating(Check { outage: Some(outage), ..check }, now))
}

/// Of nodes that find a retry due, one gets to make it. With `is_possible` false it is given up instead.
pub fn claim_retry(
    coverage: &Coverage,
    patient_id: PatientId,
    service: &str,
    is_possible: bool,
    now: DateTime<Utc>,
) -> Decision<CoverEvent> {
    let mut check = coverage.check(service).ok_or(Refusal::TakenOver)?.clone();
    let due_at = check.next_try_at().ok_or(Refusal::TakenOver)?;
    let until = Lease::free_from(due_at).take(LEASE_TERM, now)?;
    check.outage.iter_mut().for_each(|it| it.next_try_at = is_possible.then_some(until));
    let event = if is_possible { CoverEvent::CoverRetryClaimed } else { CoverEvent::CoverCheckFailedAgain };
    Ok(vec![event(Checked { patient_id, check: Personal::new(patient_id, check) })])
}

/// A service that answers is not overruled. `has_service` is false for a scheme that has no look-up.
pub fn vouch(
    coverage: &Coverage,
    question: CheckSubject<'_>,
    vouching: &ManualVerification,
    has_service: bool,
    now: DateTime<Utc>,
) -> Decision<CoverEvent> {
    let check = question.standing(coverage)?;
    if check.is_fresh(now) || (has_service && check.outage.is_none()) {
        return Err(Refusal::ServiceAnswers);
    }
    let by_hand = Some(ByHand { eligible: vouching.eligible, note: vouching.note.to_string(), at: now });
    Ok(vec![CoverEvent::CoverVerifiedByHand(question.stating(Check { by_hand, ..check }, now))])
}
