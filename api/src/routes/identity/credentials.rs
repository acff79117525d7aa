//! API keys and OAuth clients.

use axum::http::StatusCode;
use axum::response::Response;
use careline_commands::Issued;
use careline_domain::identity::Permission::{Administer, Audit};
use careline_domain::identity::credentials::CredentialKind::{ApiKey, OauthClient};
use careline_domain::identity::credentials::{CredentialKind, NewCredential};
use careline_domain::ids::CredentialId;
use careline_projections::identity::credentials::CredentialView;
use careline_projections::{Page, Paging};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Audit, routes!(list_api_keys))
        .allow(Audit, routes!(get_api_key))
        .allow_without_key(Administer, routes!(create_api_key))
        .allow(Administer, routes!(revoke_api_key))
        .allow(Audit, routes!(list_oauth_clients))
        .allow(Audit, routes!(get_oauth_client))
        .allow_without_key(Administer, routes!(create_oauth_client))
        .allow(Administer, routes!(revoke_oauth_client))
}

#[derive(Serialize, ToSchema)]
struct IssuedKey {
    #[serde(flatten)]
    credential: CredentialView,
    /// Send it as a bearer token.
    key: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct IssuedClient {
    #[serde(flatten)]
    credential: CredentialView,
    client_id: String,
    client_secret: String,
}

/// List the API keys, newest first.
#[utoipa::path(get, path = "/api/api-keys", tag = "Integrations", params(Paging),
    responses((status = 200, description = "A page of them, revoked ones included.", body = Page<CredentialView>)))]
async fn list_api_keys(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<CredentialView>>> {
    Ok(Json(caller.models().await?.credentials(ApiKey, &paging).await?))
}

/// Get an API key, without its secret.
#[utoipa::path(get, path = "/api/api-keys/{id}", tag = "Integrations", params(When),
    responses((status = 200, description = "The API key.", body = CredentialView)))]
async fn get_api_key(
    caller: Caller,
    InPath(id): InPath<CredentialId>,
    Params(when): Params<When>,
) -> Result<Json<CredentialView>> {
    Ok(Json(caller.models_at(&when, id).await?.credential(ApiKey, id).await?))
}

/// Make an API key.
///
/// The key is shown only here.
#[utoipa::path(post, path = "/api/api-keys", tag = "Integrations", request_body = NewCredential,
    responses((status = 201, description = "The new API key.", body = IssuedKey)))]
async fn create_api_key(caller: Caller, Body(new): Body<NewCredential>) -> Result<Response> {
    let (issued, credential) = issue(&caller, ApiKey, &new).await?;
    Ok(created("/api/api-keys", issued.id, IssuedKey { credential, key: issued.secret }))
}

/// Revoke an API key, which ends its open streams too.
#[utoipa::path(delete, path = "/api/api-keys/{id}", tag = "Integrations",
    responses((status = 204, description = "It is revoked.")))]
async fn revoke_api_key(caller: Caller, InPath(id): InPath<CredentialId>) -> Result<StatusCode> {
    caller.commands().streams().revoke_credential(&caller.context, ApiKey, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List the OAuth clients, newest first.
#[utoipa::path(get, path = "/api/oauth-clients", tag = "Integrations", params(Paging),
    responses((status = 200, description = "A page of them, revoked ones included.", body = Page<CredentialView>)))]
async fn list_oauth_clients(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<CredentialView>>> {
    Ok(Json(caller.models().await?.credentials(OauthClient, &paging).await?))
}

/// Get an OAuth client, without its secret.
#[utoipa::path(get, path = "/api/oauth-clients/{id}", tag = "Integrations", params(When),
    responses((status = 200, description = "The OAuth client.", body = CredentialView)))]
async fn get_oauth_client(
    caller: Caller,
    InPath(id): InPath<CredentialId>,
    Params(when): Params<When>,
) -> Result<Json<CredentialView>> {
    Ok(Json(caller.models_at(&when, id).await?.credential(OauthClient, id).await?))
}

/// Make an OAuth client.
///
/// Its id and secret are shown only here.
#[utoipa::path(post, path = "/api/oauth-clients", tag = "Integrations", request_body = NewCredential,
    responses((status = 201, description = "The new OAuth client.", body = IssuedClient)))]
async fn create_oauth_client(caller: Caller, Body(new): Body<NewCredential>) -> Result<Response> {
    let (issued, credential) = issue(&caller, OauthClient, &new).await?;
    Ok(created(
        "/api/oauth-clients",
        issued.id,
        IssuedClient { credential, client_id: issued.client_id, client_secret: issued.secret },
    ))
}

/// Revoke an OAuth client, which ends its open streams too.
#[utoipa::path(delete, path = "/api/oauth-clients/{id}", tag = "Integrations",
    responses((status = 204, description = "It is revoked.")))]
async fn revoke_oauth_client(caller: Caller, InPath(id): InPath<CredentialId>) -> Result<StatusCode> {
    caller.commands().streams().revoke_credential(&caller.context, OauthClient, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn issue(caller: &Caller, kind: CredentialKind, new: &NewCredential) -> Result<(Issued, CredentialView)> {
    let issued = caller.commands().streams().issue_credential(&caller.context, kind, new).await?;
    let credential = caller.saved().await?.credential(kind, issued.id).await?;
    Ok((issued, credential))
}
