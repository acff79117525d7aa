use chrono::{DateTime, NaiveDate, Utc};

use super::blacklist::{BlockDetails, BlockSource};
use super::enquiries::Enquiry;
use super::renumbering::Renumbering;
use super::{CallEffect, Lead, LeadDetails, LeadIntake, LeadObstacle, LeadStatus, Priority};
use crate::ids::{
    AppointmentId, CampaignId, ContactId, DialId, EnquiryId, ImportId, LeadId, MoveId, PatientId, UserId,
};
use crate::input::CallId;
use crate::patients::IdentityField;
use crate::scheduling::AppointmentStatus;
use crate::{Event, Personal, Process, Record};

events! {
    pub enum ContactEvent {
        /// A lead was entered by hand, came from the website, or rang. It is `NEW`.
        LeadCreated { lead: LeadIntake },
        /// A row of a file became a lead. It is `NEW`.
        LeadImported { lead: LeadIntake, import_id: ImportId, row: u32 },
        /// A lead's details, whole, after a change.
        LeadEdited {
            lead_id: LeadId,
            details: Personal<LeadDetails>,
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            flagged: Vec<IdentityField>,
        },
        /// A lead's priority changed.
        LeadPrioritised { lead_id: LeadId, priority: Priority },
        /// A lead was given to a user, or to nobody.
        LeadAssigned { lead_id: LeadId, assigned_to: Option<UserId> },
        /// A lead's campaign changed.
        LeadCampaignChanged { lead_id: LeadId, campaign_id: Option<CampaignId> },
        /// A lead was linked to another patient, or to none.
        LeadPatientChanged { lead_id: LeadId, patient_id: Option<PatientId> },
        /// A lead's status was set by hand, or an enquiry reopened it.
        LeadStatusChanged { lead_id: LeadId, status: LeadStatus },
        /// A lead's follow-up was set or cleared by hand, or set by an enquiry or a booking that fell through.
        LeadFollowUpChanged { lead_id: LeadId, follow_up_at: Option<DateTime<Utc>> },

        /// A call, or a correction of one, and how the lead stands after it.
        LeadCalled {
            lead_id: LeadId,
            call_id: CallId,
            at: DateTime<Utc>,
            call: CallEffect,
            status: LeadStatus,
            follow_up_at: Option<DateTime<Utc>>,
        },
        /// The lead is now `APPOINTMENT_SET`, and is owed no follow-up.
        LeadBooked { lead_id: LeadId, appointment_id: AppointmentId },
        /// The lead is now `CONVERTED`.
        LeadAttended { lead_id: LeadId, appointment_id: AppointmentId },

        /// The appointment was cancelled or missed, which leaves the lead at `status`.
        LeadBookingLapsed { lead_id: LeadId, appointment_id: AppointmentId, status: LeadStatus },

        /// The appointment's final status was corrected to `outcome`, which leaves the lead at `status`.
        LeadBookingCorrected { lead_id: LeadId, appointment_id: AppointmentId, outcome: AppointmentStatus, status: LeadStatus },
        /// A lead is to get another number. Nothing has changed yet.
        LeadMoveRequested(Renumbering),
        /// The lead now has the new number.
        LeadMovedIn { move_id: MoveId, lead: Lead },
        /// The new number cannot take the lead.
        LeadMoveDeclined { move_id: MoveId, lead_id: LeadId, reason: LeadObstacle },
        /// The lead's old number is free again.
        LeadMovedOut { move_id: MoveId, lead_id: LeadId, to: ContactId },
        /// The lead keeps its old number.
        LeadMoveAbandoned { move_id: MoveId, lead_id: LeadId },
        /// The lead's details are erased, and its number is free for a new lead.
        LeadErased { lead_id: LeadId },

        /// Somebody wrote or booked through the website, or a file brought a lead's number again. A blocked number may have no lead.
        EnquiryReceived {
            enquiry_id: EnquiryId,
            contact_id: ContactId,
            lead_id: Option<LeadId>,
            /// The patient with that number and name, whose enquiry it then is: the lead may be a relative's.
            patient_id: Option<PatientId>,
            enquiry: Personal<Enquiry>,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            campaign_id: Option<CampaignId>,
            /// These two are a file's.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            import_id: Option<ImportId>,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            priority: Option<Priority>,
        },

        /// A number must not be called. It may have several blocks.
        NumberBlocked { contact_id: ContactId, source: BlockSource, details: Personal<BlockDetails> },
        /// All of a number's blocks were lifted.
        NumberUnblocked { contact_id: ContactId },

        /// An agent took the number's item of the worklist, or kept it for longer.
        NumberClaimed { contact_id: ContactId, turn: u32, agent_id: UserId, until: DateTime<Utc> },
        /// The item is nobody's again.
        NumberReleased { contact_id: ContactId },
        /// The number was not blocked, and the provider is about to be asked to ring it.
        NumberDialed {
            contact_id: ContactId,
            lead_id: Option<LeadId>,
            /// Whether the agent said that it is about the person's care.
            #[serde(default, skip_serializing_if = "std::ops::Not::not")]
            about_care: bool,
        },
        /// The same for one of the dialer's attempts. `day` is the hospital's.
        NumberClaimedByDialer { contact_id: ContactId, dial_id: DialId, attempt: u32, day: NaiveDate },
        /// A caller told the voice agent who the patient is.
        CallerChecked { contact_id: ContactId, at: DateTime<Utc>, is_right: bool },
    }
}

