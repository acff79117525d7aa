//! Which freed slot suits whom on the waitlist. The calendars decide whether it can be held.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use careline_domain::ids::{ClinicId, DoctorId, HoldId, PatientId, WaitlistEntryId};
use careline_domain::scheduling::closures::Closure;
use careline_domain::scheduling::holds::{Hold, HoldOutcome, Match};
use careline_domain::scheduling::{AppointmentType, CalendarEvent, Claim, Slot};
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};

use super::diaries::{Diary, LONGEST_SLOT, around};
use super::doctors::{self, DoctorView};
use super::waitlist::IS_OPEN;
use crate::sql::search::fold;
use crate::sql::{Column, Json, Sql};
use crate::{HospitalModels, ReadError};

/// Beyond any date that can be entered.
const FOR_EVER: TimeDelta = TimeDelta::days(200 * 365);

/// A doctor, and when a slot starts.
pub(super) type Passed = Vec<(DoctorId, i64)>;
/// When an appointment is due and until when, and its doctor and date.
pub(super) type Engagements = Vec<(i64, i64, DoctorId, NaiveDate)>;

/// The open appointments of the patient in `person`.
pub(super) const ENGAGEMENTS: &str = "(SELECT json_group_array(json_array(due_at, due_until, own.doctor_id, own.date))
    FROM appointments own WHERE own.holds_slot AND +own.stranded_by IS NULL
        AND own.patient_id IN (SELECT person UNION ALL SELECT id FROM merges WHERE head = person)) AS engagements";

view! {
    struct Waiter {
        id: WaitlistEntryId,
        patient_id: PatientId,
        /// Their record that is in use.
        person: PatientId,
        doctor_id: Option<DoctorId>,
        department_key: Option<String>,
        clinic_id: Option<ClinicId>,
        first_day: NaiveDate,
        last_day: NaiveDate,
        kind: AppointmentType,
        offers: u32,
        after_opening: i64,
        has_offer: bool,
        #[serde(skip)]
        passed: Passed,
        #[serde(skip)]
        engagements: Engagements,
    }
}

view! {
    struct Opening {
        seq: i64,
        doctor_id: Option<DoctorId>,
        starts_at: DateTime<Utc>,
        ends_at: DateTime<Utc>,
        left_by: Option<PatientId>,
    }
}

view! {
    struct HoldInForce {
        id: HoldId,
        doctor_id: DoctorId,
        #[serde(skip)]
        slot: Slot,
        until: DateTime<Utc>,
    }
}

/// A hold, and when it is to be looked at.
pub struct HoldReview {
    pub id: HoldId,
    pub doctor_id: DoctorId,
    pub due_at: DateTime<Utc>,
}

pub(super) fn insert_hold(hold: &Hold, time: DateTime<Utc>) -> Sql {
    let Hold { id, entry_id, doctor_id, slot, until, .. } = hold;
    let insert = "INSERT INTO holds VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL)";
    sql!(insert, id, entry_id, doctor_id, slot.clinic_id, slot.start, Json(slot), time, until)
}

pub(super) fn opening(doctor: Option<DoctorId>, time: Range<DateTime<Utc>>) -> Sql {
    let insert = "INSERT INTO openings SELECT NULL, ?, ?, ?, NULL WHERE EXISTS (SELECT 1 FROM waitlist w WHERE";
    sql!(insert, doctor, time.start, time.end).then(sql!(IS_OPEN)).then(sql!(")"))
}

/// The time that an event may open. A trigger sees to what appointments free.
pub(super) fn opened_by(event: &CalendarEvent, now: DateTime<Utc>) -> Option<Sql> {
    use CalendarEvent as E;
    let (doctor, time) = match event {
        E::SlotHoldEnded { outcome: HoldOutcome::Taken, .. } => return None,
        E::SlotHoldEnded { hold, .. } => (hold.doctor_id, hold.slot.start..hold.slot.end),
        E::DoctorSessionAdded { doctor_id, session } => (*doctor_id, session.sitting().map(|it| it.start..it.end)?),
        E::DoctorAdded { doctor_id, .. }
        | E::DoctorHoursChanged { doctor_id, .. }
        | E::DoctorReactivated { doctor_id }
        | E::RosterPlanned { doctor_id, .. }
        | E::RosterRemoved { doctor_id, .. }
        | E::LeaveRemoved { doctor_id, .. } => (*doctor_id, now..now + FOR_EVER),
        _ => return None,
    };
    Some(opening(Some(doctor), time))
}

impl Opening {
    fn is_of(&self, doctor: DoctorId) -> bool {
        self.doctor_id.is_none_or(|id| id == doctor)
    }

