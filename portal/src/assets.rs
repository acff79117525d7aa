//! The stylesheet and the scripts, which are part of the binary.

use std::hash::{DefaultHasher, Hash, Hasher};

use axum::extract::Path;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use crate::error::{PageError, Result};

macro_rules! assets {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../assets/", $name)))),*] };
}

const ASSETS: &[(&str, &str)] = assets! {
    "portal.css" "icons.svg" "mark.svg" "main.js" "api.js" "assistant.js" "booking.js" "branding.js" "dialogs.js"
    "calendar.js" "connections.js" "dom.js" "rebooking.js" "scheduling.css"
    "forms.js" "importer.js" "live.js" "morph.js" "playground.js" "sign-in.js"
    "desk.css" "device.js" "display.js" "guest.js" "photo.js" "registry.js" "values.js" "view.js"
    "drafts.js" "pointer.js" "problems.js" "sending.js" "imaging.css" "uploads.js" "viewer.js" "windowing.js"
};

pub(crate) async fn serve(Path(name): Path<String>, request: HeaderMap) -> Result<Response> {
    let (_, content) = ASSETS.iter().find(|(own, _)| *own == name).ok_or_else(PageError::not_found)?;
    let kind = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let mut hasher = DefaultHasher::new();
    content.hash(&mut hasher);
    let tag = format!("\"{:x}\"", hasher.finish());
    let is_current = request.get(IF_NONE_MATCH).is_some_and(|seen| *seen == tag);
    let headers = [(CONTENT_TYPE, kind.into()), (CACHE_CONTROL, "no-cache".into()), (ETAG, tag)];
    Ok(if is_current {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else {
        (headers, *content).into_response()
    })
}
