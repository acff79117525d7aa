use axum::extract::State;
use axum::http::StatusCode;
use axum::response::Response;
use axum::{Extension, Json};
use careline_commands::{Credentials, SignedIn};
use careline_domain::ids::{TenantId, UserId};
use careline_domain::staff::Permission::{Administer, Read};
use careline_domain::staff::accounts::NewUser;
use careline_projections::staff::UserView;
use careline_projections::{Page, Paging};
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::created;
use crate::App;
use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params, Trace};
use crate::problem::Result;
use crate::routing::{Access, Routes, Takes};

pub(super) fn add(all: Routes) -> Routes {
    all.public(routes!(log_in))
        .with(Access::Staff(Read), Takes::JsonWithoutKey, routes!(log_out))
        .allow(Read, routes!(who_am_i))
        .allow(Read, routes!(list_users))
        .allow(Read, routes!(get_user))
        .allow(Administer, routes!(create_user))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Login {
    access_token: String,
    #[serde(flatten)]
    session: Session,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Session {
    user: UserView,
    hospital: Hospital,
    expires_at: DateTime<Utc>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Hospital {
    id: TenantId,
    slug: String,
    name: String,
    time_zone: String,
    /// Where a phone number without a country code is taken to be.
    region: String,
}

async fn session_of(app: &App, who: SignedIn) -> Result<Session> {
    let SignedIn { user, hospital, expires_at, .. } = who;
    let user = app.commands.models().hospital(hospital.id).await?.user(user).await?;
    let (time_zone, region) = (hospital.time_zone.to_string(), hospital.region.to_string());
    let hospital = Hospital { id: hospital.id, slug: hospital.slug, name: hospital.name, time_zone, region };
    Ok(Session { user, hospital, expires_at })
}

/// Sign in.
///
/// The token is good for twelve hours.
#[utoipa::path(post, path = "/auth/login", tag = "Staff", request_body = Credentials, responses(
    (status = 200, description = "The token, and who it stands for.", body = Login),
    (status = 401, description = "`WRONG_CREDENTIALS`."),
))]
async fn log_in(
    State(app): State<App>,
    Extension(trace): Extension<Trace>,
    Body(credentials): Body<Credentials>,
) -> Result<Json<Login>> {
    let access_token = app.commands.log_in(credentials, trace.address, trace.id).await?;
    let who = app.commands.streams().authenticate(&access_token).await?;
    Ok(Json(Login { access_token, session: session_of(&app, who).await? }))
}

/// Sign out, which ends the token.
#[utoipa::path(post, path = "/auth/logout", tag = "Staff", responses((status = 204, description = "Signed out.")))]
async fn log_out(caller: Caller) -> Result<StatusCode> {
    caller.commands().streams().log_out(&caller.context, &caller.who).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// See who the token stands for.
#[utoipa::path(get, path = "/auth/me", tag = "Staff",
    responses((status = 200, description = "The user and the hospital.", body = Session)))]
async fn who_am_i(caller: Caller) -> Result<Json<Session>> {
    session_of(&caller.app, caller.who).await.map(Json)
}

/// List the hospital's users.
#[utoipa::path(get, path = "/api/users", tag = "Staff", params(Paging),
    responses((status = 200, description = "A page of users.", body = Page<UserView>)))]
async fn list_users(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<UserView>>> {
    Ok(Json(caller.models().await?.users(&paging).await?))
}

/// Get a user.
#[utoipa::path(get, path = "/api/users/{id}", tag = "Staff", params(When),
    responses((status = 200, description = "The user.", body = UserView)))]
async fn get_user(caller: Caller, InPath(id): InPath<UserId>, Params(when): Params<When>) -> Result<Json<UserView>> {
    Ok(Json(caller.models_at(&when, id).await?.user(id).await?))
}

/// Add a user to the hospital.
#[utoipa::path(post, path = "/api/users", tag = "Staff", request_body = NewUser, responses(
    (status = 201, description = "The new user.", body = UserView),
    (status = 409, description = "`EMAIL_TAKEN`."),
))]
async fn create_user(caller: Caller, Body(new): Body<NewUser>) -> Result<Response> {
    let id = caller.commands().streams().create_user(&caller.context, new).await?;
    Ok(created("/api/users", id, caller.saved().await?.user(id).await?))
}
