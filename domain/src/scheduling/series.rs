//! Several visits to one doctor, booked together. They are in one calendar, so one append books or moves all or none.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveDateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::availability::Wish;
use super::booking::{self, NewAppointment, Reschedule, Visitor, movable};
use super::reminders::Reminder;
use super::status::{self, Cancellation};
use super::{Appointment, AppointmentType, Calendar, CalendarEvent, Claim, Conditions, Obstacle, Slot, Weekday};
use crate::ids::{AppointmentId, DoctorId, LeadId, PatientId, SeriesId};
use crate::input::{Change, Moment, Remark, change, within};
use crate::time::instant_at;
use crate::{Decision, Refusal};

const MOST_VISITS: u32 = 60;
const ALTERNATIVES: usize = 3;
/// How many days before and after a visit its alternatives are looked for.
const ALTERNATIVES_WITHIN_DAYS: i64 = 7;

/// Which visit of which series an appointment was booked as.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
pub struct SeriesPlace {
    pub id: SeriesId,
    /// From 1.
    pub number: u16,
    pub count: u16,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewSeries {
    pub doctor_id: DoctorId,
    /// Needed unless there is a `leadId`. A preview needs neither.
    patient_id: Option<PatientId>,
    lead_id: Option<LeadId>,
    /// The first visit. The others are at the same time on the clinic's clock.
    start: Option<Moment>,
    /// How many visits there are from `start`.
    #[schema(minimum = 2, maximum = 60)]
    count: Option<u16>,
    /// The days from one visit to the next. Defaults to 7, unless there are `days`.
    #[schema(minimum = 1, maximum = 366)]
    every_days: Option<u16>,
    /// The weekdays of the visits after the first.
    days: Option<BTreeSet<Weekday>>,
    /// Each visit's start, in place of the four members above. For booking what a preview has settled.
    #[schema(max_items = 60)]
    starts: Option<Vec<Moment>>,
    /// Defaults to what the type takes with that doctor.
    #[schema(minimum = 1, maximum = 1440)]
    duration_min: Option<u16>,
    #[serde(default, rename = "type")]
    kind: AppointmentType,
    reason: Option<Remark>,
    /// Each visit's reminder call, or `null` for none. Left out, it is the one in the dialer's settings.
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Reminder>)]
    reminder: Change<Reminder>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SeriesMove {
    /// This visit's new start. The later ones move by as many days, and by as much on the clinic's clock.
    start: Moment,
}

/// One visit of a series that is not booked yet.
pub struct PlannedVisit {
    pub start: DateTime<Tz>,
    pub outcome: Result<Slot, Obstacle>,
    /// For one that cannot be had, the nearest free slots, which no other visit of the series takes.
    pub alternatives: Vec<Slot>,
}

impl NewSeries {
    /// What its visits have in common.
    pub fn appointment(&self) -> NewAppointment {
        let mut new =
            NewAppointment::plain(self.doctor_id, DateTime::UNIX_EPOCH.into(), self.reason.clone().map(Into::into));
        new.patient_id = self.patient_id;
        new.lead_id = self.lead_id;
        new.duration_min = self.duration_min;
        new.kind = self.kind;
        new.reminder = self.reminder;
        new
    }

    /// In order.
    fn starts(&self, calendar: &Calendar) -> Result<Vec<DateTime<Tz>>, Refusal> {
        let schedule = calendar.schedule().map_err(|refusal| refusal.named_by("doctorId"))?;
        let local = |start: &Moment| {
            let usual = schedule.shifts_on(start.date_naive()).first().map(|shift| shift.time_zone);
            let zone = schedule.sittings_at(**start).next().map(|it| it.time_zone).or(usual);
            start.with_timezone(&zone.unwrap_or(Tz::UTC))
        };
        let days = self.days.as_ref().filter(|days| !days.is_empty());
        let has_pattern = self.count.is_some() || self.every_days.is_some() || days.is_some();
        match (&self.starts, &self.start) {
            (Some(starts), None) if !has_pattern => {
                check_count("starts", starts.len())?;
                let mut starts = Vec::from_iter(starts.iter().map(local));
                starts.sort();
                match starts.windows(2).any(|pair| pair[0] == pair[1]) {
                    true => Err(Refusal::invalid("starts", "two visits are at the same time")),
                    false => Ok(starts),
                }
            }
            (None, Some(start)) => self.repeated(local(start), days),
            _ => Err(Refusal::invalid("start", "give either `start` and `count`, or `starts`")),
        }
    }

