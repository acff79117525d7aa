//! Enquiries: what a visitor sends through a hospital's website, and a file's row for a number that is a lead already.
//! Nothing proves that the number is theirs, so an enquiry changes none of the lead's details, and is kept beside it.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Contact, ContactEvent, Lead, LeadDetails, LeadIntake, LeadObstacle, LeadStatus, Utm};
use crate::ids::{CampaignId, DoctorId, EnquiryId, ImportId, PatientId};
use crate::input::{EmailOrBlank, Line, Moment, Name, Notes, PhoneText, filled};
use crate::patients::PatientDetails;
use crate::phone::{Phone, Region};
use crate::scheduling::booking::NewAppointment;
use crate::{Decision, Personal, Refusal, Subject};

macro_rules! forms {
    ($($name:ident { $($own:tt)* })*) => {$(
        #[derive(Deserialize, ToSchema)]
        #[serde(rename_all = "camelCase", deny_unknown_fields)]
        pub struct $name {
            $($own)*
            name: Name,
            phone: PhoneText,
            email: Option<EmailOrBlank>,
            service: Option<Line>,
            message: Option<Notes>,
            /// What Turnstile or reCAPTCHA gave the page, if the hospital asks for a check.
            pub captcha_token: Option<String>,
            utm_source: Option<Line>,
            utm_medium: Option<Line>,
            utm_campaign: Option<Line>,
            utm_term: Option<Line>,
            utm_content: Option<Line>,
        }

        impl $name {
            pub fn read(&self, region: Region) -> Result<Enquiry, Refusal> {
                let utm = Utm {
                    utm_source: filled(&self.utm_source),
                    utm_medium: filled(&self.utm_medium),
                    utm_campaign: filled(&self.utm_campaign),
                    utm_term: filled(&self.utm_term),
                    utm_content: filled(&self.utm_content),
                };
                Ok(Enquiry {
                    name: self.name.to_string(),
                    phone: self.phone.read(region)?,
                    email: filled(&self.email),
                    service: filled(&self.service),
                    message: filled(&self.message),
                    utm,
                })
            }
        }
    )*};
}

forms! {
    WebEnquiry {}
    WebBooking {
        pub doctor_id: DoctorId,
        /// The start of a free slot, within 90 days.
        start: Moment,
    }
}

