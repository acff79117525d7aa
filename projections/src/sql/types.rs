//! How the domain's types go into columns, and come out.

use std::collections::{BTreeMap, BTreeSet};

use careline_domain::call_desk::calls::{Direction, Disposition, Side};
use careline_domain::catalogue::Kind;
use careline_domain::compliance::checkpoints::Checkpoint;
use careline_domain::compliance::consents::Purpose;
use careline_domain::compliance::{Doubtful, Person};
use careline_domain::dialer::Definition;
use careline_domain::dialer::dial::{CallBack, Dial, DialStatus};
use careline_domain::front_desk::billing::{InvoiceLine, InvoiceStatus, PaymentMethod};
use careline_domain::front_desk::cover::Membership;
use careline_domain::front_desk::cover::checks::Check;
use careline_domain::front_desk::visits::{TicketPriority, TicketStatus, VisitStatus};
use careline_domain::identity::Role;
use careline_domain::identity::credentials::{CredentialKind, Scope as Allowed};
use careline_domain::identity::invitations::InvitationStatus;
use careline_domain::ids::{
    AppointmentId, CampaignId, CheckCredentialId, ClinicId, ContactId, CredentialId, CreditNoteId, DialId, DoctorId,
    EnquiryId, ErasureId, ErrandId, FamilyId, FileId, ImportId, InvitationId, InvoiceId, LeadId, LeaveId, MailId,
    PatientId, PaymentId, ReportId, SeatId, SelfRegistrationId, ShareId, StudyId, SubmissionId, TemplateId, TenantId,
    TicketId, UploadId, UserId, VisitId, WebhookId,
};
use careline_domain::imaging::Stated;
use careline_domain::imaging::content::{Instance, ResultStatus};
use careline_domain::imaging::studies::{Modality, StudyStatus};
use careline_domain::imaging::submissions::{DiscardReason, Doubt, SubmissionKind, SubmissionStatus};
use careline_domain::input::CallId;
use careline_domain::messaging::webhooks::deliveries::DeliveryAttempt;
use careline_domain::outreach::campaigns::{CampaignStatus, Platform};
use careline_domain::outreach::contacts::{LeadStatus, Priority, Utm};
use careline_domain::outreach::imports::{ImportStatus, SkipReason, Totals};
use careline_domain::outreach::lead_file::Cells;
use careline_domain::patients::families::Relationship;
use careline_domain::patients::identifiers::Series;
use careline_domain::patients::self_registration::{Channel, SelfRegistrationStatus};
use careline_domain::patients::{NationalIdType, Sex};
use careline_domain::phone::Phone;
use careline_domain::platform::hospitals::HospitalStatus;
use careline_domain::platform::setup::SetupStep;
use careline_domain::platform::theme::Theme;
use careline_domain::scheduling::reminders::Reminder;
use careline_domain::scheduling::{AppointmentStatus, AppointmentType, Obstacle, Shift, Slot};
use careline_domain::settings::SectionName;
use careline_domain::{Record, Subject};
use careline_eventlog::{Hash, Position};
use chrono::{DateTime, NaiveDate, Utc};
use chrono_tz::Tz;
use serde::Serialize;
use sqlx::error::BoxDynError;
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{Arguments, Row, ValueRef};
use uuid::Uuid;

use crate::call_desk::calls::AgentDisposition;
use crate::call_desk::telephony_jobs::ErrandStatus;
use crate::call_desk::worklist::WorkKind;
use crate::compliance::ErasureStatus;
use crate::imaging::ShareStatus;
use crate::messaging::mail::MailStatus;
use crate::messaging::webhooks::DeliveryView;
use crate::outreach::contacts::blacklist::{EntryScope, EntrySource};
use crate::platform::theme::ThemeChange;
use crate::scheduling::doctors::LeaveView;

#[derive(Clone)]
pub(crate) enum Value {
    Null,
    Integer(i64),
    Text(String),
    Blob(Vec<u8>),
    /// Reported when the statement runs.
    Unwritable(String),
}

impl Value {
    pub(super) fn add_to(self, arguments: &mut SqliteArguments) -> Result<(), BoxDynError> {
        match self {
            Self::Null => arguments.add(None::<i64>),
            Self::Integer(number) => arguments.add(number),
            Self::Text(text) => arguments.add(text),
            Self::Blob(bytes) => arguments.add(bytes),
            Self::Unwritable(error) => Err(error.into()),
        }
    }
}

pub(crate) trait Param {
    fn value(&self) -> Value;
}

pub(crate) trait Column: Sized {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self>;
}

fn malformed(name: &str, source: impl Into<BoxDynError>) -> sqlx::Error {
    sqlx::Error::ColumnDecode { index: name.to_owned(), source: source.into() }
}

macro_rules! as_text {
    ($($type:ty),* $(,)?) => {$(
        impl Param for $type {
            fn value(&self) -> Value {
                Value::Text(self.to_string())
            }
        }

        impl Column for $type {
            fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
                row.try_get::<&str, _>(name)?.parse().map_err(|error| malformed(name, error))
            }
        }
    )*};
}

macro_rules! as_integer {
    ($($type:ty),*) => {$(
        impl Param for $type {
            fn value(&self) -> Value {
                Value::Integer((*self).into())
            }
        }

        impl Column for $type {
            fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
                row.try_get(name)
            }
        }
    )*};
}

