//! What a restore must not undo. Each is noted outside the log too, by ids and keyed hashes alone, and is applied again if the
//! log loses its event.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Record;
use crate::catalogue::AnyEvent;
use crate::compliance::consents::Purpose;
use crate::compliance::erasures::{ErasureEvent, ErasureRequest};
use crate::compliance::grants::GrantEvent;
use crate::dialer::dial::DialEvent;
use crate::identity::accounts::AccountEvent;
use crate::identity::credentials::CredentialEvent;
use crate::identity::members::StaffEvent;
use crate::identity::{ClinicScope, Role};
use crate::ids::{
    ContactId, CredentialId, DialId, GrantId, IdentifierId, InvitationId, ShareId, StudyId, UserId, WebhookId,
};
use crate::imaging::shares::ShareEvent;
use crate::messaging::webhooks::WebhookEvent;
use crate::outreach::contacts::ContactEvent;
use crate::patients::identifiers::{IdentifierEvent, Series};
use crate::platform::hospitals::{HospitalEvent, HospitalStatus};

/// The types of event that [`Safeguard::of`] takes, so that no other need be parsed.
pub const EVENT_TYPES: [&str; 23] = [
    "AccessRevoked",
    "ConsentGiven",
    "ConsentWithdrawn",
    "CredentialRevoked",
    "DialAttemptStarted",
    "DialFinished",
    "ErasureRequested",
    "HospitalDeactivated",
    "HospitalReactivated",
    "HospitalSuspended",
    "InvitationRevoked",
    "MemberAdded",
    "MemberClinicsSet",
    "MemberRemoved",
    "MemberRoleChanged",
    "NumberBlocked",
    "NumberDrawn",
    "NumberUnblocked",
    "PasswordSet",
    "SecondFactorEnabled",
    "ShareLocked",
    "ShareRevoked",
    "WebhookRemoved",
];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "SCREAMING_SNAKE_CASE", rename_all_fields = "camelCase")]
pub enum Safeguard {
    Block {
        number: ContactId,
        blocked: bool,
    },
    /// `number` is the one that it was said for, or that its patient had.
    Consent {
        holder: Record,
        number: Option<ContactId>,
        purpose: Purpose,
        granted: bool,
    },
    Erasure(Box<ErasureRequest>),
    Credential {
        id: CredentialId,
    },
    Invitation {
        id: InvitationId,
    },
    Share {
        id: ShareId,
        study_id: StudyId,
    },
    Webhook {
        id: WebhookId,
    },
    /// With no role, they have been removed.
    Member {
        id: UserId,
        role: Option<Role>,
    },
    Clinics {
        user_id: UserId,
        clinic_ids: ClinicScope,
    },
    Grant {
        id: GrantId,
    },
    Hospital {
        status: HospitalStatus,
    },
    Serial {
        id: IdentifierId,
        series: Series,
        serial: u64,
    },
    /// It has been rung, or called off.
    Dial {
        id: DialId,
    },
    /// A password or a second factor was set. That is only reported, since no secret is noted.
    SignIn {
        user_id: UserId,
    },
}

