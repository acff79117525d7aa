use futures::future::join_all;

use crate::support::*;

const THEME: &str = "/api/config/theme";

async fn put(client: &Client, edit: Value) -> Reply {
    client.send("PUT", THEME, edit.to_string()).await
}

#[tokio::test]
async fn anyone_gets_the_theme_of_the_hospital_that_is_meant() {
    let care = Hospital::start().await;
    let public = care.server.client();
    let name = async |client: &Client, query: &str| {
        client.read(&format!("{THEME}{query}")).await["brand"]["hospitalName"].clone()
    };
    assert_eq!(name(&public, "").await, "The care hospital");

    let other = care.neighbour("other").await;
    assert!(public.get(THEME).await.refused(404, "NOT_FOUND")["detail"].as_str().unwrap().contains("?tenant="));
    public.get(&format!("{THEME}?tenant=nowhere")).await.refused(404, "NOT_FOUND");
    assert_eq!(name(&public, "?tenant=other").await, "The other hospital");
    assert_eq!(name(&public.with("host", "Other.careline.example:8443"), "").await, "The other hospital");
    assert_eq!(name(&other, "").await, "The other hospital");
    assert_eq!(
        name(&public.with("authorization", "Bearer expired").with("host", "care.localhost"), "").await,
        "The care hospital"
    );
}

#[tokio::test]
async fn an_edit_merges_and_the_etag_guards_both_reads_and_writes() {
    let care = Hospital::start().await;
    let first = care.get(THEME).await;
    let etag = first.header("etag").to_owned();
    let steps = |palette: &Value| Vec::from_iter(palette.as_object().unwrap().keys().cloned());
    let described = steps(&care.read("/openapi.json").await["components"]["schemas"]["Palette"]["properties"]);
    assert_eq!((described.len(), described), (12, steps(&first.json["colors"]["brand"])));
    assert_eq!(care.with("if-none-match", &etag).get(THEME).await.status, 304);

    let edit = json!({"colors": {"brand": {"500": "rgb(1 2 3)"}}, "sidebar": {"subtitle": "{role} desk"}, "ai": {"quickActions": []}});
    let mut expected = first.json;
    expected["colors"]["brand"]["500"] = json!("rgb(1 2 3)");
    expected["sidebar"]["subtitle"] = json!("{role} desk");
    expected["ai"]["quickActions"] = json!([]);
    expected["version"] = json!(2);
    assert_eq!(put(&care.with("if-match", &etag), edit).await.ok(200), expected);

    assert_eq!(care.with("if-none-match", &etag).read(THEME).await, expected);
    for stale in [etag.as_str(), "nonsense"] {
        put(&care.with("if-match", stale), json!({"brand": {"name": "Late"}})).await.refused(412, "VERSION_MISMATCH");
    }
    assert_eq!(put(&care.with("if-match", "\"2\""), expected.clone()).await.ok(200), expected);
}

#[tokio::test]
async fn a_reset_and_a_restore_are_versions_of_their_own() {
    let care = Hospital::start().await;
    let green = put(&care, json!({"colors": {"brand": "#0e7c66"}})).await.ok(200);
    assert_eq!(green["colors"]["brand"], care.read(&format!("{THEME}/palette?color=%230e7c66")).await);

    let reset = care.post(&format!("{THEME}/reset"), json!({})).await.ok(200);
    assert_eq!(reset["colors"], care.read(&format!("{THEME}/versions/1")).await["colors"]);
    assert_has(
        &care.post(&format!("{THEME}/versions/2/restore"), json!({})).await.ok(200),
        json!({"version": 4, "colors": green["colors"]}),
    );
    assert_eq!(
        pluck(&care.all(&format!("{THEME}/versions")).await, "change"),
        ["RESTORED", "RESET", "EDITED", "CREATED"]
    );
}

#[tokio::test]
async fn simultaneous_edits_on_two_servers_make_versions_without_gaps() {
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let clients = [Client::clone(&care), care.via(&second)];
    let edits = (0..20).map(|edit| put(&clients[edit % 2], json!({"login": {"title": format!("Edit {edit}")}})));
    let mut versions: Vec<u64> =
        join_all(edits).await.into_iter().map(|reply| reply.ok(200)["version"].as_u64().unwrap()).collect();
    versions.sort_unstable();
    assert_eq!(versions, Vec::from_iter(2..22));
}

#[tokio::test]
async fn an_unsafe_or_misshapen_value_changes_nothing() {
    let care = Hospital::start().await;
    put(&care, json!({"colors": {"brand": {"500": "#fff;}body{display:none"}}})).await.invalid("colors.brand.500");
    put(&care, json!({"typography": {"body": "a</style><script>"}})).await.invalid("typography.body");
    put(&care, json!({"login": {"title": "Fine", "poweredBy": {"url": "javascript:alert(1)"}}}))
        .await
        .invalid("login.poweredBy.url");
    put(&care, json!({"login": {"showGoogleSignIn": "yes"}})).await.invalid("login.showGoogleSignIn");
    assert_eq!(care.read(THEME).await["version"], 1);
}

#[tokio::test]
async fn a_renamed_hospital_is_renamed_wherever_its_theme_had_the_name() {
    let care = Hospital::start().await;
    care.put("/api/config/theme", json!({"sidebar": {"title": "Front office"}})).await.ok(200);
    care.patch("/api/config/hospital", json!({"name": "Riverside"})).await.ok(200);
    let theme = care.read("/api/config/theme").await;
    assert_eq!([&theme["brand"]["hospitalName"], &theme["sidebar"]["title"]], ["Riverside", "Front office"]);
}
