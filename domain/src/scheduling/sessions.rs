//! One-off sessions, which open one date beside the doctor's week.

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::reminders::with_resumed;
use super::rosters::{Zones, check_length, zone_of};
use super::slot::overlap;
use super::{Calendar, CalendarEvent, ClockTime, Conditions, Schedule, Sitting};
use crate::ids::{ClinicId, ClinicSessionId, DoctorId};
use crate::input::Day;
use crate::{Decision, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewSession {
    date: Day,
    start: ClockTime,
    end: ClockTime,
    /// Defaults to the doctor's main clinic.
    pub clinic_id: Option<ClinicId>,
    /// Makes it a token clinic for that many patients.
    #[schema(minimum = 1, maximum = 500)]
    capacity: Option<u16>,
}

/// Hours on one date, on the clinic's wall clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = DoctorSession)]
#[schemars(rename = "DoctorSession")]
pub struct Session {
    pub id: ClinicSessionId,
    pub date: NaiveDate,
    pub start: ClockTime,
    pub end: ClockTime,
    pub clinic_id: ClinicId,
    #[schema(value_type = String)]
    #[schemars(with = "String")]
    pub time_zone: Tz,
    /// `null` unless it is a token clinic.
    pub capacity: Option<u16>,
}

impl Session {
    pub fn sitting(&self) -> Option<Sitting> {
        Sitting::on(self.date, self.start..self.end, self.clinic_id, self.time_zone, self.capacity)
    }

    /// How many of the schedule's sittings overlap it.
    fn overlaps_in(&self, schedule: &Schedule) -> usize {
        let Some(own) = self.sitting() else { return 0 };
        let dates = [-1, 0, 1].map(|days| self.date + TimeDelta::days(days));
        let nearby = dates.into_iter().flat_map(|date| schedule.sittings_on(date));
        nearby.filter(|other| overlap(&own.span(), &other.span())).count()
    }
}

pub fn add(
    calendar: &Calendar,
    doctor_id: DoctorId,
    id: ClinicSessionId,
    new: &NewSession,
    zones: &Zones,
    at: Conditions,
) -> Decision<CalendarEvent> {
    let schedule = calendar.schedule()?;
    let NewSession { start, end, capacity, .. } = *new;
    let clinic_id = new.clinic_id.unwrap_or(schedule.hours.clinic_id);
    let time_zone = zone_of(clinic_id, "clinicId", zones)?;
    at.clinics.require(clinic_id)?;
    check_length(start..end, capacity, schedule.hours.slot_minutes)
        .map_err(|(field, why)| Refusal::invalid(field, why))?;
    let session = Session { id, date: *new.date, start, end, clinic_id, time_zone, capacity };
    if schedule.sessions.iter().any(|other| Session { id, ..*other } == session) {
        return Ok(vec![]);
    }
    let sitting = session.sitting().ok_or_else(|| Refusal::invalid("start", "the clocks skip that time"))?;
    if sitting.end <= at.now {
        return Err(Refusal::invalid("date", "that time has passed"));
    }
    if session.overlaps_in(schedule) > 0 {
        return Err(Refusal::invalid("start", "the doctor has hours at that time already"));
    }
    if schedule.open_minutes(&sitting, at.closures) == 0 {
        schedule.attends(&sitting.slot(sitting.span()), at.closures)?;
    }
    Ok(with_resumed(calendar, vec![CalendarEvent::DoctorSessionAdded { doctor_id, session }], at))
}

pub fn remove(
    calendar: &Calendar,
    doctor_id: DoctorId,
    id: ClinicSessionId,
    at: Conditions,
) -> Decision<CalendarEvent> {
    let session = calendar.schedule()?.sessions.iter().find(|it| it.id == id).ok_or(Refusal::NotFound("session"))?;
    at.clinics.require(session.clinic_id)?;
    Ok(vec![CalendarEvent::DoctorSessionRemoved { doctor_id, session_id: id }])
}

/// Refuses a schedule whose week runs into a session that is still to come.
pub(super) fn check_clear(schedule: &Schedule, now: DateTime<Utc>) -> Result<(), Refusal> {
    let mut coming = schedule.sessions.iter().filter(|it| it.sitting().is_some_and(|sitting| now < sitting.end));
    // Each overlaps itself.
    match coming.find(|session| session.overlaps_in(schedule) > 1) {
        Some(Session { date, start, .. }) => Err(Refusal::invalid(
            "hours",
            format_args!("they overlap the session on {date} at {start}; remove that first"),
        )),
        None => Ok(()),
    }
}
