//! Asking a pre-check's question.

use std::time::Duration;

use careline_domain::dialer::pre_checks::{CheckAuth, CheckMethod, CheckRequest};
use careline_macros::boxed;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderName, HeaderValue, Method};
use serde_json::Value;

use super::basic;
use crate::outbound::{Outbound, OutboundError};

struct Miss {
    why: String,
    is_passing: bool,
}

#[boxed]
impl Outbound {
    /// The JSON that it answers, or why there is none. Only what may pass is tried again.
    pub async fn pre_check(&self, request: &CheckRequest) -> Result<Value, String> {
        let mut tries = 1;
        loop {
            match self.ask_once(request).await {
                Err(miss) if miss.is_passing && tries < request.max_retries => {
                    tokio::time::sleep(Duration::from_secs(1 << (tries - 1))).await;
                    tries += 1;
                }
                outcome => return outcome.map_err(|miss| miss.why),
            }
        }
    }

    async fn ask_once(&self, request: &CheckRequest) -> Result<Value, Miss> {
        let lasting = |why: &str| Miss { why: why.into(), is_passing: false };
        let message = message_of(request).map_err(|_| lasting("its address or a header is malformed"))?;
        let response =
            self.fetch_within(message, Duration::from_secs(request.timeout.into())).await.map_err(|error| {
                use OutboundError as E;
                Miss {
                    why: error.to_string(),
                    is_passing: !matches!(error, E::NotPublic(_) | E::NotEncrypted | E::TooLarge(_)),
                }
            })?;
        match response.status().as_u16() {
            200..300 => serde_json::from_slice(response.body()).map_err(|_| lasting("its answer is not JSON")),
            status => {
                Err(Miss { why: format!("it answered {status}"), is_passing: matches!(status, 408 | 429 | 500..) })
            }
        }
    }
}

fn message_of(request: &CheckRequest) -> http::Result<http::Request<Vec<u8>>> {
    let method = match request.method {
        CheckMethod::Get => Method::GET,
        CheckMethod::Post => Method::POST,
        CheckMethod::Put => Method::PUT,
        CheckMethod::Patch => Method::PATCH,
        CheckMethod::Delete => Method::DELETE,
    };
    let body = request.body.as_ref().map(|body| body.to_string().into_bytes());
    let usual = [Some(ACCEPT), body.as_ref().map(|_| CONTENT_TYPE)].into_iter().flatten();
    let message = usual.fold(http::Request::builder(), |it, name| it.header(name, "application/json"));
    let mut message = message.method(method).uri(&request.url).body(body.unwrap_or_default())?;
    let login = match &request.auth {
        None | Some(CheckAuth::None {}) => None,
        Some(CheckAuth::Bearer { token }) => Some((AUTHORIZATION.to_string(), format!("Bearer {token}"))),
        Some(CheckAuth::Basic { username, password }) => Some((AUTHORIZATION.to_string(), basic(username, password))),
        Some(CheckAuth::ApiKey { api_key_name, api_key_value }) => Some((api_key_name.clone(), api_key_value.clone())),
    };
    for (name, value) in request.headers.clone().into_iter().chain(login) {
        message.headers_mut().insert(HeaderName::try_from(name)?, HeaderValue::try_from(value)?);
    }
    Ok(message)
}
