//! What rooms do with a clinic's queue.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use careline_domain::Refusal;
use careline_domain::front_desk::visits::TicketPriority;
use careline_domain::front_desk::visits::tickets::{NextPatient, TicketAction};
use careline_domain::identity::Permission::{ReadDirectory, ReadPatients, WorkTheQueue};
use careline_domain::ids::{ClinicId, TicketId};
use careline_domain::input::Room;
use careline_domain::text::fold;
use careline_projections::Page;
use careline_projections::front_desk::visits::TicketView;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::{Body, InPath};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;

const WRONG_STATUS: &str = "`WRONG_TICKET_STATUS`.";

type Ticket = Result<Json<TicketView>>;

macro_rules! steps {
    ($($handler:ident: $step:ident at $path:tt, $summary:tt;)*) => {
        pub(super) fn add(all: Routes) -> Routes {
            all.allow(ReadDirectory, routes!(list_queue_departments))
                .allow(ReadPatients, routes!(get_queue))
                .allow(WorkTheQueue, routes!(call_next))
                .allow(WorkTheQueue, routes!(recall_ticket))
                .allow(WorkTheQueue, routes!(prioritise_ticket))
                $(.allow(WorkTheQueue, routes!($handler)))*
        }

        $(
            #[utoipa::path(post, path = $path, tag = "Visits", summary = $summary, responses(
                (status = 200, description = "The ticket.", body = TicketView),
                (status = 409, description = WRONG_STATUS),
            ))]
            async fn $handler(caller: Caller, InPath(id): InPath<TicketId>) -> Ticket {
                work(&caller, id, TicketAction::$step).await
            }
        )*
    };
}

steps! {
    complete_ticket: Complete at "/api/tickets/{id}/complete", "Say that a patient who was called has been seen.";
    skip_ticket: Skip at "/api/tickets/{id}/skip", "Pass over a patient who has not come. It frees the room.";
    requeue_ticket: Requeue at "/api/tickets/{id}/requeue", "Let a ticket wait again, in its old place.";
    cancel_ticket: Cancel at "/api/tickets/{id}/cancel", "Say that a patient will not be seen in this department.";
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Recall {
    /// Defaults to the one that it was last called to.
    room: Option<Room>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Urgency {
    priority: TicketPriority,
}

/// List the departments that a ticket can be for: the doctors', and those in the front desk's settings.
#[utoipa::path(get, path = "/api/queue-departments", tag = "Visits",
    responses((status = 200, description = "Their names.", body = Page<String>)))]
async fn list_queue_departments(caller: Caller) -> Result<Json<Page<String>>> {
    Ok(Json(Page::whole(caller.models().await?.stops().await?.into_iter().map(|stop| stop.department).collect())))
}

/// List a clinic's open tickets, by department and then in the order in which they will be called.
#[utoipa::path(get, path = "/api/clinics/{id}/queue", tag = "Visits",
    responses((status = 200, description = "All of them.", body = Page<TicketView>)))]
async fn get_queue(caller: Caller, InPath(id): InPath<ClinicId>) -> Result<Json<Page<TicketView>>> {
    caller.show(Page::whole(caller.models().await?.queue(id, caller.app.now()).await?))
}

/// Call the next patient to a room.
#[utoipa::path(post, path = "/api/clinics/{id}/queue/next", tag = "Visits", request_body = NextPatient, responses(
    (status = 200, description = "Their ticket.", body = TicketView),
    (status = 204, description = "Nobody waits who is not in another room."),
    (status = 403, description = "For a doctor, `OTHER_DOCTOR` or `NOT_TIED_TO_A_DOCTOR`."),
    (status = 409, description = "`ROOM_BUSY`."),
))]
async fn call_next(
    caller: Caller,
    InPath(id): InPath<ClinicId>,
    Body(mut next): Body<NextPatient>,
) -> Result<Response> {
    // Calling a patient opens their record, so a doctor calls only from their own line.
    if let Some(own) = caller.own_doctor()? {
        caller.require_own(*next.doctor_id.get_or_insert(own))?;
        if fold(&caller.models().await?.doctor(own).await?.department) != fold(&next.department) {
            return Err(Refusal::OtherDoctor.into());
        }
    }
    Ok(match caller.commands().front_desk().call_next(&caller.context, id, &next).await? {
        Some(ticket) => as_saved(&caller, ticket).await?.into_response(),
        None => StatusCode::NO_CONTENT.into_response(),
    })
}

/// Announce a called ticket again, or call one that was skipped or that waits.
#[utoipa::path(post, path = "/api/tickets/{id}/recall", tag = "Visits", request_body = Recall, responses(
    (status = 200, description = "The ticket.", body = TicketView),
    (status = 409, description = "`ROOM_BUSY`, `IN_ANOTHER_ROOM` or `WRONG_TICKET_STATUS`."),
))]
async fn recall_ticket(caller: Caller, InPath(id): InPath<TicketId>, Body(recall): Body<Recall>) -> Ticket {
    work(&caller, id, TicketAction::Recall(recall.room)).await
}

/// Change a ticket's priority.
#[utoipa::path(post, path = "/api/tickets/{id}/priority", tag = "Visits", request_body = Urgency, responses(
    (status = 200, description = "The ticket.", body = TicketView),
    (status = 409, description = WRONG_STATUS),
))]
async fn prioritise_ticket(caller: Caller, InPath(id): InPath<TicketId>, Body(urgency): Body<Urgency>) -> Ticket {
    work(&caller, id, TicketAction::Prioritise(urgency.priority)).await
}

async fn work(caller: &Caller, id: TicketId, step: TicketAction) -> Ticket {
    // A ticket's status becomes its appointment's, which a doctor sets only for their own.
    if caller.reach().carer.is_some()
        && let Some(doctor) = caller.models().await?.ticket(id).await?.doctor_id
    {
        caller.require_own(doctor)?;
    }
    caller.commands().front_desk().work_ticket(&caller.context, id, &step).await?;
    as_saved(caller, id).await
}

async fn as_saved(caller: &Caller, id: TicketId) -> Ticket {
    caller.show(caller.saved().await?.ticket(id).await?).map_err(Problem::after_saving)
}
