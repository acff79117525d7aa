//! A thin layer over sqlx that speaks the domain's types. A statement's text is always the
//! program's own; whatever came from a user is a bound parameter.

/// A statement and its parameters.
macro_rules! sql {
    ($text:expr $(, $param:expr)* $(,)?) => {
        $crate::sql::Sql::new($text, values![$($param),*])
    };
}

macro_rules! values {
    ($($param:expr),* $(,)?) => {
        vec![$($crate::sql::Param::value(&$param)),*]
    };
}

/// Declares what the API shows of a record. Each field is read from the column of its name.
macro_rules! view {
    ($(#[$meta:meta])* $own:vis struct $name:ident { $($fields:tt)* }) => {
        view! { $(#[$meta])* $own struct $name in "camelCase" { $($fields)* } }
    };
    ($(#[$meta:meta])* $own:vis struct $name:ident in $case:tt {
        $($(#[$field_meta:meta])* $vis:vis $field:ident: $type:ty),* $(,)?
    }) => {
        #[derive(Clone, serde::Serialize, utoipa::ToSchema)]
        #[serde(rename_all = $case)]
        $(#[$meta])*
        $own struct $name { $($(#[$field_meta])* $vis $field: $type),* }

        impl $crate::sql::FromRow for $name {
            fn from_row(row: &sqlx::sqlite::SqliteRow) -> sqlx::Result<Self> {
                Ok(Self { $($field: $crate::sql::Column::read(row, stringify!($field))?),* })
            }
        }
    };
}

mod filters;
mod gather;
mod page;
mod readers;
pub(crate) mod search;
mod types;

use careline_macros::boxed;
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{AssertSqlSafe, SqliteConnection, SqliteExecutor};

pub(crate) use filters::{Filters, between_days};
pub use page::{Page, Paging};
pub(crate) use page::{SortOrder, checked_limit};
pub(crate) use readers::{QueryTarget, Readers};
pub(crate) use types::{Column, Json, Param, Value, as_text, from_json, malformed};

use crate::ReadError;

pub(crate) trait FromRow: Sized {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self>;
}

/// A value that is kept whole, as JSON in the column `body`.
pub(crate) struct Body<T>(pub(crate) T);

impl<T: Column> FromRow for Body<T> {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        T::read(row, "body").map(Self)
    }
}

#[derive(Clone)]
pub(crate) struct Sql {
    text: String,
    params: Vec<Value>,
}

#[boxed]
impl Sql {
    pub(crate) fn new(text: &'static str, params: Vec<Value>) -> Self {
        Self { text: text.to_owned(), params }
    }

    pub(crate) fn then(mut self, more: Self) -> Self {
        self.text.push(' ');
        self.text.push_str(&more.text);
        self.params.extend(more.params);
        self
    }

    /// Adds `AND condition` if there is a value for its one parameter.
    pub(crate) fn and(self, condition: &'static str, value: Option<impl Param>) -> Self {
        match value {
            Some(value) => self.then(sql!("AND")).then(sql!(condition, value)),
            None => self,
        }
    }

    /// Runs a statement, and says how many rows it changed.
    pub(crate) async fn run(self, db: impl SqliteExecutor<'_>) -> Result<u64, ReadError> {
        Ok(self.into_query()?.execute(db).await?.rows_affected())
    }

    /// Runs a statement that must change one row. An event about a record that is not there is a
    /// fault, and is never passed over.
    pub(crate) async fn change_one(self, db: &mut SqliteConnection) -> Result<(), ReadError> {
        match self.run(db).await? {
            1 => Ok(()),
            count => Err(ReadError::Fault(format!("it should change one row, and changes {count}"))),
        }
    }

    pub(crate) async fn rows(self, db: impl Into<QueryTarget<'_>>) -> Result<Vec<SqliteRow>, ReadError> {
        match db.into() {
            QueryTarget::Connection(db) => Ok(self.into_query()?.fetch_all(db).await?),
            QueryTarget::Readers(readers) => {
                tracing::trace!(sql = self.text, "query");
                readers.unless_damaged(self.into_query()?.fetch_all(&readers.pool).await)
            }
        }
    }

    pub(crate) async fn all<T: FromRow>(self, db: impl Into<QueryTarget<'_>>) -> Result<Vec<T>, ReadError> {
        Ok(self.rows(db).await?.iter().map(T::from_row).collect::<sqlx::Result<_>>()?)
    }

    /// One column of every row.
    pub(crate) async fn column<T: Column>(
        self,
        db: impl Into<QueryTarget<'_>>,
        name: &str,
    ) -> Result<Vec<T>, ReadError> {
        Ok(self.rows(db).await?.iter().map(|row| T::read(row, name)).collect::<sqlx::Result<_>>()?)
    }

    /// The same for a column of any length, whose rows are not kept meanwhile.
    pub(crate) async fn long_column<T: Column + Send + Unpin>(
        self,
        db: &mut SqliteConnection,
        name: &str,
    ) -> Result<Vec<T>, ReadError> {
        Ok(self.into_query()?.try_map(|row| T::read(&row, name)).fetch_all(db).await?)
    }

    /// The one row, or a refusal that says there is no such `what`.
    pub(crate) async fn one<T: FromRow>(self, db: &Readers, what: &'static str) -> Result<T, ReadError> {
        Ok(self.all(db).await?.pop().ok_or(careline_domain::Refusal::NotFound(what))?)
    }

    /// How many rows a query has, counting no further than `most`.
    pub(crate) async fn count_up_to(self, most: u32, db: &Readers) -> Result<u32, ReadError> {
        let count = sql!("SELECT count(*) AS count FROM (").then(self).then(sql!("LIMIT ?)", most));
        Ok(count.column(db, "count").await?.pop().unwrap_or(0))
    }

    fn into_query(self) -> sqlx::Result<sqlx::query::Query<'static, sqlx::Sqlite, SqliteArguments>> {
        let mut arguments = SqliteArguments::default();
        for param in self.params {
            param.add_to(&mut arguments).map_err(sqlx::Error::Encode)?;
        }
        Ok(sqlx::query_with(AssertSqlSafe(self.text), arguments))
    }
}

/// Runs `insert`, which ends before `VALUES`, for many rows in few statements.
#[boxed]
pub(crate) async fn insert_all(
    db: &mut SqliteConnection,
    insert: &'static str,
    rows: Vec<Vec<Value>>,
) -> Result<(), ReadError> {
    let mut rows = rows.into_iter();
    while rows.len() > 0 {
        // Only powers of two, so that a handful of prepared statements serves every batch.
        let count = 1 << rows.len().min(128).ilog2();
        let params: Vec<Value> = rows.by_ref().take(count).flatten().collect();
        let row = format!("({})", vec!["?"; params.len() / count].join(","));
        let text = format!("{insert} VALUES {}", vec![row; count].join(","));
        Sql { text, params }.run(&mut *db).await?;
    }
    Ok(())
}
