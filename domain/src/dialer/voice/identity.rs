//! Who is on the line, and so which appointments the model may see and change. A phone number alone proves nothing: families
//! share phones, and a caller's number can be forged.

use chrono::NaiveDate;
use uuid::Uuid;

use super::call_context::{CallContext, UpcomingAppointment};
use super::tool_actions::ToolAction;
use super::tools::Tool;
use super::transcript::Transcript;
use crate::ids::{LeadRef, PatientId};
use crate::patients::matching::is_same_name;

/// The members of a queued call's payload that may say whom it is for, the fullest first.
const NAME_FIELDS: [&str; 4] = ["patient_name", "customer_name", "name", "first_name"];

/// A patient or a lead who may be on the line.
#[derive(Clone, Default)]
pub struct PossibleCaller {
    pub patient_id: Option<PatientId>,
    pub lead: Option<LeadRef>,
    pub name: String,
    pub birth_date: Option<NaiveDate>,
    /// Whether the call is a reminder for them.
    pub is_reminded: bool,
    /// Soonest first.
    pub appointments: Vec<UpcomingAppointment>,
}

impl PossibleCaller {
    pub(super) fn id(&self) -> Uuid {
        self.patient_id.map(Uuid::from).or(self.lead.map(|lead| lead.id.into())).unwrap_or_default()
    }

    pub fn is_called(&self, name: &str) -> bool {
        is_same_name([&self.name, ""], [name, ""])
    }

    /// Somebody who booked by phone has no date of birth on record, and is known by their name.
    fn is_described_by(&self, name: Option<&str>, birth_date: Option<NaiveDate>) -> bool {
        match self.birth_date {
            Some(_) => self.birth_date == birth_date,
            None => name.is_some_and(|name| self.is_called(name)),
        }
    }
}

fn only<T>(mut all: impl Iterator<Item = T>) -> Option<T> {
    all.next().filter(|_| all.next().is_none())
}

impl CallContext {
    pub(super) fn people(&self) -> impl Iterator<Item = &PossibleCaller> {
        self.records.people.iter().flatten()
    }

    /// The name in the payload of a call that is no reminder.
    fn queued_for(&self) -> Option<&str> {
        let name = NAME_FIELDS.iter().find_map(|field| self.values.get(*field)?.as_str());
        name.filter(|name| self.about.is_none() && !name.trim().is_empty())
    }

    /// Those whom the caller can turn out to be.
    pub(super) fn candidates(&self) -> impl Iterator<Item = &PossibleCaller> {
        self.people().filter(|person| self.queued_for().is_none_or(|name| person.is_called(name)))
    }

    /// Whom the hospital meant to ring, if it said.
    pub(super) fn addressee(&self) -> Option<&PossibleCaller> {
        let named = || only(self.candidates()).filter(|_| self.queued_for().is_some());
        self.people().find(|person| person.is_reminded).or_else(named)
    }

    pub(super) fn is_identified(&self, person: &PossibleCaller, talk: &Transcript) -> bool {
        let presumed = || self.addressee().or_else(|| only(self.candidates()));
        let is_presumed =
            self.flow.verify_birth_date == Some(false) && presumed().is_some_and(|it| it.id() == person.id());
        is_presumed || talk.deeds_done().any(|action| *action == ToolAction::Identify { person: Some(person.id()) })
    }

    pub(super) fn identified(&self, talk: &Transcript) -> impl Iterator<Item = &PossibleCaller> {
        self.people().filter(move |person| self.is_identified(person, talk))
    }

    pub(super) fn unidentified(&self, talk: &Transcript) -> impl Iterator<Item = &PossibleCaller> {
        self.candidates().filter(move |person| !self.is_identified(person, talk))
    }

    /// The one whom these answers fit. Twins are told apart by name.
    pub(super) fn described_by(&self, name: Option<&str>, birth_date: Option<NaiveDate>) -> Option<&PossibleCaller> {
        let fitting = || self.candidates().filter(move |person| person.is_described_by(name, birth_date));
        only(fitting()).or_else(|| only(fitting().filter(|person| name.is_some_and(|name| person.is_called(name)))))
    }

    /// Whether the hospital placed the call for this appointment.
    pub(super) fn is_about(&self, appointment: &UpcomingAppointment) -> bool {
        let named = || self.values.get("appointment_id")?.as_str()?.parse().ok();
        // A flow that deals with what is booked, in a call to somebody who has booked one thing.
        let implied = || {
            let tools = [Tool::ConfirmAppointment, Tool::RescheduleAppointment, Tool::CancelAppointment];
            let addressee = self.addressee().filter(|_| tools.into_iter().any(|tool| self.flow.offers(tool)))?;
            only(addressee.appointments.iter()).map(|it| it.told.appointment_id)
        };
        self.about.or_else(named).or_else(implied) == Some(appointment.told.appointment_id)
    }

    /// All that the model is shown, and all that its tools can change.
    pub(super) fn appointments(&self, talk: &Transcript) -> impl Iterator<Item = &UpcomingAppointment> {
        let shows_the_calls_own = self.flow.verify_birth_date != Some(true);
        self.people().flat_map(move |person| {
            let is_identified = self.is_identified(person, talk);
            let is_called_about = move |it: &UpcomingAppointment| {
                shows_the_calls_own && self.is_about(it) && self.candidates().any(|it| it.id() == person.id())
            };
            let is_arranged =
                move |it: &UpcomingAppointment| talk.deeds_done().any(|action| action.has_arranged(&it.told));
            person.appointments.iter().filter(move |it| is_identified || is_called_about(it) || is_arranged(it))
        })
    }

    /// The appointment that is meant when none is named.
    pub(super) fn usual_appointment(&self, talk: &Transcript) -> Option<&UpcomingAppointment> {
        let called_about = self.appointments(talk).find(|it| self.is_about(it));
        called_about.or_else(|| only(self.appointments(talk)).filter(|_| self.about.is_none()))
    }
}
