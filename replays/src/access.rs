//! Who has seen a person: every way in which their data has been shown or sent, by who got it.

use careline_domain::ids::TenantId;
use careline_domain::{Disclosure, Record};
use careline_macros::boxed;
use careline_projections::journal::Journal;
use careline_projections::{ReadError, ReadModels};
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use crate::audit::{AuditEvent, Who};

/// `READ`, `EXPORT` and `SHARE_LINK` name one of the person's records. `BULK_EXPORT`, which is a feed or a download of
/// everybody's events, and `WEBHOOK` had personal fields while the person was on record, and so may have held theirs.
#[derive(PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum AccessWay {
    Read,
    Export,
    ShareLink,
    BulkExport,
    Webhook,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Access)]
pub struct AccessSummary {
    pub way: AccessWay,
    /// As at the last time. For a webhook it has the webhook's id and address.
    pub who: Who,
    pub times: u32,
    pub first_at: DateTime<Utc>,
    pub last_at: DateTime<Utc>,
    /// The route of the last time.
    pub route: Option<String>,
}

/// Those who certainly had it come first, and then the latest.
#[boxed]
pub async fn of(models: &ReadModels, tenant: TenantId, records: &[Record]) -> Result<Vec<AccessSummary>, ReadError> {
    let journal = models.journal(tenant).await?;
    let today = models.hospital_so_far(tenant)?;
    let mut all = Vec::new();
    for count in journal.accesses_of(records).await? {
        let entries = journal.open(vec![journal.line(count.last).await?], Disclosure::Shown).await?;
        let Some(last) = AuditEvent::all(&today, &entries).await?.pop() else { continue };
        let mut who = last.actor;
        let way = match (last.event_type.as_str(), last.records.first()) {
            ("RecordsRead", _) => AccessWay::Read,
            ("ShareOpened", _) => AccessWay::ShareLink,
            ("DataExported", _) if count.is_certain => AccessWay::Export,
            ("DataExported", _) => AccessWay::BulkExport,
            (_, Some(webhook @ Record::Webhook(id))) if has_had_personal_data(&journal, webhook).await? => {
                who = Who { kind: "INTEGRATION", id: Some((*id).into()), name: today.name_of(webhook).await?, ..who };
                AccessWay::Webhook
            }
            _ => continue,
        };
        let route = last.data["route"].as_str().map(Into::into);
        all.push(AccessSummary { way, who, times: count.times, first_at: count.first_at, last_at: last.time, route });
    }
    Ok(all)
}

/// The log is asked, because the webhook may have been changed or deleted since.
async fn has_had_personal_data(journal: &Journal, webhook: &Record) -> Result<bool, ReadError> {
    let lines = journal.changes_of(std::slice::from_ref(webhook), u64::MAX).await?;
    for entry in journal.open(lines, Disclosure::Shown).await? {
        let data = entry.recorded.event.data(Disclosure::Shown)?;
        if data["subscription"]["personalData"] == true {
            return Ok(true);
        }
    }
    Ok(false)
}
