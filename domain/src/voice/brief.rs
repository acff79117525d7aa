//! All that a conversation goes by. Whom it is with is settled here, before a word is said.

use chrono::NaiveDate;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::flow::FlowNode;
use super::{Claim, Flow, Talk, Told, Tool};
use crate::Refusal;
use crate::contacts::LeadRef;
use crate::dialer::dial::{Details, Inbound, Order};
use crate::dialer::{Definition, Payload, Script, fill, reminders};
use crate::hospitals::HospitalProfile;
use crate::ids::{AppointmentId, DoctorId, PatientId};
use crate::scheduling::Slot;

/// Of one of a flow's texts, once it is filled in. A template and a payload together are shorter.
const LONGEST_TEXT: usize = 128 * 1024;

#[non_exhaustive]
pub struct Brief {
    pub(super) flow: Flow,
    pub(super) hospital: HospitalProfile,
    pub(super) script: Script,
    /// What placeholders stand for.
    pub(super) values: Payload,
    pub(super) claim: Vec<Claim>,
    pub(super) is_inbound: bool,
    pub(super) has_a_number: bool,
    /// The appointment that the call is a reminder of.
    pub(super) about: Option<AppointmentId>,
    pub records: Records,
}

/// What the hospital has on whoever is on the line.
#[derive(Clone, Default)]
pub struct Records {
    pub who: Who,
    /// Theirs, soonest first. No tool reaches any other.
    pub appointments: Vec<Coming>,
    pub doctors: Vec<Doctor>,
}

#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Who {
    Known {
        patient_id: Option<PatientId>,
        lead: Option<LeadRef>,
        name: String,
        birth_date: Option<NaiveDate>,
    },
    /// Nobody has the number.
    Stranger,
    /// Several people share the number, or it is withheld.
    #[default]
    Unclear,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ComingAppointment")]
pub struct Coming {
    pub told: Told,
    pub doctor_name: String,
    pub department: String,
    pub clinic_name: String,
    pub is_confirmed: bool,
}

impl Coming {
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

impl Brief {
    /// It has no records yet.
    pub fn new(order: &Order, definition: &Definition, hospital: &HospitalProfile) -> Result<Self, Refusal> {
        let mut flow = definition.flow.clone().ok_or(Refusal::NoFlow)?;
        let Details { claim: own, agent, .. } = order.details.require()?;
        flow.tools.extend(agent.as_ref().map(|_| Tool::TransferToHuman));
        let usual = flow.claim.iter().filter(|claim| own.iter().all(|it| it.name != claim.name));
        Ok(Self {
            hospital: hospital.clone(),
            script: order.script(definition, hospital)?,
            values: order.values(hospital)?,
            claim: usual.chain(own).cloned().collect(),
            is_inbound: order.inbound.is_some(),
            has_a_number: order.inbound != Some(Inbound::Withheld),
            about: order.plan.map(|plan| plan.appointment_id),
            records: Records::default(),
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

    pub(super) fn node_of(&self, talk: &Talk) -> Option<&FlowNode> {
        self.flow.node(&talk.stops.last()?.node)
    }

    /// The names in the claim that have no value yet.
    pub(super) fn lacking(&self, talk: &Talk) -> impl Iterator<Item = &str> {
        self.claim.iter().map(|it| it.name.as_str()).filter(|name| !talk.values.contains_key(*name))
    }

    /// Whether appointments are out of reach until the caller has shown that they are the patient.
    pub(super) fn withholds(&self, talk: &Talk) -> bool {
        let Who::Known { birth_date, .. } = self.records.who else { return false };
        // Whoever could book unverified had nothing on record to withhold.
        let has_booked = talk.answers_to(Tool::BookAppointment).any(|it| it.is_done);
        self.doubts(talk) && !has_booked && (birth_date.is_some() || !self.records.appointments.is_empty())
    }

    /// Whether the flow wants a date of birth, and has had none.
    pub(super) fn doubts(&self, talk: &Talk) -> bool {
        self.flow.verify_birth_date.unwrap_or(self.is_inbound)
            && !talk.answers_to(Tool::VerifyBirthDate).any(|it| it.is_done)
    }

    /// The appointment that is meant when none is named.
    pub(super) fn usual_appointment(&self) -> Option<&Coming> {
        match (self.about, &self.records.appointments[..]) {
            (Some(id), all) => all.iter().find(|it| it.told.appointment_id == id),
            (None, [only]) => Some(only),
            _ => None,
        }
    }

    /// A reminder's placeholders say how its appointment stands now, and not what was just given up.
    pub(super) fn filled(&self, text: &str) -> String {
        self.filled_for(self.about.and(self.usual_appointment()), text)
    }

    pub(super) fn filled_for(&self, appointment: Option<&Coming>, text: &str) -> String {
        let mut values = self.values.clone();
        values.extend(appointment.map(Coming::values).unwrap_or_default());
        fill(text, &values, |value| value.replace(char::is_control, " "), LONGEST_TEXT)
    }
}

/// What the model knows a record by. A whole id would take it most of a second to write.
pub(super) fn handle(id: impl Into<Uuid>) -> String {
    format!("{:08x}", id.into().as_u128() as u32)
}

/// For the model, which would often get a date's weekday wrong.
pub fn slot_in_words(slot: &Slot, doctor: (DoctorId, &str)) -> String {
    let (start, (id, name)) = (slot.on_the_wall().0, doctor);
    let (words, exact) = (start.format("%A %-d %B at %-I:%M %p"), start.format("%FT%R%:z"));
    format!("{words} with {name} (start {exact}, doctor_id {})", handle(id))
}
