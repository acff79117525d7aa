//! Lists, a page at a time. A cursor is the sort key of the last item, so a page costs the same
//! wherever it lies, and new records never shift it.

use careline_domain::Refusal;
use careline_macros::boxed;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Column, FromRow, Param, Readers, Sql};
use crate::ReadError;

const USUAL_LIMIT: u32 = 100;
const LARGEST_LIMIT: u32 = 1_000;

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// How many items to return. Defaults to 100.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
    /// The `next` of the page before.
    after: Option<String>,
}

impl Paging {
    pub fn new(limit: u32, after: Option<String>) -> Self {
        Self { limit: Some(limit), after }
    }

    pub fn limit(&self) -> Result<u32, Refusal> {
        checked_limit(self.limit.unwrap_or(USUAL_LIMIT))
    }

    /// The `N` numbers in the cursor, if there is one.
    pub fn after<const N: usize>(&self) -> Result<Option<[i64; N]>, Refusal> {
        let read = |text: &str| {
            let numbers: Option<Vec<i64>> = text.split('_').map(|part| part.parse().ok()).collect();
            let numbers = numbers.and_then(|numbers| numbers.try_into().ok());
            numbers.ok_or_else(|| Refusal::invalid("after", "it is not the `next` of a page of this list"))
        };
        self.after.as_deref().map(read).transpose()
    }
}

pub(crate) fn checked_limit(limit: u32) -> Result<u32, Refusal> {
    if !(1..=LARGEST_LIMIT).contains(&limit) {
        return Err(Refusal::invalid("limit", format_args!("it must be between 1 and {LARGEST_LIMIT}")));
    }
    Ok(limit)
}

#[derive(Serialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// Pass it as `after` to get the next page. It is `null` on the last.
    #[schema(required)]
    pub next: Option<String>,
}

impl<T> Page<T> {
    /// A list that is short by nature.
    pub fn whole(items: Vec<T>) -> Self {
        Self { items, next: None }
    }

    pub(crate) fn map<U>(self, change: impl FnMut(T) -> U) -> Page<U> {
        Page { items: self.items.into_iter().map(change).collect(), next: self.next }
    }
}

/// How a list is sorted. The query must select the unique column as `seq`, and any other as `sort_key`.
#[derive(Clone, Copy)]
pub(crate) enum SortOrder {
    OldestFirst(&'static str),
    NewestFirst(&'static str),
    /// By an instant, with the unique column breaking ties.
    Soonest(&'static str, &'static str),
}

#[boxed]
impl Sql {
    /// One page of a query that ends in a `WHERE` clause.
    pub(crate) async fn page<T: FromRow>(
        self,
        db: &Readers,
        order: SortOrder,
        paging: &Paging,
    ) -> Result<Page<T>, ReadError> {
        let limit = paging.limit()?;
        let mut rows = self.then(order.clauses(paging)?).then(sql!("LIMIT ?", limit + 1)).rows(db).await?;
        let more = rows.len() > limit as usize;
        rows.truncate(limit as usize);
        let next = rows.last().filter(|_| more).map(|last| -> sqlx::Result<String> {
            let seq = i64::read(last, "seq")?;
            Ok(match order {
                SortOrder::Soonest(..) => format!("{}_{seq}", i64::read(last, "sort_key")?),
                _ => seq.to_string(),
            })
        });
        Ok(Page { items: rows.iter().map(T::from_row).collect::<sqlx::Result<_>>()?, next: next.transpose()? })
    }
}

impl SortOrder {
    /// A first page has no bound, which SQLite could otherwise take in place of a tighter one of the query's own.
    fn clauses(self, paging: &Paging) -> Result<Sql, Refusal> {
        let (bound, order, after) = match self {
            Self::OldestFirst(seq) => (format!("{seq} > ?"), seq.to_owned(), paging.after::<1>()?.map(Vec::from)),
            Self::NewestFirst(seq) => {
                (format!("{seq} < ?"), format!("{seq} DESC"), paging.after::<1>()?.map(Vec::from))
            }
            Self::Soonest(key, seq) => {
                (format!("({key}, {seq}) > (?, ?)"), format!("{key}, {seq}"), paging.after::<2>()?.map(Vec::from))
            }
        };
        let bound = after.as_ref().map_or(String::new(), |_| format!("AND {bound}"));
        Ok(Sql {
            text: format!("{bound} ORDER BY {order}"),
            params: after.iter().flatten().map(Param::value).collect(),
        })
    }
}
