//! What drop-downs offer, from the domain's own lists.

use careline_domain::call_desk::ai::AiProvider;
use careline_domain::call_desk::calls::{Direction, Disposition};
use careline_domain::call_desk::telephony::{OzonetelAuthentication, Provider, TelephonyProvider};
use careline_domain::compliance::consents::{CallPurpose, Purpose};
use careline_domain::dialer::dial::DialStatus;
use careline_domain::dialer::health::FailureKind;
use careline_domain::dialer::voice::settings::{SpeechToTextProvider, TextToSpeechProvider};
use careline_domain::front_desk::billing::{InvoiceStatus, PaymentMethod};
use careline_domain::front_desk::visits::{TicketPriority, VisitStatus};
use careline_domain::identity::Role;
use careline_domain::identity::credentials::Scope;
use careline_domain::imaging::studies::{Modality, StudyStatus};
use careline_domain::imaging::submissions::DiscardReason;
use careline_domain::outreach::campaigns::{CampaignStatus, Platform};
use careline_domain::outreach::contacts::{LeadStatus, Priority};
use careline_domain::patients::families::Relationship;
use careline_domain::patients::matching::MatchField;
use careline_domain::patients::self_registration::SelfRegistrationStatus;
use careline_domain::patients::{NationalIdType, Sex};
use careline_domain::platform::config::CaptchaProvider;
use careline_domain::platform::hospitals::HospitalStatus;
use careline_domain::scheduling::{AppointmentStatus, AppointmentType, Weekday};
use strum::VariantArray;

macro_rules! kinds {
    ($($name:ident: $type:ty,)*) => {$(pub(crate) const $name: &[$type] = <$type>::VARIANTS;)*};
}

kinds! {
    AI_PROVIDERS: AiProvider,
    APPOINTMENT_STATUSES: AppointmentStatus,
    APPOINTMENT_TYPES: AppointmentType,
    CALL_PURPOSES: CallPurpose,
    CAMPAIGN_STATUSES: CampaignStatus,
    CAPTCHA_PROVIDERS: CaptchaProvider,
    DIALER_PROVIDERS: Provider,
    DIAL_STATUSES: DialStatus,
    DIRECTIONS: Direction,
    DISCARD_REASONS: DiscardReason,
    DISPOSITIONS: Disposition,
    FAILURE_KINDS: FailureKind,
    HOSPITAL_STATUSES: HospitalStatus,
    INVOICE_STATUSES: InvoiceStatus,
    LEAD_STATUSES: LeadStatus,
    MATCH_FIELDS: MatchField,
    OZONETEL_AUTHENTICATIONS: OzonetelAuthentication,
    MODALITIES: Modality,
    NATIONAL_ID_TYPES: NationalIdType,
    PAYMENT_METHODS: PaymentMethod,
    PLATFORMS: Platform,
    PRIORITIES: Priority,
    PURPOSES: Purpose,
    RELATIONSHIPS: Relationship,
    SCOPES: Scope,
    SELF_REGISTRATION_STATUSES: SelfRegistrationStatus,
    SEXES: Sex,
    STUDY_STATUSES: StudyStatus,
    SPEECH_TO_TEXT_PROVIDERS: SpeechToTextProvider,
    TELEPHONY_PROVIDERS: TelephonyProvider,
    TEXT_TO_SPEECH_PROVIDERS: TextToSpeechProvider,
    TICKET_PRIORITIES: TicketPriority,
    VISIT_STATUSES: VisitStatus,
    WEEKDAYS: Weekday,
}

/// Those of a hospital.
pub(crate) fn roles() -> Vec<Role> {
    Role::VARIANTS.iter().copied().filter(|role| *role != Role::Operator).collect()
}

pub(crate) fn zones() -> impl Iterator<Item = &'static str> {
    chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name()).filter(|name| name.contains('/') && !name.starts_with("Etc"))
}
