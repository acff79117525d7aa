//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use async_trait::async_trait;
use careline_domain::compliance::Person;
use careline_domain::dialer::Definition;
use careline_domain::dialer::channels::ChannelEvent;
use careline_domain::dialer::dial::{CallBack, Dial, DialEvent, DialStatus};
use careline_domain::dialer::health::HealthEvent;
use careline_domain::dialer::templates::TemplateEvent;
use careline_domain::ids::DialId;

use super::{dials, templates};
use crate::compliance::PersonExport;
use crate::engine::contexts::Erasure::{NotNeeded, OnEvent};
use crate::engine::contexts::{ContextModels, PersonalRecords};
use crate::engine::{journal_only, project};
use crate::sql::{Json, as_text, from_json};
use crate::{HospitalModels, ReadError};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[
        ("template_versions", NotNeeded),
        ("templates", NotNeeded),
        ("check_credentials", NotNeeded),
        ("dials", OnEvent("DialErased")),
        ("dial_finishes", NotNeeded),
        ("dial_calls", NotNeeded),
    ],
    people: Some(&People),
};

as_text!(CallBack, DialStatus);
from_json!(Definition, Dial);

project! { |batch, recorded|
    DialEvent => dials::apply(batch.db().await?, recorded.event),
    TemplateEvent => templates::apply(batch.db().await?, recorded),
}

journal_only!(ChannelEvent, HealthEvent);

struct People;

#[async_trait]
impl PersonalRecords for People {
    async fn find(&self, models: &HospitalModels, person: &mut Person) -> Result<(), ReadError> {
        let select = "SELECT id FROM dials WHERE appointment_id IN (SELECT value FROM json_each(?))
            UNION SELECT id FROM dials WHERE lead_id IN (SELECT value FROM json_each(?))";
        person.dials.extend(
            sql!(select, Json(&person.appointments), Json(&person.leads)).column::<DialId>(&models.db, "id").await?,
        );
        Ok(())
    }

    async fn export(
        &self,
        models: &HospitalModels,
        person: &Person,
        export: &mut PersonExport,
    ) -> Result<(), ReadError> {
        for id in &person.dials {
            export.dials.push(models.dial(*id).await?);
        }
        Ok(())
    }
}
