//! The waitlist.

use axum::response::Response;
use careline_domain::identity::Permission::{Audit, Book, ReadPatients};
use careline_domain::ids::{AppointmentId, WaitlistEntryId};
use careline_domain::scheduling::waitlist::NewWaitlistEntry;
use careline_projections::scheduling::waitlist::{WaitlistFilter, WaitlistView};
use careline_projections::{Page, Paging};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::appointments::{BookedAppointment, with_warnings};
use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;
use crate::warnings::Warning;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadPatients, routes!(list_waitlist))
        .allow(ReadPatients, routes!(get_waitlist_entry))
        .allow(Book, routes!(join_waitlist))
        .allow(Book, routes!(accept_offer))
        .allow(Book, routes!(decline_offer))
        .allow(Book, routes!(leave_waitlist))
        .allow(Audit, routes!(get_waitlist_entry_history))
}

#[derive(Serialize, ToSchema)]
struct JoinedWaitlist {
    #[serde(flatten)]
    entry: WaitlistView,
    /// Left out if there are none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<Warning>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = OfferAcceptance)]
struct Acceptance {
    /// An appointment of theirs to move into the slot. Left out, a new one is booked.
    appointment_id: Option<AppointmentId>,
}

/// List the waitlist, in the order in which slots are offered.
#[utoipa::path(get, path = "/api/waitlist", tag = "Appointments", params(WaitlistFilter, Paging),
    responses((status = 200, description = "A page of entries.", body = Page<WaitlistView>)))]
async fn list_waitlist(
    caller: Caller,
    Params(filter): Params<WaitlistFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<WaitlistView>>> {
    caller.show(caller.models().await?.waitlist(&filter, &paging).await?)
}

/// Get an entry of the waitlist.
#[utoipa::path(get, path = "/api/waitlist/{id}", tag = "Appointments", params(When),
    responses((status = 200, description = "The entry.", body = WaitlistView)))]
async fn get_waitlist_entry(
    caller: Caller,
    InPath(id): InPath<WaitlistEntryId>,
    Params(when): Params<When>,
) -> Result<Json<WaitlistView>> {
    caller.show(caller.models_at(&when, id).await?.waitlist_entry(id).await?)
}

/// Put a patient on the waitlist.
///
/// A slot that is freed or opened from now on is held for the first on the list whom it suits. If one is free already, the
/// reply warns of it.
#[utoipa::path(post, path = "/api/waitlist", tag = "Appointments", request_body = NewWaitlistEntry, responses(
    (status = 201, description = "The new entry.", body = JoinedWaitlist),
    (status = 409, description = "`ALREADY_WAITING` or `ERASED`."),
))]
async fn join_waitlist(caller: Caller, Body(new): Body<NewWaitlistEntry>) -> Result<Response> {
    let id = caller.commands().scheduling().join_waitlist(&caller.context, &new).await?;
    let models = caller.saved().await?;
    let entry = caller.echo(models.waitlist_entry(id).await?);
    let free = models.free_slot_for(&entry, caller.now()).await?.map(|slot| {
        let when = slot.when.due_at().format("%a %-d %b at %H:%M");
        let doctor = slot.doctor_name.as_deref().unwrap_or("A doctor");
        Warning::new("SLOT_FREE", format!("{doctor} is free on {when}. You can book that now."))
    });
    Ok(created("/api/waitlist", id, JoinedWaitlist { entry, warnings: Vec::from_iter(free) }))
}

/// Take the slot that is held for a patient.
#[utoipa::path(post, path = "/api/waitlist/{id}/accept", tag = "Appointments", request_body = Acceptance, responses(
    (status = 200, description = "Their appointment.", body = BookedAppointment),
    (status = 409, description = "`NO_OFFER`, or why the doctor will not be there."),
))]
async fn accept_offer(
    caller: Caller,
    InPath(id): InPath<WaitlistEntryId>,
    Body(how): Body<Acceptance>,
) -> Result<Json<BookedAppointment>> {
    caller.require_reach(how.appointment_id.map(Into::into)).await?;
    let appointment = caller.commands().scheduling().accept_offer(&caller.context, id, how.appointment_id).await?;
    caller.note_read(vec![appointment.into()]).map_err(Problem::after_saving)?;
    Ok(Json(with_warnings(&caller, caller.saved().await?, appointment).await?))
}

/// Pass the held slot on. The patient keeps their place on the list.
#[utoipa::path(post, path = "/api/waitlist/{id}/decline", tag = "Appointments", responses(
    (status = 200, description = "The entry.", body = WaitlistView),
    (status = 409, description = "`NO_OFFER`."),
))]
async fn decline_offer(caller: Caller, InPath(id): InPath<WaitlistEntryId>) -> Result<Json<WaitlistView>> {
    caller.commands().scheduling().decline_offer(&caller.context, id).await?;
    as_saved(&caller, id).await
}

/// Take a patient off the waitlist. Any slot that is held for them passes on.
#[utoipa::path(post, path = "/api/waitlist/{id}/remove", tag = "Appointments",
    responses((status = 200, description = "The entry.", body = WaitlistView)))]
async fn leave_waitlist(caller: Caller, InPath(id): InPath<WaitlistEntryId>) -> Result<Json<WaitlistView>> {
    caller.commands().scheduling().leave_waitlist(&caller.context, id).await?;
    as_saved(&caller, id).await
}

async fn as_saved(caller: &Caller, id: WaitlistEntryId) -> Result<Json<WaitlistView>> {
    caller.show(caller.saved().await?.waitlist_entry(id).await?).map_err(Problem::after_saving)
}

history!(get_waitlist_entry_history(WaitlistEntryId) at "/api/waitlist/{id}/history", "Get the history of an entry and its offers.");
