//! API keys and OAuth clients.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::support::*;

async fn new_client(care: &Client, scopes: Value) -> (Value, String) {
    let client = care.post("/api/oauth-clients", json!({"name": "CRM", "scopes": scopes})).await.ok(201);
    let form = format!("client_id={}&client_secret={}", text(&client["clientId"]), text(&client["clientSecret"]));
    (client, form + "&grant_type=client_credentials")
}

#[tokio::test]
async fn a_key_reads_its_own_hospital_with_personal_fields_only_by_scope() {
    let care = Hospital::start().await;
    care.lead("Asha", &phone(1)).await;
    care.neighbour("other").await.lead("Stranger", &phone(2)).await;
    let (_, plain) = care.api_key(false).await;
    let (full_id, full) = care.api_key(true).await;

    let bare = plain.feed("").await;
    let whole = full.feed("").await;
    assert_eq!(pluck(&bare, "id"), pluck(&whole, "id"));
    assert_eq!(pluck(&bare, "type"), ["HospitalOnboarded", "ThemeCreated", "MemberAdded", "LeadCreated"]);
    assert_eq!((&bare[3]["data"]["lead"]["details"], &bare[2]["data"]["identity"]), (&Value::Null, &Value::Null));
    assert_eq!(whole[3]["data"]["lead"]["details"]["firstName"], "Asha");
    let exports = care.all("/api/audit/events?type=DataExported").await;
    assert_eq!(exports.len(), 1);
    assert_has(&exports[0]["actor"], json!({"kind": "INTEGRATION", "id": full_id, "name": "CRM"}));

    for scopes in [json!([]), json!(["events:write"])] {
        care.post("/api/api-keys", json!({"name": "N", "scopes": scopes})).await.refused(422, "INVALID");
    }
    let other = care.post("/api/api-keys", json!({"name": "N", "scopes": ["personal-data:read"]})).await.ok(201);
    care.bearing(&other["key"]).get("/api/events").await.refused(403, "FORBIDDEN");
    let altered = format!("{}x", text(&other["key"]));
    care.bearing(&altered.into()).get("/api/events").await.refused(401, "UNAUTHENTICATED");
}

#[tokio::test]
async fn no_secret_is_shown_twice_or_stored_in_the_clear() {
    let care = Hospital::reaching_loopback().await;
    let receiver = Receiver::start().await;
    let key = care.keyed("k1").post("/api/api-keys", json!({"name": "N", "scopes": ["events:read"]})).await.ok(201);
    let (client, _) = new_client(&care, json!(["events:read"])).await;
    let webhook = care.keyed("k2").post("/api/webhooks", json!({"url": receiver.url})).await.ok(201);
    let hook = format!("/api/webhooks/{}", id_of(&webhook));
    let rotated = care.keyed("k3").post(&format!("{hook}/rotate-secret"), json!({})).await.ok(200);
    let secrets = [&key["key"], &client["clientSecret"], &webhook["secret"], &rotated["secret"]].map(text);

    let pages = [
        "/api/api-keys",
        "/api/oauth-clients",
        "/api/webhooks",
        "/api/events",
        "/api/audit/events",
        "/api/audit/export",
    ];
    for path in pages.into_iter().chain([&format!("{hook}/history") as &str]) {
        let shown = care.get(path).await.text;
        assert!(!secrets.iter().chain(&["argon2"]).any(|secret| shown.contains(secret)), "{path}: {shown}");
    }
    assert_eq!(care.folder.files_holding("", &secrets).len(), 0);
}

#[tokio::test]
async fn a_client_trades_its_secret_for_a_token_that_ends_with_it() {
    let care = Hospital::start().await;
    care.lead("Asha", &phone(1)).await;
    let (client, form) = new_client(&care, json!(["events:read", "personal-data:read"])).await;
    let anyone = care.server.client();
    let full = anyone.send("POST", "/oauth/token", form.clone()).await.ok(200);
    assert_has(&full, json!({"token_type": "Bearer", "expires_in": 3600, "scope": "events:read personal-data:read"}));
    let basic = BASE64_STANDARD.encode(format!("{}:{}", text(&client["clientId"]), text(&client["clientSecret"])));
    let by_header = anyone.with("authorization", &format!("Basic {basic}"));
    let narrow =
        by_header.send("POST", "/oauth/token", "grant_type=client_credentials&scope=events%3Aread").await.ok(200);

    let sees_name = async |token: &Value| json!(anyone.bearing(token).feed("").await).to_string().contains("Asha");
    assert!(sees_name(&full["access_token"]).await && !sees_name(&narrow["access_token"]).await);
    let widened = text(&narrow["access_token"]).replace("_100000000_", "_110000000_");
    anyone.bearing(&widened.into()).get("/api/events").await.refused(401, "UNAUTHENTICATED");

    care.send("DELETE", &format!("/api/oauth-clients/{}", id_of(&client)), "").await.ok(204);
    anyone.bearing(&full["access_token"]).get("/api/events").await.refused(401, "UNAUTHENTICATED");
    assert_eq!(anyone.send("POST", "/oauth/token", form).await.ok(401)["error"], "invalid_client");
    let recorded = care.all(&format!("/api/audit/events?record={}", id_of(&client))).await;
    let mut recorded = pluck(&recorded, "type");
    recorded.sort_by_key(ToString::to_string);
    assert_eq!(recorded, ["CredentialIssued", "CredentialRevoked", "TokenIssued", "TokenIssued", "TokenRefused"]);
}

#[tokio::test]
async fn the_token_endpoint_refuses_in_oauths_own_words() {
    let care = Hospital::start().await;
    let (_, form) = new_client(&care, json!(["events:read"])).await;
    for (body, status, error) in [
        (form.replace("careline_secret_", "careline_secret_0"), 401, "invalid_client"),
        ("grant_type=client_credentials".into(), 401, "invalid_client"),
        (form.replace("client_credentials", "password"), 400, "unsupported_grant_type"),
        (format!("{form}&scope=personal-data:read"), 400, "invalid_scope"),
        (format!("{form}&scope=everything"), 400, "invalid_scope"),
        ("{}".into(), 400, "invalid_request"),
        (form.replace("client_credentials", ""), 400, "invalid_request"),
    ] {
        assert_eq!(care.server.client().send("POST", "/oauth/token", body).await.ok(status)["error"], error);
    }
}
