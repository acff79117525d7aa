//! From a tool's arguments to something that the hospital's commands can do. Only here do a model's words come near a
//! record, and they can only choose among those of the [`CallContext`].

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::call_context::handle;
use super::flow::FlowSms;
use super::identity::PossibleCaller;
use super::values::instant_in;
use super::{CallContext, Doctor, Tool, ToolResult, Transcript, UpcomingAppointment};
use crate::dialer::Payload;
use crate::ids::{AppointmentId, DoctorId, LeadRef, PatientId};
use crate::input::Name;
use crate::scheduling::Slot;
use crate::text::fold;

/// How often one call may book, move or text. Nobody fills a diary or runs up a bill by talking.
const MOST_OF_A_KIND: usize = 3;
const MOST_DOCTORS: usize = 20;
/// In one call. The number's stream limits them across calls.
const MOST_TRIES_TO_IDENTIFY: usize = 3;
pub(super) const UNCLEAR: &str = "It is not known whose number this is: it is withheld, or has changed hands. Appointments cannot \
    be looked up or changed in this call.";
pub(super) const UNVERIFIED: &str =
    "ask for the patient's name and date of birth, and call verify_birth_date with what the caller gives.";
const UNIDENTIFIABLE: &str = "The caller could not be identified. Only staff can help them with appointments.";

/// An appointment as the caller was told of it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ToldAppointment")]
pub struct AppointmentAsTold {
    pub appointment_id: AppointmentId,
    pub doctor_id: DoctorId,
    pub slot: Slot,
}

/// It needs nothing but its dial, so any node can finish it after a crash.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "SCREAMING_SNAKE_CASE", rename_all_fields = "camelCase")]
#[schemars(rename = "VoiceDeed")]
pub enum ToolAction {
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
        /// Of somebody who has no record at this number.
        name: Option<String>,
    },
    Reschedule {
        appointment_id: AppointmentId,
        doctor_id: DoctorId,
        start: DateTime<Utc>,
    },
    Confirm(AppointmentAsTold),
    /// With all that an SMS may say of it, since it is then no longer among the caller's.
    Cancel(UpcomingAppointment),
    OptOut,
    /// A try at saying who is on the line. `person` is the patient or lead whom the answers fit.
    Identify {
        person: Option<uuid::Uuid>,
    },
    SendSms {
        text: String,
        dlt_template_id: String,
        /// The coming appointment that it tells of. It is not sent if that has changed.
        about: Option<AppointmentAsTold>,
    },
}

impl ToolAction {
    /// Whether it may change what the caller has booked, or find that changed.
    pub fn is_about_appointments(&self) -> bool {
        !matches!(
            self,
            Self::FindSlots { .. } | Self::OptOut | Self::Identify { .. } | Self::SendSms { about: None, .. }
        )
    }

    /// For a caller who could not be told that it was done, because the voice agent failed.
    pub(crate) fn in_parting_words(&self) -> Option<&'static str> {
        Some(match self {
            Self::Book { .. } => "Your appointment is booked. We have to end this call now. Goodbye.",
            Self::Reschedule { .. } => {
                "Your appointment has been moved as you asked. We have to end this call now. Goodbye."
            }
            Self::Confirm(_) => "Your appointment is confirmed. We have to end this call now. Goodbye.",
            Self::Cancel(_) => "Your appointment is cancelled. We have to end this call now. Goodbye.",
            Self::OptOut => "We will not call you again. Goodbye.",
            Self::FindSlots { .. } | Self::Identify { .. } | Self::SendSms { .. } => return None,
        })
    }

    /// Whether it books, moves or confirms that appointment.
    pub(super) fn has_arranged(&self, told: &AppointmentAsTold) -> bool {
        match *self {
            Self::Book { doctor_id, start, .. } => told.doctor_id == doctor_id && told.slot.start == start,
            Self::Reschedule { appointment_id, .. } | Self::Confirm(AppointmentAsTold { appointment_id, .. }) => {
                told.appointment_id == appointment_id
            }
            _ => false,
        }
    }
}

