//! Templates and their versions.

use super::*;

#[tokio::test]
async fn a_template_keeps_every_version_and_refuses_a_stale_edit() {
    let rig = Rig::start().await;
    let path = format!("/api/dialer/templates/{}", rig.template("visit", json!({})).await);
    let first = rig.read(&path).await;
    assert_has(
        &first,
        json!({"version": 1, "max_attempts": 3, "retry_delay_sec": 1_800, "channel_limit": 5, "daily_cap": 3}),
    );
    let receipt = rig.put(&path, first.clone()).await.ok(200);
    assert_has(&receipt, first.clone());
    rig.put(&path, merged(receipt, json!({"max_attempts": 1}))).await.ok(200);
    let second = rig.read(&path).await;
    rig.put(&path, first.clone()).await.refused(412, "TEMPLATE_CHANGED");
    rig.post("/api/dialer/templates", template("visit", json!({}))).await.refused(409, "TEMPLATE_NAME_TAKEN");
    assert_eq!(rig.all(&format!("{path}/versions")).await, [second, first]);
    assert_eq!(rig.all(&format!("{path}/history")).await.len(), 2);
}

#[tokio::test]
async fn a_template_that_cannot_work_is_refused_by_field() {
    let rig = Rig::start().await;
    let check = |request: Value| {
        let request = merged(json!({"url": "http://127.0.0.1:9/"}), request);
        json!({"pre_checks": [{"name": "c", "http_request": request, "response_config": {"response_field": "a", "response_field_value": 1}}]})
    };
    for (more, field) in [
        (json!({"provider": "OZONETEL"}), "provider"),
        (json!({"max_attempts": 0}), "max_attempts"),
        (json!({"channel_limit": 0}), "channel_limit"),
        (json!({"from_number": "123"}), "from_number"),
        (json!({"calling_hours": {"start": "25:00"}}), "calling_hours.start"),
        (json!({"calling_hours": {"days": []}}), "calling_hours.days"),
        (json!({"action": {}}), "action.message"),
        (json!({"action": {"message": "Hi {first name}"}}), "action.message"),
        (json!({"action": {"type": "connect"}}), "action.agent_number"),
        (json!({"action": {"message": "Hi", "keys": {"#": {"outcome": "X"}}}}), "action.keys"),
        (json!({"action": {"message": "Hi", "keys": {"1": {"outcome": "BUSY"}}}}), "action.keys.1.outcome"),
        (json!({"payload_schema": {"nmae": "string"}}), "action.message"),
        (json!({"payload_schema": {"name": "text"}}), "payload_schema.name"),
        (check(json!({"timeout": 31})), "pre_checks[0].http_request.timeout"),
        (check(json!({"max_retries": 0})), "pre_checks[0].http_request.max_retries"),
        (check(json!({"url": "http://127.0.0.2/"})), "pre_checks[0].http_request.url"),
        (check(json!({"headers": {"Host": "x"}})), "pre_checks[0].http_request.headers"),
    ] {
        rig.post("/api/dialer/templates", template("visit", more)).await.invalid(field);
    }
}

#[tokio::test]
async fn a_waiting_call_says_the_latest_version_that_its_payload_fits_and_ends_with_its_template() {
    let rig = Rig::start().await;
    let version = |message| template("visit", json!({"first_delay_sec": 600, "action": {"message": message}}));
    let path = format!("/api/dialer/templates/{}", rig.create("/api/dialer/templates", version("One, {name}.")).await);
    let id = rig.queue("visit", 1).await;
    rig.put(&path, version("Two, {name}.")).await.ok(200);
    rig.put(&path, version("Three, {ward}.")).await.ok(200);
    rig.clock.pass(601);
    let call = rig.board.call(1).await;
    assert!(call.answer().await.text.contains("<Say>Two, Meera.</Say><Hangup/>"));
    call.end("completed").await;
    assert_eq!(rig.dial(&id).await["outcome"], "DELIVERED");

    let waiting = rig.queue_with("visit", 2, json!({"payload": {"customer_mobile_number": phone(2), "ward": 4}})).await;
    rig.delete(&path).await.ok(204);
    assert_eq!(rig.finished(&waiting).await["outcome"], "ABORT");
    rig.get(&path).await.refused(404, "NOT_FOUND");
}

#[tokio::test]
async fn a_key_that_is_there_twice_and_a_misspelt_placeholder_are_refused() {
    let rig = Rig::start().await;
    let twice = template("twice", json!({})).to_string().replace(r#""2":"#, r#""1":"#);
    rig.send("POST", "/api/dialer/templates", twice).await.invalid("action.keys.1");
    let saying = async |message: &str, strict: bool| {
        rig.post("/api/dialer/templates", template("any", json!({"action": {"message": message}, "strict": strict})))
            .await
    };
    saying("Hello {frist_name}.", false).await.invalid("action.message");
    saying("Order {order}.", true).await.invalid("action.message");
    saying("Order {order}.", false).await.ok(201);
}
