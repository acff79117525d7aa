//! Adding a doctor, and changing hours and leave. No change here moves or cancels an appointment.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::reminders::with_resumed;
use super::{Calendar, CalendarEvent, ClockTime, Hours, Leave, Shift, Weekday};
use crate::ids::{ClinicId, DoctorId, LeaveId};
use crate::input::{Change, Day, Line, Name, Remark, Zone, change, changed, filled, replaced};
use crate::{Decision, Personal, Refusal};

const MOST_SHIFTS: usize = 100;

/// The time zone of each clinic that a request names and that exists.
pub type Zones = HashMap<ClinicId, Tz>;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DoctorProfile {
    pub name: Personal<String>,
    pub department: String,
    pub specialty: Option<String>,
}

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
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewDoctor {
    name: Name,
    department: Name,
    specialty: Option<Line>,
    clinic_id: ClinicId,
    #[schema(minimum = 5, maximum = 480)]
    slot_minutes: u16,
    #[schema(max_items = 100)]
    hours: Vec<NewShift>,
    /// Defaults to true.
    active: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct DoctorEdit {
    name: Option<Name>,
    department: Option<Name>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Line>)]
    specialty: Change<Line>,
    /// Without `hours`, the hours at the old main clinic move to this one.
    clinic_id: Option<ClinicId>,
    #[schema(minimum = 5, maximum = 480)]
    slot_minutes: Option<u16>,
    /// Replaces the whole week.
    #[schema(max_items = 100)]
    hours: Option<Vec<NewShift>>,
    active: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewLeave {
    from: Day,
    /// The last day, which is included. Defaults to `from`.
    to: Option<Day>,
    /// When it begins on the first day. Defaults to `00:00`.
    start: Option<ClockTime>,
    /// When it ends on the last day. Defaults to `24:00`.
    end: Option<ClockTime>,
    reason: Option<Remark>,
}

impl NewDoctor {
    /// The clinics whose [`Zones`] the decision needs.
    pub fn clinics(&self) -> Vec<ClinicId> {
        clinics_of(Some(self.clinic_id), &self.hours)
    }
}

impl DoctorEdit {
    /// The clinics whose [`Zones`] the decision needs.
    pub fn clinics(&self, calendar: &Calendar) -> Result<Vec<ClinicId>, Refusal> {
        let current = &calendar.doctor()?.schedule.hours;
        let mut clinics = clinics_of(self.clinic_id, self.hours.as_deref().unwrap_or_default());
        clinics.push(current.clinic_id);
        Ok(clinics)
    }
}

fn clinics_of(main: Option<ClinicId>, shifts: &[NewShift]) -> Vec<ClinicId> {
    shifts.iter().take(MOST_SHIFTS).filter_map(|shift| shift.clinic_id).chain(main).collect()
}

pub fn add(doctor_id: DoctorId, new: &NewDoctor, zones: &Zones) -> Decision<CalendarEvent> {
    let profile = DoctorProfile {
        name: Personal::new(doctor_id, new.name.to_string()),
        department: new.department.to_string(),
        specialty: filled(&new.specialty),
    };
    let shifts = shifts_of(&new.hours, new.clinic_id, zones)?;
    let hours = checked(Hours { clinic_id: new.clinic_id, slot_minutes: new.slot_minutes, shifts })?;

    let mut events = vec![CalendarEvent::DoctorAdded { doctor_id, profile, hours }];
    if new.active == Some(false) {
        events.push(CalendarEvent::DoctorDeactivated { doctor_id });
    }
    Ok(events)
}

pub fn edit(
    calendar: &Calendar,
    doctor_id: DoctorId,
    edit: &DoctorEdit,
    zones: &Zones,
    now: DateTime<Utc>,
) -> Decision<CalendarEvent> {
    let doctor = calendar.doctor()?;
    let profile = DoctorProfile {
        name: match &edit.name {
            Some(name) => Personal::new(doctor_id, name.to_string()),
            None => doctor.profile.name.clone(),
        },
        department: replaced(&edit.department, &doctor.profile.department),
        specialty: changed(&edit.specialty, &doctor.profile.specialty),
    };
    let hours = edited_hours(&doctor.schedule.hours, edit, zones)?;

    let mut events = Vec::new();
    if profile != doctor.profile {
        events.push(CalendarEvent::DoctorProfileEdited { doctor_id, profile });
    }
    if hours != doctor.schedule.hours {
        events.push(CalendarEvent::DoctorHoursChanged { doctor_id, hours });
    }
    match (doctor.schedule.active, edit.active) {
        (true, Some(false)) => events.push(CalendarEvent::DoctorDeactivated { doctor_id }),
        (false, Some(true)) => events.push(CalendarEvent::DoctorReactivated { doctor_id }),
        _ => {}
    }
    Ok(with_resumed(calendar, events, now))
}

