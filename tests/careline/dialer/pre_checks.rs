//! Asking another system before a dial.

use std::sync::{Arc, Mutex};

use axum::http::{HeaderMap, StatusCode, Uri};
use tokio_util::sync::CancellationToken;

use super::*;

type Question = (Uri, HeaderMap, String);

/// The other system. The start of a path says how it answers.
pub(super) struct Oracle {
    url: String,
    asked: Arc<Mutex<Vec<Question>>>,
    released: CancellationToken,
}

impl Oracle {
    pub(super) async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let oracle = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            asked: Arc::default(),
            released: CancellationToken::new(),
        };
        let asked = oracle.asked.clone();
        let released = oracle.released.clone();
        let answer = move |uri: Uri, headers: HeaderMap, body: String| async move {
            asked.lock().unwrap().push((uri.clone(), headers.clone(), body));
            let due = match uri.path().split('/').nth(1).unwrap() {
                "held" => {
                    released.cancelled().await;
                    json!(true)
                }
                "yes" => json!(true),
                "no" => json!(false),
                "echo" => json!(headers["authorization"].to_str().unwrap()),
                "down" => return Err(StatusCode::SERVICE_UNAVAILABLE),
                _ => return Err(StatusCode::NOT_FOUND),
            };
            Ok(axum::Json(json!({"visit": {"due": due}})))
        };
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());
        oracle
    }

    pub(super) fn check(&self, name: &str, path: &str, request: Value) -> Value {
        json!({"type": "external_api", "name": name,
            "http_request": merged(json!({"url": format!("{}{path}", self.url), "timeout": 30, "max_retries": 1}), request),
            "response_config": {"response_field": "visit.due", "response_field_value": true}})
    }

    pub(super) async fn after(&self, count: usize) -> Vec<Question> {
        eventually("it is asked", async || Some(self.asked.lock().unwrap().clone()).filter(|all| all.len() >= count))
            .await
    }

    pub(super) fn release(&self) {
        self.released.cancel();
    }
}

fn results(lead: &Value) -> Vec<String> {
    let line = |it: &Value| format!("{} {}: {}", text(&it["name"]), text(&it["status"]), text(&it["reason"]));
    lead["metaData"]["pre_check_results"].as_array().unwrap().iter().map(line).collect()
}

#[tokio::test]
async fn checks_run_in_order_and_stop_at_the_first_skip() {
    let rig = Rig::start().await;
    let oracle = Oracle::start().await;
    let checks = [
        oracle.check("due", "/yes", json!({})),
        merged(oracle.check("off", "/no/off", json!({})), json!({"enabled": false})),
        oracle.check("flaky", "/down", json!({"max_retries": 2})),
        oracle.check("missing", "/gone", json!({"max_retries": 5})),
        oracle.check("unpaid", "/no", json!({})),
        oracle.check("never", "/yes/never", json!({})),
    ];
    rig.template("visit", json!({"pre_checks": checks})).await;
    let done = rig.finished(&rig.queue("visit", 1).await).await;
    assert_has(&done, json!({"outcome": "PRECHECK_FAILED", "attempt_count": 0}));
    let expected = [
        "due passed: visit.due is true",
        "off disabled: it is not enabled",
        "flaky error: it answered 503",
        "missing error: it answered 404",
        "unpaid failed: visit.due is false, not true",
    ];
    assert_eq!(results(&done), expected);
    assert_eq!(
        Vec::from_iter(oracle.after(0).await.iter().map(|it| it.0.path())),
        ["/yes", "/down", "/down", "/gone", "/no"]
    );
    assert_eq!(rig.board.calls().len(), 0);
}

#[tokio::test]
async fn a_check_that_times_out_goes_by_its_default() {
    let rig = Rig::start().await;
    let oracle = Oracle::start().await;
    let check = oracle.check("slow", "/held", json!({"timeout": 1}));
    rig.template("skip", json!({"pre_checks": [merged(check.clone(), json!({"default_on_failure": "skip"}))]})).await;
    rig.template("proceed", json!({"pre_checks": [check]})).await;
    let skipped = rig.queue("skip", 1).await;
    let _ = rig.queue("proceed", 2).await;
    assert_eq!(results(&rig.finished(&skipped).await), ["slow error: it did not answer within 1 seconds"]);
    assert_eq!(rig.board.call(1).await.to(), phone(2));
}

