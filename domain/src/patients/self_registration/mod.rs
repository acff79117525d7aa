//! Somebody's own account of who they are. It makes no patient until staff approve it.

pub mod codes;
mod events;
pub mod review;
#[cfg(test)]
mod tests;

use chrono::{DateTime, TimeDelta, Utc};
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

pub use events::{Approval, SelfRegistrationEvent, SubmittedForm};

use crate::ids::{ContactId, SelfRegistrationId};
use crate::input::{BirthDate, EmailOrBlank, Line, Name, PhoneText, Remark};
use crate::messaging::messages::Recipient;
use crate::patients::{NationalIdType, NewPatient, PatientDetails, PatientEdit, Sex};
use crate::phone::{Phone, Region};
use crate::{Aggregate, Decision, Personal, Refusal, Secret};

/// How long the link for corrections works.
pub(crate) const CORRECTABLE_FOR: TimeDelta = TimeDelta::days(7);

choices! {
    pub enum Channel { Kiosk, Phone, Line }
}

choices! {
    /// `RETURNED`: corrections were asked for. `APPROVING` lasts a moment.
    pub enum SelfRegistrationStatus { Pending, Returned, Approving, Approved, Rejected }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = SelfRegistrationForm)]
pub struct RegistrationForm {
    first_name: Name,
    last_name: Option<Line>,
    phone: PhoneText,
    email: Option<EmailOrBlank>,
    birth_date: Option<BirthDate>,
    sex: Option<Sex>,
    national_id: Option<Line>,
    national_id_type: Option<NationalIdType>,
    address: Option<Remark>,
    /// From a phone: the code that was sent to it.
    pub code: Option<Line>,
    /// From LINE: the pass in the bot's link.
    pub pass: Option<Line>,
}

impl RegistrationForm {
    pub fn read(&self, region: Region, now: DateTime<Utc>) -> Result<(PatientDetails, Phone), Refusal> {
        let new = NewPatient {
            lead_id: None,
            first_name: self.first_name.clone(),
            last_name: self.last_name.clone(),
            phone: Some(self.phone.clone()),
            email: self.email.clone(),
            birth_date: self.birth_date,
            sex: self.sex,
            national_id: self.national_id.clone(),
            national_id_type: self.national_id_type,
            address: self.address.clone(),
            note: None,
            vip: false,
            hospital_number: None,
            override_reason: None,
        };
        Ok((new.read(region, now)?, self.phone.read(region)?))
    }
}

/// What the patient quotes at the desk.
pub fn reference_of(id: SelfRegistrationId) -> String {
    format!("{:06X}", Uuid::from(id).as_u128() & 0xff_ffff)
}

#[derive(Clone, Default)]
pub struct Application {
    status: Option<SelfRegistrationStatus>,
    details: Option<Personal<PatientDetails>>,
    line_user: Option<Secret<String>>,
    /// The round in which it was last returned, when, and with what words.
    returned: Option<(u32, DateTime<Utc>, Personal<String>)>,
    approval: Option<Approval>,
    /// How many events it has.
    round: u32,
}

impl Application {
    pub fn status(&self) -> Result<SelfRegistrationStatus, Refusal> {
        self.status.ok_or(Refusal::NotFound("self-registration"))
    }

    pub fn details(&self) -> Result<&PatientDetails, Refusal> {
        self.status()?;
        self.details.as_ref().ok_or(Refusal::Erased)?.require()
    }

    /// By the way that they came, or else by SMS.
    pub fn recipient(&self) -> Result<Recipient, Refusal> {
        let phone = self.details()?.phone.clone().ok_or(Refusal::Erased)?;
        self.line_user.as_ref().map_or(Ok(Recipient::Phone(phone)), |user| Ok(Recipient::Line(user.reveal()?.clone())))
    }

    /// What staff asked for in that round, provided that it is still wanted.
    pub fn asked_in(&self, round: u32, now: DateTime<Utc>) -> Result<&str, Refusal> {
        let open = self.returned.as_ref().filter(|(own, at, _)| *own == round && now < *at + CORRECTABLE_FOR);
        let open = open.filter(|_| self.status == Some(SelfRegistrationStatus::Returned) && self.details().is_ok());
        open.and_then(|(.., message)| message.get()).map(String::as_str).ok_or(Refusal::LinkExpired)
    }

    /// The details after an edit, which takes nothing that only staff may say of a patient.
    pub fn corrected(
        &self,
        edit: &PatientEdit,
        region: Region,
        now: DateTime<Utc>,
    ) -> Result<(PatientDetails, Phone), Refusal> {
        if edit.vip.is_some() || edit.note.is_some() {
            return Err(Refusal::invalid(
                if edit.vip.is_some() { "vip" } else { "note" },
                "it is no part of this form",
            ));
        }
        let details = edit.applied_to(self.details()?, region, now)?;
        let phone = details.phone.clone().ok_or_else(|| Refusal::invalid("phone", "it is required"))?;
        Ok((details, phone))
    }

    fn require_open(&self) -> Result<(), Refusal> {
        use SelfRegistrationStatus as S;
        self.details()?;
        match self.status()? {
            S::Pending | S::Returned => Ok(()),
            S::Approving => Err(Refusal::BeingMoved),
            status => Err(Refusal::AlreadyReviewed(status.to_string())),
        }
    }
}

impl Aggregate for Application {
    const CATEGORY: &'static str = "selfregistration";
    type Id = SelfRegistrationId;
    type Event = SelfRegistrationEvent;

    fn evolve(&mut self, event: &SelfRegistrationEvent) {
        use SelfRegistrationEvent as E;
        match event.clone() {
            E::SelfRegistrationSubmitted(it) => {
                self.details = Some(it.details);
                self.line_user = it.line_user;
            }
            E::SelfRegistrationCorrected { details, .. } => self.details = Some(details),
            E::SelfRegistrationReturned { round, at, message, .. } => self.returned = Some((round, at, message)),
            E::SelfRegistrationAccepted(approval) | E::SelfRegistrationApproved(approval) => {
                self.approval = Some(approval)
            }
            E::SelfRegistrationErased { .. } => {
                self.details = None;
                self.line_user = None;
                self.returned = None;
            }
            E::SelfRegistrationReopened { .. } | E::SelfRegistrationRejected { .. } => {}
        }
        self.status = event.status().or(self.status);
        self.round += 1;
    }
}

/// The same one again changes nothing.
pub fn submit(application: &Application, submission: &SubmittedForm) -> Decision<SelfRegistrationEvent> {
    Ok(Vec::from_iter(
        application.status.is_none().then(|| SelfRegistrationEvent::SelfRegistrationSubmitted(submission.clone())),
    ))
}

/// It is `PENDING` again. `contact_of` gives a number's id.
pub fn correct(
    application: &Application,
    id: SelfRegistrationId,
    edit: &PatientEdit,
    region: Region,
    contact_of: impl Fn(&Phone) -> ContactId,
    now: DateTime<Utc>,
) -> Decision<SelfRegistrationEvent> {
    application.require_open()?;
    let (details, phone) = application.corrected(edit, region, now)?;
    if application.status == Some(SelfRegistrationStatus::Pending) && details == *application.details()? {
        return Ok(vec![]);
    }
    let contact_id = contact_of(&phone);
    let details = Personal::new(id, details);
    Ok(vec![SelfRegistrationEvent::SelfRegistrationCorrected { id, contact_id, details }])
}

pub fn erase(application: &Application, id: SelfRegistrationId) -> Decision<SelfRegistrationEvent> {
    Ok(application.details.iter().map(|_| SelfRegistrationEvent::SelfRegistrationErased { id }).collect())
}
