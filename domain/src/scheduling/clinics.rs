//! A clinic: a place where doctors keep hours.

use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ClockTime, Weekday};
use crate::ids::{ClinicId, TenantId};
use crate::input::{Change, Name, PhoneText, Remark, Zone, at_most, change, changed, filled, replaced};
use crate::phone::{Phone, Region};
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal};

const MOST_OPENING_TIMES: usize = 28;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewClinic {
    name: Name,
    time_zone: Zone,
    address: Option<Remark>,
    phone: Option<PhoneText>,
    /// What patients are told. Slots go by the doctors' hours.
    #[serde(default)]
    opening_times: Vec<OpeningTime>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ClinicEdit {
    name: Option<Name>,
    /// Accepted only if unchanged.
    time_zone: Option<Zone>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Remark>)]
    address: Change<Remark>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<PhoneText>)]
    phone: Change<PhoneText>,
    /// Replaces the whole week.
    opening_times: Option<Vec<OpeningTime>>,
}

/// One stretch of a clinic's week, on its wall clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OpeningTime {
    pub day: Weekday,
    pub start: ClockTime,
    pub end: ClockTime,
}

/// Sealed, because a small clinic's number is often somebody's own.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Whereabouts")]
pub struct ClinicContact {
    pub address: Option<String>,
    pub phone: Option<Phone>,
}

events! {
    pub enum ClinicEvent {
        /// A clinic was added.
        ClinicOpened {
            clinic_id: ClinicId,
            name: String,
            #[schemars(with = "String")]
            time_zone: Tz,
            whereabouts: Personal<ClinicContact>,
        },
        /// Its name, address or phone changed.
        ClinicEdited { clinic_id: ClinicId, name: String, whereabouts: Personal<ClinicContact> },
        /// Its opening times, whole, after a change.
        ClinicOpeningTimesSet { clinic_id: ClinicId, opening_times: Vec<OpeningTime> },
    }
}

impl Event for ClinicEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::ClinicOpened { clinic_id, .. }
        | Self::ClinicEdited { clinic_id, .. }
        | Self::ClinicOpeningTimesSet { clinic_id, .. }) = self;
        Record::only(*clinic_id)
    }
}

#[derive(Clone, Default)]
pub struct Clinic {
    time_zone: Option<Tz>,
    name: String,
    whereabouts: ClinicContact,
    opening_times: Vec<OpeningTime>,
}

impl Clinic {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Fixed for life: doctors' calendars keep a copy, which could not change with it atomically.
    pub fn time_zone(&self) -> Result<Tz, Refusal> {
        self.time_zone.ok_or(Refusal::NotFound("clinic"))
    }
}

impl Aggregate for Clinic {
    const CATEGORY: &'static str = "clinic";
    type Id = ClinicId;
    type Event = ClinicEvent;

    fn evolve(&mut self, event: &ClinicEvent) {
        if let ClinicEvent::ClinicOpened { time_zone, .. } = event {
            self.time_zone = Some(*time_zone);
        }
        match event {
            ClinicEvent::ClinicOpened { name, whereabouts, .. }
            | ClinicEvent::ClinicEdited { name, whereabouts, .. } => {
                self.name = name.clone();
                self.whereabouts = whereabouts.get().cloned().unwrap_or_default();
            }
            ClinicEvent::ClinicOpeningTimesSet { opening_times, .. } => self.opening_times = opening_times.clone(),
        }
    }
}

/// `None` if they are what the clinic has.
fn set_opening_times(
    clinic: &Clinic,
    clinic_id: ClinicId,
    new: &[OpeningTime],
) -> Result<Option<ClinicEvent>, Refusal> {
    at_most("openingTimes", new.len(), MOST_OPENING_TIMES)?;
    for (index, time) in new.iter().enumerate() {
        let refuse = |why| Err(Refusal::invalid(format!("openingTimes[{index}]"), why));
        if time.end <= time.start {
            return refuse("it must end after it starts; write a night as two times that meet at 24:00");
        }
        if new[..index].iter().any(|other| other.day == time.day && other.start < time.end && time.start < other.end) {
            return refuse("it overlaps another on the same day");
        }
    }
    let mut opening_times = new.to_vec();
    opening_times.sort();
    Ok((opening_times != clinic.opening_times)
        .then_some(ClinicEvent::ClinicOpeningTimesSet { clinic_id, opening_times }))
}

pub fn open(clinic_id: ClinicId, new: &NewClinic, tenant: TenantId, region: Region) -> Decision<ClinicEvent> {
    let whereabouts = ClinicContact { address: filled(&new.address), phone: PhoneText::read_any(&new.phone, region)? };
    let opened = ClinicEvent::ClinicOpened {
        clinic_id,
        name: new.name.to_string(),
        time_zone: *new.time_zone,
        whereabouts: Personal::new(tenant, whereabouts),
    };
    Ok([opened].into_iter().chain(set_opening_times(&Clinic::default(), clinic_id, &new.opening_times)?).collect())
}

pub fn edit(
    clinic: &Clinic,
    clinic_id: ClinicId,
    edit: &ClinicEdit,
    tenant: TenantId,
    region: Region,
) -> Decision<ClinicEvent> {
    let time_zone = clinic.time_zone()?;
    if edit.time_zone.as_deref().is_some_and(|zone| *zone != time_zone) {
        let why = "a clinic keeps its time zone; open another clinic and move the doctors' hours to it";
        return Err(Refusal::invalid("timeZone", why));
    }
    let name = replaced(&edit.name, &clinic.name);
    let whereabouts = ClinicContact {
        address: changed(&edit.address, &clinic.whereabouts.address),
        phone: match &edit.phone {
            Some(text) => PhoneText::read_any(text, region)?,
            None => clinic.whereabouts.phone.clone(),
        },
    };
    let mut events = Vec::new();
    if name != clinic.name || whereabouts != clinic.whereabouts {
        events.push(ClinicEvent::ClinicEdited { clinic_id, name, whereabouts: Personal::new(tenant, whereabouts) });
    }
    events.extend(set_opening_times(clinic, clinic_id, edit.opening_times.as_ref().unwrap_or(&clinic.opening_times))?);
    Ok(events)
}
