//! What Careline is measured against.

use std::process::{Command, Stdio};

use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection};

use crate::measure::{Figure, sized, timed};
use crate::support::{Folder, in_project, stdout_of};

/// The peer's name, and its rate with one connection or with its usual ten, whichever is the better.
pub(crate) async fn peer(writers: usize, each: usize) -> (&'static str, Figure) {
    let is_postgres = Folder::new().log_url().starts_with("postgres");
    let mut rates = Vec::new();
    for connections in [1, 10] {
        let run = async || {
            let folder = Folder::new();
            let store = if is_postgres { folder.log_url() } else { folder.path("peer.sqlite").display().to_string() };
            let mut peer = Command::new(env!("CARGO"));
            peer.args(["run", "--quiet", "--locked", "--release", "--example", "peer", "--manifest-path"]);
            peer.stderr(Stdio::inherit());
            peer.arg(in_project("benches/peer/Cargo.toml")).arg("--target-dir").arg(in_project("target/peer"));
            peer.args([writers, each, connections].map(|number| number.to_string())).arg(store);
            Figure::per_second(stdout_of(&mut peer).trim().parse().unwrap())
        };
        rates.push(Figure::median_of(3, run).await);
    }
    (if is_postgres { "cqrs-es, postgres-es" } else { "cqrs-es, sqlite-es" }, Figure::percentile(100, rates))
}

/// Rows of 500 bytes, 1,000 to a transaction. Their streams' names rise, which is the index's best case.
pub(crate) async fn bare_inserts() -> Figure {
    let folder = Folder::one_machine();
    let rows = sized(100_000);
    let data = "x".repeat(500);
    let file = SqliteConnectOptions::new().filename(folder.path("bare.sqlite")).create_if_missing(true);
    let durable = file.journal_mode(SqliteJournalMode::Wal).synchronous(SqliteSynchronous::Full);
    let mut db = durable.disable_statement_logging().connect().await.unwrap();
    let table = "CREATE TABLE events (position INTEGER PRIMARY KEY, stream TEXT, revision INTEGER, data TEXT,
        UNIQUE (stream, revision))";
    sqlx::raw_sql(table).execute(&mut db).await.unwrap();
    let inserting = async {
        for thousand in 0..rows / 1_000 {
            let mut transaction = db.begin().await.unwrap();
            for row in 0..1_000 {
                let insert = sqlx::query("INSERT INTO events (stream, revision, data) VALUES (?, 0, ?)");
                let stream = format!("contact-{thousand:029}{row:03}");
                insert.bind(stream).bind(&data).execute(&mut *transaction).await.unwrap();
            }
            transaction.commit().await.unwrap();
        }
    };
    Figure::rate(rows, timed(inserting).await.0)
}
