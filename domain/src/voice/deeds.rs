//! From a tool's arguments to something that the hospital's commands can do. Only here do a model's words come near a
//! record, and they can only choose among those of the [`Brief`].

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::brief::handle;
use super::flow::FlowSms;
use super::values::instant_in;
use super::{Answer, Brief, Coming, Doctor, Entry, Talk, Tool, Who};
use crate::contacts::LeadRef;
use crate::dialer::Payload;
use crate::ids::{AppointmentId, DoctorId, PatientId};
use crate::input::Name;
use crate::scheduling::Slot;
use crate::text::fold;

/// How often one call may book, move or text. Nobody fills a diary or runs up a bill by talking.
const MOST_OF_A_KIND: usize = 3;
const MOST_DOCTORS: usize = 20;
pub(super) const UNCLEAR: &str = "It is not known who is on the line: several people share this number, or it is \
    withheld. Appointments cannot be looked up or changed in this call.";
pub(super) const UNVERIFIED: &str =
    "Before anything about appointments, ask for the patient's date of birth and call verify_birth_date.";

/// An appointment as the caller was told of it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ToldAppointment")]
pub struct Told {
    pub appointment_id: AppointmentId,
    pub doctor_id: DoctorId,
    pub slot: Slot,
}

/// It needs nothing but its dial, so any node can finish it after a crash.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "SCREAMING_SNAKE_CASE", rename_all_fields = "camelCase")]
#[schemars(rename = "VoiceDeed")]
pub enum Deed {
    FindSlots {
        doctors: Vec<DoctorId>,
        from: Option<DateTime<Utc>>,
    },
    Book {
        doctor_id: DoctorId,
        start: DateTime<Utc>,
        reason: Option<String>,
        patient_id: Option<PatientId>,
        lead: Option<LeadRef>,
        /// Of a stranger, who becomes a lead.
        name: Option<String>,
    },
    Reschedule {
        appointment_id: AppointmentId,
        doctor_id: DoctorId,
        start: DateTime<Utc>,
    },
    Confirm(Told),
    /// With all that an SMS may say of it, since it is then no longer among the caller's.
    Cancel(Coming),
    OptOut,
    SendSms {
        text: String,
        dlt_template_id: String,
        /// The coming appointment that it tells of. It is not sent if that has changed.
        about: Option<Told>,
    },
}

impl Deed {
    /// Whether it may change what the caller has booked, or find that changed.
    pub fn is_about_appointments(&self) -> bool {
        !matches!(self, Self::FindSlots { .. } | Self::OptOut | Self::SendSms { about: None, .. })
    }
}

/// The arguments of one call of a tool, which have been checked against its schema.
pub(super) struct Wish<'a> {
    pub(super) brief: &'a Brief,
    pub(super) talk: &'a Talk,
    pub(super) arguments: &'a Payload,
}

