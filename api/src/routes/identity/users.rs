use axum::http::StatusCode;
use axum::response::Response;
use careline_commands::ResetLink;
use careline_domain::identity::Permission::{Administer, Audit, ReadDirectory};
use careline_domain::identity::accounts::NewUser;
use careline_domain::identity::members::UserEdit;
use careline_domain::identity::passwords::ResetOptions;
use careline_domain::ids::UserId;
use careline_projections::identity::staff::{UserFilter, UserView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadDirectory, routes!(list_users))
        .allow(ReadDirectory, routes!(get_user))
        .allow(Administer, routes!(create_user))
        .allow(Administer, routes!(edit_user))
        .allow(Administer, routes!(remove_user))
        .allow_without_key(Administer, routes!(reset_users_password))
        .allow(Audit, routes!(get_user_history))
}

/// List the hospital's users.
#[utoipa::path(get, path = "/api/users", tag = "Staff", params(UserFilter, Paging),
    responses((status = 200, description = "A page of users.", body = Page<UserView>)))]
async fn list_users(
    caller: Caller,
    Params(filter): Params<UserFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<UserView>>> {
    Ok(Json(caller.models().await?.users(&filter, &paging).await?))
}

/// Get a user, also one who has left.
#[utoipa::path(get, path = "/api/users/{id}", tag = "Staff", params(When),
    responses((status = 200, description = "The user.", body = UserView)))]
async fn get_user(caller: Caller, InPath(id): InPath<UserId>, Params(when): Params<When>) -> Result<Json<UserView>> {
    Ok(Json(caller.models_at(&when, id).await?.user(id).await?))
}

/// Add a user with a password of the admin's choosing.
///
/// An address that has an account already must be invited instead.
#[utoipa::path(post, path = "/api/users", tag = "Staff", request_body = NewUser, responses(
    (status = 201, description = "The new user.", body = UserView),
    (status = 409, description = "`EMAIL_TAKEN`."),
))]
async fn create_user(caller: Caller, Body(new): Body<NewUser>) -> Result<Response> {
    let id = caller.commands().streams().create_user(&caller.context, new).await?;
    Ok(created("/api/users", id, caller.saved().await?.user(id).await?))
}

/// Change a user's role or name in this hospital.
#[utoipa::path(patch, path = "/api/users/{id}", tag = "Staff", request_body = UserEdit, responses(
    (status = 200, description = "The user.", body = UserView),
    (status = 409, description = "`LAST_ADMIN`."),
))]
async fn edit_user(caller: Caller, InPath(id): InPath<UserId>, Body(edit): Body<UserEdit>) -> Result<Json<UserView>> {
    caller.commands().identity().edit_user(&caller.context, id, &edit).await?;
    Ok(Json(caller.saved().await?.user(id).await?))
}

/// Remove a user from this hospital, which ends their logins here and takes away their seat.
#[utoipa::path(delete, path = "/api/users/{id}", tag = "Staff", responses(
    (status = 204, description = "They are removed."),
    (status = 409, description = "`LAST_ADMIN`."),
))]
async fn remove_user(caller: Caller, InPath(id): InPath<UserId>) -> Result<StatusCode> {
    caller.commands().identity().remove_user(&caller.context, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Have a link made with which a user chooses a new password.
#[utoipa::path(post, path = "/api/users/{id}/password-reset", tag = "Staff", request_body = ResetOptions, responses(
    (status = 200, description = "It is being mailed, or is shown.", body = ResetLink),
    (status = 403, description = "Also `SHARED_ACCOUNT`: the link cannot be shown, nor remove a second factor."),
))]
async fn reset_users_password(
    caller: Caller,
    InPath(id): InPath<UserId>,
    Body(options): Body<ResetOptions>,
) -> Result<Json<ResetLink>> {
    Ok(Json(caller.commands().identity().reset_users_password(&caller.context, id, options).await?))
}

history!(get_user_history(UserId) at "/api/users/{id}/history", "Get a user's history.");
