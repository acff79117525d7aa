//! Where a log or a key vault is.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use careline_macros::boxed;

use crate::esdb::EsdbLog;
use crate::postgres::{DatabaseFiles, PostgresLog};
use crate::sqlite::SqliteLog;
use crate::vault::{KeyRows, PostgresKeys, SqliteKeys};
use crate::{EventLog, OpenError};

/// It is shown without its credentials.
#[derive(Clone, PartialEq, Eq)]
pub enum Address {
    Sqlite(PathBuf),
    Postgres(String),
    EventStoreDb(String),
}

#[boxed]
impl Address {
    pub async fn open_log(&self) -> Result<Arc<dyn EventLog>, OpenError> {
        Ok(match self {
            Self::Sqlite(path) => Arc::new(SqliteLog::open(path).await?),
            Self::Postgres(url) => Arc::new(PostgresLog::open(url).await.map_err(self.blame())?),
            Self::EventStoreDb(url) => Arc::new(EsdbLog::open(url).await.map_err(self.blame())?),
        })
    }

    pub(crate) async fn open_vault(&self) -> Result<Box<dyn KeyRows>, OpenError> {
        Ok(match self {
            Self::Sqlite(path) => Box::new(SqliteKeys::open(path).await?),
            Self::Postgres(url) => Box::new(PostgresKeys::open(url).await.map_err(self.blame())?),
            Self::EventStoreDb(_) => return Err(OpenError::VaultInLog),
        })
    }

    /// The uploads that are kept with the vault at this address, if it is one that nodes can share.
    pub async fn open_files(&self) -> Result<Option<DatabaseFiles>, OpenError> {
        let Self::Postgres(url) = self else { return Ok(None) };
        DatabaseFiles::open(url).await.map(Some).map_err(self.blame())
    }

    /// Whether this is a file that is not there. Opening it would create it.
    pub(crate) fn is_missing_file(&self) -> bool {
        matches!(self, Self::Sqlite(path) if !path.exists())
    }

    pub(crate) fn file(&self) -> Option<&Path> {
        if let Self::Sqlite(path) = self { Some(path) } else { None }
    }

    pub(crate) fn is_file(&self, path: &Path) -> bool {
        self.absolute() == Self::Sqlite(path.into()).absolute()
    }

    /// The same place from any working directory.
    pub(crate) fn absolute(&self) -> Self {
        let path = self.file().and_then(|path| std::path::absolute(path).ok());
        path.map_or_else(|| self.clone(), Self::Sqlite)
    }

    fn blame(&self) -> impl FnOnce(crate::StoreError) -> OpenError {
        |cause| OpenError::Server { address: self.clone(), cause }
    }
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split_once(':') {
            Some(("sqlite", path)) if !path.trim_matches('/').is_empty() => {
                Ok(Self::Sqlite(path.strip_prefix("//").unwrap_or(path).into()))
            }
            Some(("postgres" | "postgresql", _)) => Ok(Self::Postgres(text.into())),
            Some(("esdb" | "esdb+discover" | "kurrentdb" | "kurrentdb+discover", _)) => {
                Ok(Self::EventStoreDb(text.into()))
            }
            _ => Err("it must start with sqlite:, postgres:// or esdb://"),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let url = match self {
            Self::Sqlite(path) => return path.display().fmt(f),
            Self::Postgres(url) | Self::EventStoreDb(url) => url,
        };
        // By hand, because a URL that does not parse has a password too. One may also be a parameter.
        let (scheme, rest) = url.split_once(':').unwrap_or_default();
        let has_secret_parameter = rest.split_once('?').is_some_and(|(_, query)| query.contains("password="));
        let rest = if has_secret_parameter { rest.split('?').next().unwrap_or_default() } else { rest };
        let place = rest.rsplit('@').next().unwrap_or_default().trim_start_matches("//");
        write!(f, "{scheme}://{place}")
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_shown_without_its_password() {
        for (url, shown) in [
            ("postgres://care:hunter2@db.example/care?sslmode=require", "postgres://db.example/care?sslmode=require"),
            ("postgres://care:hun/t?er@2@db.example/care", "postgres://db.example/care"),
            ("postgresql://db.example/care?user=care&password=hun@ter2", "postgresql://db.example/care"),
            ("sqlite:///var/lib/care/log.sqlite", "/var/lib/care/log.sqlite"),
            ("esdb+discover://care:hunter2@a:2113,b:2113?tls=false", "esdb+discover://a:2113,b:2113?tls=false"),
            ("sqlite:log.sqlite", "log.sqlite"),
        ] {
            assert_eq!(url.parse::<Address>().unwrap().to_string(), shown);
        }
        assert!("mysql://db.example".parse::<Address>().is_err() && "sqlite://".parse::<Address>().is_err());
    }
}
