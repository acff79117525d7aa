//! The audit trail: a hospital's events, each with who caused it, when and from where.

use std::collections::BTreeSet;
use std::net::IpAddr;

use careline_domain::catalogue::{EventType, Kind};
use careline_domain::ids::TenantId;
use careline_domain::input::{Day, Line, Moment, PhoneText};
use careline_domain::privacy::Somebody;
use careline_domain::scheduling::start_of;
use careline_domain::staff::Role;
use careline_domain::{Disclosure, Record, Refusal};
use careline_eventlog::{Actor, Recorded};
use careline_projections::journal::{Entry, Search};
use careline_projections::{HospitalModels, Page, Paging, ReadError, ReadModels};
use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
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
#[non_exhaustive]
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

impl AuditEvent {
    pub(crate) async fn all(models: &HospitalModels, entries: &[Entry]) -> Result<Vec<Self>, ReadError> {
        let actors: BTreeSet<Uuid> = entries.iter().filter_map(|entry| entry.recorded.envelope.actor.id()).collect();
        let names = models.names_of(&actors).await?;
        let shown = |Entry { line, recorded: Recorded { id, envelope, event }, .. }: &Entry| {
            Ok(Self {
                number: line.number,
                id: *id,
                event_type: line.event_type.clone(),
                time: envelope.time,
                actor: Who::of(envelope.actor, envelope.actor.id().and_then(|id| names.get(&id)?.clone())),
                records: event.about(),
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

    /// The record whose personal data this may show. A trace only names records.
    pub fn shows(&self) -> Option<Record> {
        let is_change = EventType::named(&self.event_type).is_some_and(|it| it.kind != Kind::Trace);
        self.records.first().filter(|record| is_change && record.is_personal()).cloned()
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct AuditFilter {
    /// A record's id, or its name such as `leads/<id>` or `theme`.
    record: Option<Line>,
    /// A phone number or a patient's id. It finds the events of all that person's records.
    person: Option<PhoneText>,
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
    from: Option<String>,
    /// The last day, or the instant to stop before.
    to: Option<String>,
    /// Defaults to false.
    #[serde(default)]
    newest_first: bool,
}

impl AuditFilter {
    pub fn person(&self) -> Option<Somebody> {
        let text = self.person.as_ref()?;
        let patient_id = text.parse().ok();
        Some(Somebody { phone: patient_id.is_none().then(|| text.clone()), patient_id })
    }

    /// `persons` are the records of [`AuditFilter::person`].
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
        (search.actor, search.correlation_id, search.newest_first) =
            (self.actor, self.correlation_id, self.newest_first);
        search.from = self.from.as_deref().map(|text| bound(text, "from", zone, 0)).transpose()?;
        search.before = self.to.as_deref().map(|text| bound(text, "to", zone, 1)).transpose()?;
        if search.from.zip(search.before).is_some_and(|(from, before)| before <= from) {
            return Err(Refusal::invalid("to", "it lies before `from`"));
        }
        Ok(search)
    }
}

/// The names in a parameter that has commas between them.
pub fn list_in(text: Option<&str>) -> Vec<String> {
    text.unwrap_or_default().split(',').map(str::trim).filter(|name| !name.is_empty()).map(Into::into).collect()
}

fn bound(text: &str, field: &str, zone: Tz, days_later: i64) -> Result<DateTime<Utc>, Refusal> {
    let day = |_| text.parse::<Day>().map(|day| start_of(*day + TimeDelta::days(days_later), zone));
    let why = "it is neither a date such as 2030-01-07 nor a time with an offset, in 1970 to 2099";
    text.parse::<Moment>().map(Into::into).or_else(day).map_err(|_| Refusal::invalid(field, why))
}

pub async fn search(
    models: &ReadModels,
    tenant: TenantId,
    search: &Search,
    paging: &Paging,
) -> Result<Page<AuditEvent>, ReadError> {
    let Page { items, next } = models.journal(tenant).await?.search(search, paging).await?;
    Ok(Page { items: AuditEvent::all(&models.hospital_so_far(tenant)?, &items).await?, next })
}
