//! Every reason for which a command is turned down.

/// Why a command changed nothing. The message is for the person who asked.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[non_exhaustive]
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
    #[error("An account with this e-mail address exists already.")]
    EmailTaken,
    #[error("The e-mail address or the password is wrong.")]
    WrongCredentials,
    #[error("Sign in, and send the token as `Authorization: Bearer <token>`.")]
    Unauthenticated,

    #[error("This campaign is completed and takes no more leads.")]
    CampaignCompleted,
    #[error("This phone number is already a lead.")]
    DuplicateLead,
    #[error("This phone number is on the blacklist.")]
    Blacklisted,
    #[error("This number is on the platform-wide blacklist, which only the operator can change.")]
    BlockedByPlatform,
    #[error("Another worker has taken this work over.")]
    TakenOver,
    #[error("This call is already recorded with a different {0}.")]
    CallMismatch(&'static str),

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
    #[error("This appointment is completed, cancelled or missed, and can no longer change.")]
    AppointmentFinal,
    #[error("This appointment has begun and cannot be moved.")]
    AppointmentInProgress,

    #[error("The theme has changed since you read it; it is now at version {0}.")]
    VersionMismatch(u32),
    #[error("This person has an open appointment. Complete or cancel it first.")]
    OpenAppointment,
    #[error("{0} patients share this number. Name one by patientId, or send includeRelatives to erase them all.")]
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
}

impl Refusal {
    pub fn invalid(field: impl Into<String>, why: impl ToString) -> Self {
        Self::Invalid { field: field.into(), why: why.to_string() }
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

    /// The field of the request that is at fault, if one is.
    pub fn field(&self) -> Option<&str> {
        match self {
            Self::Invalid { field, .. } | Self::NoSuch { field, .. } => Some(field),
            _ => None,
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
            Self::WrongCredentials | Self::Unauthenticated => RefusalKind::Unauthenticated,
            Self::Blacklisted | Self::BlockedByPlatform | Self::ReadOnly => RefusalKind::Forbidden,
            Self::VersionMismatch(_) => RefusalKind::Stale,
            _ => RefusalKind::Conflict,
        }
    }
}
