use axum::http::StatusCode;
use axum::response::Response;
use careline_domain::identity::Permission::{Administer, Audit};
use careline_domain::ids::WebhookId;
use careline_domain::messaging::webhooks::deliveries::DeliveryAttempt;
use careline_domain::messaging::webhooks::{NewWebhook, Rotation, WebhookEdit};
use careline_projections::messaging::webhooks::{DeliveryFilter, WebhookView};
use careline_projections::{Page, Paging};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Audit, routes!(list_webhooks))
        .allow(Audit, routes!(get_webhook))
        .allow(Audit, routes!(list_deliveries))
        .allow(Administer, routes!(register_webhook))
        .allow(Administer, routes!(edit_webhook))
        .allow(Administer, routes!(remove_webhook))
        .allow(Administer, routes!(rotate_webhook_secret))
        .allow(Administer, routes!(ping_webhook))
        .allow(Administer, routes!(replay_webhook))
        .allow(Audit, routes!(get_webhook_history))
}

#[derive(Serialize, ToSchema)]
struct WebhookWithSecret {
    #[serde(flatten)]
    webhook: WebhookView,
    /// For a Standard Webhooks library. It is shown only here.
    secret: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Rewind {
    /// A cursor, `start` or `now`.
    after: String,
}

/// List the webhooks, newest first.
#[utoipa::path(get, path = "/api/webhooks", tag = "Webhooks", params(Paging),
    responses((status = 200, description = "A page of webhooks.", body = Page<WebhookView>)))]
async fn list_webhooks(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<WebhookView>>> {
    Ok(Json(caller.models().await?.webhooks(&paging).await?))
}

/// Get a webhook, and how its deliveries stand.
#[utoipa::path(get, path = "/api/webhooks/{id}", tag = "Webhooks", params(When),
    responses((status = 200, description = "The webhook.", body = WebhookView)))]
async fn get_webhook(
    caller: Caller,
    InPath(id): InPath<WebhookId>,
    Params(when): Params<When>,
) -> Result<Json<WebhookView>> {
    Ok(Json(caller.models_at(&when, id).await?.webhook(id).await?))
}

/// List every request that was made to a webhook, newest first.
#[utoipa::path(get, path = "/api/webhooks/{id}/deliveries", tag = "Webhooks", params(DeliveryFilter, Paging),
    responses((status = 200, description = "A page of attempts.", body = Page<DeliveryAttempt>)))]
async fn list_deliveries(
    caller: Caller,
    InPath(id): InPath<WebhookId>,
    Params(filter): Params<DeliveryFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<DeliveryAttempt>>> {
    Ok(Json(caller.models().await?.deliveries(id, &filter, &paging).await?))
}

/// Add a webhook.
///
/// It is sent each event in order, and each until it answers 2xx.
#[utoipa::path(post, path = "/api/webhooks", tag = "Webhooks", request_body = NewWebhook,
    responses(
        (status = 201, description = "The new webhook.", body = WebhookWithSecret),
        (status = 409, description = "`UNKNOWN_CURSOR`."),
    ))]
async fn register_webhook(caller: Caller, Body(new): Body<NewWebhook>) -> Result<Response> {
    let (id, secret) = caller.commands().messaging().register_webhook(&caller.context, &new).await?;
    Ok(created("/api/webhooks", id, WebhookWithSecret { webhook: as_saved(&caller, id).await?, secret }))
}

/// Change, pause or resume a webhook.
///
/// Any change ends a back-off.
#[utoipa::path(patch, path = "/api/webhooks/{id}", tag = "Webhooks", request_body = WebhookEdit,
    responses((status = 200, description = "The webhook.", body = WebhookView)))]
async fn edit_webhook(
    caller: Caller,
    InPath(id): InPath<WebhookId>,
    Body(edit): Body<WebhookEdit>,
) -> Result<Json<WebhookView>> {
    caller.commands().messaging().edit_webhook(&caller.context, id, &edit).await?;
    as_saved(&caller, id).await.map(Json)
}

/// Remove a webhook.
#[utoipa::path(delete, path = "/api/webhooks/{id}", tag = "Webhooks",
    responses((status = 204, description = "It is sent nothing more.")))]
async fn remove_webhook(caller: Caller, InPath(id): InPath<WebhookId>) -> Result<StatusCode> {
    caller.commands().messaging().remove_webhook(&caller.context, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Give a webhook a new secret.
///
/// For a while each request is signed with both, so that the receiver can change over with nothing refused.
#[utoipa::path(post, path = "/api/webhooks/{id}/rotate-secret", tag = "Webhooks", request_body = Rotation,
    responses((status = 200, description = "The webhook, with its new secret.", body = WebhookWithSecret)))]
async fn rotate_webhook_secret(
    caller: Caller,
    InPath(id): InPath<WebhookId>,
    Body(rotation): Body<Rotation>,
) -> Result<Json<WebhookWithSecret>> {
    let secret = caller.commands().messaging().rotate_webhook_secret(&caller.context, id, &rotation).await?;
    Ok(Json(WebhookWithSecret { webhook: as_saved(&caller, id).await?, secret }))
}

/// Send a webhook one `WebhookPinged` event now, and see what it answers.
#[utoipa::path(post, path = "/api/webhooks/{id}/ping", tag = "Webhooks",
    responses((status = 200, description = "How it went, well or not.", body = DeliveryAttempt)))]
async fn ping_webhook(caller: Caller, InPath(id): InPath<WebhookId>) -> Result<Json<DeliveryAttempt>> {
    Ok(Json(caller.commands().messaging().ping_webhook(&caller.context, id).await?))
}

/// Have a webhook go on from another cursor: back to send events again, or forward to skip some.
#[utoipa::path(post, path = "/api/webhooks/{id}/replay", tag = "Webhooks", request_body = Rewind,
    responses(
        (status = 200, description = "The webhook.", body = WebhookView),
        (status = 409, description = "`UNKNOWN_CURSOR`."),
    ))]
async fn replay_webhook(
    caller: Caller,
    InPath(id): InPath<WebhookId>,
    Body(to): Body<Rewind>,
) -> Result<Json<WebhookView>> {
    caller.commands().messaging().rewind_webhook(&caller.context, id, &to.after).await?;
    as_saved(&caller, id).await.map(Json)
}

async fn as_saved(caller: &Caller, id: WebhookId) -> Result<WebhookView> {
    Ok(caller.saved().await?.webhook(id).await?)
}

history!(get_webhook_history(WebhookId) at "/api/webhooks/{id}/history", "Get a webhook's history.");
