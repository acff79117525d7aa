//! Empty logs of the kind under test: SQLite, or on the server that `CARELINE_TEST_LOG` names.

use std::path::Path;

use careline_eventlog::{Address, new_id};
use reqwest::Url;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use uuid::Uuid;

/// The URL of the server under test, if it is not SQLite.
pub(crate) fn test_server() -> Option<Url> {
    std::env::var("CARELINE_TEST_LOG").ok().map(|url| url.parse().expect("CARELINE_TEST_LOG is no URL"))
}

/// A log that no other test uses. On PostgreSQL it is a database, which goes when this is dropped.
pub(crate) struct ScratchLog {
    pub(crate) url: String,
    database: Option<(Url, String)>,
}

impl ScratchLog {
    /// `folder` is for a SQLite file.
    pub(crate) fn new(server: Option<&Url>, folder: &Path) -> Self {
        let name = format!("careline{}", new_id::<Uuid>().simple());
        let Some(server) = server else {
            return Self { url: format!("sqlite:{}", folder.join(name).display()), database: None };
        };
        let mut url = server.clone();
        if !url.scheme().starts_with("postgres") {
            url.query_pairs_mut().append_pair("namespace", &name);
            return Self { url: url.into(), database: None };
        }
        administer(server, format!("CREATE DATABASE {name}"));
        url.set_path(&name);
        Self { url: url.into(), database: Some((server.clone(), name)) }
    }

    pub(crate) fn address(&self) -> Address {
        self.url.parse().unwrap()
    }
}

impl Drop for ScratchLog {
    fn drop(&mut self) {
        if let Some((server, name)) = self.database.as_ref().filter(|_| !std::thread::panicking()) {
            administer(server, format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

fn administer(server: &Url, statement: String) {
    block_on(async || {
        let mut connection = PgConnection::connect(server.as_str()).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    });
}

/// On a thread of its own, for a caller that cannot await.
pub(super) fn block_on<T: Send>(work: impl AsyncFnOnce() -> T + Send) -> T {
    let run = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work());
    std::thread::scope(|scope| scope.spawn(run).join().unwrap())
}
