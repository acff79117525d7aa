//! Searching the journal, for auditors.

use careline_domain::{Disclosure, Record};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::tree::BLOCK;
use super::{Journal, JournalEntry, JournalRow};
use crate::sql::{Filters, Json, SortOrder, Sql};
use crate::{Page, Paging, ReadError};

/// As many as the two blocks at a period's ends have.
const FEW_EVENTS: u64 = 2 * BLOCK;

/// Two events' numbers, or `None` twice.
type Ends = Vec<Option<i64>>;

/// An event must meet every condition that is given.
#[derive(Debug, Clone, Default)]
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

#[boxed]
impl Journal {
    /// Whether an event of one of these types has followed the one with this number.
    pub async fn has_after(&self, number: u64, types: &[&str]) -> Result<bool, ReadError> {
        let select = "SELECT 1 FROM journal INDEXED BY journal_by_type
            WHERE type IN (SELECT value FROM json_each(?)) AND number > ? LIMIT 1";
        Ok(!sql!(select, Json(types), number).rows(&self.db).await?.is_empty())
    }

    pub async fn search(&self, search: &Search, paging: &Paging) -> Result<Page<JournalEntry>, ReadError> {
        let mentioned = "number IN (SELECT number FROM mentions WHERE record IN (SELECT value FROM json_each(?)))";
        let in_stream = |name| sql!("substr(stream, -8) = substr(?, -8) AND stream = ?", name, name);
        let filters =
            search.about.iter().fold(Filters::on("journal"), |all, records| all.and(mentioned, Some(Json(records))));
        let filters = filters
            .with(search.only_flagged.then(|| sql!("flagged")))
            .with(search.stream.as_deref().map(in_stream))
            .and("correlation_id = ?", search.correlation_id)
            .and("type IN (SELECT value FROM json_each(?))", (!search.types.is_empty()).then_some(Json(&search.types)))
            .and("actor = ?", search.actor);
        let query = sql!("SELECT *, number AS seq FROM journal WHERE true")
            .then(filters.clauses(&self.db).await?)
            .then(self.within(search).await?);
        let order =
            if search.newest_first { SortOrder::NewestFirst("number") } else { SortOrder::OldestFirst("number") };
        let Page { items: mut lines, next } = query.page::<JournalRow>(&self.db, order, paging).await?;

        lines.sort_by_key(|line| line.number);
        let mut items = self.open(lines, Disclosure::Shown).await?;
        if search.newest_first {
            items.reverse();
        }
        Ok(Page { items, next })
    }

    /// The search's bounds. Time does not quite rise with the numbers, so its index is not in a list's order.
    async fn within(&self, search: &Search) -> Result<Sql, ReadError> {
        if search.from.or(search.before).is_none() {
            return Ok(sql!("").and("number <= ?", search.through));
        }
        let from = search.from.unwrap_or(DateTime::<Utc>::MIN_UTC);
        let before = search.before.unwrap_or(DateTime::<Utc>::MAX_UTC);
        let ends = match self.ends_by_index(from, before).await? {
            Some(ends) => ends,
            None => self.ends_by_blocks(from, before).await?,
        };
        let [Some(first), Some(last)] = ends[..] else { return Ok(sql!("AND false")) };
        let bounds = sql!("AND number BETWEEN ? AND ? AND +time >= ? AND +time < ?", first, last, from, before);
        Ok(bounds.and("+number <= ?", search.through))
    }

    /// The first and the last event between two times, unless there are many.
    async fn ends_by_index(&self, from: DateTime<Utc>, before: DateTime<Utc>) -> Result<Option<Ends>, ReadError> {
        let select = "SELECT json_array(min(number), max(number)) AS ends FROM (SELECT number FROM journal
            INDEXED BY journal_by_time WHERE time >= ?1 AND time < ?2 LIMIT ?3) HAVING count(*) < ?3";
        Ok(sql!(select, from, before, FEW_EVENTS).column(&self.db, "ends").await?.pop())
    }

    /// The same from each block's earliest and latest time. A clock that was wrong makes this read more blocks.
    async fn ends_by_blocks(&self, from: DateTime<Utc>, before: DateTime<Utc>) -> Result<Ends, ReadError> {
        let select = "WITH edge AS NOT MATERIALIZED (
                SELECT block, number FROM tree CROSS JOIN journal ON number > block * ?3 AND number <= (block + 1) * ?3
                WHERE latest >= ?1 AND earliest < ?2 AND +time >= ?1 AND +time < ?2),
            rest AS (SELECT min(number) AS first, max(number) AS last FROM (SELECT count(*) AS block FROM tree)
                CROSS JOIN journal ON number > block * ?3 AND number <= (block + 1) * ?3 WHERE +time >= ?1 AND +time < ?2)
            SELECT json_array(coalesce((SELECT number FROM edge ORDER BY block, number LIMIT 1), first),
                coalesce(last, (SELECT number FROM edge ORDER BY block DESC, number DESC LIMIT 1))) AS ends FROM rest";
        Ok(sql!(select, from, before, BLOCK).column(&self.db, "ends").await?.pop().unwrap_or_default())
    }
}
