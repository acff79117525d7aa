//! A record's history, field by field. Its events are replayed one at a time, and its view is
//! compared before and after each, so the fields are the ones that the API shows.

use std::collections::BTreeSet;

use careline_domain::ids::TenantId;
use careline_domain::time::start_of;
use careline_domain::{Disclosure, Record, Refusal};
use careline_macros::boxed;
use careline_projections::journal::Search;
use careline_projections::{Page, Paging, ReadError, ReadModels, Scratch};
use chrono::{NaiveDate, TimeDelta};
use chrono_tz::Tz;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::audit::AuditEvent;
use crate::past::{EVENTS_PER_READ, turn};

/// Each entry has its own time, and a campaign's counts are its leads' history.
const LEFT_OUT: [&str; 4] = ["updatedAt", "updated_at", "leadCount", "funnel"];

/// An event, and what it did to the record.
#[derive(Serialize, ToSchema)]
#[schema(as = HistoryEntry)]
pub struct Change {
    #[serde(flatten)]
    pub event: AuditEvent,
    pub changes: Vec<FieldChange>,
}

#[derive(Debug, PartialEq, Serialize, ToSchema)]
pub struct FieldChange {
    /// With dots, if it is inside an object. A list counts as one field.
    pub field: String,
    pub before: Value,
    pub after: Value,
}

/// Oldest first: the record's own events, and any other that changed its view.
#[boxed]
pub async fn of(
    models: &ReadModels,
    tenant: TenantId,
    record: &Record,
    paging: &Paging,
) -> Result<Page<Change>, ReadError> {
    let limit = paging.limit()? as usize;
    let [after] = paging.after()?.unwrap_or([0]);
    let _turn = turn(tenant).await?;
    let today = models.hospital(tenant).await?;
    let journal = models.journal_so_far(tenant)?;
    let scratch = Scratch::new().await?;
    let lines = journal.changes_of(&today.sources_of(record).await?, u64::MAX).await?;
    // A number or a section of the settings may be asked about before anything has happened to it.
    if lines.is_empty() && !matches!(record, Record::Number(_) | Record::Config(_)) {
        return Err(Refusal::NotFound("record").into());
    }

    let mut items: Vec<Change> = Vec::new();
    let mut before = None;
    for lines in lines.chunks(EVENTS_PER_READ) {
        let mut entries = journal.open(lines.to_vec(), Disclosure::Shown).await?;
        let earlier = entries.drain(..entries.partition_point(|entry| entry.line.number.cast_signed() <= after));
        scratch.apply(earlier.map(|entry| entry.recorded).collect()).await?;
        for (event, entry) in AuditEvent::all(&today, &entries).await?.into_iter().zip(entries) {
            let old = match before.take() {
                Some(view) => view,
                None => scratch.models().view_of(record).await?,
            };
            scratch.apply(vec![entry.recorded]).await?;
            let changes = differences(&old, before.insert(scratch.models().view_of(record).await?));
            if changes.is_empty() && !event.records.contains(record) {
                continue;
            }
            if items.len() == limit {
                return Ok(Page { next: items.last().map(|last| last.event.number.to_string()), items });
            }
            items.push(Change { event, changes });
        }
    }
    Ok(Page::whole(items))
}

/// The changes to anybody's name, birth date or national id on one day, and its merges.
#[boxed]
pub async fn flagged_on(
    models: &ReadModels,
    tenant: TenantId,
    date: NaiveDate,
    zone: Tz,
    paging: &Paging,
) -> Result<Page<Change>, ReadError> {
    let search = Search {
        from: Some(start_of(date, zone)),
        before: Some(start_of(date + TimeDelta::days(1), zone)),
        only_flagged: true,
        ..Search::default()
    };
    let Page { items: flagged, next } = models.journal(tenant).await?.search(&search, paging).await?;
    let mut items = Vec::new();
    for entry in flagged {
        let just_it = Paging::new(1, Some((entry.line.number - 1).to_string()));
        for record in entry.recorded.event.about() {
            items.extend(of(models, tenant, &record, &just_it).await?.items);
        }
    }
    Ok(Page { items, next })
}

fn differences(before: &Value, after: &Value) -> Vec<FieldChange> {
    let names: BTreeSet<&String> =
        [before, after].into_iter().filter_map(Value::as_object).flat_map(|it| it.keys()).collect();
    let of_member = |name: &String| {
        let before = &before[name];
        let after = &after[name];
        if before.is_object() || after.is_object() {
            let within = |inner: FieldChange| FieldChange { field: format!("{name}.{}", inner.field), ..inner };
            return differences(before, after).into_iter().map(within).collect();
        }
        let change = || FieldChange { field: name.clone(), before: before.clone(), after: after.clone() };
        Vec::from_iter((before != after).then(change))
    };
    names.into_iter().filter(|name| !LEFT_OUT.contains(&name.as_str())).flat_map(of_member).collect()
}
