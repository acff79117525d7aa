//! Asking the API, as the browser's user and from the browser's address.

use std::any::type_name;
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use axum::Router;
use axum::body::Body;
use axum::extract::{ConnectInfo, Request};
use axum::http::header::{AUTHORIZATION, ETAG};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method};
use axum::response::Response;
use careline_api::take_view;
use careline_macros::boxed;
use serde_json::json;
use tower::ServiceExt;

use crate::error::{PageError, Result};

/// What says who the client is, and how large its file.
const PASSED_ON: [&str; 3] = ["host", "x-forwarded-for", "content-length"];

#[derive(Clone)]
pub(crate) struct Api {
    routes: Router,
    headers: HeaderMap,
    peer: Option<ConnectInfo<SocketAddr>>,
    /// The `ETag` of each record that has been read, by its address.
    versions: Arc<Mutex<BTreeMap<String, String>>>,
}

#[boxed]
impl Api {
    pub(crate) fn new(routes: &Router, browser: &Parts, token: Option<&str>) -> Self {
        let passed = browser.headers.iter().filter(|(name, _)| PASSED_ON.contains(&name.as_str()));
        let mut headers = HeaderMap::from_iter(passed.map(|(name, value)| (name.clone(), value.clone())));
        headers.extend(token.and_then(|token| Some((AUTHORIZATION, format!("Bearer {token}").parse().ok()?))));
        Self { routes: routes.clone(), headers, peer: browser.extensions.get().copied(), versions: Arc::default() }
    }

    /// As JSON, for the page's forms.
    pub(crate) fn versions(&self) -> String {
        json!(*self.versions.lock().unwrap_or_else(PoisonError::into_inner)).to_string()
    }

    pub(crate) async fn get<T: View>(&self, path: &str) -> Result<T> {
        self.send(Method::GET, path, Body::empty()).await.and_then(view_in)
    }

    /// For the few routes that take a body and change nothing.
    pub(crate) async fn post<T: View>(&self, path: &str, body: Body) -> Result<T> {
        self.send(Method::POST, path, body).await.and_then(view_in)
    }

    async fn send(&self, method: Method, path: &str, body: Body) -> Result<Response> {
        let mut request = Request::builder().method(method).uri(path).body(body).map_err(|_| PageError::not_found())?;
        *request.headers_mut() = self.headers.clone();
        self.peer.map(|peer| request.extensions_mut().insert(peer));
        let response = call(&self.routes, request).await;
        if let Some(tag) = response.headers().get(ETAG).and_then(|tag| tag.to_str().ok()) {
            self.versions.lock().unwrap_or_else(PoisonError::into_inner).insert(path.into(), tag.into());
        }
        if response.status().is_success() { Ok(response) } else { Err(PageError::refused(view_in(response)?)) }
    }
}

/// What a route replies with.
pub(crate) trait View: Send + Sync + 'static {}

impl<T: Send + Sync + 'static> View for T {}

/// The compiler cannot know which type an address replies with, so a page that names the wrong one fails here.
fn view_in<T: View>(mut response: Response) -> Result<T> {
    take_view(&mut response).ok_or_else(|| PageError::fault(format_args!("the API's reply is no {}", type_name::<T>())))
}

pub(crate) async fn call(routes: &Router, request: Request) -> Response {
    let Ok(response) = routes.clone().oneshot(request).await;
    response
}
