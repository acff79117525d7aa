//! Looking up one row by its key, where a busy hour has hundreds do so at once. Each trip to SQLite's thread costs far
//! more than a row does, so those who come during one trip share the next.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use careline_macros::boxed;
use sqlx::sqlite::SqliteRow;
use tokio::sync::{Mutex as AsyncMutex, oneshot};

use super::{Column, FromRow, Json, Readers, Sql};
use crate::ReadError;

type Found = Arc<HashMap<String, SqliteRow>>;

/// Those who wait for one statement.
#[derive(Default)]
pub(crate) struct Gathering {
    waiting: Mutex<Vec<(String, oneshot::Sender<Found>)>>,
    turn: AsyncMutex<()>,
}

#[boxed]
impl Gathering {
    /// `query` is the same for every caller. It ends in `IN`, and selects the key as `column`.
    pub(crate) async fn find<T: FromRow>(
        &self,
        db: &Readers,
        query: Sql,
        column: &str,
        key: String,
    ) -> Result<Option<T>, ReadError> {
        let waiting = || self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        let (sender, mut answer) = oneshot::channel();
        waiting().push((key.clone(), sender));
        let turn = self.turn.lock().await;
        let found = match answer.try_recv() {
            Ok(found) => found,
            // Nobody has asked for us yet, or they failed or gave up.
            Err(_) => {
                let (mut keys, others): (Vec<_>, Vec<_>) = std::mem::take(&mut *waiting()).into_iter().unzip();
                keys.push(key.clone());
                let rows = query.then(sql!("(SELECT value FROM json_each(?))", Json(keys))).rows(db).await?;
                let by_key = rows.into_iter().map(|row| Ok((String::read(&row, column)?, row)));
                let found = Arc::new(by_key.collect::<sqlx::Result<HashMap<_, _>>>()?);
                others.into_iter().for_each(|other| drop(other.send(found.clone())));
                found
            }
        };
        drop(turn);
        Ok(found.get(&key).map(T::from_row).transpose()?)
    }
}
