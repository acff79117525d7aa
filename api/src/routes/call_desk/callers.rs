//! Who is calling, and their timeline.

use careline_commands::CallerLookup;
use careline_domain::Refusal;
use careline_domain::compliance::PersonQuery;
use careline_domain::identity::Permission::{ReadCalls, WorkTheLine};
use careline_domain::ids::LeadId;
use careline_domain::input::PhoneText;
use careline_projections::call_desk::callers::{CallerCard, TimelineEntry};
use careline_projections::{Page, Paging};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::{Body, InPath, Params, parse};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadCalls, routes!(get_caller))
        .allow(WorkTheLine, routes!(look_up_caller))
        .allow(ReadCalls, routes!(get_timeline))
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct ByLead {
    /// Whoever has this lead's number.
    lead_id: Option<LeadId>,
}

/// See who has a number: patients, lead, last calls and coming appointments. It changes nothing.
#[utoipa::path(get, path = "/api/callers/{phone}", tag = "Call desk", params(("phone" = PhoneText, Path)),
    responses((status = 200, description = "What is known, which may be nothing.", body = CallerCard)))]
async fn get_caller(caller: Caller, InPath(phone): InPath<String>) -> Result<Json<CallerCard>> {
    caller.show(caller.commands().call_desk().caller_card(&caller.context, &parse("phone", &phone)?).await?)
}

/// The same for a number that is ringing. It is claimed for the user, and if it is nobody's and is not blocked, it becomes a lead.
#[utoipa::path(post, path = "/api/callers/lookup", tag = "Call desk", request_body = CallerLookup, responses(
    (status = 200, description = "What is known.", body = CallerCard),
    (status = 409, description = "`CALL_MISMATCH`: the call is recorded with another number. Or `ERASED`."),
))]
async fn look_up_caller(caller: Caller, Body(lookup): Body<CallerLookup>) -> Result<Json<CallerCard>> {
    caller.commands().call_desk().greet_caller(&caller.context, caller.who.user, &lookup).await?;
    let card = async { caller.show(caller.commands().call_desk().caller_card(&caller.context, &lookup.phone).await?) };
    card.await.map_err(Problem::after_saving)
}

/// List all that has happened with one person, newest first. Name them in one of the three ways.
#[utoipa::path(get, path = "/api/timeline", tag = "Call desk", params(PersonQuery, ByLead, Paging), responses(
    (status = 200, description = "A page of entries.", body = Page<TimelineEntry>),
    (status = 404, description = "This hospital has no such patient or lead."),
    (status = 409, description = "`ERASED`."),
))]
async fn get_timeline(
    caller: Caller,
    Params(mut whom): Params<PersonQuery>,
    Params(ByLead { lead_id }): Params<ByLead>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<TimelineEntry>>> {
    if [whom.phone.is_some(), whom.patient_id.is_some(), lead_id.is_some()].into_iter().filter(|it| *it).count() != 1 {
        return Err(Refusal::invalid("phone", "give one of phone, patientId and leadId").into());
    }
    if let Some(id) = lead_id {
        let phone = caller.models().await?.lead(id).await?.phone.ok_or(Refusal::Erased)?;
        whom.phone = Some(parse("leadId", phone.as_str())?);
    }
    let person = caller.commands().compliance().person(&caller.context, &whom).await?;
    let mut export = caller.models().await?.export(&person).await?;
    caller.commands().streams().mark_blacklisted(&mut export.leads).await?;
    caller.show(export.timeline(&caller.who.clinics, &paging)?)
}