fn edited_hours(current: &Hours, edit: &DoctorEdit, zones: &Zones) -> Result<Hours, Refusal> {
    let clinic_id = edit.clinic_id.unwrap_or(current.clinic_id);
    let time_zone = zone_of(clinic_id, "clinicId", zones)?;
    let follow_the_doctor = |shift: &Shift| match shift.clinic_id == current.clinic_id {
        true => Shift { clinic_id, time_zone, ..*shift },
        false => *shift,
    };
    let shifts = match &edit.hours {
        Some(hours) => shifts_of(hours, clinic_id, zones)?,
        None => current.shifts.iter().map(follow_the_doctor).collect(),
    };
    let slot_minutes = edit.slot_minutes.unwrap_or(current.slot_minutes);
    checked(Hours { clinic_id, slot_minutes, shifts })
}

fn shifts_of(hours: &[NewShift], main: ClinicId, zones: &Zones) -> Result<Vec<Shift>, Refusal> {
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
        Ok(Shift { day: new.day, start: new.start, end: new.end, clinic_id, time_zone })
    };
    hours.iter().enumerate().map(shift_of).collect()
}

fn zone_of(clinic: ClinicId, field: &str, zones: &Zones) -> Result<Tz, Refusal> {
    zones.get(&clinic).copied().ok_or_else(|| Refusal::no_such("clinic", field))
}

fn checked(hours: Hours) -> Result<Hours, Refusal> {
    if !(5..=480).contains(&hours.slot_minutes) {
        return Err(Refusal::invalid("slotMinutes", "it must be between 5 and 480"));
    }
    for (index, shift) in hours.shifts.iter().enumerate() {
        let refuse = |why: &str| Err(Refusal::invalid(format!("hours[{index}]"), why));
        if shift.end <= shift.start {
            return refuse("it must end after it starts; write a night as two shifts that meet at 24:00");
        }
        if shift.end.minutes() - shift.start.minutes() < hours.slot_minutes.into() {
            return refuse("it is shorter than one slot");
        }
        if let Some(other) = hours.shifts[..index].iter().find(|other| clash(shift, other)) {
            return refuse(&format!("it overlaps the shift from {} to {} on the same day", other.start, other.end));
        }
    }
    Ok(hours)
}

/// Whether shifts in different zones overlap depends on the date, and is left to booking.
fn clash(a: &Shift, b: &Shift) -> bool {
    a.time_zone == b.time_zone && a.day == b.day && a.start < b.end && b.start < a.end
}

pub fn add_leave(calendar: &Calendar, doctor_id: DoctorId, id: LeaveId, new: &NewLeave) -> Decision<CalendarEvent> {
    let taken = &calendar.doctor()?.schedule.leave;
    let leave = Leave {
        id,
        from: *new.from,
        to: *new.to.unwrap_or(new.from),
        start: new.start.unwrap_or(ClockTime::START_OF_DAY),
        end: new.end.unwrap_or(ClockTime::END_OF_DAY),
    };
    if leave.end.on(leave.to) <= leave.start.on(leave.from) {
        return Err(Refusal::invalid("to", "leave must end after it starts"));
    }
    if taken.iter().any(|other| Leave { id, ..*other } == leave) {
        return Ok(vec![]);
    }
    let reason = filled(&new.reason).map(|reason| Personal::new(doctor_id, reason));
    Ok(vec![CalendarEvent::LeaveAdded { doctor_id, leave, reason }])
}

pub fn remove_leave(
    calendar: &Calendar,
    doctor_id: DoctorId,
    leave_id: LeaveId,
    now: DateTime<Utc>,
) -> Decision<CalendarEvent> {
    if !calendar.doctor()?.schedule.leave.iter().any(|leave| leave.id == leave_id) {
        return Err(Refusal::NotFound("leave"));
    }
    Ok(with_resumed(calendar, vec![CalendarEvent::LeaveRemoved { doctor_id, leave_id }], now))
}
