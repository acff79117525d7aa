//! Choosing the index for a list that is filtered in several ways.
//!
//! SQLite would as soon walk a million `NEW` leads for one number as look that number up. Its statistics would not
//! help, being averages: one status has nearly every lead and another has none. So each filter's rows are counted, as
//! far as is cheap, and only the narrowest is left its index.

use std::ops::Range;

use careline_domain::input::Day;
use careline_macros::boxed;
use chrono::{DateTime, Utc};

use super::{Param, Readers, Sql};
use crate::ReadError;

/// Counting this many of an index's entries takes under a millisecond, and visiting their rows about twenty.
const MANY: u32 = 20_000;

pub(crate) struct Filters {
    table: &'static str,
    conditions: Vec<Sql>,
}

#[boxed]
impl Filters {
    pub(crate) fn on(table: &'static str) -> Self {
        Self { table, conditions: Vec::new() }
    }

    /// Adds a condition that has an index, if there is a value for its one parameter.
    pub(crate) fn and(self, condition: &'static str, value: Option<impl Param>) -> Self {
        self.with(value.map(|value| sql!(condition, value)))
    }

    /// Adds a period for a column of instants that has an index. The first and the last row in it bound the list, which is
    /// then read in its own order and need not be sorted.
    pub(crate) fn during(self, seq: &'static str, column: &'static str, period: Option<Range<DateTime<Utc>>>) -> Self {
        let Some(period) = period else { return self };
        let within = |column: Sql| {
            column.clone().then(sql!(">= ? AND", period.start)).then(column).then(sql!("< ?", period.end))
        };
        let edge =
            |pick| sql!(pick).then(sql!(self.table)).then(sql!("WHERE")).then(within(sql!(column))).then(sql!(")"));
        let bounds = sql!(seq).then(edge("BETWEEN (SELECT min(+seq) FROM")).then(edge("AND (SELECT max(+seq) FROM"));
        let condition = bounds.then(sql!("AND")).then(within(sql!("+").then(sql!(column))));
        self.with(Some(condition))
    }

    /// Of conditions that each match many rows, the one that was added first leads.
    pub(crate) fn with(mut self, condition: Option<Sql>) -> Self {
        self.conditions.extend(condition);
        self
    }

    /// Each condition after an `AND`.
    pub(crate) async fn clauses(self, db: &Readers) -> Result<Sql, ReadError> {
        let leader = if self.conditions.len() > 1 { self.narrowest(db).await? } else { None };
        Ok(self.led_by(Some(leader.unwrap_or(0))))
    }

    /// The place of the condition that matches the fewest rows, unless all match many.
    pub(crate) async fn narrowest(&self, db: &Readers) -> Result<Option<usize>, ReadError> {
        let mut fewest = MANY;
        let mut narrowest = None;
        for (place, condition) in self.conditions.iter().enumerate() {
            let rows = sql!("SELECT 1 FROM").then(sql!(self.table)).then(sql!("WHERE")).then(condition.clone());
            let count = rows.count_up_to(fewest, db).await?;
            if count < fewest {
                fewest = count;
                narrowest = Some(place);
            }
        }
        Ok(narrowest)
    }

    /// A `+` keeps SQLite from using an index for a condition.
    pub(crate) fn led_by(self, leader: Option<usize>) -> Sql {
        self.conditions.into_iter().enumerate().fold(sql!(""), |clauses, (place, condition)| {
            clauses.then(sql!(if Some(place) == leader { "AND (" } else { "AND +(" })).then(condition).then(sql!(")"))
        })
    }
}

/// A condition on a column of dates, if either end is given. Both are included.
pub(crate) fn between_days(column: &'static str, from: Option<Day>, to: Option<Day>) -> Option<Sql> {
    let days = sql!("BETWEEN coalesce(?, '') AND coalesce(?, 'z')", from.as_deref(), to.as_deref());
    from.or(to).map(|_| sql!(column).then(days))
}