    fn frees(&self, doctor: DoctorId, slot: &Slot) -> bool {
        self.is_of(doctor) && self.starts_at < slot.end && slot.start < self.ends_at
    }
}

/// Whether a patient has another appointment at that time.
pub(super) fn is_engaged(engagements: &Engagements, slot: &Slot) -> bool {
    let due = slot.due();
    engagements
        .iter()
        .any(|(start, end, ..)| *start < due.end.timestamp_micros() && due.start.timestamp_micros() < *end)
}

impl Waiter {
    fn waits_for(&self, doctor: &DoctorView) -> bool {
        self.doctor_id == Some(doctor.id)
            || self.department_key.as_ref().is_some_and(|key| *key == fold(&doctor.department))
    }

    /// Merging two records can leave a person with the same wait twice.
    fn repeats(&self, other: &Self) -> bool {
        (self.person, self.doctor_id, &self.department_key, self.kind)
            == (other.person, other.doctor_id, &other.department_key, other.kind)
            && self.first_day <= other.last_day
            && other.first_day <= self.last_day
    }

    fn would_take(&self, doctor: DoctorId, slot: &Slot, openings: &[Opening]) -> bool {
        let freed = || openings.iter().filter(|it| it.seq > self.after_opening && it.frees(doctor, slot));
        let has_a_token =
            slot.token.is_some() && self.engagements.iter().any(|it| (it.2, it.3) == (doctor, slot.date()));
        (self.first_day..=self.last_day).contains(&slot.date())
            && self.clinic_id.is_none_or(|id| id == slot.clinic_id)
            && !self.passed.contains(&(doctor, slot.start.timestamp_micros()))
            && !is_engaged(&self.engagements, slot)
            && !has_a_token
            && freed().next().is_some()
            && freed().all(|it| it.left_by != Some(self.patient_id))
    }
}

/// The doctor's free slots on the dates that have an opening, soonest first.
fn free_in(
    diary: &Diary,
    kind: AppointmentType,
    openings: &[Opening],
    dates: &BTreeSet<NaiveDate>,
    closures: &[Closure],
    now: DateTime<Utc>,
) -> Vec<Slot> {
    let own = Vec::from_iter(openings.iter().filter(|it| it.is_of(diary.doctor.id)));
    let has_opening = |date: &NaiveDate| {
        let day = around(*date, *date);
        own.iter().any(|it| it.starts_at < day.end && day.start < it.ends_at)
    };
    let dates = dates.iter().copied().filter(has_opening);
    let listed = dates.flat_map(|date| diary.at(closures, now).slots_on(date, kind, None));
    listed.filter(|it| it.obstacle.is_none()).map(|it| it.slot).collect()
}

#[boxed]
impl HospitalModels {
    /// It changes whenever [`HospitalModels::waitlist_matches`] may have something new.
    pub async fn waitlist_version(&self) -> Result<Vec<Option<i64>>, ReadError> {
        let select = "SELECT json_array((SELECT max(seq) FROM openings), max(updated_at), count(*)) AS version
            FROM waitlist WHERE status = 'WAITING'";
        Ok(sql!(select).column(&self.db, "version").await?.pop().unwrap_or_default())
    }

    /// For each who waits, in their order, the soonest slot that suits them and was freed or opened since they joined.
    pub async fn waitlist_matches(&self, now: DateTime<Utc>) -> Result<Vec<Match>, ReadError> {
        let openings = "SELECT * FROM openings INDEXED BY openings_by_end
            WHERE ends_at > ? AND +seq > (SELECT min(after_opening) FROM waitlist WHERE status = 'WAITING')";
        let openings: Vec<Opening> = sql!(openings, now).all(&self.db).await?;
        let waiters = if openings.is_empty() { Vec::new() } else { self.waiters().await? };
        let yesterday = (now - TimeDelta::days(1)).date_naive();
        let days_of = |it: &Waiter| {
            let last_day = it.last_day;
            it.first_day.max(yesterday).iter_days().take_while(move |date| *date <= last_day)
        };
        let dates = BTreeSet::from_iter(waiters.iter().flat_map(days_of));
        let Some((first, last)) = dates.first().zip(dates.last()) else { return Ok(Vec::new()) };
        let mut diaries = self.diaries_with(&openings, &waiters, around(*first, *last)).await?;
        let closures = self.closures_since(now - LONGEST_SLOT).await?;
        let mut free = HashMap::new();
        let mut matches = Vec::new();
        let mut served = Vec::from_iter(waiters.iter().filter(|it| it.has_offer));
        for waiter in &waiters {
            if served.iter().any(|other| waiter.repeats(other)) {
                continue;
            }
            let kind = waiter.kind;
            let suitable = diaries.iter().enumerate().filter(|(_, diary)| waiter.waits_for(&diary.doctor));
            let firsts = suitable.filter_map(|(place, diary)| {
                let slots = free
                    .entry((place, kind))
                    .or_insert_with(|| free_in(diary, kind, &openings, &dates, &closures, now));
                slots.iter().find(|slot| waiter.would_take(diary.doctor.id, slot, &openings)).map(|slot| (place, *slot))
            });
            let Some((place, slot)) = firsts.min_by_key(|(_, slot)| slot.start) else { continue };
            served.push(waiter);
            diaries[place].occupancy.insert(waiter.id, Claim::Held, slot);
            free.retain(|(other, _), _| *other != place);
            let Waiter { id: entry_id, offers: turn, patient_id, .. } = *waiter;
            matches.push(Match {
                entry_id,
                turn,
                patient_id,
                kind,
                doctor_id: diaries[place].doctor.id,
                start: slot.start,
            });
        }
        Ok(matches)
    }

