//! A type for each kind of id, so that one cannot be passed for another.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::Subject;

macro_rules! ids {
    ($($(#[$meta:meta])* $name:ident),* $(,)?) => {
        /// Calls a macro with the list of all id types.
        #[macro_export]
        macro_rules! with_all_ids {
            ($callback:ident) => {
                $callback!($($crate::ids::$name),*);
            };
        }

        $(id! { $(#[$meta])* $name })*
    };
}

macro_rules! id {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, JsonSchema)]
        #[derive(Serialize, Deserialize, ToSchema)]
        #[serde(transparent)]
        pub struct $name(Uuid);

        impl From<Uuid> for $name {
            fn from(id: Uuid) -> Self {
                Self(id)
            }
        }

        impl From<$name> for Uuid {
            fn from(id: $name) -> Self {
                id.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl FromStr for $name {
            type Err = uuid::Error;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                text.parse().map(Self)
            }
        }
    };
}

macro_rules! subjects {
    ($($name:ident),*) => {$(
        impl From<$name> for Subject {
            fn from(id: $name) -> Self {
                Subject(id.0)
            }
        }
    )*};
}

ids! {
    /// A keyed hash of an e-mail address.
    AccountId,
    AppointmentId,
    CampaignId,
    /// Secrets that the dialer's pre-checks send.
    CheckCredentialId,
    ClinicId,
    /// A doctor's one-off session.
    ClinicSessionId,
    ClosureId,
    /// A keyed hash of a hospital and a phone number.
    ContactId,
    /// An API key or an OAuth client.
    CredentialId,
    CreditNoteId,
    /// A call for the dialer to make: a lead of the Leads API.
    DialId,
    DoctorId,
    EnquiryId,
    ErasureId,
    /// Derived from the seat, and the call, that the errand is about.
    ErrandId,
    FamilyId,
    /// A DICOM file, or a document that came with a result.
    FileId,
    /// A doctor's right to see a patient who is not theirs.
    GrantId,
    /// A slot that is kept for a patient on the waitlist.
    HoldId,
    /// A keyed hash of a hospital and something that only one of its records may have.
    IdentifierId,
    /// One restore of the log.
    RestoreId,
    /// A keyed hash of a hospital and an image.
    ImageId,
    ImportId,
    InvitationId,
    InvoiceId,
    LeadId,
    LeaveId,
    MailId,
    /// One attempt to carry a record from one stream to another.
    MoveId,
    PatientId,
    /// A payment or a refund.
    PaymentId,
    /// Moves and cancellations that were asked for together.
    RebookingId,
    /// Derived from a study and what the report is on.
    ReportId,
    /// A keyed hash of a user and an `Idempotency-Key`.
    RequestId,
    /// A keyed hash of a hospital and an agent id at its provider.
    SeatId,
    SelfRegistrationId,
    /// Appointments that were booked together.
    SeriesId,
    /// A keyed hash of the secret in a login's tokens.
    SessionId,
    /// A keyed hash of a link's secret.
    ShareId,
    /// A keyed hash of a hospital and an accession number.
    StudyId,
    SubmissionId,
    /// One of the dialer's templates.
    TemplateId,
    /// A hospital.
    TenantId,
    TicketId,
    /// One request or message that brought files.
    UploadId,
    UserId,
    VisitId,
    WaitlistEntryId,
    WebhookId,
    /// One run of a background job.
    WorkerId,
}

subjects!(ContactId, CredentialId, DoctorId, ImportId, InvitationId, LeadId, MailId, PatientId, RequestId);
subjects!(CheckCredentialId, DialId, InvoiceId, SelfRegistrationId, SubmissionId, TenantId, UserId, WebhookId);

impl TenantId {
    /// Owns the streams that belong to no single hospital.
    pub const PLATFORM: Self = Self(Uuid::nil());
}

impl LeadId {
    /// The same for every attempt at a row, so that a resumed import recognises its own work. One
    /// file's ids rise with its rows, which keeps an index on them cheap to fill.
    pub fn of_row(import: ImportId, row: u32) -> Self {
        let mut bytes = Uuid::new_v5(&import.0, b"leads").into_bytes();
        bytes[12..].copy_from_slice(&row.to_be_bytes());
        Self(Uuid::from_bytes(bytes))
    }
}

impl EnquiryId {
    /// The same for every attempt at a row.
    pub fn of_row(import: ImportId, row: u32) -> Self {
        Self(Uuid::new_v5(&import.0, &row.to_be_bytes()))
    }
}

/// An invitation's mail has the invitation's id, so that one can be shown with the other.
impl From<InvitationId> for MailId {
    fn from(id: InvitationId) -> Self {
        Self(id.0)
    }
}

/// An appointment has one reminder call, however often it is moved.
impl From<AppointmentId> for DialId {
    fn from(id: AppointmentId) -> Self {
        Self(Uuid::new_v5(&id.0, b"reminder"))
    }
}

/// A self-registration makes one patient, however often it is approved.
impl From<SelfRegistrationId> for PatientId {
    fn from(id: SelfRegistrationId) -> Self {
        Self(Uuid::new_v5(&id.0, b"patient"))
    }
}

impl ReportId {
    pub(crate) fn of(study: StudyId, service: Uuid) -> Self {
        Self(Uuid::new_v5(&study.0, service.as_bytes()))
    }
}

impl MailId {
    /// Of the message that tells of a self-registration's event.
    pub fn of_notice(id: SelfRegistrationId, round: u32) -> Self {
        Self(Uuid::new_v5(&id.0, &round.to_be_bytes()))
    }
}

/// The id of a stream that a hospital has only one of. It adds nothing to the stream's name.
#[derive(Debug, Clone, Copy)]
pub struct Only;

impl fmt::Display for Only {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        Ok(())
    }
}

/// A lead, and the stream that held it when the reference was made.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LeadRef {
    pub id: LeadId,
    pub contact_id: ContactId,
}
