//! Comparing two files of read models, table by table.

use std::fmt;
use std::path::{Path, PathBuf};

use careline_eventlog::EventStore;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection};

use super::{file, renewal};
use crate::ReadError;

/// Of a search index, only the list of what it indexes: its inner layout depends on how it grew. Nor does
/// the log alone decide `unfinished` and `unswept`, which a node also ticks off.
const TABLES: &str =
    "SELECT name FROM pragma_table_list WHERE schema = 'main' AND name NOT LIKE 'sqlite%' AND name NOT LIKE '%terms'
    AND type IN ('table', 'virtual') AND name NOT IN ('unfinished', 'unswept') ORDER BY name";

/// A table that is not what a replay of the log gives.
#[derive(Debug)]
pub struct Difference {
    file: PathBuf,
    table: String,
    unexpected: i64,
    missing: i64,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, table, unexpected, missing } = self;
        write!(
            f,
            "{}: table {table} differs from a replay (rows wrong or extra: {unexpected}; lacking: {missing})",
            file.display()
        )
    }
}

/// `copy` is a snapshot of `original`.
pub(super) async fn compare(
    store: &EventStore,
    original: &Path,
    copy: &Path,
    replayed: &Path,
) -> Result<Vec<Difference>, ReadError> {
    let mut db = file::options(replayed, store).connect().await?;
    sql!("ATTACH ? AS live", renewal::text_of(copy)?).run(&mut db).await?;
    let mut differences = Vec::new();
    // The names are the replayed file's, and so the program's own.
    for table in sql!(TABLES).column::<String>(&mut db, "name").await? {
        let columns = if table.ends_with("_search") { "rowid" } else { "*" };
        let only_in = |a, b| {
            format!(
                "(SELECT count(*) FROM (SELECT {columns} FROM {a}.{table} EXCEPT SELECT {columns} FROM {b}.{table}))"
            )
        };
        let counts = format!("SELECT {}, {}", only_in("live", "main"), only_in("main", "live"));
        let (unexpected, missing) = sqlx::query_as(AssertSqlSafe(counts)).fetch_one(&mut db).await?;
        if unexpected + missing > 0 {
            differences.push(Difference { file: original.to_owned(), table, unexpected, missing });
        }
    }
    Ok(db.close().await.map(|()| differences)?)
}
