//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use std::collections::BTreeMap;

use async_trait::async_trait;
use careline_domain::call_desk::calls::{CallEvent, Direction, Disposition, Side};
use careline_domain::call_desk::seating::SeatingEvent;
use careline_domain::call_desk::seats::SeatEvent;
use careline_domain::call_desk::telephony_jobs::TelephonyJobEvent;
use careline_domain::compliance::Person;
use careline_domain::input::CallId;

use super::{calls, seats, telephony_jobs};
use crate::call_desk::calls::AgentDisposition;
use crate::call_desk::telephony_jobs::ErrandStatus;
use crate::call_desk::worklist::WorkKind;
use crate::compliance::PersonExport;
use crate::engine::contexts::Erasure::{NotNeeded, OnEvent};
use crate::engine::contexts::{ContextModels, PersonalRecords};
use crate::engine::project;
use crate::sql::{Json, as_text, from_json};
use crate::{HospitalModels, ReadError};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[
        ("calls", OnEvent("CallErased")),
        ("dispositions", OnEvent("CallErased")),
        ("matched_calls", NotNeeded),
        ("present_calls", NotNeeded),
        ("claims", NotNeeded),
        ("seats", NotNeeded),
        ("stays", NotNeeded),
        ("errands", NotNeeded),
        ("call_backs", OnEvent("DialErased")),
    ],
    people: Some(&People),
};

as_text!(Direction, Disposition, ErrandStatus, Side, WorkKind);
from_json!(Vec<AgentDisposition>, BTreeMap<Disposition, u32>);

project! { |batch, recorded|
    CallEvent => calls::apply(batch.db().await?, recorded),
    TelephonyJobEvent => telephony_jobs::apply(batch.db().await?, recorded),
    SeatEvent => seats::apply_agent_session(batch.db().await?, recorded.event),
    SeatingEvent => seats::apply_seating(batch.db().await?, recorded),
}

struct People;

#[async_trait]
impl PersonalRecords for People {
    async fn find(&self, models: &HospitalModels, person: &mut Person) -> Result<(), ReadError> {
        let select = "SELECT id FROM calls WHERE lead_id IN (SELECT value FROM json_each(?))";
        person.calls.extend(sql!(select, Json(&person.leads)).column::<CallId>(&models.db, "id").await?);
        let select = "SELECT id FROM matched_calls WHERE same_as IN (SELECT value FROM json_each(?))";
        person.calls.extend(sql!(select, Json(&person.calls)).column::<CallId>(&models.db, "id").await?);
        Ok(())
    }

    async fn export(
        &self,
        models: &HospitalModels,
        person: &Person,
        export: &mut PersonExport,
    ) -> Result<(), ReadError> {
        for id in &person.calls {
            export.calls.push(models.call(id).await?);
        }
        Ok(())
    }
}
