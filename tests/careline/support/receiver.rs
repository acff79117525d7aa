//! A webhook's endpoint, which answers as a test tells it to.

use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, Mutex};

use axum::http::{HeaderMap, StatusCode};

use super::{Value, eventually};

pub(crate) struct Receiver {
    pub(crate) url: String,
    status: Arc<AtomicU16>,
    requests: Arc<Mutex<Vec<Received>>>,
}

#[derive(Clone)]
pub(crate) struct Received {
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
    pub(crate) event: Value,
    /// What it was answered.
    pub(crate) status: u16,
}

impl Receiver {
    /// As a status, it means never to answer.
    pub(crate) const SILENCE: u16 = 0;

    pub(crate) async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        let status = Arc::new(AtomicU16::new(204));
        let requests = Arc::new(Mutex::new(Vec::new()));
        let receiver = Self { url, status: status.clone(), requests: requests.clone() };
        let answer = move |headers: HeaderMap, body: String| async move {
            let status = status.load(Ordering::SeqCst);
            requests.lock().unwrap().push(Received { headers, event: body.parse().unwrap(), body, status });
            let Ok(status) = StatusCode::from_u16(status) else { return std::future::pending().await };
            (status, [("location", "/elsewhere")])
        };
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());
        receiver
    }

    pub(crate) fn answer(&self, status: u16) {
        self.status.store(status, Ordering::SeqCst);
    }

    pub(crate) fn requests(&self) -> Vec<Received> {
        self.requests.lock().unwrap().clone()
    }

    /// Waits until there have been this many requests.
    pub(crate) async fn after(&self, count: usize) -> Vec<Received> {
        eventually("the webhook is called", async || Some(self.requests()).filter(|all| all.len() >= count)).await
    }

    /// Waits until it has accepted this many different events, and gives their ids in the order of first arrival.
    pub(crate) async fn accepted(&self, count: usize) -> Vec<Value> {
        let look = async || {
            let mut seen = std::collections::HashSet::new();
            let accepted = self.requests().into_iter().filter(|it| it.status == 204).map(|it| it.event["id"].clone());
            Some(Vec::from_iter(accepted.filter(|id| seen.insert(id.to_string())))).filter(|ids| ids.len() >= count)
        };
        eventually("the events are delivered", look).await
    }
}
