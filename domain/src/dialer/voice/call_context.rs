//! All that a conversation goes by.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::flow::FlowNode;
use super::identity::PossibleCaller;
use super::{AppointmentAsTold, Flow, Transcript, WantedValue};
use crate::dialer::dial::{Details, DialOrder, Inbound};
use crate::dialer::voice::emergency::Emergency;
use crate::dialer::{Definition, Payload, Script, fill, reminders};
use crate::ids::{AppointmentId, DoctorId};
use crate::scheduling::Slot;
use crate::{HospitalProfile, Refusal};

/// Of one of a flow's texts, once it is filled in. A template and a payload together are shorter.
const LONGEST_TEXT: usize = 128 * 1024;

pub struct CallContext {
    pub(super) flow: Flow,
    pub(super) hospital: HospitalProfile,
    pub(super) script: Script,
    pub(super) emergency: Emergency,
    /// What placeholders stand for.
    pub(super) values: Payload,
    pub(super) claim: Vec<WantedValue>,
    pub(super) is_inbound: bool,
    pub(super) has_a_number: bool,
    /// The appointment that the call is a reminder of.
    pub(super) about: Option<AppointmentId>,
    pub records: CallerRecords,
}

/// What the hospital has on whoever is on the line.
#[derive(Clone, Default)]
pub struct CallerRecords {
    /// Those who have the number, and a reminder's patient. `None` if the number is withheld, or has changed hands.
    pub people: Option<Vec<PossibleCaller>>,
    pub doctors: Vec<Doctor>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ComingAppointment")]
pub struct UpcomingAppointment {
    pub told: AppointmentAsTold,
    pub doctor_name: String,
    pub department: String,
    pub clinic_name: String,
    pub is_confirmed: bool,
    /// Whether its doctor will not be there.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_stranded: bool,
}

impl UpcomingAppointment {
    /// What a reminder's placeholders say of it.
    pub(super) fn values(&self) -> Payload {
        reminders::values_of(
            self.told.appointment_id,
            &self.told.slot,
            [&self.doctor_name, &self.department, &self.clinic_name],
        )
    }
}

#[derive(Clone)]
pub struct Doctor {
    pub id: DoctorId,
    pub name: String,
    pub department: String,
}

impl CallContext {
    /// It has no records yet.
    pub fn new(
        order: &DialOrder,
        definition: &Definition,
        hospital: &HospitalProfile,
        emergency: &Emergency,
    ) -> Result<Self, Refusal> {
        let flow = definition.flow.clone().ok_or(Refusal::NoFlow)?;
        let Details { claim: own, .. } = order.details.require()?;

        let usual = flow.claim.iter().filter(|claim| own.iter().all(|it| it.name != claim.name));
        Ok(Self {
            hospital: hospital.clone(),
            emergency: emergency.clone(),
            script: order.script(definition, hospital)?,
            values: order.values(hospital)?,
            claim: usual.chain(own).cloned().collect(),
            is_inbound: order.inbound.is_some(),
            has_a_number: order.inbound != Some(Inbound::Withheld),
            about: order.plan.map(|plan| plan.appointment_id),
            records: CallerRecords::default(),
            flow,
        })
    }

    pub fn flow(&self) -> &Flow {
        &self.flow
    }

    /// As the template names them, if it does.
    pub fn language_and_voice(&self) -> (Option<&str>, Option<&str>) {
        (self.script.language.as_deref(), self.script.voice.as_deref())
    }

    pub(super) fn node_of(&self, talk: &Transcript) -> Option<&FlowNode> {
        self.flow.node(&talk.stops.last()?.node)
    }

    /// The names in the claim that have no value yet.
    pub(super) fn lacking(&self, talk: &Transcript) -> impl Iterator<Item = &str> {
        self.claim.iter().map(|it| it.name.as_str()).filter(|name| !talk.values.contains_key(*name))
    }

    /// A reminder's placeholders say how its appointment stands now, and not what was just given up.
    pub(super) fn filled(&self, text: &str) -> String {
        let mut all = self.people().flat_map(|person| &person.appointments);
        self.filled_for(all.find(|it| Some(it.told.appointment_id) == self.about), text)
    }

    pub(super) fn filled_for(&self, appointment: Option<&UpcomingAppointment>, text: &str) -> String {
        let mut values = self.values.clone();
        values.extend(appointment.map(UpcomingAppointment::values).unwrap_or_default());
        fill(text, &values, |value| value.replace(char::is_control, " "), LONGEST_TEXT)
    }
}

/// What the model knows a record by. A whole id would take it most of a second to write.
pub(super) fn handle(id: impl Into<Uuid>) -> String {
    format!("{:08x}", id.into().as_u128() as u32)
}

/// For the model, which would often get a date's weekday wrong.
pub fn slot_in_words(slot: &Slot, id: DoctorId, name: &str) -> String {
    let start = slot.on_the_wall().0;
    let words = start.format("%A %-d %B at %-I:%M %p");
    let exact = start.format("%FT%R%:z");
    let turn = slot.token.map(|token| slot.local(token.start).format("%-I:%M %p"));
    let turn = turn.map(|time| format!(", a token clinic in which their turn is at about {time}")).unwrap_or_default();
    format!("{words} with {name}{turn} (start {exact}, doctor_id {})", handle(id))
}