impl ToolResult {
    /// `is_allowed` is whether the number had a try left.
    pub fn to_identification(person: Option<uuid::Uuid>, is_allowed: bool) -> Self {
        match person {
            _ if !is_allowed => Self::refused(UNIDENTIFIABLE),
            Some(_) => Self::telling("That is right."),
            None => Self::refused("That is not what is on record. Ask once more, and for the patient's full name."),
        }
    }
}

/// The arguments of one call of a tool, which have been checked against its schema.
pub(super) struct ToolArguments<'a> {
    pub(super) call_context: &'a CallContext,
    pub(super) talk: &'a Transcript,
    pub(super) arguments: &'a Payload,
}

impl ToolArguments<'_> {
    /// The error is for the model.
    pub(super) fn action(&self, tool: Tool) -> Result<ToolAction, String> {
        let is_rationed = matches!(tool, Tool::BookAppointment | Tool::RescheduleAppointment | Tool::SendSms);
        if is_rationed && self.talk.answers_to(tool).filter(|it| it.is_done).count() >= MOST_OF_A_KIND {
            return Err(format!("One call may do this {MOST_OF_A_KIND} times."));
        }
        Ok(match tool {
            Tool::FindSlots => ToolAction::FindSlots { doctors: self.doctors()?, from: self.earliest()? },
            Tool::BookAppointment => self.booking()?,
            Tool::RescheduleAppointment => {
                let AppointmentAsTold { appointment_id, doctor_id, .. } = self.appointment()?.told;
                let doctor_id = self.text("doctor_id").map_or(Ok(doctor_id), |_| self.doctor())?;
                ToolAction::Reschedule { appointment_id, doctor_id, start: self.time("start")? }
            }
            Tool::ConfirmAppointment => ToolAction::Confirm(self.appointment()?.told),
            Tool::CancelAppointment => ToolAction::Cancel(self.appointment()?.clone()),
            Tool::OptOut => ToolAction::OptOut,
            Tool::VerifyBirthDate => self.identification()?,
            Tool::SendSms => self.sms()?,
            _ => return Err("This tool does nothing outside the call.".into()),
        })
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.arguments.get(name)?.as_str()
    }

    fn time(&self, name: &str) -> Result<DateTime<Utc>, String> {
        self.text(name)
            .and_then(|it| instant_in(it, &self.call_context.hospital))
            .ok_or(format!("{name}: it is required."))
    }

    fn earliest(&self) -> Result<Option<DateTime<Utc>>, String> {
        let read = |text: &str| {
            [text, &format!("{text}T00:00")].iter().find_map(|it| instant_in(it, &self.call_context.hospital))
        };
        self.text("from").map(|text| read(text).ok_or("from: it is not a date such as 2030-01-07.".into())).transpose()
    }

    /// The model is never shown a date of birth, so it cannot be talked into giving one away.
    fn identification(&self) -> Result<ToolAction, String> {
        if self.talk.answers_to(Tool::VerifyBirthDate).filter(|it| !it.is_done).count() >= MOST_TRIES_TO_IDENTIFY {
            return Err(UNIDENTIFIABLE.into());
        }
        let birth_date = self.text("birth_date").and_then(|it| it.parse().ok());
        Ok(ToolAction::Identify {
            person: self.call_context.described_by(self.text("name"), birth_date).map(PossibleCaller::id),
        })
    }

    fn appointment(&self) -> Result<&UpcomingAppointment, String> {
        let all = || self.call_context.appointments(self.talk);
        let found = match self.text("appointment_id") {
            Some(named) => all().find(|it| is_named(it.told.appointment_id, named)),
            None => self.call_context.usual_appointment(self.talk),
        };
        found.ok_or_else(|| match all().next() {
            Some(_) => "Give the appointment_id of one of the caller's own appointments.".into(),
            None if self.call_context.records.people.is_none() => UNCLEAR.into(),
            None if self.call_context.unidentified(self.talk).next().is_some() => format!("First {UNVERIFIED}"),
            None => "The caller has no coming appointment.".into(),
        })
    }

    fn doctor(&self) -> Result<DoctorId, String> {
        let named = self.text("doctor_id").unwrap_or_default();
        let mut all = self.call_context.records.doctors.iter();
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
        let found = self.call_context.records.doctors.iter().filter(is_meant).map(|it| it.id).take(MOST_DOCTORS);
        Some(Vec::from_iter(found)).filter(|it| !it.is_empty()).ok_or("There is no such doctor or department.".into())
    }

    fn booking(&self) -> Result<ToolAction, String> {
        self.call_context.records.people.as_ref().ok_or(UNCLEAR)?;
        let name = self.text("name").map(str::parse::<Name>).transpose().map_err(|why| format!("name: {why}."))?;
        let person = self.visitor(name.as_deref().map(String::as_str))?;
        Ok(ToolAction::Book {
            doctor_id: self.doctor()?,
            start: self.time("start")?,
            reason: self.text("reason").map(Into::into),
            patient_id: person.and_then(|it| it.patient_id),
            lead: person.and_then(|it| it.lead),
            name: name.filter(|_| person.is_none()).map(Into::into),
        })
    }

    /// Whom a booking is for. `None` is somebody who has no record at this number.
    fn visitor(&self, name: Option<&str>) -> Result<Option<&PossibleCaller>, String> {
        let is_named = |person: &&PossibleCaller| name.is_none_or(|name| person.is_called(name));
        let identified = Vec::from_iter(self.call_context.identified(self.talk).filter(is_named));
        let namesakes = Vec::from_iter(self.call_context.people().filter(is_named));
        let is_addressee =
            |person: &PossibleCaller| self.call_context.addressee().is_some_and(|it| it.id() == person.id());
        let needs_no_date = |person: &PossibleCaller| {
            person.birth_date.is_none()
                || self.call_context.flow.verify_birth_date.map_or(is_addressee(person), |verifies| !verifies)
        };
        match (&identified[..], &namesakes[..]) {
            ([person], _) => Ok(Some(person)),
            _ if name.is_none() => Err("Ask whom the visit is for, and give their name.".into()),
            (_, []) => Ok(None),
            (_, [person]) if needs_no_date(person) => Ok(Some(person)),
            _ => Err(format!("First {UNVERIFIED}")),
        }
    }

    fn sms(&self) -> Result<ToolAction, String> {
        if !self.call_context.has_a_number {
            return Err("The caller's number is withheld.".into());
        }
        let sms =
            self.text("text").and_then(|name| self.call_context.flow.sms.get(name)).ok_or("There is no such text.")?;
        let appointment = self.subject_of(sms)?;
        let is_coming =
            |it: &&UpcomingAppointment| self.call_context.appointments(self.talk).any(|coming| coming == *it);
        Ok(ToolAction::SendSms {
            text: self.call_context.filled_for(appointment, &sms.text),
            dlt_template_id: sms.dlt_template_id.clone(),
            about: appointment.filter(is_coming).map(|it| it.told),
        })
    }

    /// `None` if it tells of no appointment, or of one that only the lead's payload knows.
    fn subject_of(&self, sms: &FlowSms) -> Result<Option<&UpcomingAppointment>, String> {
        let named = self.text("appointment_id");
        let is_meant = |it: &&UpcomingAppointment| named.is_none_or(|named| is_named(it.told.appointment_id, named));
        let is_given = |name: &str| self.call_context.about.is_none() && self.call_context.values.contains_key(name);
        match self.arranged().find(is_meant) {
            _ if sms.appointment_names().next().is_none() => Ok(None),
            None if named.is_some() || !sms.appointment_names().all(is_given) => self.appointment().map(Some),
            arranged => Ok(arranged),
        }
    }

    /// The appointments that this call has booked, moved, confirmed or cancelled, the latest first.
    fn arranged(&self) -> impl Iterator<Item = &UpcomingAppointment> {
        self.talk.deeds_done().rev().filter_map(|action| match action {
            ToolAction::Cancel(gone) => Some(gone),
            action => self.call_context.appointments(self.talk).find(|it| action.has_arranged(&it.told)),
        })
    }
}

/// By its handle, or by the whole id that a placeholder has shown.
fn is_named(id: impl Into<uuid::Uuid> + Copy, named: &str) -> bool {
    named == handle(id) || named.parse() == Ok(id.into())
}
