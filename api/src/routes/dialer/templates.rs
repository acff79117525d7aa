//! Templates, and the credentials of their pre-checks.

use axum::http::StatusCode;
use axum::response::Response;
use careline_domain::dialer::credentials::NewCheckCredential;
use careline_domain::dialer::templates::TemplateBody;
use careline_domain::dialer::{Definition, Ignored};
use careline_domain::identity::Permission::{Administer, Audit};
use careline_domain::identity::credentials::Scope::ManageDialer;
use careline_domain::ids::{CheckCredentialId, TemplateId};
use careline_macros::boxed;
use careline_projections::dialer::templates::{CheckCredentialView, TemplateView};
use careline_projections::{Page, Paging};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::{MANAGE, OVERSEE, Rights};
use crate::caller::Client;
use crate::extract::{Body, InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

const KEEP_SECRETS: Rights = Rights::new(Administer, ManageDialer);

pub(super) fn add(all: Routes) -> Routes {
    all.share(OVERSEE, routes!(list_templates))
        .share(OVERSEE, routes!(list_templates_whole))
        .share(OVERSEE, routes!(get_template))
        .share(OVERSEE, routes!(list_template_versions))
        .share(MANAGE, routes!(create_template))
        .share(MANAGE, routes!(replace_template))
        .share(MANAGE, routes!(remove_template))
        .share(OVERSEE, routes!(list_check_credentials))
        .share(OVERSEE, routes!(get_check_credential))
        .share(KEEP_SECRETS, routes!(add_check_credential))
        .share(KEEP_SECRETS, routes!(replace_check_credential))
        .share(KEEP_SECRETS, routes!(remove_check_credential))
        .allow(Audit, routes!(get_template_history))
}

/// A template that has just been saved.
#[derive(Serialize, ToSchema)]
#[schema(as = TemplateReceipt)]
struct Saved {
    #[serde(flatten)]
    template: TemplateView,
    /// What was left out of the request, or taken as something else.
    ignored: Vec<Ignored>,
    /// The `id` again. Breeze Buddy's clients read this and `status`.
    template_id: TemplateId,
    status: &'static str,
}

#[boxed]
impl Saved {
    async fn read(client: &Client, template_id: TemplateId, ignored: Vec<Ignored>) -> Result<Self> {
        Ok(Self {
            template: client.saved().await?.template(template_id).await?,
            ignored,
            template_id,
            status: "success",
        })
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[allow(dead_code, reason = "Breeze Buddy's clients send the two ids, and the key says whose templates are meant")]
struct ListOptions {
    #[serde(default)]
    include_inactive: bool,
    /// It has no effect.
    reseller_id: Option<String>,
    /// It has no effect.
    merchant_id: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct TemplateList {
    templates: Vec<TemplateView>,
    total: usize,
}

/// List the active templates in one reply, as Breeze Buddy does.
#[utoipa::path(get, path = "/api/dialer/templates/list", tag = "Dialer", params(ListOptions),
    responses((status = 200, description = "The templates, oldest first.", body = TemplateList)))]
async fn list_templates_whole(client: Client, Params(options): Params<ListOptions>) -> Result<Json<TemplateList>> {
    let mut templates = client.models().await?.templates(&Paging::new(1_000, None)).await?.items;
    templates.retain(|template| options.include_inactive || template.definition.is_active);
    Ok(Json(TemplateList { total: templates.len(), templates }))
}

/// List the templates, oldest first.
#[utoipa::path(get, path = "/api/dialer/templates", tag = "Dialer", params(Paging),
    responses((status = 200, description = "A page of templates.", body = Page<TemplateView>)))]
async fn list_templates(client: Client, Params(paging): Params<Paging>) -> Result<Json<Page<TemplateView>>> {
    Ok(Json(client.models().await?.templates(&paging).await?))
}

/// Get a template's latest version.
#[utoipa::path(get, path = "/api/dialer/templates/{id}", tag = "Dialer",
    responses((status = 200, description = "The template.", body = TemplateView)))]
async fn get_template(client: Client, InPath(id): InPath<TemplateId>) -> Result<Json<TemplateView>> {
    Ok(Json(client.models().await?.template(id).await?))
}

/// List a template's versions, newest first.
#[utoipa::path(get, path = "/api/dialer/templates/{id}/versions", tag = "Dialer", params(Paging),
    responses((status = 200, description = "A page of versions.", body = Page<TemplateView>)))]
