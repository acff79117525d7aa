//! A stand-in for a service that takes JSON and answers as the test says: a scheme's gateway, or LINE's Messaging API.

use std::sync::{Arc, Mutex};

use axum::http::{HeaderMap, StatusCode, Uri};

use crate::support::*;

#[derive(Clone)]
pub(super) struct Request {
    pub(super) path: String,
    pub(super) headers: HeaderMap,
    pub(super) body: Value,
}

pub(super) struct Service {
    pub(super) url: String,
    answer: Arc<Mutex<(u16, Value)>>,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Service {
    /// It refuses whoever does not bear the token.
    pub(super) async fn start(token: &'static str) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let answer = Arc::new(Mutex::new((200, json!({}))));
        let requests = Arc::new(Mutex::new(Vec::new()));
        let url = format!("http://{}", listener.local_addr().unwrap());
        let service = Self { url, answer: answer.clone(), requests: requests.clone() };
        let serve = move |uri: Uri, headers: HeaderMap, body: String| async move {
            let is_known = headers.get("authorization").is_some_and(|it| *it == format!("Bearer {token}"));
            let (status, reply) = if is_known { answer.lock().unwrap().clone() } else { (401, json!({})) };
            requests.lock().unwrap().push(Request {
                path: uri.to_string(),
                headers,
                body: body.parse().unwrap_or_default(),
            });
            (StatusCode::from_u16(status).unwrap(), axum::Json(reply))
        };
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(serve)).into_future());
        service
    }

    pub(super) fn answer(&self, status: u16, body: Value) {
        *self.answer.lock().unwrap() = (status, body);
    }

    pub(super) fn count(&self) -> usize {
        self.requests.lock().unwrap().len()
    }

    /// Waits for the request of this number, counting from 1.
    pub(super) async fn request(&self, number: usize) -> Request {
        eventually("the service is asked", async || self.requests.lock().unwrap().get(number - 1).cloned()).await
    }
}
