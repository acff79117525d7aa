use careline_connectors::lead_file::FileError;
use careline_connectors::storage::StorageError;
use careline_domain::Refusal;
use careline_eventlog::StoreError;
use careline_projections::ReadError;

/// Why a command did not succeed. Each kind asks something else of the caller.
#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    /// The request breaks a rule. Change it.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The uploaded file cannot be read. Change it.
    #[error(transparent)]
    BadFile(#[from] FileError),
    /// Other writers kept getting to the stream first. Nothing was stored; try again.
    #[error("the record kept changing under this command")]
    Contended,
    /// The hospital's share of this node's memory or turns is in use. Nothing was stored; try again.
    #[error("the server is busy with other large jobs")]
    Busy,
    /// A store's own files are corrupt or gone. Tell the operator.
    #[error("{0}")]
    Damaged(String),
    /// A store is down. The command may or may not have been stored; try again with the same key.
    #[error("{0}")]
    Outage(String),
    /// The log is not what it was. Tell the operator and the auditor.
    #[error("{0}; run `careline verify`")]
    Altered(String),
    /// A bug, or damaged data. Tell the operator.
    #[error("{0}")]
    Fault(String),
}

impl CommandError {
    pub(crate) fn fault(error: impl ToString) -> Self {
        Self::Fault(error.to_string())
    }

    /// See [`Refusal::named_by`].
    pub(crate) fn named_by(error: impl Into<Self>, field: &str) -> Self {
        match error.into() {
            Self::Refused(refusal) => refusal.named_by(field).into(),
            other => other,
        }
    }
}

impl From<StoreError> for CommandError {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Unavailable { .. } => Self::Outage(error.to_string()),
            StoreError::Damaged { .. } => Self::Damaged(error.to_string()),
            _ => Self::fault(error),
        }
    }
}

impl From<ReadError> for CommandError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Refused(refusal) => refusal.into(),
            ReadError::Store(error) => error.into(),
            ReadError::Busy => Self::Busy,
            ReadError::Altered(_) => Self::Altered(error.to_string()),
            _ if error.is_outage() || matches!(error, ReadError::Stopped) => Self::Outage(error.to_string()),
            _ => Self::fault(error),
        }
    }
}

impl From<StorageError> for CommandError {
    fn from(error: StorageError) -> Self {
        match error {
            StorageError::Unavailable(_) => Self::Outage(error.to_string()),
            _ => Self::fault(error),
        }
    }
}
