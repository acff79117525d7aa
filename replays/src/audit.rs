//! The audit trail: a hospital's events, each with who caused it, when and from where.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use careline_domain::catalogue::{EventType, Kind};
use careline_domain::compliance::access::AccessLog;
use careline_domain::identity::Role;
use careline_domain::ids::TenantId;
use careline_domain::input::{DayOrMoment, Line, PhoneText, period};
use careline_domain::{Aggregate, Disclosure, Record, Refusal};
use careline_eventlog::{Actor, Recorded};
use careline_macros::boxed;
use careline_projections::journal::{JournalEntry, Search};
use careline_projections::{HospitalModels, Page, Paging, ReadError, ReadModels};
use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

const NAMED_RECORDS: usize = 2;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuditEvent {
    /// Its place among the hospital's events, from 1.
    pub number: u64,
    pub id: Uuid,
    #[serde(rename = "type")]
    pub event_type: String,
    pub time: DateTime<Utc>,
    pub actor: Who,
    /// The records that it changed or showed.
    pub records: Vec<Record>,
    /// With `names=true`, what the first two of them are called now.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(value_type = Option<BTreeMap<String, String>>)]
    pub names: BTreeMap<Record, String>,
    /// The request that started it all.
    pub correlation_id: Uuid,
    pub causation_id: Uuid,
    pub stream: String,
    pub revision: u64,
    /// As `asOf`, it means just after this event.
    pub position: String,
    /// The hash of the stored event, which its proof starts from.
    pub hash: String,
    /// An erased or secret field is `null`.
    #[schema(value_type = Object)]
    pub data: Value,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Actor)]
pub struct Who {
    /// `USER`, `INTEGRATION`, `ANONYMOUS`, `OPERATOR` (the command line) or `SERVER`.
    pub kind: &'static str,
    /// The user's or the credential's.
    pub id: Option<Uuid>,
    pub name: Option<String>,
    /// The role that the user had then.
    pub role: Option<Role>,
    #[schema(value_type = Option<String>)]
    pub address: Option<IpAddr>,
}

impl Who {
    fn of(actor: Actor, name: Option<String>) -> Self {
        let (kind, role, address) = match actor {
            Actor::User { role, address, .. } => ("USER", Some(role), address),
            Actor::Integration { address, .. } => ("INTEGRATION", None, address),
            Actor::Anonymous { address } => ("ANONYMOUS", None, address),
            Actor::Operator => ("OPERATOR", None, None),
            _ => ("SERVER", None, None),
        };
        Self { kind, id: actor.id(), name, role, address }
    }
}

#[boxed]
impl AuditEvent {
    pub(crate) async fn all(models: &HospitalModels, entries: &[JournalEntry]) -> Result<Vec<Self>, ReadError> {
        let actors: BTreeSet<Uuid> = entries.iter().filter_map(|entry| entry.recorded.envelope.actor.id()).collect();
        let names = models.names_of(&actors).await?;
        let shown = |JournalEntry { line, recorded: Recorded { id, envelope, event }, .. }: &JournalEntry| {
            Ok(Self {
                number: line.number,
                id: *id,
                event_type: line.event_type.clone(),
                time: envelope.time,
                actor: Who::of(envelope.actor, envelope.actor.id().and_then(|id| names.get(&id)?.clone())),
                records: event.about(),
                names: BTreeMap::new(),
                correlation_id: envelope.correlation_id,
                causation_id: envelope.causation_id,
                stream: line.place.stream.to_string(),
                revision: line.place.revision,
                position: line.place.position.to_string(),
                hash: line.hash.to_string(),
                data: event.data(Disclosure::Shown)?,
            })
        };
        entries.iter().map(shown).collect()
    }

    /// The event as one person may be given it: a read of a list does not say who else was in it.
    pub fn among(mut self, theirs: &[Record]) -> Self {
        self.records.retain(|record| theirs.contains(record));
        if let Some(listed) = self.data.get_mut("records") {
            *listed = serde_json::json!(self.records);
        }
        self
    }

