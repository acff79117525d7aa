use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use careline_commands::{Acceptance, Invited, OpenInvitation};
use careline_domain::identity::Permission::{Administer, Audit};
use careline_domain::identity::invitations::NewInvitation;
use careline_domain::ids::{InvitationId, TenantId};
use careline_macros::boxed;
use careline_projections::identity::staff::{InvitationFilter, InvitationView};
use careline_projections::{Page, Paging};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::sign_in::{Login, NOT_PROVEN};
use crate::App;
use crate::caller::{Caller, Guest, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Audit, routes!(list_invitations))
        .allow(Audit, routes!(get_invitation))
        .allow_without_key(Administer, routes!(invite))
        .allow(Administer, routes!(revoke_invitation))
        .public(routes!(open_invitation))
        .public(routes!(accept_invitation))
        .public(routes!(decline_invitation))
        .allow(Audit, routes!(get_invitation_history))
}

#[derive(Serialize, ToSchema)]
pub(crate) struct SentInvitation {
    #[serde(flatten)]
    invitation: InvitationView,
    /// For passing on by hand. It is `null` if it is being mailed, and is shown only here.
    link: Option<String>,
}

#[boxed]
impl SentInvitation {
    pub(crate) async fn of(app: &App, tenant: TenantId, invited: Invited) -> Result<Self> {
        let models =
            app.commands.models().hospital(tenant).await.map_err(|error| Problem::from(error).after_saving())?;
        Ok(Self { invitation: models.invitation(invited.id, app.now()).await?, link: invited.link })
    }
}

/// List invitations, newest first.
#[utoipa::path(get, path = "/api/invitations", tag = "Staff", params(InvitationFilter, Paging),
    responses((status = 200, description = "A page of invitations.", body = Page<InvitationView>)))]
async fn list_invitations(
    caller: Caller,
    Params(filter): Params<InvitationFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<InvitationView>>> {
    Ok(Json(caller.models().await?.invitations(&filter, caller.app.now(), &paging).await?))
}

/// Get an invitation, and what became of its mail.
#[utoipa::path(get, path = "/api/invitations/{id}", tag = "Staff", params(When),
    responses((status = 200, description = "The invitation.", body = InvitationView)))]
async fn get_invitation(
    caller: Caller,
    InPath(id): InPath<InvitationId>,
    Params(when): Params<When>,
) -> Result<Json<InvitationView>> {
    Ok(Json(match caller.past(&when).await? {
        Some(past) => past.of(&id.into()).await?.invitation(id, past.time).await?,
        None => caller.models().await?.invitation(id, caller.app.now()).await?,
    }))
}

/// Invite somebody to the staff.
///
/// It replaces any open invitation to the address, so this is also how to send one again.
#[utoipa::path(post, path = "/api/invitations", tag = "Staff", request_body = NewInvitation, responses(
    (status = 201, description = "The new invitation.", body = SentInvitation),
    (status = 409, description = "`ALREADY_A_MEMBER`."),
))]
async fn invite(caller: Caller, Body(new): Body<NewInvitation>) -> Result<Response> {
    let invited = caller.commands().identity().invite(&caller.context, &new).await?;
    Ok(created(
        "/api/invitations",
        invited.id,
        SentInvitation::of(&caller.app, caller.context.tenant(), invited).await?,
    ))
}

/// Take an invitation back.
#[utoipa::path(delete, path = "/api/invitations/{id}", tag = "Staff", responses(
    (status = 204, description = "Its link no longer works."),
    (status = 409, description = "`ALREADY_A_MEMBER`: it has been accepted."),
))]
async fn revoke_invitation(caller: Caller, InPath(id): InPath<InvitationId>) -> Result<StatusCode> {
    caller.commands().streams().revoke_invitation(&caller.context, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// See what a link's token invites to.
#[utoipa::path(get, path = "/auth/invitations/{token}", tag = "Sign-in", params(("token" = String, Path)), responses(
    (status = 200, description = "The invitation, and what accepting it takes.", body = OpenInvitation),
    (status = 403, description = "`HOSPITAL_NOT_ACTIVE`."),
    (status = 410, description = "`LINK_EXPIRED`."),
))]
async fn open_invitation(guest: Guest, InPath(token): InPath<String>) -> Result<Json<OpenInvitation>> {
    Ok(Json(guest.app.commands.identity().open_invitation(&token).await?))
}

/// Accept an invitation.
#[utoipa::path(post, path = "/auth/invitations/{token}/accept", tag = "Sign-in", params(("token" = String, Path)),
    request_body = Acceptance,
    responses(
        (status = 200, description = "A login in the hospital.", body = Login),
        (status = 202, description = "It is accepted. Signing in waits until the operator has verified the clinician."),
        (status = 401, description = NOT_PROVEN),
        (status = 403, description = "`HOSPITAL_NOT_ACTIVE`."),
        (status = 409, description = "`NEW_PASSWORD_REQUIRED`."),
        (status = 410, description = "`LINK_EXPIRED`."),
    ),
)]
async fn accept_invitation(
    Guest { app, request_info }: Guest,
    InPath(token): InPath<String>,
    Body(acceptance): Body<Acceptance>,
) -> Result<Response> {
    Ok(match app.commands.identity().accept_invitation(&token, acceptance, request_info).await? {
        Some(login) => Login::of(&app, login).await.map_err(Problem::after_saving)?.into_response(),
        None => StatusCode::ACCEPTED.into_response(),
    })
}

/// Decline an invitation.
#[utoipa::path(post, path = "/auth/invitations/{token}/decline", tag = "Sign-in", params(("token" = String, Path)),
    responses((status = 204, description = "It is declined."), (status = 410, description = "`LINK_EXPIRED`.")))]
async fn decline_invitation(Guest { app, request_info }: Guest, InPath(token): InPath<String>) -> Result<StatusCode> {
    app.commands.streams().decline_invitation(&token, request_info).await?;
    Ok(StatusCode::NO_CONTENT)
}

history!(get_invitation_history(InvitationId) at "/api/invitations/{id}/history", "Get an invitation's history.");
