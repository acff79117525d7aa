//! A data folder, servers on it, and clients of those.

mod cable;
mod client;
mod clocked;
mod disk;
mod hospital;
mod model;
mod ozonetel;
mod process;
mod receiver;
mod routes;
mod speech;
mod stores;
mod switchboard;

use std::time::{Duration, Instant};

pub(crate) use cable::{Cable, Wire};
pub(crate) use client::{Client, Reply};
pub(crate) use clocked::{Clock, ClockedNode};
pub(crate) use disk::Ballast;
pub(crate) use hospital::{Hospital, lead_file, monday, phone, registration, soon, token_in};
pub(crate) use model::{Model, Turn};
pub(crate) use ozonetel::{Fault, Ozonetel};
pub(crate) use process::{Folder, PASSWORD, Server, stderr_of, stdout_of};
pub(crate) use receiver::{Received, Receiver};
pub(crate) use routes::{shape_of, writing_routes};
pub(crate) use serde_json::{Value, json};
pub(crate) use speech::{Hearing, PITCH, Speech, spoken};
pub(crate) use switchboard::{Call, Handset, Mood, Switchboard};

/// Serves on a free port, and gives its address. Like a real service, it holds no small message back.
pub(crate) async fn serve_at_once(routes: axum::Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let listener = axum::serve::ListenerExt::tap_io(listener, |socket| socket.set_nodelay(true).unwrap_or_default());
    tokio::spawn(axum::serve(listener, routes).into_future());
    url
}

/// Waits for something that happens in the background. The limit only keeps a failure from hanging.
pub(crate) async fn eventually<T>(what: &str, mut look: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look().await {
            return found;
        }
        assert!(started.elapsed() < Duration::from_secs(180), "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// Asserts that `actual` has at least the members of `expected`.
#[track_caller]
pub(crate) fn assert_has(actual: &Value, expected: Value) {
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(actual.get(name), Some(value), "`{name}` of {actual:#}");
    }
}

/// One member of each item.
pub(crate) fn pluck(items: &[Value], name: &str) -> Vec<Value> {
    items.iter().map(|item| item[name].clone()).collect()
}

#[track_caller]
pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is no string"))
}

#[track_caller]
pub(crate) fn id_of(record: &Value) -> String {
    record["id"].as_str().unwrap_or_else(|| panic!("no id in {record}")).to_owned()
}

/// Asserts that a JSON file of the project holds `actual`. With `UPDATE_GOLDEN=1` it is rewritten.
#[track_caller]
pub(crate) fn assert_golden(file: &str, actual: &Value) {
    let path = in_project(file);
    let actual = format!("{actual:#}\n");
    if std::env::var_os("UPDATE_GOLDEN").is_some() {
        std::fs::write(&path, &actual).unwrap();
    }
    let expected = std::fs::read_to_string(&path).unwrap();
    let difference = (1..).zip(expected.lines().zip(actual.lines())).find(|(_, (expected, actual))| expected != actual);
    assert!(expected == actual, "{file} differs: {difference:?}. If that is meant, run with UPDATE_GOLDEN=1.");
}

pub(crate) fn in_project(file: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(file)
}

/// The time, as a query takes it.
pub(crate) fn instant() -> String {
    careline_eventlog::now().to_rfc3339_opts(chrono::SecondsFormat::Micros, true)
}
