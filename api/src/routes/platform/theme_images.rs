//! A theme's logo and favicon.

use axum::http::HeaderMap;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use careline_domain::Refusal;
use careline_domain::identity::Permission::Administer;
use careline_domain::ids::ImageId;
use careline_domain::input::Slug;
use careline_domain::platform::theme::images::ImagePlace;
use careline_projections::platform::theme::ThemeView;
use utoipa_axum::routes;

use super::theme::{STALE, as_saved, expected_versions};
use crate::caller::{Caller, Guest};
use crate::extract::{InPath, Upload};
use crate::problem::Result;
use crate::routing::{Access, BodyKind, Routes};

/// An SVG file that is opened by itself is a page, and must not act as one of ours.
const INERT: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox";

pub(super) fn add(all: Routes) -> Routes {
    all.with(Access::Staff(Administer), BodyKind::Image, routes!(upload_logo))
        .with(Access::Staff(Administer), BodyKind::Image, routes!(upload_favicon))
        .public(routes!(get_image))
}

/// Upload a logo, as a new version of the theme.
#[utoipa::path(put, path = "/api/config/theme/logo", tag = "Theme", params(("If-Match" = Option<String>, Header)),
    responses((status = 200, description = "The theme.", body = ThemeView), (status = 412, description = STALE)))]
async fn upload_logo(caller: Caller, headers: HeaderMap, Upload(file): Upload) -> Result<Response> {
    upload(&caller, &headers, ImagePlace::Logo, &file).await
}

/// Upload a favicon, as a new version of the theme.
#[utoipa::path(put, path = "/api/config/theme/favicon", tag = "Theme", params(("If-Match" = Option<String>, Header)),
    responses((status = 200, description = "The theme.", body = ThemeView), (status = 412, description = STALE)))]
async fn upload_favicon(caller: Caller, headers: HeaderMap, Upload(file): Upload) -> Result<Response> {
    upload(&caller, &headers, ImagePlace::Favicon, &file).await
}

/// Get an uploaded image. The theme holds its address.
#[utoipa::path(get, path = "/images/{slug}/{id}", tag = "Theme", params(("slug" = Slug, Path)),
    responses((status = 200, description = "The image, which never changes.", content_type = "image/*")))]
async fn get_image(Guest { app, .. }: Guest, InPath((slug, id)): InPath<(String, ImageId)>) -> Result<Response> {
    let tenant =
        app.commands.models().platform().await?.hospital_named(&slug).await?.ok_or(Refusal::NotFound("image"))?;
    let (media_type, bytes) = app.commands.platform().image(tenant, id).await?;
    let headers = [
        (CONTENT_TYPE, media_type.as_str()),
        (CACHE_CONTROL, "public, max-age=31536000, immutable"),
        (CONTENT_SECURITY_POLICY, INERT),
    ];
    Ok((headers, bytes).into_response())
}

async fn upload(caller: &Caller, headers: &HeaderMap, place: ImagePlace, file: &[u8]) -> Result<Response> {
    let expected = expected_versions(caller, headers);
    as_saved(
        caller,
        caller.commands().platform().upload_image(&caller.context, expected.as_deref(), place, file).await?,
    )
    .await
}
