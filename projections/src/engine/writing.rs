//! One transaction on one file. Dropping it undoes all that it has taken.

use careline_eventlog::{EventStore, Position, StoredEvent};
use careline_macros::boxed;
use sqlx::{Sqlite, SqlitePool, Transaction};

use super::Batch;
use super::file::{Contents, ModelFile};
use super::round::{Opened, Share};
use crate::ReadError;
use crate::engine::platform;
use crate::journal::Additions;

/// In KiB: the cache that a file is opened with, and one that holds the indexes which a long transaction touches all over.
const USUAL_CACHE: &str = "PRAGMA cache_size = -16000";
const LARGE_CACHE: &str = "PRAGMA cache_size = -128000";

pub(super) struct Writing {
    writer: SqlitePool,
    /// It begins with the first event that the file lacks.
    transaction: Option<Transaction<'static, Sqlite>>,
    is_long: bool,
    contents: Contents,
}

#[boxed]
impl Writing {
    pub(super) fn to(file: &ModelFile) -> Self {
        Self { writer: file.writer.clone(), transaction: None, is_long: false, contents: file.contents }
    }

    /// The platform's file is also given `everybodys` events of the round.
    pub(super) async fn take(
        mut self,
        Share { last, events }: Share,
        everybodys: Option<(&EventStore, &[StoredEvent])>,
    ) -> Result<Self, ReadError> {
        let Contents { checkpoint, length, is_unswept } = self.contents;
        if last.position <= checkpoint {
            return Ok(self);
        }
        let mut transaction = self.transaction_so_far().await?;
        let mut batch = Batch::new(&mut transaction);
        let mut journal = Additions::after(length);
        for Opened { position, recorded, addition } in events?.into_iter().filter(|it| it.position > checkpoint) {
            journal.add(addition);
            batch.apply(recorded).await.map_err(|error| blame(error, position))?;
        }
        batch.db().await?;
        if let Some((store, events)) = everybodys {
            let unseen = Vec::from_iter(events.iter().filter(|event| event.position > checkpoint));
            platform::apply(&mut transaction, store, &unseen).await?;
        }
        let is_unswept = is_unswept || journal.has_erasure();
        let contents = Contents { checkpoint: last.position, length: journal.length(), is_unswept };
        journal.write(&mut transaction).await?;
        let replace = "REPLACE INTO checkpoint VALUES (1, ?, ?, ?, ?)";
        sql!(replace, last.position, last.stream.as_str(), last.revision, last.event.id).run(&mut *transaction).await?;
        Ok(Self { transaction: Some(transaction), contents, ..self })
    }

    async fn transaction_so_far(&mut self) -> Result<Transaction<'static, Sqlite>, ReadError> {
        let Some(mut transaction) = self.transaction.take() else { return Ok(self.writer.begin().await?) };
        if !std::mem::replace(&mut self.is_long, true) {
            sql!(LARGE_CACHE).run(&mut *transaction).await?;
        }
        Ok(transaction)
    }

    pub(super) async fn commit(self) -> Result<Contents, ReadError> {
        if let Some(mut transaction) = self.transaction {
            if self.is_long {
                sql!(USUAL_CACHE).run(&mut *transaction).await?;
            }
            transaction.commit().await?;
        }
        Ok(self.contents)
    }
}

fn blame(error: ReadError, position: Position) -> ReadError {
    if error.is_outage() || error.is_damage() {
        error
    } else {
        ReadError::Fault(format!("at position {position}: {error}"))
    }
}
