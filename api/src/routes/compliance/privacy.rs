//! Consents, a person's copy of their data, and erasure.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use axum::http::StatusCode;
use axum::response::Response;
use careline_domain::compliance::consents::ConsentChange;
use careline_domain::compliance::erasures::{ErasureObstacles, NewErasure};
use careline_domain::compliance::{Doubtful, Person, PersonQuery, Uncertainty};
use careline_domain::identity::Permission::{Administer, Audit, Book, ReadPatients};
use careline_domain::ids::{ErasureId, PatientId};
use careline_domain::{Record, Refusal};
use careline_projections::compliance::{ConsentView, ErasureStatus, ErasureView, PersonExport, RecordSummary};
use careline_projections::journal::Search;
use careline_projections::{Page, Paging};
use careline_replays::audit::{self, AuditEvent};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params, parse};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::created;
use crate::routing::Routes;

/// How long an erasure's request waits for this node's files to be rewritten.
const PATIENCE: Duration = Duration::from_secs(20);

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadPatients, routes!(list_consents))
        .allow(Book, routes!(change_consent))
        .allow(Audit, routes!(export_person))
        .allow(Audit, routes!(list_erasures))
        .allow(Audit, routes!(get_erasure))
        .allow(Audit, routes!(preview_erasure))
        .allow(Administer, routes!(erase_person))
}

#[derive(Serialize, ToSchema)]
struct PersonalExport {
    #[serde(flatten)]
    export: PersonExport,
    /// As `data:` addresses.
    photos: BTreeMap<PatientId, String>,
    /// Every change to those records, and every read of them.
    events: Vec<AuditEvent>,
    /// Records that may be theirs too, and are left out.
    doubtful: Vec<Doubtful>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Included {
    /// The doubtful records that are the person's, with commas between them, such as `leads/<id>,calls/<id>`.
    include: Option<String>,
}

impl Included {
    fn records(&self) -> Result<BTreeSet<Record>> {
        self.include.iter().flat_map(|list| list.split(',')).map(|name| parse("include", name)).collect()
    }
}

#[derive(Serialize, ToSchema)]
pub struct ErasurePreview {
    /// What an erasure would take.
    pub records: Person,
    /// The patients and leads among those.
    pub people: Vec<RecordSummary>,
    /// What may be the person's too. Each is kept unless the erasure names it in `include`.
    pub doubtful: Vec<DoubtfulRecord>,
    /// Whether the erasure needs `includeRelatives`.
    pub shared: bool,
    /// Why else it would be refused just now.
    pub obstacle: Option<ErasureObstacle>,
}

#[derive(Serialize, ToSchema)]
pub struct DoubtfulRecord {
    #[serde(flatten)]
    pub summary: RecordSummary,
    pub why: Uncertainty,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Obstacle)]
pub struct ErasureObstacle {
    pub code: &'static str,
    pub detail: String,
}

/// List what a patient, or whoever has a number, has agreed to and refused.
#[utoipa::path(get, path = "/api/privacy/consents", tag = "Privacy", params(PersonQuery),
    responses(
        (status = 200, description = "Each purpose that they were asked about.", body = Page<ConsentView>),
        (status = 404, description = "There is no such patient."),
    ))]
async fn list_consents(caller: Caller, Params(whom): Params<PersonQuery>) -> Result<Json<Page<ConsentView>>> {
    if caller.reach().carer.is_some() && whom.patient_id.is_none() {
        return Err(Refusal::invalid("patientId", "a doctor names the patient, and not a phone").into());
    }
    caller.require_reach(whom.patient_id.map(Into::into)).await?;
    let holders = Vec::from_iter(
        caller.commands().compliance().holders(&caller.context, &whom).await?.into_iter().map(Into::into),
    );
    caller.show(Page::whole(caller.models().await?.standing_consents(&holders).await?))
}

/// Record that a consent is given or withdrawn.
#[utoipa::path(post, path = "/api/privacy/consents", tag = "Privacy", request_body = ConsentChange,
    responses(
        (status = 200, description = "The consent as it now stands.", body = ConsentView),
        (status = 409, description = "`ERASED`."),
    ))]
async fn change_consent(caller: Caller, Body(change): Body<ConsentChange>) -> Result<Json<ConsentView>> {
    let holder = caller.commands().compliance().change_consent(&caller.context, &change).await?;
    let all = caller.saved().await?.standing_consents(&[holder]).await?;
    let consent = all.into_iter().find(|it| it.purpose == change.purpose).ok_or(Refusal::NotFound("consent"))?;
    caller.show(consent).map_err(Problem::after_saving)
}

/// Export all that the hospital holds on a person.
///
/// These are the very records that an erasure would take.
#[utoipa::path(get, path = "/api/privacy/export", tag = "Privacy", params(PersonQuery, Included),
    responses(
        (status = 200, description = "The records and their events.", body = PersonalExport),
        (status = 404, description = "There is no such patient."),
    ))]
