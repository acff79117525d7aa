//! One's own password and second factor.

use axum::http::StatusCode;
use careline_commands::{Enrolment, FactorRemoval, FactorRequest, PasswordChange};
use careline_domain::identity::Permission::OwnAccount;
use careline_domain::input::{Email, Password};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::sign_in::Login;
use crate::caller::{Caller, Guest};
use crate::extract::Body;
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow_without_key(OwnAccount, routes!(change_password))
        .public(routes!(forget_password))
        .public(routes!(reset_password))
        .allow_without_key(OwnAccount, routes!(offer_second_factor))
        .allow_without_key(OwnAccount, routes!(confirm_second_factor))
        .allow_without_key(OwnAccount, routes!(remove_second_factor))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ForgottenPassword {
    email: Email,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ChosenPassword {
    /// From the link.
    token: String,
    password: Password,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct FirstCode {
    code: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RecoveryCodes {
    /// Each stands in for a code once. They are shown only here.
    recovery_codes: Vec<String>,
}

/// Change your password, which ends all of your logins.
#[utoipa::path(post, path = "/auth/password/change", tag = "Sign-in", request_body = PasswordChange,
    responses((status = 200, description = "A new login, in the place of this one.", body = Login)))]
async fn change_password(caller: Caller, Body(change): Body<PasswordChange>) -> Result<Json<Login>> {
    Login::of(
        &caller.app,
        caller.commands().identity().change_password(&caller.who, change, caller.request_info).await?,
    )
    .await
}

/// Ask for a link with which to choose a new password.
#[utoipa::path(post, path = "/auth/password/forgot", tag = "Sign-in", request_body = ForgottenPassword, responses(
    (status = 202, description = "If the address has an account, a link is on its way."),
    (status = 409, description = "`NO_MAIL`."),
))]
async fn forget_password(
    Guest { app, request_info }: Guest,
    Body(forgotten): Body<ForgottenPassword>,
) -> Result<StatusCode> {
    app.commands.identity().forget_password(&forgotten.email, request_info).await?;
    Ok(StatusCode::ACCEPTED)
}

/// Choose a new password with a link's token, which ends all of the account's logins.
#[utoipa::path(post, path = "/auth/password/reset", tag = "Sign-in", request_body = ChosenPassword, responses(
    (status = 204, description = "It is set. Sign in with it."),
    (status = 410, description = "`LINK_EXPIRED`."),
))]
async fn reset_password(Guest { app, request_info }: Guest, Body(chosen): Body<ChosenPassword>) -> Result<StatusCode> {
    app.commands.identity().reset_password(&chosen.token, &chosen.password, request_info).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Begin to set a second factor up.
#[utoipa::path(post, path = "/auth/second-factor", tag = "Sign-in", request_body = FactorRequest, responses(
    (status = 200, description = "It waits for its first code.", body = Enrolment),
    (status = 409, description = "`SECOND_FACTOR_IN_USE` or `NO_MAIL`."),
))]
async fn offer_second_factor(caller: Caller, Body(request): Body<FactorRequest>) -> Result<Json<Enrolment>> {
    Ok(Json(caller.commands().identity().offer_second_factor(&caller.who, request, caller.request_info).await?))
}

/// Put the second factor in force with its first code.
#[utoipa::path(post, path = "/auth/second-factor/confirm", tag = "Sign-in", request_body = FirstCode,
    responses((status = 200, description = "Signing in needs a code from now on.", body = RecoveryCodes)))]
async fn confirm_second_factor(caller: Caller, Body(first): Body<FirstCode>) -> Result<Json<RecoveryCodes>> {
    let recovery_codes =
        caller.commands().identity().confirm_second_factor(&caller.who, &first.code, caller.request_info).await?;
    Ok(Json(RecoveryCodes { recovery_codes }))
}

/// Remove your second factor.
#[utoipa::path(post, path = "/auth/second-factor/remove", tag = "Sign-in", request_body = FactorRemoval,
    responses((status = 204, description = "The password alone signs in.")))]
async fn remove_second_factor(caller: Caller, Body(removal): Body<FactorRemoval>) -> Result<StatusCode> {
    caller.commands().identity().remove_second_factor(&caller.who, removal, caller.request_info).await?;
    Ok(StatusCode::NO_CONTENT)
}
