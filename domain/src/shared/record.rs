//! A name for any one record, such as `leads/<id>`.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use crate::ids::{
    AppointmentId, CampaignId, CheckCredentialId, ClinicId, ContactId, CredentialId, DialId, DoctorId, ErasureId,
    FamilyId, GrantId, ImportId, InvitationId, InvoiceId, LeadId, PatientId, RebookingId, ReportId, SelfRegistrationId,
    StudyId, SubmissionId, TemplateId, UserId, VisitId, WaitlistEntryId, WebhookId,
};
use crate::input::CallId;
use crate::settings::SectionName;

const THEME: &str = "theme";

macro_rules! records {
    ($($(#[$meta:meta])* $variant:ident($id:ty) in $collection:literal, personal: $is_personal:literal;)*) => {
        /// A record's collection and id, such as `leads/<id>`; or `theme`.
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
        #[serde(try_from = "String", into = "String")]
        pub enum Record {
            $($(#[$meta])* $variant($id),)*
            Theme,
        }

        /// Evaluates `$body` with `$bound` as the id within a [`Record`], whatever its type. The theme has no id.
        #[macro_export]
        macro_rules! match_record {
            ($record:expr, $bound:ident => $body:expr, Theme => $theme:expr) => {
                match $record {
                    $($crate::Record::$variant($bound) => $body,)*
                    $crate::Record::Theme => $theme,
                }
            };
        }

        impl Record {
            pub const COLLECTIONS: &[&str] = &[$($collection),*];

            /// Whether it holds data of a patient or a lead, so that reading it is recorded.
            pub fn is_personal(&self) -> bool {
                match self {
                    $(Self::$variant(_) => $is_personal,)*
                    Self::Theme => false,
                }
            }

            /// The records that `text` may mean: the one that it names, or those of any kind with that id.
            pub fn meant_by(text: &str) -> Vec<Self> {
                match text.parse() {
                    Ok(record) => vec![record],
                    Err(_) => [$(text.parse().ok().map(Self::$variant)),*].into_iter().flatten().collect(),
                }
            }
        }

        impl fmt::Display for Record {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$variant(id) => write!(f, "{}/{id}", $collection),)*
                    Self::Theme => f.write_str(THEME),
                }
            }
        }

        impl FromStr for Record {
            type Err = &'static str;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                let record = match text.split_once('/') {
                    $(Some(($collection, id)) => id.parse().ok().map(Self::$variant),)*
                    _ => (text == THEME).then_some(Self::Theme),
                };
                record.ok_or("it is not a record's name, such as leads/<id>")
            }
        }

        $(impl From<$id> for Record {
            fn from(id: $id) -> Self {
                Self::$variant(id)
            }
        })*
    };
}

records! {
    Appointment(AppointmentId) in "appointments", personal: true;
    Call(CallId) in "calls", personal: true;
    Campaign(CampaignId) in "campaigns", personal: false;
    CheckCredential(CheckCredentialId) in "check-credentials", personal: false;
    Clinic(ClinicId) in "clinics", personal: false;
    Config(SectionName) in "config", personal: false;
    Credential(CredentialId) in "credentials", personal: false;
    /// A lead of the dialer's Leads API.
    Dial(DialId) in "dials", personal: true;
    Doctor(DoctorId) in "doctors", personal: false;
    Erasure(ErasureId) in "erasures", personal: false;
    Family(FamilyId) in "families", personal: false;
    Grant(GrantId) in "access-grants", personal: true;
    Import(ImportId) in "imports", personal: false;
    Invitation(InvitationId) in "invitations", personal: false;
    Invoice(InvoiceId) in "invoices", personal: true;
    Lead(LeadId) in "leads", personal: true;
    /// A phone number itself: its blocks, and the consents and skipped rows from when it had no lead.
    Number(ContactId) in "numbers", personal: true;
    Patient(PatientId) in "patients", personal: true;
    Rebooking(RebookingId) in "rebookings", personal: false;
    SelfRegistration(SelfRegistrationId) in "self-registrations", personal: true;
    Study(StudyId) in "studies", personal: true;
    StudyReport(ReportId) in "study-reports", personal: true;
    Submission(SubmissionId) in "submissions", personal: true;
    Template(TemplateId) in "templates", personal: false;
    User(UserId) in "users", personal: false;
    Visit(VisitId) in "visits", personal: true;
    WaitlistEntry(WaitlistEntryId) in "waitlist", personal: true;
    Webhook(WebhookId) in "webhooks", personal: false;
}

impl Record {
    /// Its name without the collection.
    pub fn id(&self) -> String {
        self.to_string().rsplit('/').next().unwrap_or_default().into()
    }

    pub(crate) fn only(record: impl Into<Self>) -> Vec<Self> {
        vec![record.into()]
    }
}

impl PartialSchema for Record {
    fn schema() -> RefOr<Schema> {
        String::schema()
    }
}

impl ToSchema for Record {}

impl TryFrom<String> for Record {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Record> for String {
    fn from(record: Record) -> Self {
        record.to_string()
    }
}