async fn export_person(
    caller: Caller,
    Params(whom): Params<PersonQuery>,
    Params(included): Params<Included>,
) -> Result<Json<PersonalExport>> {
    let commands = caller.commands();
    let mut search = Search::default();
    let found = commands.compliance().person_records(&caller.context, &whom, &included.records()?).await?;
    let doubtful = found.doubtful();
    let person = found.person;
    caller.note_export(person.records()).await?;
    let mut export = caller.models().await?.export(&person).await?;
    commands.streams().mark_blacklisted(&mut export.leads).await?;

    let mut photos = BTreeMap::new();
    for &id in &person.patients {
        let photo = commands.patients().photo(&caller.context, id).await?;
        photos.extend(photo.map(|it| (id, format!("data:{};base64,{}", it.media_type, it.base64))));
    }

    search.about.push(person.records());
    let mut events = Vec::new();
    let mut after = None;
    loop {
        let page =
            audit::search(commands.models(), caller.context.tenant(), &search, &Paging::new(1_000, after)).await?;
        events.extend(page.items.into_iter().map(|event| event.among(&search.about[0])));
        let Some(next) = page.next else { return Ok(Json(PersonalExport { export, photos, events, doubtful })) };
        after = Some(next);
    }
}

/// List the erasures, newest first.
#[utoipa::path(get, path = "/api/privacy/erasures", tag = "Privacy", params(Paging),
    responses((status = 200, description = "A page of erasures.", body = Page<ErasureView>)))]
async fn list_erasures(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<ErasureView>>> {
    Ok(Json(caller.models().await?.erasures(&paging).await?))
}

/// Get an erasure.
#[utoipa::path(get, path = "/api/privacy/erasures/{id}", tag = "Privacy", params(When),
    responses((status = 200, description = "The erasure.", body = ErasureView)))]
async fn get_erasure(
    caller: Caller,
    InPath(id): InPath<ErasureId>,
    Params(when): Params<When>,
) -> Result<Json<ErasureView>> {
    Ok(Json(caller.models_at(&when, id).await?.erasure(id).await?))
}

/// See what an erasure would take, and what it would leave for you to decide.
#[utoipa::path(get, path = "/api/privacy/erasures/preview", tag = "Privacy", params(PersonQuery, Included),
    responses(
        (status = 200, description = "The certain records and the doubtful ones.", body = ErasurePreview),
        (status = 404, description = "There is no such patient."),
    ))]
async fn preview_erasure(
    caller: Caller,
    Params(whom): Params<PersonQuery>,
    Params(included): Params<Included>,
) -> Result<Json<ErasurePreview>> {
    let found = caller.commands().compliance().person_records(&caller.context, &whom, &included.records()?).await?;
    let ties = caller.commands().compliance().ties_of(&caller.context, &found).await?;
    let refusal = ErasureObstacles { people: 1, ..ties }.check().err();

    let doubts = BTreeMap::from_iter(found.doubtful().into_iter().map(|it| (it.record, it.why)));
    let people = found.person.records().into_iter().filter(|it| matches!(it, Record::Patient(_) | Record::Lead(_)));
    let shown = Vec::from_iter(people.chain(doubts.keys().cloned()));
    let mut preview = ErasurePreview {
        records: found.person,
        people: Vec::new(),
        doubtful: Vec::new(),
        shared: ties.people > 1,
        obstacle: refusal.map(|refusal| ErasureObstacle { code: refusal.code(), detail: refusal.to_string() }),
    };
    for summary in caller.models().await?.summaries(&shown).await? {
        match doubts.get(&summary.record) {
            Some(&why) => preview.doubtful.push(DoubtfulRecord { summary, why }),
            None => preview.people.push(summary),
        }
    }
    caller.note_read(shown.into_iter().filter(Record::is_personal).collect())?;
    Ok(Json(preview))
}

/// Erase a person, for good.
///
/// Their keys are destroyed and every node rewrites its files. The records stay, without personal data, and so
/// does a block on the number. A doubtful record that is not in `include` stays whole, and is listed in `kept`.
#[utoipa::path(post, path = "/api/privacy/erasures", tag = "Privacy", request_body = NewErasure,
    responses(
        (status = 201, description = "It is done, and this node's files are clean.", body = ErasureView),
        (status = 202, description = "It is recorded, and will finish by itself.", body = ErasureView),
        (status = 404, description = "The hospital has never had such a patient or number."),
        (status = 409, description = "`OPEN_APPOINTMENT`, `OPEN_VISIT`, `SHARED_NUMBER` or `IMPORT_RUNNING`."),
    ))]
async fn erase_person(caller: Caller, Body(new): Body<NewErasure>) -> Result<Response> {
    let id = caller.commands().compliance().erase(&caller.context, &new).await?;
    let sweeping = caller.app.closing.run_until_cancelled(caller.commands().models().swept_within(PATIENCE));
    let is_swept = sweeping.await.transpose().map_err(|error| Problem::from(error).after_saving())? == Some(true);
    let erasure = caller.saved().await?.erasure(id).await?;
    let is_done = is_swept && erasure.status == ErasureStatus::Completed;
    let mut response = created("/api/privacy/erasures", id, erasure);
    if !is_done {
        *response.status_mut() = StatusCode::ACCEPTED;
    }
    Ok(response)
}
