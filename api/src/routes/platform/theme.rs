use axum::http::header::{CACHE_CONTROL, ETAG, HOST, IF_MATCH, IF_NONE_MATCH, VARY};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use careline_commands::CommandError;
use careline_domain::identity::Permission::{Administer, Audit, ReadDirectory};
use careline_domain::ids::TenantId;
use careline_domain::input::Slug;
use careline_domain::platform::theme::{Palette, ThemeEdit};
use careline_domain::{Record, Refusal};
use careline_projections::platform::theme::{ThemeView, VersionView};
use careline_projections::{Page, Paging};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;
use uuid::Uuid;

use crate::App;
use crate::caller::{Caller, Guest, When};
use crate::extract::{Body, InPath, Params};
use crate::pipeline::{self, bearer_token};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;

pub(super) const STALE: &str = "`VERSION_MISMATCH`: `If-Match` names another version.";

pub(super) fn add(all: Routes) -> Routes {
    all.public(routes!(get_theme))
        .allow(ReadDirectory, routes!(list_theme_versions))
        .allow(ReadDirectory, routes!(get_theme_version))
        .allow(ReadDirectory, routes!(make_palette))
        .allow(Administer, routes!(edit_theme))
        .allow(Administer, routes!(reset_theme))
        .allow(Administer, routes!(restore_theme))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct WhichHospital {
    /// The hospital's slug.
    #[param(value_type = Option<Slug>)]
    tenant: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct BaseColour {
    /// Hex, or `rgb(1 2 3)`. It becomes step 500.
    color: String,
}

/// Get a hospital's theme.
///
/// The hospital is the one that `tenant` names, or else the token's, the subdomain's, or the only one.
#[utoipa::path(get, path = "/api/config/theme", tag = "Theme",
    params(WhichHospital, When, ("If-None-Match" = Option<String>, Header)),
    responses(
        (status = 200, description = "The theme, with its `ETag`.", body = ThemeView),
        (status = 304, description = "It has not changed."),
        (status = 401, description = "`asOf` needs a token."),
        (status = 403, description = "The caller's role may not use `asOf`."),
        (status = 404, description = "There is no such hospital, or several and none is named."),
        (status = 422, description = "A value is invalid; `field` names it."),
    ),
)]
async fn get_theme(
    Guest { app, request_info }: Guest,
    Params(which): Params<WhichHospital>,
    Params(when): Params<When>,
    request: Parts,
) -> Result<Response> {
    let tenant = hospital_meant(&app, which.tenant, &request.headers).await?;
    if when.is_past() {
        let token = bearer_token(&request.headers).ok_or(Refusal::Unauthenticated)?;
        let caller = pipeline::caller(&app, token, Audit, &request, request_info).await?;
        if caller.context.tenant() != tenant {
            return Err(Refusal::no_such("hospital", "tenant").into());
        }
        return Ok(Json(caller.models_at(&when, Record::Theme).await?.theme().await?).into_response());
    }
    let theme = app.commands.models().hospital(tenant).await?.theme().await?;
    let etag = etag_of(tenant, theme.version);
    let unchanged = tags_in(&request.headers, IF_NONE_MATCH).any(|tag| tag == "*" || tag == etag);
    let headers = [(ETAG, format!("\"{etag}\"")), (CACHE_CONTROL, "no-cache".into()), (VARY, "Authorization".into())];
    Ok(if unchanged {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else {
        (headers, Json(theme)).into_response()
    })
}

/// Change any part of the theme.
#[utoipa::path(put, path = "/api/config/theme", tag = "Theme", request_body = ThemeEdit,
    params(("If-Match" = Option<String>, Header, description = "The theme's `ETag`, or its version.")),
    responses((status = 200, description = "The theme.", body = ThemeView), (status = 412, description = STALE)))]
async fn edit_theme(caller: Caller, headers: HeaderMap, Body(edit): Body<ThemeEdit>) -> Result<Response> {
    let expected = expected_versions(&caller, &headers);
    as_saved(&caller, caller.commands().platform().edit_theme(&caller.context, expected.as_deref(), &edit).await?).await
}

/// Go back to the standard theme, as a new version.
#[utoipa::path(post, path = "/api/config/theme/reset", tag = "Theme", params(("If-Match" = Option<String>, Header)),
    responses((status = 200, description = "The theme.", body = ThemeView), (status = 412, description = STALE)))]
async fn reset_theme(caller: Caller, headers: HeaderMap) -> Result<Response> {
    let expected = expected_versions(&caller, &headers);
    as_saved(&caller, caller.commands().platform().reset_theme(&caller.context, expected.as_deref()).await?).await
}

