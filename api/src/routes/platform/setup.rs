//! How far a hospital has got with setting itself up.

use careline_domain::identity::Permission::{Administer, ReadDirectory};
use careline_domain::platform::setup::{SetupEvent, SetupStep};
use careline_projections::platform::setup::SetupState;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::{Body, InPath};
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadDirectory, routes!(get_setup_state))
        .allow(Administer, routes!(mark_setup_step))
        .allow(Administer, routes!(dismiss_setup))
        .allow(Administer, routes!(reset_setup))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct StepMark {
    completed: bool,
}

/// See which of the six steps are done. Doing the real thing completes its step.
#[utoipa::path(get, path = "/api/config/setup-state", tag = "Settings",
    responses((status = 200, description = "The state.", body = SetupState)))]
async fn get_setup_state(caller: Caller) -> Result<Json<SetupState>> {
    Ok(Json(caller.models().await?.setup_state().await?))
}

/// Mark a step as done, or as still to do.
#[utoipa::path(put, path = "/api/config/setup-state/steps/{step}", tag = "Settings", request_body = StepMark,
    params(("step" = SetupStep, Path)), responses((status = 200, description = "The state.", body = SetupState)))]
async fn mark_setup_step(
    caller: Caller,
    InPath(step): InPath<SetupStep>,
    Body(StepMark { completed }): Body<StepMark>,
) -> Result<Json<SetupState>> {
    change(&caller, SetupEvent::SetupStepMarked { step, completed }).await
}

/// Put the wizard away, whatever is left to do.
#[utoipa::path(post, path = "/api/config/setup-state/dismiss", tag = "Settings",
    responses((status = 200, description = "The state.", body = SetupState)))]
async fn dismiss_setup(caller: Caller) -> Result<Json<SetupState>> {
    change(&caller, SetupEvent::SetupDismissed {}).await
}

/// Bring the wizard back with every step to do. Nothing that was set up is undone.
#[utoipa::path(post, path = "/api/config/setup-state/reset", tag = "Settings",
    responses((status = 200, description = "The state.", body = SetupState)))]
async fn reset_setup(caller: Caller) -> Result<Json<SetupState>> {
    change(&caller, SetupEvent::SetupReset {}).await
}

async fn change(caller: &Caller, event: SetupEvent) -> Result<Json<SetupState>> {
    caller.commands().platform().change_setup(&caller.context, event).await?;
    Ok(Json(caller.saved().await?.setup_state().await?))
}
