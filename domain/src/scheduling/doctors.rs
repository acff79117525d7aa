//! Adding and editing a doctor. No change here moves or cancels an appointment.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::rosters::{NewShift, Zones, begin_due, changing_hours, check_shifts, clinics_of, shifts_of, zone_of};
use super::{BookingRules, Calendar, CalendarEvent, Conditions, Hours, Shift, VisitType};
use crate::ids::{ClinicId, DoctorId};
use crate::input::{Change, Line, Name, change, changed, filled, replaced};
use crate::{Decision, Personal, Refusal};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DoctorProfile {
    pub name: Personal<String>,
    pub department: String,
    pub specialty: Option<String>,
}

/// Declares a request that has the members of [`BookingRules`] beside its own.
macro_rules! with_rules {
    ($($name:ident { $($own:tt)* })*) => {$(
        #[derive(Deserialize, ToSchema)]
        #[serde(rename_all = "camelCase", deny_unknown_fields)]
        pub struct $name {
            $($own)*
            /// The whole list. A type that is not listed takes one slot, and has no fee.
            visit_types: Option<Vec<VisitType>>,
            /// How far ahead the website and the voice agent book. With `null`, both offer 90 days.
            #[serde(default, deserialize_with = "change")]
            #[schema(value_type = Option<u16>, minimum = 1, maximum = 730)]
            public_days_ahead: Change<u16>,
            /// How long before a slot they stop booking it. At first 0.
            public_notice_min: Option<u16>,
            /// How many appointments may be overbooked on one day. At first 2.
            #[schema(maximum = 100)]
            overbooking_limit: Option<u16>,
            /// How long a freed slot is held for a patient on the waitlist. At first 120.
            #[schema(minimum = 1, maximum = 10080)]
            waitlist_hold_min: Option<u16>,
        }

        impl $name {
            fn rules_after(&self, current: &BookingRules) -> Result<BookingRules, Refusal> {
                let rules = BookingRules {
                    visit_types: self.visit_types.as_ref().unwrap_or(&current.visit_types).clone(),
                    public_days_ahead: self.public_days_ahead.unwrap_or(current.public_days_ahead),
                    public_notice_min: self.public_notice_min.unwrap_or(current.public_notice_min),
                    overbooking_limit: self.overbooking_limit.unwrap_or(current.overbooking_limit),
                    waitlist_hold_min: self.waitlist_hold_min.unwrap_or(current.waitlist_hold_min),
                };
                rules.checked()
            }
        }
    )*};
}

with_rules! {
    NewDoctor {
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

    DoctorEdit {
        name: Option<Name>,
        department: Option<Name>,
        #[serde(default, deserialize_with = "change")]
        #[schema(value_type = Option<Line>)]
        specialty: Change<Line>,
        /// Without `hours`, the hours at the old main clinic move to this one.
        clinic_id: Option<ClinicId>,
        #[schema(minimum = 5, maximum = 480)]
        slot_minutes: Option<u16>,
        /// Replaces the whole week, from now until the next roster.
        #[schema(max_items = 100)]
        hours: Option<Vec<NewShift>>,
        active: Option<bool>,
    }
}

impl NewDoctor {
    /// The clinics whose [`Zones`] the decision needs.
    pub fn clinics(&self) -> Vec<ClinicId> {
        clinics_of(Some(self.clinic_id), &self.hours)
    }
}

impl DoctorEdit {
    /// The clinics whose [`Zones`] the decision needs, beside the doctor's main one.
    pub fn clinics(&self) -> Vec<ClinicId> {
        clinics_of(self.clinic_id, self.hours.as_deref().unwrap_or_default())
    }
}

pub fn add(doctor_id: DoctorId, new: &NewDoctor, zones: &Zones) -> Decision<CalendarEvent> {
    let profile = DoctorProfile {
        name: Personal::new(doctor_id, new.name.to_string()),
        department: new.department.to_string(),
        specialty: filled(&new.specialty),
    };
    let shifts = shifts_of(&new.hours, new.clinic_id, zones)?;
    let hours = checked(Hours { clinic_id: new.clinic_id, slot_minutes: new.slot_minutes, shifts })?;
    let rules = new.rules_after(&BookingRules::default())?;

    let mut events = vec![CalendarEvent::DoctorAdded { doctor_id, profile, hours }];
    if rules != BookingRules::default() {
        events.push(CalendarEvent::DoctorRulesChanged { doctor_id, rules });
    }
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
    at: Conditions,
) -> Decision<CalendarEvent> {
    // A roster whose day has come would otherwise outrank the new hours.
    let mut events = begin_due(calendar, doctor_id, at.now)?;
    let current = calendar.doctor_after(&events);
    let doctor = current.doctor()?;
    let profile = DoctorProfile {
        name: match &edit.name {
            Some(name) => Personal::new(doctor_id, name.to_string()),
            None => doctor.profile.name.clone(),
        },
        department: replaced(&edit.department, &doctor.profile.department),
        specialty: changed(&edit.specialty, &doctor.profile.specialty),
    };
    let hours = edited_hours(&doctor.schedule.hours, edit, zones)?;
    let rules = edit.rules_after(&doctor.schedule.rules)?;

    if profile != doctor.profile {
        events.push(CalendarEvent::DoctorProfileEdited { doctor_id, profile });
    }
    if hours != doctor.schedule.hours {
        events.push(CalendarEvent::DoctorHoursChanged { doctor_id, hours });
    }
    if rules != doctor.schedule.rules {
        events.push(CalendarEvent::DoctorRulesChanged { doctor_id, rules });
    }
    match (doctor.schedule.active, edit.active) {
        (true, Some(false)) => events.push(CalendarEvent::DoctorDeactivated { doctor_id }),
        (false, Some(true)) => events.push(CalendarEvent::DoctorReactivated { doctor_id }),
        _ => {}
    }
    changing_hours(calendar, events, at)
}

fn edited_hours(current: &Hours, edit: &DoctorEdit, zones: &Zones) -> Result<Hours, Refusal> {
    let clinic_id = edit.clinic_id.unwrap_or(current.clinic_id);
    let time_zone = zone_of(clinic_id, "clinicId", zones)?;
    let follow_the_doctor = |shift: &Shift| match shift.clinic_id == current.clinic_id {
        true => Shift { clinic_id, time_zone, ..shift.clone() },
        false => shift.clone(),
    };
    let shifts = match &edit.hours {
        Some(hours) => shifts_of(hours, clinic_id, zones)?,
        None => current.shifts.iter().map(follow_the_doctor).collect(),
    };
    let slot_minutes = edit.slot_minutes.unwrap_or(current.slot_minutes);
    checked(Hours { clinic_id, slot_minutes, shifts })
}

fn checked(hours: Hours) -> Result<Hours, Refusal> {
    if !(5..=480).contains(&hours.slot_minutes) {
        return Err(Refusal::invalid("slotMinutes", "it must be between 5 and 480"));
    }
    check_shifts(&hours.shifts, hours.slot_minutes).map(|()| hours)
}