async fn list_template_versions(
    client: Client,
    InPath(id): InPath<TemplateId>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<TemplateView>>> {
    Ok(Json(client.models().await?.template_versions(id, &paging).await?))
}

/// Create a template.
#[utoipa::path(post, path = "/api/dialer/templates", tag = "Dialer", request_body = Definition, responses(
    (status = 201, description = "The template.", body = Saved),
    (status = 409, description = "`TEMPLATE_NAME_TAKEN`."),
))]
async fn create_template(client: Client, Body(body): Body<TemplateBody>) -> Result<Response> {
    let ignored = body.ignored().to_vec();
    let id = client.commands().dialer().create_template(&client.context, body).await?;
    Ok(created("/api/dialer/templates", id, Saved::read(&client, id, ignored).await?))
}

/// Replace a template with a new version.
///
/// What is left out takes its default. A request with no `provider`, as Breeze Buddy's clients send, keeps the members
/// that only Careline has. A template may be sent back as it was read; then its `version` must still be the latest.
#[utoipa::path(put, path = "/api/dialer/templates/{id}", tag = "Dialer", request_body = Definition, responses(
    (status = 200, description = "The template.", body = Saved),
    (status = 409, description = "`TEMPLATE_NAME_TAKEN`."),
    (status = 412, description = "`TEMPLATE_CHANGED`."),
))]
async fn replace_template(
    client: Client,
    InPath(id): InPath<TemplateId>,
    Body(body): Body<TemplateBody>,
) -> Result<Json<Saved>> {
    let ignored = body.ignored().to_vec();
    client.commands().dialer().replace_template(&client.context, id, body).await?;
    Ok(Json(Saved::read(&client, id, ignored).await?))
}

/// Remove a template, and abort its waiting calls.
#[utoipa::path(delete, path = "/api/dialer/templates/{id}", tag = "Dialer",
    responses(
    (status = 204, description = "It is removed. Its versions can still be listed."),
    (status = 409, description = "`TEMPLATE_IN_USE`, by the settings' reminder."),
))]
async fn remove_template(client: Client, InPath(id): InPath<TemplateId>) -> Result<StatusCode> {
    client.commands().dialer().remove_template(&client.context, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List the credentials that pre-checks may use.
#[utoipa::path(get, path = "/api/dialer/credentials", tag = "Dialer", params(Paging),
    responses((status = 200, description = "A page of credentials.", body = Page<CheckCredentialView>)))]
async fn list_check_credentials(
    client: Client,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<CheckCredentialView>>> {
    Ok(Json(client.models().await?.check_credentials(&paging).await?))
}

/// Get a credential, without its secrets.
#[utoipa::path(get, path = "/api/dialer/credentials/{id}", tag = "Dialer",
    responses((status = 200, description = "The credential.", body = CheckCredentialView)))]
async fn get_check_credential(
    client: Client,
    InPath(id): InPath<CheckCredentialId>,
) -> Result<Json<CheckCredentialView>> {
    Ok(Json(client.models().await?.check_credential(id).await?))
}

/// Store secrets for pre-checks.
#[utoipa::path(post, path = "/api/dialer/credentials", tag = "Dialer", request_body = NewCheckCredential,
    responses((status = 201, description = "The credential.", body = CheckCredentialView)))]
async fn add_check_credential(client: Client, Body(new): Body<NewCheckCredential>) -> Result<Response> {
    let id = client.commands().dialer().add_check_credential(&client.context, &new).await?;
    Ok(created("/api/dialer/credentials", id, client.saved().await?.check_credential(id).await?))
}

/// Replace a credential's secrets.
#[utoipa::path(put, path = "/api/dialer/credentials/{id}", tag = "Dialer", request_body = NewCheckCredential, responses(
    (status = 200, description = "The credential.", body = CheckCredentialView),
    (status = 409, description = "`CREDENTIAL_IN_USE`: a template needs its origin and its names."),
))]
async fn replace_check_credential(
    client: Client,
    InPath(id): InPath<CheckCredentialId>,
    Body(new): Body<NewCheckCredential>,
) -> Result<Json<CheckCredentialView>> {
    client.commands().dialer().replace_check_credential(&client.context, id, &new).await?;
    Ok(Json(client.saved().await?.check_credential(id).await?))
}

/// Remove a credential.
#[utoipa::path(delete, path = "/api/dialer/credentials/{id}", tag = "Dialer", responses(
    (status = 204, description = "It is removed."),
    (status = 409, description = "`CREDENTIAL_IN_USE`."),
))]
async fn remove_check_credential(client: Client, InPath(id): InPath<CheckCredentialId>) -> Result<StatusCode> {
    client.commands().dialer().remove_check_credential(&client.context, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

history!(get_template_history(TemplateId) at "/api/dialer/templates/{id}/history", "Get a template's history.");
