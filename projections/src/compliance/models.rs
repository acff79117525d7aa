//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use async_trait::async_trait;
use careline_domain::compliance::access::AccessEvent;
use careline_domain::compliance::checkpoints::{Checkpoint, CheckpointEvent};
use careline_domain::compliance::consents::{ConsentEvent, Purpose};
use careline_domain::compliance::erasures::ErasureEvent;
use careline_domain::compliance::grants::GrantEvent;
use careline_domain::compliance::{Doubtful, Person};
use careline_domain::ids::GrantId;
use careline_domain::requests::RequestEvent;

use super::{checkpoints, grants};
use crate::compliance::{ErasureStatus, PersonExport};
use crate::engine::contexts::Erasure::{Follows, NotNeeded, Statement};
use crate::engine::contexts::{ContextModels, PersonalRecords};
use crate::engine::{journal_only, project};
use crate::sql::{Json, Sql, as_text, from_json};
use crate::{HospitalModels, ReadError};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[
        ("access_grants", Statement(scrub_grants)),
        ("consents", Statement(scrub_consents)),
        ("former_phones", Follows("patients")),
        ("former_phones", Follows("leads")),
        ("proposed_erasures", NotNeeded),
        ("erasures", NotNeeded),
        ("erased_records", NotNeeded),
        ("answers", NotNeeded),
        ("late_records", NotNeeded),
        ("signed_checkpoints", NotNeeded),
        ("unswept", NotNeeded),
    ],
    people: Some(&People),
};

as_text!(ErasureStatus, Purpose);
from_json!(Vec<Doubtful>, Checkpoint, Person);

project! { |batch, recorded|
    CheckpointEvent => checkpoints::apply(batch.db().await?, recorded.event),
    ConsentEvent => super::apply_consent(batch.db().await?, recorded),
    ErasureEvent => super::apply_erasure(batch.db().await?, recorded),
    GrantEvent => grants::apply(batch.db().await?, recorded),
    RequestEvent => super::apply_answer(batch.db().await?, recorded.event),
}

journal_only!(AccessEvent);

struct People;

#[async_trait]
impl PersonalRecords for People {
    /// A consent is no record of its own. It belongs to a patient, a lead or a number.
    async fn find(&self, models: &HospitalModels, person: &mut Person) -> Result<(), ReadError> {
        let select = "SELECT id FROM access_grants WHERE patient_id IN (SELECT value FROM json_each(?))";
        person.grants.extend(sql!(select, Json(&person.patients)).column::<GrantId>(&models.db, "id").await?);
        Ok(())
    }

    async fn export(
        &self,
        models: &HospitalModels,
        person: &Person,
        export: &mut PersonExport,
    ) -> Result<(), ReadError> {
        export.consents = models.consents(&person.records()).await?;
        for id in &person.grants {
            export.access_grants.push(models.grant(*id).await?);
        }
        Ok(())
    }
}

fn scrub_consents(person: &Person) -> Sql {
    let update = "UPDATE consents SET (note, phone) = (NULL, NULL) WHERE holder IN (SELECT value FROM json_each(?))";
    sql!(update, Json(person.records()))
}

fn scrub_grants(person: &Person) -> Sql {
    sql!(
        "UPDATE access_grants SET reason = NULL WHERE patient_id IN (SELECT value FROM json_each(?))",
        Json(&person.patients)
    )
}
