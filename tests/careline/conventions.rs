//! What holds on every route.

use crate::support::*;

#[tokio::test]
async fn a_bad_body_is_told_apart_from_a_bad_value() {
    let care = Hospital::start().await;
    let send = async |body: Vec<u8>| care.send("POST", "/api/campaigns", body).await;
    for unreadable in [&br#"{"name": 1, "#[..], b"name=x", b"{} {}", b"{\"name\": \"\xff\"}"] {
        send(unreadable.to_vec()).await.refused(400, "UNREADABLE");
    }
    for (body, field) in [
        ("", "name"),
        (r#"["Camp", "MANUAL"]"#, "body"),
        (r#"{"name": "Camp"}"#, "platform"),
        (r#"{"name": 7, "platform": "MANUAL"}"#, "name"),
        (r#"{"name": "a\u0000b", "platform": "MANUAL"}"#, "name"),
        (r#"{"name": "Camp", "platform": "TIKTOK"}"#, "platform"),
        (r#"{"name": "Camp", "name": "Other", "platform": "MANUAL"}"#, "name"),
        (r#"{"name": "Camp", "platform": "MANUAL", "tenantId": "x"}"#, "tenantId"),
    ] {
        send(body.into()).await.invalid(field);
    }
    send(vec![b' '; 1024 * 1024 + 1]).await.refused(413, "TOO_LARGE");
    let deep = format!("{}1{}", r#"{"a":"#.repeat(50_000), "}".repeat(50_000));
    assert!(matches!(care.send("PUT", "/api/config/theme", deep).await.status, 400 | 422));
    send("\u{feff}{\"name\": \"Saved by Notepad\", \"platform\": \"MANUAL\"}".into()).await.ok(201);
}

#[tokio::test]
async fn unknown_routes_methods_and_ids_are_problems_too() {
    let care = Hospital::start().await;
    care.get("/api/nothing").await.refused(404, "NOT_FOUND");
    care.get("/api/leads/not-an-id").await.refused(404, "NOT_FOUND");
    care.get("/api/calls/%ff").await.refused(404, "NOT_FOUND");
    let wrong_method = care.send("DELETE", "/api/leads", "").await;
    assert!(wrong_method.header("allow").contains("POST"));
    wrong_method.refused(405, "METHOD_NOT_ALLOWED");
}

#[tokio::test]
async fn pages_neither_skip_nor_repeat_while_records_arrive() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    care.import(&campaign, lead_file(0..150)).await.ok(201);
    let whole = care.read("/api/leads?limit=1000").await;
    let first = care.read("/api/leads").await;
    care.import(&campaign, lead_file(150..160)).await.ok(201);
    let second = care.read(&format!("/api/leads?limit=50&after={}", first["next"].as_str().unwrap())).await;

    let seen = [&first, &second].map(|page| pluck(page["items"].as_array().unwrap(), "phone")).concat();
    assert_eq!((seen.len(), seen), (150, pluck(whole["items"].as_array().unwrap(), "phone")));
    assert!(second["next"].is_null());
    for (query, field) in [
        ("limit=0", "limit"),
        ("limit=1001", "limit"),
        ("limit=many", "limit"),
        ("after=x", "after"),
        ("status=new", "status"),
    ] {
        care.get(&format!("/api/leads?{query}")).await.invalid(field);
    }
}

#[tokio::test]
async fn the_openapi_document_is_the_one_in_the_docs_and_its_page_stands_alone() {
    let folder = Folder::new();
    let server = folder.serve().await;
    let api = server.client().get("/openapi.json").await;
    let page = server.client().get("/docs").await;
    assert!(api.json["openapi"].as_str().unwrap().starts_with("3.1"));
    for reference in api.text.split("\"#").skip(1).filter(|rest| rest.starts_with("/components")) {
        let pointer = reference.split('"').next().unwrap();
        assert!(api.json.pointer(pointer).is_some(), "{pointer} is not defined");
    }
    assert_golden("docs/openapi.json", &api.json);

    assert!(api.json["paths"].as_object().unwrap().keys().all(|path| page.text.contains(path)));
    assert!(!page.text.contains("<script") && !page.text.contains("=\"http") && !page.text.contains("url("));
}

#[tokio::test]
async fn metrics_need_their_token_and_name_routes_not_addresses() {
    let care = Hospital::start().await;
    let server = care.folder.serve_with(&["--metrics-token", "for the monitor"]).await;
    care.via(&server).is_blacklisted("9876500001").await;
    server.client().with("authorization", "Bearer a guess").get("/metrics").await.refused(401, "UNAUTHENTICATED");

    let metrics = server.client().with("authorization", "Bearer for the monitor").get("/metrics").await.text;
    assert!(
        metrics.contains("careline_projection_lag 0\n") && metrics.contains("careline_projections_stopped 0\n"),
        "{metrics}"
    );
    assert!(
        metrics.contains(
            r#"careline_http_requests_total{method="GET",route="/api/blacklist/check/{phone}",status="200"} 1"#
        )
    );
}

#[tokio::test]
async fn a_wrong_value_is_explained_without_rusts_types() {
    let care = Hospital::start().await;
    let path = format!("/api/doctors/{}", care.doctor().await);
    for (edit, expected) in [
        (json!({"slotMinutes": 12.5}), "slotMinutes: it must be a whole number"),
        (json!({"clinicId": "me"}), "clinicId: it is not an id."),
        (json!({"hours": [{"day": "mon"}]}), "hours[0].day: it must be one of `MON`"),
        (json!({"hours": 1}), "hours: it must be a list."),
        (json!({"name": 1}), "name: it must be a string."),
        (json!({"age": 1}), "age: there is no such field here; try one of `name`"),
    ] {
        let problem = care.patch(&path, edit).await.refused(422, "INVALID");
        assert!(problem["detail"].as_str().unwrap().starts_with(expected), "{problem}");
    }
    assert!(care.post("/api/leads", json!({"phone": phone(1), "email": " "})).await.ok(201)["email"].is_null());
}

#[test]
fn no_choice_is_published_under_its_name_in_rust() {
    let api: Value = std::fs::read_to_string(in_project("docs/openapi.json")).unwrap().parse().unwrap();
    let is_mixed = |choice: &str| choice.starts_with(char::is_uppercase) && choice.contains(char::is_lowercase);
    for (name, schema) in api["components"]["schemas"].as_object().unwrap() {
        assert!(!schema["enum"].as_array().into_iter().flatten().filter_map(Value::as_str).any(is_mixed), "{name}");
    }
}