impl Event for ContactEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::LeadCreated { lead } | Self::LeadImported { lead, .. } => Record::only(lead.id),
            Self::LeadMoveRequested(Renumbering { lead, .. }) | Self::LeadMovedIn { lead, .. } => Record::only(lead.id),
            Self::LeadEdited { lead_id, .. }
            | Self::LeadPrioritised { lead_id, .. }
            | Self::LeadAssigned { lead_id, .. }
            | Self::LeadCampaignChanged { lead_id, .. }
            | Self::LeadPatientChanged { lead_id, .. }
            | Self::LeadStatusChanged { lead_id, .. }
            | Self::LeadFollowUpChanged { lead_id, .. }
            | Self::LeadCalled { lead_id, .. }
            | Self::LeadBooked { lead_id, .. }
            | Self::LeadAttended { lead_id, .. }
            | Self::LeadBookingLapsed { lead_id, .. }
            | Self::LeadBookingCorrected { lead_id, .. }
            | Self::LeadMoveDeclined { lead_id, .. }
            | Self::LeadMovedOut { lead_id, .. }
            | Self::LeadMoveAbandoned { lead_id, .. }
            | Self::LeadErased { lead_id } => Record::only(*lead_id),
            Self::EnquiryReceived { patient_id: Some(patient_id), .. } => Record::only(*patient_id),
            Self::EnquiryReceived { lead_id: Some(lead_id), .. } => Record::only(*lead_id),
            Self::EnquiryReceived { contact_id, .. }
            | Self::NumberBlocked { contact_id, .. }
            | Self::NumberClaimed { contact_id, .. }
            | Self::NumberReleased { contact_id }
            | Self::NumberDialed { contact_id, .. }
            | Self::CallerChecked { contact_id, .. }
            | Self::NumberClaimedByDialer { contact_id, .. }
            | Self::NumberUnblocked { contact_id } => Record::only(*contact_id),
        }
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::LeadMoveRequested(_) => Some(Process::Opens),
            Self::LeadCalled { .. }
            | Self::LeadBooked { .. }
            | Self::LeadAttended { .. }
            | Self::LeadBookingLapsed { .. }
            | Self::LeadBookingCorrected { .. }
            | Self::LeadPatientChanged { .. }
            | Self::LeadMovedOut { .. }
            | Self::LeadMoveAbandoned { .. } => Some(Process::Closes),
            _ => None,
        }
    }
}