impl Wish<'_> {
    /// The error is for the model.
    pub(super) fn deed(&self, tool: Tool) -> Result<Deed, String> {
        let is_rationed = matches!(tool, Tool::BookAppointment | Tool::RescheduleAppointment | Tool::SendSms);
        if is_rationed && self.talk.answers_to(tool).filter(|it| it.is_done).count() >= MOST_OF_A_KIND {
            return Err(format!("One call may do this {MOST_OF_A_KIND} times."));
        }
        Ok(match tool {
            Tool::FindSlots => Deed::FindSlots { doctors: self.doctors()?, from: self.earliest()? },
            Tool::BookAppointment => self.booking()?,
            Tool::RescheduleAppointment => {
                let Told { appointment_id, doctor_id, .. } = self.appointment()?.told;
                let doctor_id = self.text("doctor_id").map_or(Ok(doctor_id), |_| self.doctor())?;
                Deed::Reschedule { appointment_id, doctor_id, start: self.time("start")? }
            }
            Tool::ConfirmAppointment => Deed::Confirm(self.appointment()?.told),
            Tool::CancelAppointment => Deed::Cancel(self.appointment()?.clone()),
            Tool::OptOut => Deed::OptOut,
            Tool::SendSms => self.sms()?,
            _ => return Err("This tool does nothing outside the call.".into()),
        })
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.arguments.get(name)?.as_str()
    }

    fn time(&self, name: &str) -> Result<DateTime<Utc>, String> {
        self.text(name).and_then(|it| instant_in(it, &self.brief.hospital)).ok_or(format!("{name}: it is required."))
    }

    fn earliest(&self) -> Result<Option<DateTime<Utc>>, String> {
        let read =
            |text: &str| [text, &format!("{text}T00:00")].iter().find_map(|it| instant_in(it, &self.brief.hospital));
        self.text("from").map(|text| read(text).ok_or("from: it is not a date such as 2030-01-07.".into())).transpose()
    }

    fn check_identity(&self) -> Result<(), String> {
        match self.brief.records.who {
            Who::Unclear => Err(UNCLEAR.into()),
            _ if self.brief.withholds(self.talk) => Err(UNVERIFIED.into()),
            _ => Ok(()),
        }
    }

    fn appointment(&self) -> Result<&Coming, String> {
        self.check_identity()?;
        let all = &self.brief.records.appointments;
        let found = match self.text("appointment_id") {
            Some(named) => all.iter().find(|it| is_named(it.told.appointment_id, named)),
            None => self.brief.usual_appointment(),
        };
        found.ok_or_else(|| match all.len() {
            0 => "The caller has no coming appointment.".into(),
            _ => "Give the appointment_id of one of the caller's own appointments.".into(),
        })
    }

    fn doctor(&self) -> Result<DoctorId, String> {
        let (named, mut all) = (self.text("doctor_id").unwrap_or_default(), self.brief.records.doctors.iter());
        all.find(|it| is_named(it.id, named)).map(|it| it.id).ok_or("Use a doctor_id that find_slots returned.".into())
    }

    fn doctors(&self) -> Result<Vec<DoctorId>, String> {
        let [department, name] = ["department", "doctor"].map(|it| self.text(it).map(fold));
        if let (None, None, Ok(appointment)) = (&department, &name, self.appointment()) {
            return Ok(vec![appointment.told.doctor_id]);
        }
        let is_meant = |it: &&Doctor| {
            let words = name.iter().flat_map(|name| name.split([' ', '.']));
            let mut words = words.filter(|word| !["dr", "doctor"].contains(word));
            department.as_ref().is_none_or(|wanted| fold(&it.department) == *wanted)
                && words.all(|word| fold(&it.name).contains(word))
        };
        let found = self.brief.records.doctors.iter().filter(is_meant).map(|it| it.id).take(MOST_DOCTORS);
        Some(Vec::from_iter(found)).filter(|it| !it.is_empty()).ok_or("There is no such doctor or department.".into())
    }

    fn booking(&self) -> Result<Deed, String> {
        self.check_identity()?;
        let name = self.text("name").map(str::parse::<Name>).transpose().map_err(|why| format!("name: {why}."))?;
        let (patient_id, lead, name) = match self.brief.records.who {
            Who::Known { patient_id, lead, .. } => (patient_id, lead, None),
            _ => (None, None, name.map(Into::into)),
        };
        let (doctor_id, start, reason) = (self.doctor()?, self.time("start")?, self.text("reason").map(Into::into));
        Ok(Deed::Book { doctor_id, start, reason, patient_id, lead, name })
    }

    fn sms(&self) -> Result<Deed, String> {
        if !self.brief.has_a_number {
            return Err("The caller's number is withheld.".into());
        }
        let sms = self.text("text").and_then(|name| self.brief.flow.sms.get(name)).ok_or("There is no such text.")?;
        let appointment = self.subject_of(sms)?;
        let is_coming = |it: &&Coming| self.brief.records.appointments.contains(it);
        Ok(Deed::SendSms {
            text: self.brief.filled_for(appointment, &sms.text),
            dlt_template_id: sms.dlt_template_id.clone(),
            about: appointment.filter(is_coming).map(|it| it.told),
        })
    }

    /// `None` if it tells of no appointment, or of one that only the lead's payload knows.
    fn subject_of(&self, sms: &FlowSms) -> Result<Option<&Coming>, String> {
        let named = self.text("appointment_id");
        let is_meant = |it: &&Coming| named.is_none_or(|named| is_named(it.told.appointment_id, named));
        let is_given = |name: &str| self.brief.about.is_none() && self.brief.values.contains_key(name);
        match self.arranged().find(is_meant) {
            _ if sms.appointment_names().next().is_none() => Ok(None),
            None if named.is_some() || !sms.appointment_names().all(is_given) => self.appointment().map(Some),
            arranged => Ok(arranged),
        }
    }

    /// The appointments that this call has booked, moved, confirmed or cancelled, the latest first.
    fn arranged(&self) -> impl Iterator<Item = &Coming> {
        let is_about = |deed: &Deed, told: &Told| match *deed {
            Deed::Book { doctor_id, start, .. } => (told.doctor_id, told.slot.start) == (doctor_id, start),
            Deed::Reschedule { appointment_id, .. } | Deed::Confirm(Told { appointment_id, .. }) => {
                told.appointment_id == appointment_id
            }
            _ => false,
        };
        self.talk.entries.iter().rev().filter_map(move |entry| {
            let Entry::Tool { request, answer: Some(Answer { is_done: true, .. }), .. } = entry else { return None };
            match request.deed.as_ref()? {
                Deed::Cancel(gone) => Some(gone),
                deed => self.brief.records.appointments.iter().find(|it| is_about(deed, &it.told)),
            }
        })
    }
}

/// By its handle, or by the whole id that a placeholder has shown.
fn is_named(id: impl Into<uuid::Uuid> + Copy, named: &str) -> bool {
    named == handle(id) || named.parse() == Ok(id.into())
}
