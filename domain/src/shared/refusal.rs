//! Every reason for which a command is turned down.

use std::time::Duration;

use chrono::{NaiveDate, NaiveDateTime};

use crate::ids::PatientId;

/// Why a command changed nothing. The message is for the person who asked.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum Refusal {
    #[error("{field}: {why}.")]
    Invalid { field: String, why: String },
    #[error("There is no such {0}.")]
    NotFound(&'static str),
    /// A field names a record that this hospital does not have.
    #[error("{field}: there is no such {what}.")]
    #[strum(serialize = "NOT_FOUND")]
    NoSuch { what: &'static str, field: String },
    #[error("This person's data has been erased.")]
    Erased,
    #[error("This record is being moved. Try again in a moment.")]
    BeingMoved,
    #[error("This Idempotency-Key was used for a different request. Use a new key.")]
    IdempotencyKeyReused,

    #[error("A hospital with this slug exists already.")]
    SlugTaken,
    #[error("This hospital is {}. Ask the platform's operator.", .0.to_lowercase())]
    HospitalNotActive(String),
    #[error("A hospital that is {current} cannot become {wanted}.")]
    WrongStatus { current: String, wanted: String },
    #[error("This server does not take registrations. Ask its operator.")]
    RegistrationClosed,
    #[error("This hospital has an admin, and only its admins invite people to it.")]
    HasAnAdmin,
    #[error("This person is on the staff already.")]
    AlreadyAMember,
    #[error("A hospital must keep an admin. Make somebody else one first.")]
    LastAdmin,
    #[error("This account is, or was, another hospital's too. Only its owner, by mail, or the operator can reset it.")]
    SharedAccount,
    #[error("An account with this e-mail address exists already. Send it an invitation instead.")]
    EmailTaken,
    #[error("The e-mail address or the password is wrong.")]
    WrongCredentials,
    #[error("Sign in, and send the token as `Authorization: Bearer <token>`.")]
    Unauthenticated,

    #[error("This account is not on that hospital's staff.")]
    NotAMember,
    #[error("The platform's operator has yet to verify you as a clinician.")]
    NotVerified,
    #[error("Enter the code that your authenticator app shows, or a recovery code.")]
    CodeRequired,
    #[error("Enter the code that has been mailed to you, or a recovery code.")]
    MailedCodeRequired,
    #[error("That code is wrong, spent or too old.")]
    WrongCode,
    #[error("This account has a second factor. Remove it first.")]
    SecondFactorInUse,
    #[error("An admin may know your password. To join a further hospital, choose a new one.")]
    NewPasswordRequired,
    #[error("This link has expired, has been used or was taken back. Ask for a new one.")]
    LinkExpired,
    #[error("Single sign-on failed: {0}.")]
    SsoFailed(String),
    #[error("A login by single sign-on reaches only its own hospital. Sign in with your password for this.")]
    SsoLogin,
    #[error("This server sends no mail. Ask your hospital's admin.")]
    NoMail,
    #[error("There have been too many attempts. Try again in {0} seconds.")]
    TooManyRequests(u64),
    #[error("This site may not use the hospital's widget.")]
    OriginNotAllowed,
    #[error("The check that you are a person did not pass. Try it again.")]
    CaptchaFailed,
    #[error("{0} cannot be used just now. Try again in a moment.")]
    ProviderUnavailable(&'static str),

    #[error("This campaign is completed and takes no more leads.")]
    CampaignCompleted,
    #[error("This phone number is already a lead.")]
    DuplicateLead,
    #[error("This phone number is on the blacklist.")]
    Blacklisted,
    #[error("This person has refused {}.", .0.to_lowercase().replace('_', " "))]
    NoConsent(String),
    #[error("Another of the dialer's calls to this number is under way.")]
    NumberBusy,
    #[error("This number is on the platform-wide blacklist, which only the operator can change.")]
    BlockedByPlatform,
    #[error("Careline has been restored from a backup. This waits until its operator has released it.")]
    HeldAfterRestore,
    #[error("Another worker has taken this work over.")]
    TakenOver,
    #[error("This call is already recorded with a different {0}.")]
    CallMismatch(&'static str),

    #[error("You have no seat on the phones. Ask an admin for one, and sign in again.")]
    NoSeat,
    #[error("Somebody is signed in on this seat. Have them sign out, or ask a supervisor to release it.")]
    SeatTaken,
    #[error("A seat with another agent id has this SIP extension.")]
    ExtensionTaken,
    #[error("A user with the role {0} takes no calls, and so has no seat.")]
    TakesNoCalls(String),
    #[error("This hospital's calls do not go through Ozonetel. Record this one at /api/calls/{{callId}}/disposition.")]
    NoTelephony,
    #[error("Your seat has no campaign, and the hospital has no default one. Ask an admin.")]
    NoCampaign,
    #[error("Ozonetel refused: {0}.")]
    ProviderRefused(String),
    #[error("Ozonetel did not say whether it placed the call. See if your phone rings before you dial again.")]
    DialUnconfirmed,
    #[error("Another agent has taken this item.")]
    AlreadyClaimed,
    #[error("No language model is set up. An admin can choose one in the settings.")]
    NoModel,
    #[error("The language model failed: {0}.")]
    ModelFailed(String),

    #[error("The provider's signature is missing or wrong. Are its token and the server's --public-url right?")]
    BadSignature,
    #[error("Another template has this name.")]
    TemplateNameTaken,
    #[error("The template has changed since you read it; it is now at version {0}.")]
    TemplateChanged(u32),
    #[error("The dialer's settings give every appointment a reminder by this template. Change that first.")]
    TemplateInUse,
    #[error("`{0}` uses this credential. Change that first.")]
    CredentialInUse(String),
    #[error("This lead has not finished, or has no reporting_webhook_url.")]
    NothingToReport,
    #[error("The recording cannot be fetched from the provider: {0}.")]
    RecordingUnavailable(String),
    #[error("This number has been rung as often today as its template allows.")]
    DailyCapReached,
    #[error("The appointment has moved, begun or ended since the call was placed.")]
    AppointmentChanged,
    #[error("This template has no flow, so it holds no conversation.")]
    NoFlow,
    #[error("This call waits for no media stream: it has one, has not been answered, or is over.")]
    NoStreamExpected,
    #[error(
        "No provider for the dialer is set up. An admin can add Twilio, Exotel or Plivo in the telephony settings."
    )]
    NoDialerProvider,
    #[error("Another template answers this number.")]
    InboundNumberTaken,
    #[error("The voice agent is not set up: its settings lack `{0}`.")]
    VoiceNotSetUp(&'static str),
    #[error("This hospital has not set up the sending of SMS.")]
    NoSms,

    #[error("The doctor already has an appointment at that time. Pick another slot.")]
    SlotTaken,
    #[error("That time is outside the doctor's hours.")]
    OutsideHours,
    #[error("The doctor is on leave at that time.")]
    OnLeave,
    #[error("That time is not the start of one of the doctor's slots.")]
    OffGrid,
    #[error("That time has passed.")]
    InThePast,
    #[error("This doctor is not taking appointments.")]
    DoctorInactive,
    #[error("The clinic is closed at that time.")]
    ClinicClosed,
    #[error("That session has no token left. Pick another, or put the patient on the waitlist.")]
    SessionFull,
    #[error("That slot is being held for another patient. Pick another.")]
    SlotHeld,
    #[error("This doctor may not be overbooked any further on that day.")]
    OverbookingLimit,
    #[error("The visit on {} cannot be had, so nothing has changed. {why}", .start.format("%a %-d %B %Y at %H:%M"))]
    SeriesClash { start: NaiveDateTime, why: String },
    #[error("This appointment is not part of a series.")]
    NotInASeries,
    #[error("No slot is being held for this patient. An offer that is not taken in time passes on.")]
    NoOffer,
    #[error("This patient is on the waitlist for that already.")]
    AlreadyWaiting,
    #[error("That is at a clinic where you do not work. An admin can change your clinics.")]
    OtherClinic,
    #[error("This patient is not under your care. To open their record, give a reason, which the auditors will see.")]
    ReasonRequired(PatientId),
    #[error("This belongs to no patient who is under your care.")]
    NotUnderYourCare,
    #[error("Your login is not tied to a doctor. An admin can do that under Settings, Team.")]
    NotTiedToADoctor,
    #[error("A doctor can do that only for their own leave, appointments and queue.")]
    OtherDoctor,
    #[error("This appointment is completed, cancelled or missed, and can no longer change.")]
    AppointmentFinal,
    #[error("This appointment is not until {}, so it cannot be completed or missed yet.", .0.format("%-d %B %Y"))]
    NotDueYet(NaiveDate),
    #[error("This appointment is still open, so there is nothing to correct. Set its status instead.")]
    AppointmentOpen,
    #[error("This appointment has begun and cannot be moved.")]
    AppointmentInProgress,

    #[error("Another patient has this national id.")]
    NationalIdTaken(PatientId),
    #[error("This hospital number has been given to another patient.")]
    HospitalNumberTaken,
    #[error("This may be somebody who is registered already. Look at the matches, or give a reason to go on.")]
    PossibleDuplicate(Vec<PatientId>),
    #[error("This record has been merged into another. Use that one, or undo the merge.")]
    PatientMerged(PatientId),
    #[error("One of the two was merged or erased in the same moment. Look at both again.")]
    MergeDeclined,
    #[error("These two have different national ids. If one is wrong, correct it first.")]
    DifferentNationalIds,
    #[error("The record with the permanent number must be the one that stays. Merge the other way round.")]
    TemporarySurvivor,
    #[error("A family must keep a primary contact. Choose another first.")]
    PrimaryContact,
    #[error("This self-registration has been {} already.", .0.to_lowercase())]
    AlreadyReviewed(String),

    #[error("This patient has ticket {0} for that already.")]
    AlreadyCheckedIn(String),
    #[error("This appointment is on {}. Move it to today, or check the patient in as a walk-in.", .0.format("%-d %B %Y"))]
    NotToday(NaiveDate),
    #[error("This visit has ended. Check the patient in again.")]
    VisitOver,
    #[error("This room has ticket {0}. Complete or skip that first.")]
    RoomBusy(String),
    #[error("This patient has been called to {0}.")]
    InAnotherRoom(String),
    #[error("That cannot be done to a ticket that is {}.", .0.to_lowercase())]
    WrongTicketStatus(String),

    #[error("{0} does not cover this patient on that day. Choose another scheme, or let the patient pay.")]
    NotEligible(String),
    #[error("It is not known whether {0} covers this patient. Ask a supervisor to verify that by hand.")]
    CoverUnverified(String),
    #[error("This check needs `{0}`. Fill that in first.")]
    CheckNeeds(String),
    #[error("There is no service to ask about this. A supervisor verifies it by hand.")]
    NoLookup,
    #[error("The service's own answer counts. Run the check, and verify by hand only if that fails.")]
    ServiceAnswers,

    #[error("Another study has this accession number.")]
    AccessionTaken,
    #[error("That cannot be done while the study is {0}.")]
    StudyStatus(String),
    #[error("Another file with this SOP Instance UID is stored already. Withdraw and discard that one first.")]
    InstanceDiffers,
    #[error("Images with this Study Instance UID are filed under another patient. Move or withdraw those first.")]
    StudyUidTaken,
    #[error("This sender has used this control id for a different message. Use a new one.")]
    ControlIdReused,
    #[error("This is filed under a study. Withdraw it first.")]
    SubmissionFiled,
    #[error("This has been discarded.")]
    SubmissionDiscarded,
    #[error("A link asks for the patient's date of birth, and their record has none. Fill that in first.")]
    NoBirthDate,
    #[error("That is not the patient's date of birth. Tries left before the link locks: {0}.")]
    WrongBirthDate(u32),
    #[error("This link is locked after too many wrong dates of birth. Ask the hospital for a new one.")]
    LinkLocked,
    #[error("This person has a study that is scheduled or in progress. Complete or cancel it first.")]
    OpenStudy,
    #[error("Images or results that may be this person's are waiting for review. File or discard them first.")]
    AwaitsReview,

    #[error("The hospital's currency is not set. An admin can choose it in the front desk's settings.")]
    NoCurrency,
    #[error("That is more than the balance of {0}.")]
    BeyondBalance(String),
    #[error("That is more than the {0} that is left of the payment.")]
    BeyondPayment(String),
    #[error("The balance has changed since you saw it, to {0}. Look at the invoice again.")]
    BalanceChanged(String),
    #[error("{0} has paid for this visit. Refund its payments before you take it off.")]
    SchemeHasPaid(String),
    #[error("This looks like receipt {0} again. If it is another, give it a reference of its own.")]
    PaymentRepeated(String),
    #[error("This invoice is void.")]
    InvoiceVoid,
    #[error("Money has been taken on this invoice. Refund that first.")]
    InvoicePaid,

    #[error("This person has an open visit. End it first.")]
    OpenVisit,
    #[error("The theme has changed since you read it; it is now at version {0}.")]
    VersionMismatch(u32),
    #[error("Somebody else has changed this since you read it. Look at it again before you save.")]
    #[strum(serialize = "VERSION_MISMATCH")]
    RecordChanged,
    #[error("This person has an open appointment. Complete or cancel it first.")]
    OpenAppointment,
    #[error("{0} patients share this number. Name one of them, or say that all of them are to be erased.")]
    SharedNumber(usize),
    #[error("An import is running, and its file may hold this person. Try again when it has ended.")]
    ImportRunning,
    #[error("This cursor is not from this hospital's log as it now stands. Was the log restored from a backup?")]
    UnknownCursor,
    #[error("This server is read-only.")]
    ReadOnly,
}

/// The broad class of a [`Refusal`], from which a transport picks its status.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RefusalKind {
    Invalid,
    NotFound,
    Unauthenticated,
    Forbidden,
    Stale,
    Conflict,
    Gone,
    Throttled,
    Unavailable,
}

impl Refusal {
    pub fn invalid(field: impl Into<String>, why: impl ToString) -> Self {
        Self::Invalid { field: field.into(), why: why.to_string() }
    }

    pub fn too_many(wait: Duration) -> Self {
        Self::TooManyRequests(wait.as_secs() + u64::from(wait.subsec_nanos() > 0))
    }

    pub fn no_such(what: &'static str, field: &str) -> Self {
        Self::NoSuch { what, field: field.to_owned() }
    }

    /// Says that a record which was not found is the one that `field` names.
    pub fn named_by(self, field: &str) -> Self {
        match self {
            Self::NotFound(what) => Self::no_such(what, field),
            other => other,
        }
    }

    /// For a value that the request gave another name than usual.
    pub fn in_field(self, name: &str) -> Self {
        if let Self::Invalid { why, .. } = self { Self::invalid(name, why) } else { self }
    }

    /// The field of the request that is at fault, if one is.
    pub fn field(&self) -> Option<&str> {
        match self {
            Self::Invalid { field, .. } | Self::NoSuch { field, .. } => Some(field),
            Self::NationalIdTaken(_) => Some("nationalId"),
            Self::HospitalNumberTaken => Some("hospitalNumber"),
            Self::PossibleDuplicate(_) => Some("overrideReason"),
            Self::AccessionTaken => Some("accession"),
            Self::WrongBirthDate(_) => Some("birthDate"),
            Self::ClinicClosed
            | Self::SessionFull
            | Self::SlotHeld
            | Self::SlotTaken
            | Self::OutsideHours
            | Self::OnLeave
            | Self::OffGrid
            | Self::InThePast => Some("start"),
            Self::OverbookingLimit => Some("overbookReason"),
            Self::BeyondBalance(_) | Self::BeyondPayment(_) => Some("amount"),
            Self::PaymentRepeated(_) => Some("reference"),
            Self::CodeRequired | Self::MailedCodeRequired | Self::WrongCode => Some("code"),
            Self::NewPasswordRequired => Some("newPassword"),
            Self::DuplicateLead => Some("phone"),
            Self::CampaignCompleted => Some("campaignId"),
            Self::EmailTaken | Self::AlreadyAMember => Some("email"),
            Self::SlugTaken => Some("slug"),
            Self::ExtensionTaken => Some("sipExtension"),
            Self::TemplateNameTaken => Some("name"),
            Self::SharedNumber(_) => Some("includeRelatives"),
            _ => None,
        }
    }

    /// The other patients that it concerns.
    pub fn patients(&self) -> &[PatientId] {
        match self {
            Self::NationalIdTaken(id) | Self::PatientMerged(id) | Self::ReasonRequired(id) => std::slice::from_ref(id),
            Self::PossibleDuplicate(ids) => ids,
            _ => &[],
        }
    }

    /// The stable name that programs match on.
    pub fn code(&self) -> &'static str {
        self.into()
    }

    pub fn kind(&self) -> RefusalKind {
        match self {
            Self::Invalid { .. } | Self::IdempotencyKeyReused => RefusalKind::Invalid,
            Self::NotFound(_) | Self::NoSuch { .. } => RefusalKind::NotFound,
            Self::WrongCredentials
            | Self::Unauthenticated
            | Self::CodeRequired
            | Self::MailedCodeRequired
            | Self::WrongCode
            | Self::SsoFailed(_) => RefusalKind::Unauthenticated,
            Self::Blacklisted
            | Self::BlockedByPlatform
            | Self::NoConsent(_)
            | Self::ReadOnly
            | Self::HospitalNotActive(_)
            | Self::RegistrationClosed
            | Self::SharedAccount
            | Self::NotAMember
            | Self::NotVerified
            | Self::SsoLogin
            | Self::NoSeat
            | Self::OtherClinic
            | Self::OtherDoctor
            | Self::NotUnderYourCare
            | Self::ReasonRequired(_)
            | Self::NotTiedToADoctor
            | Self::BadSignature
            | Self::OriginNotAllowed
            | Self::WrongBirthDate(_)
            | Self::CaptchaFailed => RefusalKind::Forbidden,
            Self::LinkExpired | Self::LinkLocked => RefusalKind::Gone,
            Self::TooManyRequests(_) => RefusalKind::Throttled,
            Self::ProviderUnavailable(_)
            | Self::DialUnconfirmed
            | Self::HeldAfterRestore
            | Self::ModelFailed(_)
            | Self::RecordingUnavailable(_) => RefusalKind::Unavailable,
            Self::VersionMismatch(_) | Self::RecordChanged | Self::TemplateChanged(_) => RefusalKind::Stale,
            _ => RefusalKind::Conflict,
        }
    }
}