    async fn waiters(&self) -> Result<Vec<Waiter>, ReadError> {
        let select =
            "SELECT *, type AS kind, (SELECT json_group_array(json_array(holds.doctor_id, starts_at)) FROM holds
            WHERE entry_id = w.id AND outcome IN ('DECLINED', 'LAPSED')) AS passed,
            EXISTS (SELECT 1 FROM holds WHERE entry_id = w.id AND +outcome IS NULL) AS has_offer,";
        let from = "FROM (SELECT waitlist.*, coalesce(head, patient_id) AS person FROM waitlist
                LEFT JOIN merges ON merges.id = patient_id WHERE status IN ('WAITING', 'OFFERED')) AS w
            WHERE has_offer OR status = 'WAITING' ORDER BY seq";
        sql!(select).then(sql!(ENGAGEMENTS)).then(sql!(from)).all(&self.db).await
    }

    /// Of the doctors who have an opening and whom somebody waits for.
    async fn diaries_with(
        &self,
        openings: &[Opening],
        waiters: &[Waiter],
        days: Range<DateTime<Utc>>,
    ) -> Result<Vec<Diary>, ReadError> {
        let named = Option::<BTreeSet<_>>::from_iter(openings.iter().map(|it| it.doctor_id));
        let select = sql!(doctors::SELECT).and("id IN (SELECT value FROM json_each(?))", named.map(Json));
        let mut doctors: Vec<DoctorView> = select.then(sql!("AND active ORDER BY seq")).all(&self.db).await?;
        doctors.retain(|doctor| waiters.iter().any(|waiter| waiter.waits_for(doctor)));
        let start = openings.iter().map(|it| it.starts_at - LONGEST_SLOT).fold(days.end, Ord::min);
        let end = openings.iter().map(|it| it.ends_at + LONGEST_SLOT).fold(days.start, Ord::max);
        self.diaries(doctors, start.max(days.start)..end.min(days.end)).await
    }

    /// Every hold that is in force. One whose doctor will not be there is due now.
    pub async fn hold_reviews(&self, now: DateTime<Utc>) -> Result<Vec<HoldReview>, ReadError> {
        let holds: Vec<HoldInForce> =
            sql!("SELECT * FROM holds WHERE outcome IS NULL ORDER BY until").all(&self.db).await?;
        if holds.is_empty() {
            return Ok(Vec::new());
        }
        let closures = self.closures_since(now).await?;
        let doctors = self.doctors_among(Vec::from_iter(holds.iter().map(|it| it.doctor_id))).await?;
        let schedules = HashMap::<_, _>::from_iter(doctors.iter().map(|it| (it.id, it.schedule())));
        let review = |HoldInForce { id, doctor_id, slot, until }| {
            let obstacle = schedules.get(&doctor_id).and_then(|it| it.strands(&slot, &closures));
            HoldReview { id, doctor_id, due_at: obstacle.map_or(until, |_| now) }
        };
        Ok(holds.into_iter().map(review).collect())
    }

    /// The entries without an offer that end within a day, each with its end.
    pub async fn waits_ending(&self, now: DateTime<Utc>) -> Result<Vec<(WaitlistEntryId, DateTime<Utc>)>, ReadError> {
        let select = sql!(
            "SELECT id, expires_at FROM waitlist WHERE status = 'WAITING' AND expires_at < ?",
            now + TimeDelta::days(1)
        );
        let rows = select.rows(&self.db).await?;
        rows.iter().map(|row| Ok((Column::read(row, "id")?, Column::read(row, "expires_at")?))).collect()
    }
}