/// List the theme's versions, newest first.
#[utoipa::path(get, path = "/api/config/theme/versions", tag = "Theme", params(Paging),
    responses((status = 200, description = "A page of versions.", body = Page<VersionView>)))]
async fn list_theme_versions(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<VersionView>>> {
    Ok(Json(caller.models().await?.theme_versions(&paging).await?))
}

/// Get one version of the theme.
#[utoipa::path(get, path = "/api/config/theme/versions/{version}", tag = "Theme", params(("version" = u32, Path)),
    responses((status = 200, description = "The theme as it then stood.", body = ThemeView)))]
async fn get_theme_version(caller: Caller, InPath(version): InPath<u32>) -> Result<Json<ThemeView>> {
    Ok(Json(caller.models().await?.theme_at(version).await?))
}

/// Bring an earlier version back, as a new one.
#[utoipa::path(post, path = "/api/config/theme/versions/{version}/restore", tag = "Theme",
    params(("version" = u32, Path), ("If-Match" = Option<String>, Header)),
    responses((status = 200, description = "The theme.", body = ThemeView), (status = 412, description = STALE)))]
async fn restore_theme(caller: Caller, InPath(version): InPath<u32>, headers: HeaderMap) -> Result<Response> {
    let expected = expected_versions(&caller, &headers);
    as_saved(&caller, caller.commands().platform().restore_theme(&caller.context, expected.as_deref(), version).await?)
        .await
}

/// Make a twelve-step palette from one colour, without saving it.
#[utoipa::path(get, path = "/api/config/theme/palette", tag = "Theme", params(BaseColour),
    responses((status = 200, description = "The palette.", body = Palette)))]
async fn make_palette(Params(base): Params<BaseColour>) -> Result<Json<Palette>> {
    Ok(Json(Palette::around(&base.color, "color")?))
}

async fn hospital_meant(app: &App, slug: Option<String>, headers: &HeaderMap) -> Result<TenantId> {
    let platform = app.commands.models().platform().await?;
    if let Some(slug) = slug {
        return Ok(platform
            .hospital_named(&slug.to_lowercase())
            .await?
            .ok_or(Refusal::no_such("hospital", "tenant"))?);
    }
    if let Some(token) = bearer_token(headers) {
        match app.commands.identity().authenticate(token).await {
            Ok(who) if who.hospital.id != TenantId::PLATFORM => return Ok(who.hospital.id),
            // The sign-in page needs its theme most when a token has just run out.
            Ok(_) | Err(CommandError::Refused(_)) => {}
            Err(error) => return Err(error.into()),
        }
    }
    let subdomain = headers.get(HOST).and_then(|host| Some(host.to_str().ok()?.split_once('.')?.0.to_lowercase()));
    let named = platform.hospital_named(&subdomain.unwrap_or_default()).await?;
    let unnamed = || Problem::new(StatusCode::NOT_FOUND, "NOT_FOUND", "Name the hospital, with ?tenant= and its slug.");
    named.or(platform.only_hospital().await?).ok_or_else(unnamed)
}

pub(super) async fn as_saved(caller: &Caller, version: u32) -> Result<Response> {
    let etag = format!("\"{}\"", etag_of(caller.context.tenant(), version));
    Ok(([(ETAG, etag)], Json(caller.saved().await?.theme_at(version).await?)).into_response())
}

/// One address serves several hospitals, so the version alone would not do.
fn etag_of(tenant: TenantId, version: u32) -> String {
    format!("{version}-{:08x}", Uuid::from(tenant).as_fields().0)
}

/// `None` if any version will do. A tag that is not one of ours matches none.
pub(super) fn expected_versions(caller: &Caller, headers: &HeaderMap) -> Option<Vec<u32>> {
    if !headers.contains_key(IF_MATCH) || tags_in(headers, IF_MATCH).any(|tag| tag == "*") {
        return None;
    }
    let version_in = |tag: &str| {
        let version = tag.split('-').next()?.parse().ok()?;
        (!tag.contains('-') || tag == etag_of(caller.context.tenant(), version)).then_some(version)
    };
    Some(tags_in(headers, IF_MATCH).filter_map(version_in).collect())
}

/// A proxy that compresses marks our tags as weak, and they still name the same version.
fn tags_in(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lists = headers.get_all(name).into_iter().filter_map(|list| list.to_str().ok());
    lists.flat_map(|list| list.split(',')).map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"'))
}