    fn repeated(&self, first: DateTime<Tz>, days: Option<&BTreeSet<Weekday>>) -> Result<Vec<DateTime<Tz>>, Refusal> {
        let count = self.count.ok_or_else(|| Refusal::invalid("count", "say how many visits there are"))?.into();
        check_count("count", count)?;
        if days.is_some() && self.every_days.is_some() {
            return Err(Refusal::invalid("everyDays", "give either this or `days`"));
        }
        let step = self.every_days.unwrap_or(if days.is_some() { 1 } else { 7 });
        within("everyDays", step.into(), 1..=366)?;
        let later = (1..).map(|steps| first.naive_local() + TimeDelta::days(step.into()) * steps);
        let later = later.filter(|time| days.is_none_or(|days| days.contains(&Weekday::of(time.date()))));
        let zone = first.timezone();
        Ok([first]
            .into_iter()
            .chain(later.map(|time| instant_at(time, zone).with_timezone(&zone)))
            .take(count)
            .collect())
    }
}

fn check_count(field: &str, count: usize) -> Result<(), Refusal> {
    if (2..=MOST_VISITS as usize).contains(&count) {
        return Ok(());
    }
    Err(Refusal::invalid(field, format_args!("a series has from 2 to {MOST_VISITS} visits")))
}

pub fn appointment_id(series: SeriesId, number: u16) -> AppointmentId {
    Uuid::new_v5(&series.into(), &number.to_be_bytes()).into()
}

pub fn preview(calendar: &Calendar, new: &NewSeries, at: Conditions) -> Result<Vec<PlannedVisit>, Refusal> {
    let wish = new.appointment().wish()?;
    let mut draft = calendar.draft(std::iter::empty());
    let mut visits = Vec::new();
    for (number, start) in (1..).zip(new.starts(calendar)?) {
        let outcome = draft.place(start.to_utc(), &wish, at);
        if let Ok(slot) = outcome {
            at.clinics.require(slot.clinic_id)?;
            draft.occupancy.insert(Uuid::from_u128(number), Claim::Booked, slot);
        }
        visits.push(PlannedVisit { start, outcome, alternatives: Vec::new() });
    }
    let mut taken = BTreeSet::from_iter(visits.iter().map(|visit| visit.start.to_utc()));
    for (number, visit) in (1..).zip(&mut visits).filter(|(_, visit)| visit.outcome.is_err()) {
        visit.alternatives = nearest(&draft, visit.start, &wish, &taken, at)?;
        // So that every visit's first alternative can be taken together.
        if let Some(slot) = visit.alternatives.first() {
            draft.occupancy.insert(Uuid::from_u128(number), Claim::Booked, *slot);
            taken.insert(slot.start);
        }
    }
    Ok(visits)
}

/// `taken` keeps a series from having two tokens in one session.
fn nearest(
    calendar: &Calendar,
    wanted: DateTime<Tz>,
    wish: &Wish,
    taken: &BTreeSet<DateTime<Utc>>,
    at: Conditions,
) -> Result<Vec<Slot>, Refusal> {
    let availability = calendar.availability(at)?;
    let dates =
        (-ALTERNATIVES_WITHIN_DAYS..=ALTERNATIVES_WITHIN_DAYS).map(|it| wanted.date_naive() + TimeDelta::days(it));
    let free = dates.flat_map(|date| availability.listed(date, wish)).filter(|listed| listed.obstacle.is_none());
    let suits = |slot: &Slot| at.clinics.covers(slot.clinic_id) && !taken.contains(&slot.start);
    let mut free = Vec::from_iter(free.map(|listed| listed.slot).filter(suits));
    // The same time on the next day is nearer, to a patient, than the last slot of the evening before it.
    free.sort_by_cached_key(|slot| {
        let start = slot.start.with_timezone(&wanted.timezone());
        let days = (start.date_naive() - wanted.date_naive()).abs();
        (days, (start.time() - wanted.time()).abs(), std::cmp::Reverse(start))
    });
    free.truncate(ALTERNATIVES);
    Ok(free)
}

