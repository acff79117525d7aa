//! A clinic: a place where doctors keep hours.

use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::{ClinicId, TenantId};
use crate::input::{Change, Name, PhoneText, Remark, Zone, change, changed, filled, replaced};
use crate::phone::{Phone, Region};
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewClinic {
    name: Name,
    time_zone: Zone,
    address: Option<Remark>,
    phone: Option<PhoneText>,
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
    }
}

impl Event for ClinicEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::ClinicOpened { clinic_id, .. } | Self::ClinicEdited { clinic_id, .. }) = self;
        Record::only(*clinic_id)
    }
}

#[derive(Clone, Default)]
pub struct Clinic {
    time_zone: Option<Tz>,
    name: String,
    whereabouts: ClinicContact,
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
        let (ClinicEvent::ClinicOpened { name, whereabouts, .. } | ClinicEvent::ClinicEdited { name, whereabouts, .. }) =
            event;
        self.name = name.clone();
        self.whereabouts = whereabouts.get().cloned().unwrap_or_default();
    }
}

pub fn open(clinic_id: ClinicId, new: &NewClinic, tenant: TenantId, region: Region) -> Decision<ClinicEvent> {
    let whereabouts = ClinicContact { address: filled(&new.address), phone: PhoneText::read_any(&new.phone, region)? };
    Ok(vec![ClinicEvent::ClinicOpened {
        clinic_id,
        name: new.name.to_string(),
        time_zone: *new.time_zone,
        whereabouts: Personal::new(tenant, whereabouts),
    }])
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
    if name == clinic.name && whereabouts == clinic.whereabouts {
        return Ok(vec![]);
    }
    let whereabouts = Personal::new(tenant, whereabouts);
    Ok(vec![ClinicEvent::ClinicEdited { clinic_id, name, whereabouts }])
}