impl WebBooking {
    pub fn appointment(&self) -> NewAppointment {
        NewAppointment::on_the_website(self.doctor_id, self.start, self.message.clone())
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Enquiry {
    pub name: String,
    pub phone: Phone,
    pub email: Option<String>,
    pub service: Option<String>,
    pub message: Option<String>,
    utm: Utm,
}

impl Enquiry {
    fn of(lead: &LeadDetails) -> Self {
        let LeadDetails { first_name, last_name, phone, email, service, notes, utm, .. } = lead.clone();
        let name = format!("{first_name} {last_name}").trim().to_owned();
        Self { name, phone, email, service, message: notes, utm: utm.unwrap_or_default() }
    }

    pub fn as_lead(&self) -> LeadDetails {
        let Self { phone, email, service, utm, .. } = self.clone();
        let (first_name, last_name) = self.names();
        let source = "WEBSITE".into();
        LeadDetails { first_name, last_name, phone, email, service, source, notes: None, utm: utm.if_any() }
    }

    pub fn as_patient(&self) -> PatientDetails {
        let (first_name, last_name) = self.names();
        let Self { phone, email, .. } = self.clone();
        PatientDetails { first_name, last_name, phone: Some(phone), email, ..PatientDetails::default() }
    }

    /// Whether the number's lead has the visitor's first name, or is about to be made from this enquiry.
    pub fn fits_lead_of(&self, contact: &Contact, on_platform_list: bool) -> bool {
        let leads_name = contact.lead().and_then(|lead| Some(lead.details.get()?.first_name.to_lowercase()));
        contact.admits(on_platform_list).is_ok() || leads_name == Some(self.names().0.to_lowercase())
    }

    fn names(&self) -> (String, String) {
        let (first, last) = self.name.split_once(char::is_whitespace).unwrap_or((&self.name, ""));
        (first.into(), last.trim().into())
    }
}

/// It refuses nothing, since a refusal would tell a stranger what the hospital knows of the number.
/// `candidate` becomes the lead if the number may have one, and names the patient whom the enquiry fits.
pub fn receive(
    contact: &Contact,
    enquiry_id: EnquiryId,
    enquiry: &Enquiry,
    candidate: &LeadIntake,
    on_platform_list: bool,
    now: DateTime<Utc>,
) -> Decision<ContactEvent> {
    let admitted = contact.admits(on_platform_list);
    let contact_id = candidate.contact_id;
    let lead_id = admitted.ok().map(|()| candidate.id).or(contact.lead().map(|lead| lead.id));
    let patient_id = candidate.patient_id;
    let holder = patient_id.map(Subject::from).or(lead_id.map(Into::into)).unwrap_or(contact_id.into());
    let received = ContactEvent::EnquiryReceived {
        enquiry_id,
        contact_id,
        lead_id,
        patient_id,
        enquiry: Personal::new(holder, enquiry.clone()),
        campaign_id: candidate.campaign_id,
        import_id: None,
        priority: None,
    };
    let created = admitted.ok().map(|()| ContactEvent::LeadCreated { lead: candidate.clone() });
    let known = lead_id.filter(|_| admitted == Err(LeadObstacle::Duplicate)).and_then(|id| contact.resident(id).ok());
    Ok(created.into_iter().chain([received]).chain(known.into_iter().flat_map(|lead| reopen(lead, now))).collect())
}

/// A file's row whose number is a lead already.
pub struct RepeatRow<'a> {
    pub import_id: ImportId,
    pub row: u32,
    /// The lead that the row would have made.
    pub intake: &'a LeadIntake,
    /// The patient with that number and the row's name.
    pub patient_id: Option<PatientId>,
    /// Whether the importer says that its people have enquired again.
    pub is_new_enquiry: bool,
    pub completed_campaigns: &'a BTreeSet<CampaignId>,
}

/// A lead hears of each campaign once, so a file that is imported again adds nothing.
pub fn receive_row(contact: &Contact, row: &RepeatRow<'_>, now: DateTime<Utc>) -> Decision<ContactEvent> {
    let RepeatRow { import_id, intake, patient_id, .. } = *row;
    let Some(lead) = contact.lead().filter(|_| contact.leaving.is_none()) else { return Ok(vec![]) };
    let is_known =
        intake.campaign_id.is_some_and(|id| lead.campaign_id == Some(id) || lead.further_campaigns.contains(&id));
    if is_known && !(row.is_new_enquiry && lead.standing.status == LeadStatus::Lost) {
        return Ok(vec![]);
    }
    let holder = patient_id.map_or(lead.id.into(), Subject::from);
    let mut events = vec![ContactEvent::EnquiryReceived {
        enquiry_id: EnquiryId::of_row(import_id, row.row),
        contact_id: lead.contact_id,
        lead_id: Some(lead.id),
        patient_id,
        enquiry: Personal::new(holder, Enquiry::of(intake.details.require()?)),
        campaign_id: intake.campaign_id,
        import_id: Some(import_id),
        priority: Some(intake.priority),
    }];
    if row.is_new_enquiry && intake.priority > lead.priority {
        events.push(ContactEvent::LeadPrioritised { lead_id: lead.id, priority: intake.priority });
    }
    // Its own campaign ended before anybody reached it, so only a follow-up puts it on a worklist.
    let was_left_over = lead.standing.status == LeadStatus::New
        && lead.campaign_id.is_some_and(|id| row.completed_campaigns.contains(&id));
    if row.is_new_enquiry || was_left_over {
        events.extend(reopen(lead, now));
    }
    Ok(events)
}

/// Makes a call due now.
fn reopen(lead: &Lead, now: DateTime<Utc>) -> Vec<ContactEvent> {
    let is_lost = lead.standing.status == LeadStatus::Lost;
    let reopened = is_lost.then_some(ContactEvent::LeadStatusChanged { lead_id: lead.id, status: LeadStatus::New });
    let due = lead.standing.follow_up_at.map_or(now, |due| due.min(now));
    reopened.into_iter().chain(lead.follow_up_change(Some(due))).collect()
}
