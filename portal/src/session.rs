//! The browser's login. The API knows only bearer tokens, so the cookie is turned into one here, and only for a
//! request that the portal's own pages have made.

use axum::body::to_bytes;
use axum::extract::{Request, State};
use axum::http::header::{ACCEPT, AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use careline_api::{Problem, take_view};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::Portal;
use crate::api::call;
use crate::error::{PageError, Result, WayOut};

/// No other site can send it without asking first, and a browser never sends the cookie with that question.
const CSRF_HEADER: &str = "careline-csrf";
/// Those whose reply holds a new login.
const WAYS_IN: [&str; 4] = ["/auth/login", "/auth/refresh", "/auth/switch", "/auth/password/change"];
/// Those that take no login, and so are not refused for an old one's cookie.
const FOR_GUESTS: [&str; 3] = ["/auth/login", "/auth/refresh", "/auth/password/forgot"];
const STALE: &str = "This page is from another sign-in. Reload it.";

/// The prefix keeps a neighbouring subdomain from setting it.
fn cookie_name(portal: &Portal) -> &'static str {
    if portal.commands.site().is_encrypted() { "__Host-careline" } else { "careline" }
}

pub(crate) fn token_in<'a>(portal: &Portal, headers: &'a HeaderMap) -> Option<&'a str> {
    let cookies = headers.get_all(COOKIE).into_iter().flat_map(|list| list.as_bytes().split(|byte| *byte == b';'));
    let mut pairs = cookies.filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='));
    pairs.find(|(name, _)| *name == cookie_name(portal)).map(|(_, token)| token)
}

/// It belongs to one login, so a tab that was left open in one hospital cannot write to the next.
pub(crate) fn csrf_of(portal: &Portal, token: &str) -> String {
    portal.commands.streams().vault().keyed_id::<Uuid>("portal csrf", &[token.as_bytes()]).simple().to_string()
}

pub(crate) async fn way_out(portal: &Portal, token: &str) -> Result<WayOut> {
    let who = portal.commands.identity().authenticate_to_leave(token).await?;
    let open = portal.commands.identity().memberships(&who).await?.into_iter().filter(|it| it.bar.is_none());
    let hospitals = open.map(|it| (it.hospital.slug.to_string(), it.hospital.name)).collect();
    Ok(WayOut { csrf: csrf_of(portal, token), hospitals })
}

pub(crate) fn require_csrf(portal: &Portal, headers: &HeaderMap, token: Option<&str>) -> Result<()> {
    let given = headers.get(CSRF_HEADER).and_then(|value| value.to_str().ok()).unwrap_or_default();
    // Comparing keyed hashes keeps the time taken from telling how much of a guess is right.
    let is_right = token.is_some_and(|token| csrf_of(portal, given) == csrf_of(portal, &csrf_of(portal, token)));
    is_right.then_some(()).ok_or_else(|| PageError::saying(StatusCode::FORBIDDEN, STALE))
}

/// Everything that is no page.
pub(crate) async fn pass_on(State(portal): State<Portal>, mut request: Request) -> Result<Response> {
    let path = request.uri().path().to_owned();
    let is_from_page = request.headers().contains_key(CSRF_HEADER);
    let wants_page = request.headers().get(ACCEPT).is_some_and(|kinds| kinds.as_bytes().starts_with(b"text/html"));
    if let Some(token) = token_in(&portal, request.headers()).filter(|_| !FOR_GUESTS.contains(&path.as_str())) {
        match bearer_for(&portal, &request, token) {
            Ok(bearer) => request.headers_mut().extend(bearer.map(|bearer| (AUTHORIZATION, bearer))),
            Err(_) => return Ok(stale()),
        }
    }
    let is_secure = portal.commands.site().is_encrypted() || came_by_https(request.headers());
    let response = call(&portal.api, request).await;
    match response.status() {
        StatusCode::OK if is_from_page && WAYS_IN.contains(&path.as_str()) => {
            keep_login(&portal, response, is_secure).await
        }
        StatusCode::NO_CONTENT if is_from_page && path == "/auth/logout" => {
            Ok((cookie(&portal, "; Max-Age=0", is_secure), response).into_response())
        }
        _ if wants_page && is_problem(&response) => Ok(as_page(response)),
        _ => Ok(response),
    }
}

/// A link on a page may download a file. Any other request must carry the header, or it is a stranger's.
fn bearer_for(portal: &Portal, request: &Request, token: &str) -> Result<Option<HeaderValue>> {
    let headers = request.headers();
    let is_from_here = headers.get("sec-fetch-site").is_none_or(|site| site == "same-origin" || site == "none");
    if headers.contains_key(CSRF_HEADER) {
        require_csrf(portal, headers, Some(token))?;
    } else if !(request.method().is_safe() && is_from_here) {
        return Ok(None);
    }
    Ok(format!("Bearer {token}").parse().ok().filter(|_| !headers.contains_key(AUTHORIZATION)))
}

fn stale() -> Response {
    Problem::new(StatusCode::FORBIDDEN, "STALE_PAGE", STALE).into_response()
}

/// The tokens go into the cookie, and no script sees them.
async fn keep_login(portal: &Portal, response: Response, is_secure: bool) -> Result<Response> {
    let (mut parts, body) = response.into_parts();
    let body = to_bytes(body, usize::MAX).await.map_err(PageError::fault)?;
    let login: Value = serde_json::from_slice(&body).map_err(PageError::fault)?;
    let token = portal.commands.identity().lasting_token(login["accessToken"].as_str().unwrap_or_default()).await?;
    parts.headers.remove(CONTENT_LENGTH);
    Ok((parts, cookie(portal, &token, is_secure), json!({"hospital": login["hospital"]}).to_string()).into_response())
}

/// Whether a proxy took the request over TLS. Anybody is believed, since saying so only makes their own cookie stricter.
fn came_by_https(headers: &HeaderMap) -> bool {
    let starts =
        |name, start: &[u8]| headers.get(name).is_some_and(|it| it.as_bytes().to_ascii_lowercase().starts_with(start));
    starts("x-forwarded-proto", b"https") || starts("origin", b"https:")
}

/// It ends with the browser. `Lax` lets a link in a mail open a page.
fn cookie(portal: &Portal, value: &str, is_secure: bool) -> [(axum::http::HeaderName, String); 1] {
    let secure = if is_secure { "; Secure" } else { "" };
    [(SET_COOKIE, format!("{}={value}; Path=/; HttpOnly; SameSite=Lax{secure}", cookie_name(portal)))]
}

fn is_problem(response: &Response) -> bool {
    response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == "application/problem+json")
}

/// A person who followed a link gets a page, with the status and the headers that the API gave.
fn as_page(mut response: Response) -> Response {
    let trouble = match take_view::<Problem>(&mut response) {
        Some(problem) if problem.detail().contains("no such route") => PageError::not_found(),
        // With 401 it would lead to the sign-in page, and the reason would be lost.
        Some(problem) => PageError::refused(problem).with_status(response.status().max(StatusCode::FORBIDDEN)),
        None => return response,
    };
    let (mut parts, _) = response.into_parts();
    let (page, body) = trouble.into_response().into_parts();
    parts.headers.remove(CONTENT_LENGTH);
    parts.headers.extend(page.headers);
    parts.headers.insert(axum::http::header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(crate::POLICY));
    Response::from_parts(parts, body)
}