#[tokio::test]
async fn each_value_is_escaped_for_its_place_and_no_payload_stands_in_for_a_secret() {
    let rig = Rig::start().await;
    let oracle = Oracle::start().await;
    let credential = json!({"name": "HIS", "origin": oracle.url, "value": {"token": "made-up-his-token"}});
    let request = json!({"method": "POST", "headers": {"X-Name": "{name}"}, "query_params": {"who": "{name}"},
        "body": {"names": ["{name}"], "fixed": 1}, "auth": {"type": "bearer", "token": "{token}"}});
    let more = json!({"credential_id": rig.create("/api/dialer/credentials", credential).await});
    rig.template("visit", json!({"pre_checks": [merged(oracle.check("echo", "/echo/{name}", request), more)]})).await;

    let name = "a/../b?c=d&e#\"\r\nX-Evil: {token}";
    let payload = json!({"customer_mobile_number": phone(1), "name": name, "token": "the caller's"});
    let done = rig.finished(&rig.queue_with("visit", 1, json!({"payload": payload})).await).await;
    let (uri, headers, body) = &oracle.after(1).await[0];
    assert_eq!(uri.path(), "/echo/a%2F..%2Fb%3Fc%3Dd%26e%23%22%0D%0AX-Evil%3A%20%7Btoken%7D");
    assert_eq!(
        Vec::from_iter(url::form_urlencoded::parse(uri.query().unwrap().as_bytes())),
        [("who".into(), name.into())]
    );
    assert_eq!(
        (headers["x-name"].to_str().unwrap(), headers.get("x-evil")),
        ("a/../b?c=d&e#\"%0D%0AX-Evil: {token}", None)
    );
    assert_eq!(headers["authorization"], "Bearer made-up-his-token");
    assert_eq!(body.parse::<Value>().unwrap(), json!({"names": [name], "fixed": 1}));
    assert_eq!(results(&done), [r#"echo failed: visit.due is "Bearer ********", not true"#]);
    assert_eq!(rig.folder.files_holding("data", &["made-up-his-token"]), [] as [std::path::PathBuf; 0]);
}

#[tokio::test]
async fn a_secret_is_never_shown_and_never_follows_a_new_origin() {
    let rig = Rig::start().await;
    let oracle = Oracle::start().await;
    let other = Oracle::start().await;
    let credential = json!({"name": "HIS", "origin": oracle.url, "value": {"token": "made-up-his-token"}});
    let shown = rig.post("/api/dialer/credentials", credential.clone()).await.ok(201);
    assert!(shown["names"] == json!(["token"]) && !shown.to_string().contains("made-up-his-token"));
    let uses = json!({"credential_id": shown["id"]});
    let at = format!("/api/dialer/credentials/{}", id_of(&shown));
    let elsewhere =
        template("visit", json!({"pre_checks": [merged(other.check("c", "/yes/{token}", json!({})), uses.clone())]}));
    rig.post("/api/dialer/templates", elsewhere).await.invalid("pre_checks[0].http_request.url");

    let auth = json!({"auth": {"type": "basic", "username": "care", "password": "written out"},
        "headers": {"X-Api-Key": "in a header", "Accept-Language": "en"}, "query_params": {"access_token": "in-a-query"}});
    let path = format!(
        "/api/dialer/templates/{}",
        rig.template("visit", json!({"pre_checks": [merged(oracle.check("c", "/yes", auth), uses)]})).await
    );
    rig.delete(&at).await.refused(409, "CREDENTIAL_IN_USE");
    rig.put(&at, merged(credential, json!({"origin": other.url}))).await.refused(409, "CREDENTIAL_IN_USE");
    let mut read = rig.read(&path).await;
    assert_eq!(read["pre_checks"][0]["http_request"]["auth"]["password"], "********");
    assert_eq!(
        read["pre_checks"][0]["http_request"]["headers"],
        json!({"X-Api-Key": "********", "Accept-Language": "en"})
    );
    assert_eq!(
        rig.folder.files_holding("data", &["written out", "in a header", "in-a-query"]),
        [] as [std::path::PathBuf; 0]
    );
    read["pre_checks"][0]["credential_id"] = Value::Null;
    let mut read = rig.put(&path, read).await.ok(200);
    rig.queue("visit", 1).await;
    let (uri, headers, _) = &oracle.after(1).await[0];
    assert_eq!([&headers["authorization"], &headers["x-api-key"]], ["Basic Y2FyZTp3cml0dGVuIG91dA==", "in a header"]);
    assert_eq!(uri.query(), Some("access_token=in-a-query"));
    read["pre_checks"][0]["http_request"]["url"] = json!(other.url);
    rig.put(&path, read).await.invalid("pre_checks[0].http_request.auth");
    rig.delete(&at).await.ok(204);
}
