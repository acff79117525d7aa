//! Group commit: the appends that arrive during one fsync share the next.

use std::collections::HashMap;

use sqlx::{QueryBuilder, SqliteConnection, SqlitePool};
use tokio::sync::{mpsc, oneshot, watch};

use super::{announce, json_list, last_position, unavailable};
use crate::{Append, Appended, Position, StoreError, StoredEvent};

const MOST_JOBS_PER_COMMIT: usize = 256;
const MOST_ROWS_PER_INSERT: usize = 128;

type Reply = oneshot::Sender<Result<Vec<Appended>, StoreError>>;

pub(super) struct Writer {
    jobs: mpsc::Sender<(Vec<Append>, Reply)>,
}

impl Writer {
    /// The task ends when the writer is dropped.
    pub(super) fn start(pool: SqlitePool, known: watch::Sender<Position>) -> Self {
        let (jobs, mut queue) = mpsc::channel(MOST_JOBS_PER_COMMIT * 4);
        tokio::spawn(async move {
            let mut group = Vec::new();
            while queue.recv_many(&mut group, MOST_JOBS_PER_COMMIT).await > 0 {
                let (appends, replies) = group.drain(..).unzip();
                let committed = commit(&pool, appends).await.map_err(unavailable);
                if let Ok((head, _)) = &committed {
                    announce(&known, *head);
                }
                answer(replies, committed.map(|(_, outcomes)| outcomes));
            }
        });
        Self { jobs }
    }

    pub(super) async fn append(&self, appends: Vec<Append>) -> Result<Vec<Appended>, StoreError> {
        let stopped = || StoreError::unavailable("log", "its writer has stopped");
        let (reply, outcome) = oneshot::channel();
        self.jobs.send((appends, reply)).await.map_err(|_| stopped())?;
        outcome.await.map_err(|_| stopped())?
    }
}

fn answer(replies: Vec<Reply>, committed: Result<Vec<Vec<Appended>>, StoreError>) {
    let outcomes: Vec<_> = match committed {
        Ok(outcomes) => outcomes.into_iter().map(Ok).collect(),
        Err(error) => vec![Err(error); replies.len()],
    };
    for (reply, outcome) in replies.into_iter().zip(outcomes) {
        // Sending fails only if the caller has stopped waiting, which undoes nothing.
        drop(reply.send(outcome));
    }
}

async fn commit(pool: &SqlitePool, jobs: Vec<Vec<Append>>) -> sqlx::Result<(Position, Vec<Vec<Appended>>)> {
    // Taking the write lock first means that no other process can move a stream after we look.
    let mut transaction = pool.begin_with("BEGIN IMMEDIATE").await?;
    let mut group = Group {
        lengths: stream_lengths(&mut transaction, &jobs).await?,
        head: last_position(&mut *transaction).await?,
        rows: Vec::new(),
    };
    let outcomes = jobs.into_iter().map(|job| job.into_iter().map(|append| group.admit(append)).collect()).collect();
    insert(&mut transaction, group.rows).await?;
    transaction.commit().await?;
    Ok((group.head, outcomes))
}

/// The log as it will be after this commit.
struct Group {
    lengths: HashMap<String, u64>,
    head: Position,
    rows: Vec<StoredEvent>,
}

impl Group {
    fn admit(&mut self, Append { stream, revision, events }: Append) -> Appended {
        let length = self.lengths.entry(stream.to_string()).or_default();
        if *length != revision {
            return Appended::Conflict;
        }
        for event in events {
            self.head.0 += 1;
            self.rows.push(StoredEvent { stream: stream.clone(), revision: *length, position: self.head, event });
            *length += 1;
        }
        Appended::At(self.head)
    }
}

async fn stream_lengths(db: &mut SqliteConnection, jobs: &[Vec<Append>]) -> sqlx::Result<HashMap<String, u64>> {
    let sql = "SELECT value, (SELECT max(revision) + 1 FROM events WHERE stream = value) AS length
               FROM json_each(?) WHERE length IS NOT NULL";
    let streams = json_list(jobs.iter().flatten().map(|append| &append.stream));
    Ok(sqlx::query_as(sql).bind(streams).fetch_all(db).await?.into_iter().collect())
}

async fn insert(db: &mut SqliteConnection, rows: Vec<StoredEvent>) -> sqlx::Result<()> {
    let mut rows = rows.into_iter();
    while rows.len() > 0 {
        // Only powers of two, so that a handful of prepared statements serves every group.
        let count = 1 << rows.len().min(MOST_ROWS_PER_INSERT).ilog2();
        let mut query = QueryBuilder::new("INSERT INTO events (position, stream, revision, id, type, data, metadata) ");
        query.push_values(rows.by_ref().take(count), |mut values, row| {
            values.push_bind(row.position.0).push_bind(row.stream.to_string()).push_bind(row.revision.cast_signed());
            values.push_bind(row.event.id.to_string()).push_bind(row.event.event_type);
            values.push_bind(row.event.data).push_bind(row.event.metadata);
        });
        query.build().execute(&mut *db).await?;
    }
    Ok(())
}