pub fn book(
    calendar: &Calendar,
    id: SeriesId,
    new: &NewSeries,
    visitor: &Visitor,
    reminder: Option<Reminder>,
    at: Conditions,
) -> Decision<CalendarEvent> {
    let starts = new.starts(calendar)?;
    let count = starts.len() as u16;
    let mut draft = calendar.draft(std::iter::empty());
    let mut visit = new.appointment();
    let mut events = Vec::new();
    for (number, start) in (1..).zip(starts) {
        visit.start = start.to_utc().into();
        visit.series = Some(SeriesPlace { id, number, count });
        let booked = booking::book(&draft, appointment_id(id, number), &visit, visitor, reminder, at);
        events.extend(draft.folding(booked.map_err(|refusal| in_visit(refusal, start.naive_local()))?));
    }
    Ok(events)
}

/// Says which visit a time was refused for.
fn in_visit(refusal: Refusal, start: NaiveDateTime) -> Refusal {
    match refusal.kind() {
        crate::RefusalKind::Conflict => Refusal::SeriesClash { start, why: refusal.to_string() },
        _ => refusal,
    }
}

/// The appointment, and those of its series that are after it and still to come with this doctor. In order.
fn rest_of(calendar: &Calendar, id: AppointmentId) -> Result<Vec<&Appointment>, Refusal> {
    let first = movable(calendar, id)?;
    let place = first.series.ok_or(Refusal::NotInASeries)?;
    let mut rest = vec![first];
    for other in (1..=place.count).map(|number| appointment_id(place.id, number)).filter(|other| *other != id) {
        let is_later =
            |it: &&super::calendar::Booking| it.status.is_to_come() && it.appointment.slot.start > first.slot.start;
        if calendar.open.get(&other).filter(is_later).is_some() {
            rest.push(movable(calendar, other)?);
        }
    }
    rest.sort_by_key(|appointment| appointment.slot.start);
    Ok(rest)
}

pub fn move_rest(
    calendar: &Calendar,
    id: AppointmentId,
    request: &SeriesMove,
    at: Conditions,
) -> Decision<CalendarEvent> {
    let rest = rest_of(calendar, id)?;
    let zone = rest[0].slot.time_zone;
    let wall = |time: DateTime<Utc>| time.with_timezone(&zone).naive_local();
    let shift = wall(*request.start) - wall(rest[0].slot.start);
    if *request.start == rest[0].slot.start {
        return Ok(vec![]);
    }
    let mut draft = calendar.draft(rest.iter().map(|it| it.id));
    // A visit may move into the slot that the next one leaves.
    rest.iter().for_each(|it| draft.occupancy.remove(it.id, &it.slot));
    let mut events = Vec::new();
    for appointment in &rest {
        at.clinics.require(appointment.slot.clinic_id)?;
        let time = wall(appointment.slot.start) + shift;
        let start = if appointment.id == id { *request.start } else { instant_at(time, zone) };
        let moved = booking::reschedule(&draft, appointment.id, &Reschedule::to(appointment.doctor_id, start), at);
        events.extend(draft.folding(moved.map_err(|refusal| in_visit(refusal, time))?));
    }
    // Where the clocks skip an hour, a visit may have kept its slot, and another may have been given it.
    let stayed = rest.iter().find(|it| instant_at(wall(it.slot.start) + shift, zone) == it.slot.start);
    stayed.map_or(Ok(events), |it| Err(in_visit(Refusal::OffGrid, wall(it.slot.start) + shift)))
}

/// Those that have ended meanwhile are left as they are.
pub fn cancel_each(calendar: &Calendar, ids: &[AppointmentId], why: &Cancellation) -> Decision<CalendarEvent> {
    let open = ids.iter().filter(|id| calendar.ended_as(**id).is_none());
    Ok(open.map(|id| status::cancel(calendar, *id, why)).collect::<Result<Vec<_>, _>>()?.concat())
}