    pub async fn add_names(&mut self, models: &HospitalModels) -> Result<(), ReadError> {
        for record in self.records.iter().take(NAMED_RECORDS) {
            self.names.extend(models.name_of(record).await?.map(|name| (record.clone(), name)));
        }
        Ok(())
    }

    /// The records whose personal data this may show. A trace only lists records.
    pub fn shows(&self) -> Vec<Record> {
        let is_change = EventType::named(&self.event_type).is_some_and(|it| it.kind != Kind::Trace);
        let changed = self.records.first().filter(|_| is_change);
        changed.into_iter().chain(self.names.keys()).filter(|record| record.is_personal()).cloned().collect()
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct AuditFilter {
    /// A record's id, or its name such as `leads/<id>` or `theme`.
    record: Option<Line>,
    /// A phone number, a hospital number, or a patient's or a lead's id. It finds the events of all that person's records.
    pub person: Option<PhoneText>,
    /// The id of a user or a credential.
    actor: Option<Uuid>,
    /// Event types, with commas between.
    #[serde(rename = "type")]
    #[param(rename = "type")]
    types: Option<String>,
    /// A stream's name, as events show it.
    stream: Option<Line>,
    /// A request's `X-Request-Id`.
    correlation_id: Option<Uuid>,
    /// The first day in the hospital's time zone, or an instant.
    #[param(value_type = Option<String>)]
    from: Option<DayOrMoment>,
    /// The last day, or the instant to stop before.
    #[param(value_type = Option<String>)]
    to: Option<DayOrMoment>,
    /// With `true`, only what needs review: changes to who somebody is, and doctors opening records that are not theirs.
    #[serde(default)]
    flagged: bool,
    /// Defaults to false.
    #[serde(default)]
    newest_first: bool,
}

impl AuditFilter {
    /// `persons` are the records of `person`.
    pub fn search(&self, zone: Tz, persons: Option<Vec<Record>>) -> Result<Search, Refusal> {
        let mut search = Search::default();
        search.about.extend(persons);
        if let Some(text) = &self.record {
            let records = Some(Record::meant_by(text)).filter(|records| !records.is_empty());
            search.about.push(records.ok_or_else(|| Refusal::invalid("record", "it is no record's id or name"))?);
        }
        search.types = list_in(self.types.as_deref());
        if let Some(unknown) = search.types.iter().find(|name| EventType::named(name).is_none()) {
            let why = format!("there is no event type `{unknown:.60}`; /api/event-types lists them");
            return Err(Refusal::invalid("type", why));
        }
        search.stream = self.stream.clone().map(Into::into);
        search.actor = self.actor;
        search.correlation_id = self.correlation_id;
        search.only_flagged = self.flagged;
        search.newest_first = self.newest_first;
        let period = period(self.from, self.to, zone)?;
        search.from = period.as_ref().filter(|_| self.from.is_some()).map(|it| it.start);
        search.before = period.filter(|_| self.to.is_some()).map(|it| it.end);
        Ok(search)
    }
}

/// The names in a parameter that has commas between them.
pub fn list_in(text: Option<&str>) -> Vec<String> {
    text.unwrap_or_default().split(',').map(str::trim).filter(|name| !name.is_empty()).map(Into::into).collect()
}

/// In a search for some records, a read lists only those.
#[boxed]
pub async fn search(
    models: &ReadModels,
    tenant: TenantId,
    search: &Search,
    paging: &Paging,
) -> Result<Page<AuditEvent>, ReadError> {
    let Page { items, next } = models.journal(tenant).await?.search(search, paging).await?;
    let narrowed = |event: AuditEvent| match search.about.iter().min_by_key(|records| records.len()) {
        Some(wanted) if event.stream.starts_with(AccessLog::CATEGORY) => event.among(wanted),
        _ => event,
    };
    let events = AuditEvent::all(&models.hospital_so_far(tenant)?, &items).await?;
    Ok(Page { items: events.into_iter().map(narrowed).collect(), next })
}
