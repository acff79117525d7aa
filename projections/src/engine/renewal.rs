//! Making new files beside the ones being served. Each job ends with its files close behind the
//! log, for the projector to swap in.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use careline_domain::ids::TenantId;
use careline_eventlog::{EventStore, Position};
use careline_macros::boxed;
use sqlx::sqlite::SqliteJournalMode;
use sqlx::{ConnectOptions, Connection, SqliteConnection};

use super::set::FileSet;
use super::slot::DraftFolder;
use super::{file, names};
use crate::ReadError;
use crate::sql::Readers;

pub(super) const PAUSE_AFTER_OUTAGE: Duration = Duration::from_millis(500);

/// A search index keeps what was deleted from it until its parts are merged.
const FORGET: &str = "INSERT INTO leads_search (leads_search) VALUES ('optimize');
    INSERT INTO patients_search (patients_search) VALUES ('optimize');
    INSERT INTO traits_search (traits_search) VALUES ('optimize');
    INSERT INTO appointments_search (appointments_search) VALUES ('optimize');
    DELETE FROM unswept";

pub(super) struct Renewal {
    pub(super) set: FileSet,
    pub(super) _draft: DraftFolder,
}

/// Fills the draft from the log: from its start, or from where an offer's maker stopped.
#[boxed]
pub(super) async fn rebuild(store: Arc<EventStore>, draft: DraftFolder) -> Result<Renewal, ReadError> {
    let mut set = FileSet::open(store, &draft.folder, file::OpenMode::Draft).await?;
    set.catch_up().await?;
    Ok(Renewal { set, _draft: draft })
}

/// The same for one owner, whose file is damaged. The platform's is drawn from everybody's events.
#[boxed]
pub(super) async fn repair(store: Arc<EventStore>, draft: DraftFolder, owner: TenantId) -> Result<Renewal, ReadError> {
    let mut set = FileSet::open_one(store, &draft.folder, owner, Position::START).await?;
    set.catch_up().await?;
    Ok(Renewal { set, _draft: draft })
}

/// Brings files that are out of service close to the log's end, through any outage.
#[boxed]
pub(super) async fn catch_up_in_place(mut set: FileSet) -> Result<FileSet, ReadError> {
    loop {
        match set.catch_up().await {
            Err(error) if error.is_outage() => tracing::warn!(%error, "some read models cannot catch up; trying again"),
            outcome => return outcome.map(|()| set),
        }
        tokio::time::sleep(PAUSE_AFTER_OUTAGE).await;
    }
}

/// Reads every page of each file, so that damage is found before anybody needs what it has taken.
#[boxed]
pub(super) async fn inspect(store: Arc<EventStore>, files: Vec<(PathBuf, Readers)>) -> Result<(), ReadError> {
    for (path, readers) in files {
        let inspecting = async {
            let mut db = file::options(&path, &store).connect().await?;
            let verdict: String = sqlx::query_scalar("PRAGMA quick_check(1)").fetch_one(&mut db).await?;
            db.close().await?;
            if verdict == "ok" { Ok(()) } else { Err(ReadError::Damaged) }
        };
        if let Err(error) = readers.unless_damaged(inspecting.await)
            && !error.is_damage()
        {
            return Err(error);
        }
    }
    Ok(())
}

/// Copies a hospital's rows into a new file. What was erased from the old one still lies in its free
/// space, its WAL and its search indexes, and none of that comes along.
#[boxed]
pub(super) async fn sweep(
    store: Arc<EventStore>,
    draft: DraftFolder,
    old: PathBuf,
    tenant: TenantId,
    position: Position,
) -> Result<Renewal, ReadError> {
    let halfway = draft.folder.join("halfway");
    copy(&store, &old, &halfway).await?;
    let mut db = file::options(&halfway, &store).journal_mode(SqliteJournalMode::Off).connect().await?;
    sqlx::raw_sql(FORGET).execute(&mut db).await?;
    db.close().await?;
    copy(&store, &halfway, &names::first(&draft.folder, tenant)).await?;

    let mut set = FileSet::open_one(store, &draft.folder, tenant, position).await?;
    set.catch_up().await?;
    Ok(Renewal { set, _draft: draft })
}

/// Copies a file's rows as they stand at one moment, without holding up its writer.
async fn copy(store: &EventStore, from: &Path, to: &Path) -> Result<(), ReadError> {
    copy_open(file::options(from, store).connect().await?, to).await
}

#[boxed]
pub(super) async fn copy_open(mut db: SqliteConnection, to: &Path) -> Result<(), ReadError> {
    sql!("VACUUM INTO ?", text_of(to)?).run(&mut db).await?;
    Ok(db.close().await?)
}

pub(super) fn text_of(path: &Path) -> Result<String, ReadError> {
    let text = std::path::absolute(path)?.into_os_string().into_string();
    text.map_err(|_| ReadError::Fault(format!("the path {} is not UTF-8", path.display())))
}