macro_rules! from_json {
    ($($type:ty),* $(,)?) => {$(
        impl Column for $type {
            fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
                // Serde's own message would quote the value.
                serde_json::from_str(row.try_get(name)?).map_err(|_| malformed(name, "it holds other JSON than expected"))
            }
        }
    )*};
}

as_text!(String, Uuid, Tz, NaiveDate, CallId, Record);
as_text!(CredentialId, CredentialKind, ErasureId, ErasureStatus, Kind, Purpose, WebhookId);
as_text!(
    AppointmentId,
    CampaignId,
    ClinicId,
    ContactId,
    DoctorId,
    ImportId,
    LeadId,
    LeaveId,
    PatientId,
    TenantId,
    UserId
);
as_text!(AppointmentStatus, AppointmentType, CampaignStatus, Direction, Disposition, ImportStatus, LeadStatus);
as_text!(CallBack, CreditNoteId, Obstacle, Platform, Priority, Role, EntryScope, EntrySource, ThemeChange);
as_text!(EnquiryId, HospitalStatus, InvitationId, InvitationStatus, MailId, MailStatus, SectionName, SetupStep);
as_text!(ErrandId, ErrandStatus, SeatId, Side, WorkKind);
as_text!(CheckCredentialId, DialId, DialStatus, TemplateId);
as_text!(Channel, FamilyId, NationalIdType, Relationship, SelfRegistrationId, SelfRegistrationStatus, Series, Sex);
as_text!(
    InvoiceId,
    InvoiceStatus,
    PaymentId,
    PaymentMethod,
    TicketId,
    TicketPriority,
    TicketStatus,
    VisitId,
    VisitStatus
);
as_text!(FileId, ReportId, ShareId, ShareStatus, StudyId, SubmissionId, UploadId);
as_text!(DiscardReason, Doubt, Modality, ResultStatus, StudyStatus, SubmissionKind, SubmissionStatus);
as_integer!(bool, u16, u32, i64);
from_json!(Vec<AgentDisposition>, Vec<Doubtful>, BTreeMap<Phone, i64>);
from_json!(Instance, serde_json::Map<String, serde_json::Value>, Stated);
from_json!(BTreeMap<PaymentMethod, i64>, Check, Vec<InvoiceLine>, Vec<Membership>, Vec<PatientId>);
from_json!(BTreeMap<LeadStatus, u32>, Cells, SkipReason, Slot, Theme, Totals, Utm, Vec<LeaveView>, Vec<Shift>);
from_json!(DeliveryAttempt, BTreeSet<Allowed>, Checkpoint, DeliveryView, Person, Vec<String>);
from_json!(BTreeMap<Disposition, u32>, Vec<AppointmentId>, Vec<Hash>, Vec<Option<i64>>);
from_json!(BTreeMap<String, u32>, Definition, Dial, Reminder);

/// Binds a value as its JSON.
pub(crate) struct Json<T>(pub(crate) T);

impl<T: Serialize> Param for Json<T> {
    fn value(&self) -> Value {
        serde_json::to_string(&self.0).map_or_else(|error| Value::Unwritable(error.to_string()), Value::Text)
    }
}

impl Param for str {
    fn value(&self) -> Value {
        Value::Text(self.to_owned())
    }
}

/// No count that a file holds comes near the limit, so one beyond it simply matches none.
impl Param for u64 {
    fn value(&self) -> Value {
        Value::Integer((*self).try_into().unwrap_or(i64::MAX))
    }
}

impl Column for u64 {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        row.try_get(name)
    }
}

impl Param for Position {
    fn value(&self) -> Value {
        Value::Integer((*self).into())
    }
}

impl Column for Position {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        i64::read(row, name).map(Self::from)
    }
}

impl Param for Hash {
    fn value(&self) -> Value {
        Value::Blob(self.0.into())
    }
}

impl Column for Hash {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        row.try_get::<&[u8], _>(name)?.try_into().map(Self).map_err(|error| malformed(name, error))
    }
}

impl Param for Subject {
    fn value(&self) -> Value {
        self.0.value()
    }
}

impl Column for Subject {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        Uuid::read(row, name).map(Self)
    }
}

impl Param for Phone {
    fn value(&self) -> Value {
        self.as_str().value()
    }
}

impl Column for Phone {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        Self::from_e164(row.try_get(name)?).map_err(|error| malformed(name, error))
    }
}

impl Param for DateTime<Utc> {
    fn value(&self) -> Value {
        Value::Integer(self.timestamp_micros())
    }
}

impl Column for DateTime<Utc> {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        Self::from_timestamp_micros(row.try_get(name)?).ok_or_else(|| malformed(name, "it is out of range"))
    }
}

impl<T: Param + ?Sized> Param for &T {
    fn value(&self) -> Value {
        (**self).value()
    }
}

impl<T: Param> Param for Option<T> {
    fn value(&self) -> Value {
        self.as_ref().map_or(Value::Null, Param::value)
    }
}

impl<T: Column> Column for Option<T> {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        if row.try_get_raw(name)?.is_null() { Ok(None) } else { T::read(row, name).map(Some) }
    }
}
