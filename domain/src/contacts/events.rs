use chrono::{DateTime, Utc};

use super::blacklist::{BlockDetails, BlockSource};
use super::renumbering::Renumbering;
use super::{Bar, Heard, Intake, Lead, LeadDetails, LeadStatus, Priority};

use crate::ids::{AppointmentId, CampaignId, ContactId, ImportId, LeadId, MoveId, PatientId, UserId};
use crate::input::CallId;
use crate::{Event, Personal, Process};

events! {
    pub enum ContactEvent {
        LeadCreated { lead: Intake },
        LeadImported { lead: Intake, import_id: ImportId, row: u32 },
        LeadEdited { lead_id: LeadId, details: Personal<LeadDetails> },
        LeadPrioritised { lead_id: LeadId, priority: Priority },
        LeadAssigned { lead_id: LeadId, assigned_to: Option<UserId> },
        LeadCampaignChanged { lead_id: LeadId, campaign_id: Option<CampaignId> },
        LeadPatientChanged { lead_id: LeadId, patient_id: Option<PatientId> },
        LeadStatusChanged { lead_id: LeadId, status: LeadStatus },
        LeadFollowUpChanged { lead_id: LeadId, follow_up_at: Option<DateTime<Utc>> },

        /// A call, or a correction of one, and how the lead stands after it.
        LeadCalled {
            lead_id: LeadId,
            call_id: CallId,
            at: DateTime<Utc>,
            call: Heard,
            status: LeadStatus,
            follow_up_at: Option<DateTime<Utc>>,
        },
        /// The lead is now `APPOINTMENT_SET`, and is owed no follow-up.
        LeadBooked { lead_id: LeadId, appointment_id: AppointmentId },
        /// The lead is now `CONVERTED`.
        LeadAttended { lead_id: LeadId, appointment_id: AppointmentId },

        /// The appointment was cancelled or missed, which leaves the lead at `status`.
        LeadBookingLapsed { lead_id: LeadId, appointment_id: AppointmentId, status: LeadStatus },

        LeadMoveRequested(Renumbering),
        LeadMovedIn { move_id: MoveId, lead: Lead },
        LeadMoveDeclined { move_id: MoveId, lead_id: LeadId, reason: Bar },
        LeadMovedOut { move_id: MoveId, lead_id: LeadId, to: ContactId },
        LeadMoveAbandoned { move_id: MoveId, lead_id: LeadId },

        NumberBlocked { contact_id: ContactId, source: BlockSource, details: Personal<BlockDetails> },
        NumberUnblocked { contact_id: ContactId },
    }
}

impl Event for ContactEvent {
    fn process(&self) -> Option<Process> {
        match self {
            Self::LeadMoveRequested(_) => Some(Process::Opens),
            Self::LeadCalled { .. }
            | Self::LeadBooked { .. }
            | Self::LeadAttended { .. }
            | Self::LeadBookingLapsed { .. }
            | Self::LeadMovedOut { .. }
            | Self::LeadMoveAbandoned { .. } => Some(Process::Closes),
            _ => None,
        }
    }
}
