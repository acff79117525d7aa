//! A doctor's week as it is entered, and the weeks that take its place from a later date.
//!
//! Booking goes by a roster's date alone. Once that has come, the roster becomes the doctor's `hours`.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use chrono::{DateTime, NaiveDate, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::reminders::with_resumed;
use super::{Calendar, CalendarEvent, ClockTime, Conditions, Hours, Shift, WeekOfMonth, Weekday, sessions};
use crate::ids::{ClinicId, DoctorId};
use crate::input::{Day, Zone};
use crate::time::start_of;
use crate::{Decision, Refusal};

const MOST_SHIFTS: usize = 100;
const MOST_ROSTERS: usize = 60;
const MOST_TOKENS: u16 = 500;

/// The time zone of each clinic that a request names and that exists.
pub type Zones = HashMap<ClinicId, Tz>;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct NewShift {
    day: Weekday,
    start: ClockTime,
    end: ClockTime,
    /// Defaults to the doctor's main clinic.
    clinic_id: Option<ClinicId>,
    /// Accepted only if it is the clinic's, so that hours can be sent back as they were read.
    time_zone: Option<Zone>,
    /// Makes it a token clinic for that many patients.
    #[schema(minimum = 1, maximum = 500)]
    capacity: Option<u16>,
    /// Only in these weeks of the month.
    weeks: Option<BTreeSet<WeekOfMonth>>,
    /// Only on its first day from this date on, and every second week after that.
    every_other_week_from: Option<Day>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRoster {
    /// Its first day. It replaces any roster with the same.
    from: Day,
    #[schema(max_items = 100)]
    hours: Vec<NewShift>,
}

/// The week that a doctor keeps from a date on.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
pub struct Roster {
    pub from: NaiveDate,
    pub hours: Vec<Shift>,
}

impl Roster {
    /// When its first day has begun at every clinic of its own and of the week before it.
    pub fn begins_at(&self, before: &[Shift]) -> DateTime<Utc> {
        let starts = self.hours.iter().chain(before).map(|shift| start_of(self.from, shift.time_zone));
        starts.max().unwrap_or(start_of(self.from, Tz::UTC))
    }
}

impl NewRoster {
    /// The clinics whose [`Zones`] the decision needs, beside the doctor's main one.
    pub fn clinics(&self) -> Vec<ClinicId> {
        clinics_of(None, &self.hours)
    }
}

pub fn plan(
    calendar: &Calendar,
    doctor_id: DoctorId,
    new: &NewRoster,
    zones: &Zones,
    at: Conditions,
) -> Decision<CalendarEvent> {
    let schedule = calendar.schedule()?;
    let roster = Roster { from: *new.from, hours: shifts_of(&new.hours, schedule.hours.clinic_id, zones)? };
    check_shifts(&roster.hours, schedule.hours.slot_minutes)?;
    if roster.begins_at(&schedule.hours.shifts) <= at.now {
        return Err(Refusal::invalid("from", "it must be after today; to change the hours now, edit the doctor"));
    }
    if schedule.rosters.contains(&roster) {
        return Ok(vec![]);
    }
    if schedule.rosters.iter().filter(|it| it.from != roster.from).count() >= MOST_ROSTERS {
        return Err(Refusal::invalid("from", format_args!("a doctor has at most {MOST_ROSTERS} rosters ahead")));
    }
    changing_hours(calendar, vec![CalendarEvent::RosterPlanned { doctor_id, roster }], at)
}

pub fn remove(calendar: &Calendar, doctor_id: DoctorId, from: NaiveDate, at: Conditions) -> Decision<CalendarEvent> {
    if !calendar.schedule()?.rosters.iter().any(|roster| roster.from == from) {
        return Err(Refusal::NotFound("roster"));
    }
    changing_hours(calendar, vec![CalendarEvent::RosterRemoved { doctor_id, from }], at)
}

/// Makes each roster whose day has come the doctor's hours.
pub fn begin_due(calendar: &Calendar, doctor_id: DoctorId, now: DateTime<Utc>) -> Decision<CalendarEvent> {
    let schedule = calendar.schedule()?;
    let mut hours = schedule.hours.clone();
    let mut events = Vec::new();
    for roster in &schedule.rosters {
        if now < roster.begins_at(&hours.shifts) {
            break;
        }
        hours = Hours { shifts: roster.hours.clone(), ..hours };
        events.push(CalendarEvent::DoctorHoursChanged { doctor_id, hours: hours.clone() });
        events.push(CalendarEvent::RosterRemoved { doctor_id, from: roster.from });
    }
    Ok(events)
}

/// Completes a decision that changes the doctor's week.
pub(super) fn changing_hours(
    calendar: &Calendar,
    changes: Vec<CalendarEvent>,
    at: Conditions,
) -> Decision<CalendarEvent> {
    sessions::check_clear(calendar.doctor_after(&changes).schedule()?, at.now)?;
    Ok(with_resumed(calendar, changes, at))
}

pub(super) fn clinics_of(main: Option<ClinicId>, shifts: &[NewShift]) -> Vec<ClinicId> {
    shifts.iter().take(MOST_SHIFTS).filter_map(|shift| shift.clinic_id).chain(main).collect()
}

pub(super) fn shifts_of(hours: &[NewShift], main: ClinicId, zones: &Zones) -> Result<Vec<Shift>, Refusal> {
    zone_of(main, "clinicId", zones)?;
    if hours.len() > MOST_SHIFTS {
        return Err(Refusal::invalid("hours", format_args!("a week has at most {MOST_SHIFTS} shifts")));
    }
    let shift_of = |(index, new): (usize, &NewShift)| {
        let clinic_id = new.clinic_id.unwrap_or(main);
        let time_zone = zone_of(clinic_id, &format!("hours[{index}].clinicId"), zones)?;
        if new.time_zone.as_deref().is_some_and(|zone| *zone != time_zone) {
            let why = format!("the clinic's time zone is {time_zone}");
            return Err(Refusal::invalid(format!("hours[{index}].timeZone"), why));
        }
        Ok(Shift {
            day: new.day,
            start: new.start,
            end: new.end,
            clinic_id,
            time_zone,
            capacity: new.capacity,
            weeks: new.weeks.clone().unwrap_or_default(),
            every_other_week_from: new.every_other_week_from.map(Into::into),
        })
    };
    hours.iter().enumerate().map(shift_of).collect()
}

pub(super) fn zone_of(clinic: ClinicId, field: &str, zones: &Zones) -> Result<Tz, Refusal> {
    zones.get(&clinic).copied().ok_or_else(|| Refusal::no_such("clinic", field))
}

pub(super) fn check_shifts(shifts: &[Shift], slot_minutes: u16) -> Result<(), Refusal> {
    for (index, shift) in shifts.iter().enumerate() {
        let refuse = |why: &str| Refusal::invalid(format!("hours[{index}]"), why);
        check_length(shift.start..shift.end, shift.capacity, slot_minutes).map_err(|(_, why)| refuse(why))?;
        if !shift.weeks.is_empty() && shift.every_other_week_from.is_some() {
            return Err(refuse("it is either in some weeks of the month or every other week, and not both"));
        }
        if let Some(other) = shifts[..index].iter().find(|other| shift.clashes_with(other)) {
            let why = format!("it overlaps the shift from {} to {} on the same day", other.start, other.end);
            return Err(refuse(&why));
        }
    }
    Ok(())
}

/// For a shift or a session. An error has the member at fault, and why.
pub(super) fn check_length(
    times: Range<ClockTime>,
    capacity: Option<u16>,
    slot_minutes: u16,
) -> Result<(), (&'static str, &'static str)> {
    if times.is_empty() {
        return Err(("end", "it must end after it starts; write a night as two shifts that meet at 24:00"));
    }
    let minutes = times.end.minutes() - times.start.minutes();
    match capacity {
        None if minutes < slot_minutes.into() => Err(("end", "it is shorter than one slot")),
        Some(capacity) if !(1..=MOST_TOKENS).contains(&capacity) => {
            Err(("capacity", "it takes from 1 to 500 patients"))
        }
        Some(capacity) if minutes < capacity.into() => Err(("capacity", "it has less than a minute for each patient")),
        _ => Ok(()),
    }
}
