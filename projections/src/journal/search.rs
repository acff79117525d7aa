//! Searching the journal, for auditors.

use careline_domain::{Disclosure, Record};
use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::{Entry, Journal, Line};
use crate::sql::{Json, Order};
use crate::{Page, Paging, ReadError};

/// An event must meet every condition that is given.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Search {
    /// It must be about some record of each list.
    pub about: Vec<Vec<Record>>,
    pub actor: Option<Uuid>,
    pub types: Vec<String>,
    pub stream: Option<String>,
    pub correlation_id: Option<Uuid>,
    pub from: Option<DateTime<Utc>>,
    pub before: Option<DateTime<Utc>>,
    pub only_flagged: bool,
    /// The number of the last event to consider.
    pub through: Option<u64>,
    pub newest_first: bool,
}

impl Journal {
    /// Whether an event of one of these types has followed the one with this number.
    pub async fn has_after(&self, number: u64, types: &[&str]) -> Result<bool, ReadError> {
        let select = "SELECT 1 FROM journal INDEXED BY journal_by_type
            WHERE type IN (SELECT value FROM json_each(?)) AND number > ? LIMIT 1";
        Ok(!sql!(select, Json(types), number).rows(&self.db).await?.is_empty())
    }
    pub async fn search(&self, search: &Search, paging: &Paging) -> Result<Page<Entry>, ReadError> {
        let mentioned = "number IN (SELECT number FROM mentions WHERE record IN (SELECT value FROM json_each(?)))";
        let all = sql!("SELECT *, number AS seq FROM journal WHERE");
        let all = all.then(sql!(if search.only_flagged { "flagged" } else { "true" }));
        let query = search.about.iter().fold(all, |query, records| query.and(mentioned, Some(Json(records))));
        let query = query
            .and("actor = ?", search.actor)
            .and("type IN (SELECT value FROM json_each(?))", (!search.types.is_empty()).then_some(Json(&search.types)))
            .and("stream = ?", search.stream.as_deref())
            .and("correlation_id = ?", search.correlation_id)
            .and("time >= ?", search.from)
            .and("time < ?", search.before)
            .and("number <= ?", search.through);
        let order = if search.newest_first { Order::NewestFirst("number") } else { Order::OldestFirst("number") };
        let Page { items: mut lines, next } = query.page::<Line>(&self.db, order, paging).await?;

        lines.sort_by_key(|line| line.number);
        let mut items = self.open(lines, Disclosure::Shown).await?;
        if search.newest_first {
            items.reverse();
        }
        Ok(Page { items, next })
    }
}