impl Safeguard {
    /// `stream_id` is the last part of the name of the event's stream.
    pub fn of(event: AnyEvent, stream_id: Option<Uuid>) -> Option<Self> {
        use AnyEvent as E;
        Some(match event {
            E::Contact(ContactEvent::NumberBlocked { contact_id, .. }) => {
                Self::Block { number: contact_id, blocked: true }
            }
            E::Contact(ContactEvent::NumberUnblocked { contact_id }) => {
                Self::Block { number: contact_id, blocked: false }
            }
            E::Consents(event) => {
                let (consent, granted) = event.outcome();
                Self::Consent {
                    holder: consent.holder.clone(),
                    number: consent.contact_id,
                    purpose: consent.purpose,
                    granted,
                }
            }
            E::Erasure(ErasureEvent::ErasureRequested(request)) => Self::Erasure(request.into()),
            E::Credential(CredentialEvent::CredentialRevoked { credential_id }) => {
                Self::Credential { id: credential_id }
            }
            E::Staff(StaffEvent::InvitationRevoked { invitation_id }) => Self::Invitation { id: invitation_id },
            E::Staff(StaffEvent::MemberRemoved { user_id }) => Self::Member { id: user_id, role: None },
            E::Staff(
                StaffEvent::MemberAdded { user_id, role, .. } | StaffEvent::MemberRoleChanged { user_id, role },
            ) => Self::Member { id: user_id, role: Some(role) },
            E::Staff(StaffEvent::MemberClinicsSet { user_id, clinic_ids }) => Self::Clinics { user_id, clinic_ids },
            E::Grant(GrantEvent::AccessRevoked { grant_id }) => Self::Grant { id: grant_id },
            E::Share(
                ShareEvent::ShareRevoked { share_id, study_id } | ShareEvent::ShareLocked { share_id, study_id },
            ) => Self::Share { id: share_id, study_id },
            E::Webhook(WebhookEvent::WebhookRemoved { webhook_id }) => Self::Webhook { id: webhook_id },
            E::Hospital(HospitalEvent::HospitalSuspended { .. }) => {
                Self::Hospital { status: HospitalStatus::Suspended }
            }
            E::Hospital(HospitalEvent::HospitalDeactivated { .. }) => {
                Self::Hospital { status: HospitalStatus::Deactivated }
            }
            E::Hospital(HospitalEvent::HospitalReactivated {}) => Self::Hospital { status: HospitalStatus::Active },
            E::Identifier(IdentifierEvent::NumberDrawn { series, serial }) => {
                Self::Serial { id: stream_id?.into(), series, serial }
            }
            E::Dial(event @ (DialEvent::DialAttemptStarted { .. } | DialEvent::DialFinished { .. })) => {
                Self::Dial { id: event.dial_id() }
            }
            E::Account(
                AccountEvent::PasswordSet { user_id, .. } | AccountEvent::SecondFactorEnabled { user_id, .. },
            ) => Self::SignIn { user_id },
            _ => return None,
        })
    }

    /// What it is about, within its hospital. Of several about one thing, the last counts.
    pub fn subject(&self) -> String {
        match self {
            Self::Block { number, .. } => format!("the block of {}", Record::Number(*number)),
            Self::Consent { holder, purpose, .. } => format!("the {purpose} consent of {holder}"),
            Self::Erasure(request) => format!("erasure {}", request.erasure_id),
            Self::Credential { id } => format!("the revocation of credential {id}"),
            Self::Invitation { id } => format!("the revocation of invitation {id}"),
            Self::Share { id, .. } => format!("the revocation of link {id}"),
            Self::Webhook { id } => format!("the removal of webhook {id}"),
            Self::Member { id, .. } => format!("the role or removal of user {id}"),
            Self::Clinics { user_id, .. } => format!("the clinics of user {user_id}"),
            Self::Grant { id } => format!("the revocation of access grant {id}"),
            Self::Hospital { .. } => "the hospital's suspension".into(),
            Self::Serial { series, .. } => format!("the highest {series} number"),
            Self::Dial { id } => format!("the end of dial {id}"),
            Self::SignIn { user_id } => format!("the new password or second factor of user {user_id}"),
        }
    }

    /// How a report counts it.
    pub fn plural(&self) -> &'static str {
        match self {
            Self::Block { .. } => "blocks",
            Self::Consent { .. } => "refused consents",
            Self::Erasure(_) => "erasures",
            Self::Credential { .. } | Self::Invitation { .. } | Self::Share { .. } | Self::Grant { .. } => {
                "revocations"
            }
            Self::Webhook { .. } => "removed webhooks",
            Self::Member { .. } => "removals and changes of role",
            Self::Clinics { .. } => "limits to clinics",
            Self::Hospital { .. } => "suspensions",
            Self::Serial { .. } => "highest serials",
            Self::Dial { .. } => "calls that were made or called off",
            Self::SignIn { .. } => "passwords and second factors",
        }
    }
}
