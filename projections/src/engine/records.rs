//! What the audit trail shows of any record: its name, and the view that its history is made of.

use async_trait::async_trait;
use careline_domain::{Record, Refusal, match_record};
use careline_macros::boxed;
use serde_json::Value;

use crate::platform::records::TheTheme;
use crate::{HospitalModels, ReadError};

/// Every id in a [`Record`] needs this.
#[diagnostic::on_unimplemented(note = "add the id to `records!`, in its context's `records.rs`")]
#[async_trait]
pub(crate) trait RecordModel: Sync {
    /// A query for its name, with its id as the one parameter.
    fn name_query(&self) -> &'static str;

    async fn view(&self, models: &HospitalModels) -> Result<Value, ReadError>;
}

pub(crate) const NO_NAME: &str = "SELECT NULL WHERE ? IS NULL";

/// Implements [`RecordModel`]. A `view` is what the API shows of the record, or `()` if it has no history.
macro_rules! records {
    (|$models:ident, $id:ident| $($type:ty { name: $name:expr, view: $view:expr $(,)? })*) => {$(
        #[async_trait::async_trait]
        impl $crate::engine::records::RecordModel for $type {
            fn name_query(&self) -> &'static str {
                $name
            }

            #[allow(unused_variables, reason = "a record that has no history has no view")]
            async fn view(&self, $models: &$crate::HospitalModels) -> Result<serde_json::Value, $crate::ReadError> {
                let $id = Clone::clone(self);
                Ok(serde_json::to_value($view)?)
            }
        }
    )*};
}
pub(crate) use records;

fn model_of(record: &Record) -> &dyn RecordModel {
    match_record!(record, id => id, Theme => &TheTheme)
}

#[boxed]
impl HospitalModels {
    /// As it is called now. `None` for one that has no name, or is erased.
    pub async fn name_of(&self, record: &Record) -> Result<Option<String>, ReadError> {
        let query = sql!("SELECT (").then(sql!(model_of(record).name_query(), record.id())).then(sql!(") AS name"));
        Ok(query.column::<Option<String>>(&self.db, "name").await?.into_iter().flatten().next())
    }

    /// `null` while the record does not exist.
    pub async fn view_of(&self, record: &Record) -> Result<Value, ReadError> {
        match model_of(record).view(self).await {
            Err(ReadError::Refused(Refusal::NotFound(_))) => Ok(Value::Null),
            view => view,
        }
    }
}
