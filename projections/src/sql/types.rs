//! How types go into columns, and come out. Each context lists its own in its `models.rs`.

use std::collections::BTreeMap;

use careline_domain::catalogue::Kind;
use careline_domain::ids::{AppointmentId, PatientId};
use careline_domain::input::CallId;
use careline_domain::phone::Phone;
use careline_domain::settings::SectionName;
use careline_domain::{Record, Subject};
use careline_eventlog::{Hash, Position};
use chrono::{DateTime, NaiveDate, Utc};
use chrono_tz::Tz;
use serde::Serialize;
use sqlx::error::BoxDynError;
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{Arguments, Row, ValueRef};
use uuid::Uuid;

#[derive(Clone)]
pub(crate) enum Value {
    Null,
    Integer(i64),
    Text(String),
    Blob(Vec<u8>),
    /// Reported when the statement runs.
    Unwritable(String),
}

impl Value {
    pub(super) fn add_to(self, arguments: &mut SqliteArguments) -> Result<(), BoxDynError> {
        match self {
            Self::Null => arguments.add(None::<i64>),
            Self::Integer(number) => arguments.add(number),
            Self::Text(text) => arguments.add(text),
            Self::Blob(bytes) => arguments.add(bytes),
            Self::Unwritable(error) => Err(error.into()),
        }
    }
}

#[diagnostic::on_unimplemented(note = "list the type in `as_text!` or `from_json!`, in its context's `models.rs`")]
pub(crate) trait Param {
    fn value(&self) -> Value;
}

#[diagnostic::on_unimplemented(note = "list the type in `as_text!` or `from_json!`, in its context's `models.rs`")]
pub(crate) trait Column: Sized {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self>;
}

pub(crate) fn malformed(name: &str, source: impl Into<BoxDynError>) -> sqlx::Error {
    sqlx::Error::ColumnDecode { index: name.to_owned(), source: source.into() }
}

/// Stores these types as their `Display`, and reads them back with `FromStr`.
macro_rules! as_text {
    ($($type:ty),* $(,)?) => {$(
        impl $crate::sql::Param for $type {
            fn value(&self) -> $crate::sql::Value {
                $crate::sql::Value::Text(self.to_string())
            }
        }

        impl $crate::sql::Column for $type {
            fn read(row: &sqlx::sqlite::SqliteRow, name: &str) -> sqlx::Result<Self> {
                let text: &str = sqlx::Row::try_get(row, name)?;
                text.parse().map_err(|error| $crate::sql::malformed(name, error))
            }
        }
    )*};
}
pub(crate) use as_text;

macro_rules! as_integer {
    ($($type:ty),*) => {$(
        impl Param for $type {
            fn value(&self) -> Value {
                Value::Integer((*self).into())
            }
        }

        impl Column for $type {
            fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
                row.try_get(name)
            }
        }
    )*};
}

/// Reads these types from a column of JSON. They are written with [`Json`].
macro_rules! from_json {
    ($($type:ty),* $(,)?) => {$(
        impl $crate::sql::Column for $type {
            fn read(row: &sqlx::sqlite::SqliteRow, name: &str) -> sqlx::Result<Self> {
                // Serde's own message would quote the value.
                let parsed = serde_json::from_str(sqlx::Row::try_get(row, name)?);
                parsed.map_err(|_| $crate::sql::malformed(name, "it holds other JSON than expected"))
            }
        }
    )*};
}
pub(crate) use from_json;

careline_domain::with_all_ids!(as_text);
as_text!(String, Uuid, Tz, NaiveDate, CallId, Record, Kind, SectionName);
from_json!(BTreeMap<Phone, i64>, serde_json::Map<String, serde_json::Value>, Vec<PatientId>, Vec<String>, Vec<AppointmentId>, Vec<Hash>, Vec<Option<i64>>, BTreeMap<String, u32>);
as_integer!(bool, u16, u32, i64);

/// Binds a value as its JSON.
pub(crate) struct Json<T>(pub(crate) T);

impl<T: Serialize> Param for Json<T> {
    fn value(&self) -> Value {
        serde_json::to_string(&self.0).map_or_else(|error| Value::Unwritable(error.to_string()), Value::Text)
    }
}

impl Param for str {
    fn value(&self) -> Value {
        Value::Text(self.to_owned())
    }
}

/// No count that a file holds comes near the limit, so one beyond it simply matches none.
impl Param for u64 {
    fn value(&self) -> Value {
        Value::Integer((*self).try_into().unwrap_or(i64::MAX))
    }
}

impl Column for u64 {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        row.try_get(name)
    }
}

impl Param for Position {
    fn value(&self) -> Value {
        Value::Integer((*self).into())
    }
}

impl Column for Position {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        i64::read(row, name).map(Self::from)
    }
}

impl Param for Hash {
    fn value(&self) -> Value {
        Value::Blob(self.0.into())
    }
}

impl Column for Hash {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        row.try_get::<&[u8], _>(name)?.try_into().map(Self).map_err(|error| malformed(name, error))
    }
}

impl Param for Subject {
    fn value(&self) -> Value {
        self.0.value()
    }
}

impl Column for Subject {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        Uuid::read(row, name).map(Self)
    }
}

impl Param for Phone {
    fn value(&self) -> Value {
        self.as_str().value()
    }
}

impl Column for Phone {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        Self::from_e164(row.try_get(name)?).map_err(|error| malformed(name, error))
    }
}

impl Param for DateTime<Utc> {
    fn value(&self) -> Value {
        Value::Integer(self.timestamp_micros())
    }
}

impl Column for DateTime<Utc> {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        Self::from_timestamp_micros(row.try_get(name)?).ok_or_else(|| malformed(name, "it is out of range"))
    }
}

impl<T: Param + ?Sized> Param for &T {
    fn value(&self) -> Value {
        (**self).value()
    }
}

impl<T: Param> Param for Option<T> {
    fn value(&self) -> Value {
        self.as_ref().map_or(Value::Null, Param::value)
    }
}

impl<T: Column> Column for Option<T> {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        if row.try_get_raw(name)?.is_null() { Ok(None) } else { T::read(row, name).map(Some) }
    }
}
