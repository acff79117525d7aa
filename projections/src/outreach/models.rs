//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use std::collections::BTreeMap;

use async_trait::async_trait;
use careline_domain::compliance::Person;
use careline_domain::outreach::campaigns::{CampaignEvent, CampaignStatus, Platform};
use careline_domain::outreach::contacts::{ContactEvent, LeadStatus, Priority, Utm};
use careline_domain::outreach::imports::{ImportEvent, ImportStatus, SkipReason, Totals};
use careline_domain::outreach::lead_file::Cells;

use super::{campaigns, contacts, imports};
use crate::compliance::PersonExport;
use crate::engine::contexts::Erasure::{Follows, NotNeeded, OnEvent, Statement};
use crate::engine::contexts::{ContextModels, PersonalRecords};
use crate::engine::project;
use crate::outreach::contacts::blacklist::{EntryScope, EntrySource};
use crate::sql::{Json, Sql, as_text, from_json};
use crate::{HospitalModels, ReadError};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[
        ("campaigns", NotNeeded),
        ("funnels", NotNeeded),
        ("intakes", NotNeeded),
        ("leads", OnEvent("LeadErased")),
        ("leads_search", Follows("leads")),
        ("leads_terms", Follows("leads")),
        ("imports", Statement(scrub_imports)),
        ("skipped_rows", Statement(scrub_rows)),
        ("skipped_rows", Statement(scrub_rows_without_numbers)),
        ("former", NotNeeded),
        ("enquiries", Statement(scrub_enquiries)),
        ("blocks", Statement(scrub_blocks)),
        ("block_periods", NotNeeded),
    ],
    people: Some(&People),
};

as_text!(CampaignStatus, ImportStatus, LeadStatus, Platform, Priority, EntryScope, EntrySource);
from_json!(BTreeMap<LeadStatus, u32>, Cells, SkipReason, Totals, Utm);

project! { |batch, recorded|
    CampaignEvent => campaigns::apply(batch.db().await?, recorded),
    ContactEvent => contacts::apply(batch, recorded),
    ImportEvent => imports::apply(batch, recorded),
}

struct People;

#[async_trait]
impl PersonalRecords for People {
    /// Whose a lead or a number is, is a judgement that the domain's identification makes.
    async fn find(&self, _: &HospitalModels, _: &mut Person) -> Result<(), ReadError> {
        Ok(())
    }

    async fn export(
        &self,
        models: &HospitalModels,
        person: &Person,
        export: &mut PersonExport,
    ) -> Result<(), ReadError> {
        for id in &person.leads {
            export.leads.push(models.lead(*id).await?);
        }
        for id in &person.numbers {
            export.blacklist_entries.extend(models.blacklist_entries(*id).await?);
        }
        let holders = Json(person.records());
        let of_holders = sql!("WHERE holder IN (SELECT value FROM json_each(?))", holders);
        export.skipped_rows = sql!("SELECT * FROM skipped_rows").then(of_holders.clone()).all(&models.db).await?;
        export.enquiries =
            sql!(contacts::enquiries::SELECT).then(of_holders).then(sql!("ORDER BY seq")).all(&models.db).await?;
        Ok(())
    }
}

fn scrub_imports(person: &Person) -> Sql {
    let update = "UPDATE imports SET error = NULL WHERE id IN (SELECT value FROM json_each(?))";
    sql!(update, Json(&person.imports))
}

fn scrub_rows(person: &Person) -> Sql {
    let update = "UPDATE skipped_rows SET cells = '{}' WHERE holder IN (SELECT value FROM json_each(?))";
    sql!(update, Json(person.records()))
}

fn scrub_rows_without_numbers(person: &Person) -> Sql {
    let update = "UPDATE skipped_rows SET cells = '{}'
        WHERE import_id IN (SELECT value FROM json_each(?)) AND +holder IS NULL";
    sql!(update, Json(&person.imports))
}

fn scrub_enquiries(person: &Person) -> Sql {
    let update = "UPDATE enquiries SET (name, phone, email, service, message) = (NULL, NULL, NULL, NULL, NULL)
        WHERE holder IN (SELECT value FROM json_each(?))";
    sql!(update, Json(person.records()))
}

fn scrub_blocks(person: &Person) -> Sql {
    let update = "UPDATE blocks SET phone = NULL, reason = NULL
        WHERE contact_id IN (SELECT value FROM json_each(?)) OR call_id IN (SELECT value FROM json_each(?))";
    sql!(update, Json(&person.numbers), Json(&person.calls))
}
