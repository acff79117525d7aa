use careline_domain::Refusal;
use careline_eventlog::StoreError;

/// Why the read models could not answer, or could not take an event.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    /// The question has no answer, or is malformed.
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("the read models have not caught up with the log")]
    Behind,
    #[error("other replays have taken every turn")]
    Busy,
    #[error("the read models have stopped, at damage or at an event that they cannot apply")]
    Stopped,
    #[error("a file of the read models is damaged, and is being made again")]
    Damaged,
    #[error("event {0} has been altered or removed since it was first read")]
    Altered(u64),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("read models: {0}")]
    Sql(#[from] sqlx::Error),
    #[error("read models: {0}")]
    File(#[from] std::io::Error),
    #[error("read models: {0}")]
    Json(#[from] serde_json::Error),
    #[error("read models: {0}")]
    Fault(String),
}

impl ReadError {
    /// Whether trying again later may work.
    pub fn is_outage(&self) -> bool {
        // BUSY, LOCKED, NOMEM, IOERR, FULL and CANTOPEN.
        const PASSING: [u8; 6] = [5, 6, 7, 10, 13, 14];
        match self {
            Self::Behind
            | Self::Busy
            | Self::Damaged
            | Self::File(_)
            | Self::Sql(sqlx::Error::PoolTimedOut | sqlx::Error::Io(_)) => true,
            Self::Store(error) => error.is_outage(),
            _ => self.sqlite_code().is_some_and(|[primary, ..]| PASSING.contains(&primary)),
        }
    }

    pub(crate) fn is_damage(&self) -> bool {
        // CORRUPT, NOTADB, and IOERR_SHORT_READ, which is a WAL that lacks pages that its index lists.
        matches!(self, Self::Damaged) || matches!(self.sqlite_code(), Some([11 | 26, ..] | [10, 2, ..]))
    }

    /// SQLite's extended result code, with the primary one first.
    fn sqlite_code(&self) -> Option<[u8; 4]> {
        let Self::Sql(error) = self else { return None };
        let extended: u32 = error.as_database_error()?.code()?.parse().ok()?;
        Some(extended.to_le_bytes())
    }
}
