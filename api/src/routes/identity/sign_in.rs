//! Signing in and out.

use axum::http::StatusCode;
use careline_commands::{AgentConfig, Credentials, Membership, SignedIn};
use careline_domain::HospitalProfile;
use careline_domain::identity::Permission::OwnAccount;
use careline_domain::identity::factors::FactorKind;
use careline_domain::identity::{Permission, Role};
use careline_domain::ids::TenantId;
use careline_domain::platform::hospitals::HospitalStatus;
use careline_macros::boxed;
use careline_projections::identity::staff::UserView;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::App;
use crate::caller::{Caller, Guest};
use crate::extract::Body;
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::Routes;

pub(super) const NOT_PROVEN: &str = "`WRONG_CREDENTIALS`, `CODE_REQUIRED`, `MAILED_CODE_REQUIRED` or `WRONG_CODE`.";
const BARRED: &str = "`HOSPITAL_NOT_ACTIVE`, `NOT_VERIFIED`, `NOT_A_MEMBER` or `NO_SEAT`.";

pub(super) fn add(all: Routes) -> Routes {
    all.public(routes!(log_in))
        .public(routes!(refresh_login))
        .allow_without_key(OwnAccount, routes!(switch_hospital))
        .allow_without_key(OwnAccount, routes!(log_out))
        .allow(OwnAccount, routes!(who_am_i))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Login {
    access_token: String,
    /// It works once, at `/auth/refresh`.
    refresh_token: String,
    #[serde(flatten)]
    session: SessionView,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Session)]
pub struct SessionView {
    pub user: UserView,
    pub hospital: Hospital,
    pub permissions: Vec<Permission>,
    /// Where this login can switch to.
    pub hospitals: Vec<Workplace>,
    pub second_factor: Option<FactorKind>,
    /// `null` unless this login is in a seat on the phones.
    pub agent_config: Option<AgentConfig>,
    /// Whether calls, mail, webhooks and integrations wait for the operator after a restore.
    pub held_after_restore: bool,
    /// When the access token runs out.
    pub expires_at: DateTime<Utc>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Hospital {
    pub id: TenantId,
    pub slug: String,
    pub name: String,
    pub time_zone: String,
    /// Where a phone number without a country code is taken to be.
    pub region: String,
}

#[derive(Serialize, ToSchema)]
pub struct Workplace {
    pub id: TenantId,
    pub slug: String,
    pub name: String,
    pub status: HospitalStatus,
    pub role: Role,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Refresh {
    refresh_token: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Switch {
    /// Its slug.
    hospital: String,
}

impl From<HospitalProfile> for Hospital {
    fn from(HospitalProfile { id, slug, name, time_zone, region, .. }: HospitalProfile) -> Self {
        Self { id, slug, name, time_zone: time_zone.to_string(), region: region.to_string() }
    }
}

impl From<Membership> for Workplace {
    fn from(Membership { hospital, status, role, .. }: Membership) -> Self {
        Self { id: hospital.id, slug: hospital.slug, name: hospital.name, status, role }
    }
}

#[boxed]
impl Login {
    pub(super) async fn of(app: &App, login: careline_commands::Login) -> Result<Json<Self>> {
        let session = SessionView::of(app, login.who).await?;
        Ok(Json(Self { access_token: login.access_token, refresh_token: login.refresh_token, session }))
    }
}

#[boxed]
impl SessionView {
    async fn of(app: &App, who: SignedIn) -> Result<Self> {
        let hospitals = app.commands.identity().memberships(&who).await?.into_iter().map(Into::into).collect();
        let agent_config = app.commands.call_desk().agent_config(&who).await?;
        let SignedIn { user, role, hospital, second_factor, expires_at, .. } = who;
        let user = app.commands.models().hospital(hospital.id).await?.user(user).await?;
        Ok(Self {
            user,
            hospital: hospital.into(),
            permissions: role.permissions(),
            hospitals,
            second_factor,
            agent_config,
            held_after_restore: app.commands.streams().installation().await?.is_held(),
            expires_at,
        })
    }
}

/// Sign in.
///
/// An account with a second factor is asked for its `code`. Send the same again with that.
#[utoipa::path(post, path = "/auth/login", tag = "Sign-in", request_body = Credentials, responses(
    (status = 200, description = "The tokens, and who they stand for.", body = Login),
    (status = 401, description = NOT_PROVEN),
    (status = 403, description = BARRED),
    (status = 409, description = "`SEAT_TAKEN`. Or `NO_MAIL`: the code cannot be mailed. A recovery code still works."),
))]
async fn log_in(Guest { app, request_info }: Guest, Body(credentials): Body<Credentials>) -> Result<Json<Login>> {
    Login::of(&app, app.commands.identity().log_in(credentials, request_info).await?).await
}

/// Trade a refresh token for a new pair of tokens.
///
/// Sending one a second time ends the login.
#[utoipa::path(post, path = "/auth/refresh", tag = "Sign-in", request_body = Refresh, responses(
    (status = 200, description = "The new tokens.", body = Login),
    (status = 401, description = "The login has ended. Sign in again."),
    (status = 403, description = BARRED),
))]
async fn refresh_login(Guest { app, request_info }: Guest, Body(refresh): Body<Refresh>) -> Result<Json<Login>> {
    Login::of(&app, app.commands.identity().refresh(&refresh.refresh_token, request_info).await?).await
}

/// Trade this login for one in another of the account's hospitals.
#[utoipa::path(post, path = "/auth/switch", tag = "Sign-in", request_body = Switch, responses(
    (status = 200, description = "The new tokens. The old ones have ended.", body = Login),
    (status = 403, description = "`HOSPITAL_NOT_ACTIVE`, `NOT_VERIFIED`, `NOT_A_MEMBER`, `NO_SEAT` or `SSO_LOGIN`."),
    (status = 409, description = "`SEAT_TAKEN`."),
))]
async fn switch_hospital(caller: Caller, Body(switch): Body<Switch>) -> Result<Json<Login>> {
    Login::of(
        &caller.app,
        caller.commands().identity().switch(&caller.who, &switch.hospital, caller.request_info).await?,
    )
    .await
}

/// Sign out, which ends both tokens.
#[utoipa::path(post, path = "/auth/logout", tag = "Sign-in", responses((status = 204, description = "Signed out.")))]
async fn log_out(caller: Caller) -> Result<StatusCode> {
    caller.commands().identity().log_out(&caller.who, caller.request_info).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// See who the token stands for.
#[utoipa::path(get, path = "/auth/me", tag = "Sign-in",
    responses((status = 200, description = "The user and the hospital.", body = SessionView)))]
async fn who_am_i(caller: Caller) -> Result<Json<SessionView>> {
    SessionView::of(&caller.app, caller.who).await.map(Json)
}
