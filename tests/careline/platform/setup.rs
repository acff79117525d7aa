use crate::support::*;

const STATE: &str = "/api/config/setup-state";

async fn done(care: &Client) -> Vec<String> {
    let state = care.read(STATE).await;
    state["steps"]
        .as_object()
        .unwrap()
        .iter()
        .filter(|(_, it)| it["completed"] == true)
        .map(|(step, _)| step.clone())
        .collect()
}

#[tokio::test]
async fn doing_the_real_thing_completes_its_step() {
    let mut care = Hospital::start().await;
    let fresh = care.read(STATE).await;
    assert_has(&fresh, json!({"wizardRequired": true, "wizardDismissed": false}));
    assert_eq!(fresh["steps"]["team"], json!({"completed": false, "completedAt": null, "completedBy": null}));

    care.put("/api/config/ai", json!({"prompt": "Be brief."})).await.ok(200);
    care.put("/api/config/theme", json!({"brand": {"name": "Care"}})).await.ok(200);
    assert_eq!(done(&care).await, ["identity"]);
    care.doctor().await;
    care.invite("i@care.example", "AGENT").await;
    care.put("/api/config/telephony", json!({"provider": "SIP", "sip": {"domain": "sip.care.example"}})).await.ok(200);
    assert_eq!((done(&care).await.len(), &care.read(STATE).await["wizardRequired"]), (5, &json!(true)));
    care.put("/api/config/ai", json!({"provider": "ANTHROPIC", "model": "m", "apiKey": "k"})).await.ok(200);

    let state = care.read(STATE).await;
    assert_eq!(state["wizardRequired"], false);
    assert_eq!(state["steps"]["doctors"]["completedBy"], care.read("/auth/me").await["user"]["id"]);
    care.server.kill();
    std::fs::remove_dir_all(care.folder.path("data/read-models")).unwrap();
    care.restart().await;
    assert_eq!(care.read(STATE).await, state);
}

#[tokio::test]
async fn steps_are_marked_by_hand_and_the_wizard_is_dismissed_and_reset() {
    let care = Hospital::start().await;
    let mark =
        async |step, completed| care.put(&format!("{STATE}/steps/{step}"), json!({"completed": completed})).await;
    mark("billing", true).await.refused(404, "NOT_FOUND");
    assert_eq!(mark("ai", true).await.ok(200), mark("ai", true).await.ok(200));
    assert_eq!(care.folder.count("SetupStepMarked").await, 1);
    care.clinic("UTC").await;
    mark("clinics", false).await.ok(200);
    assert_eq!(done(&care).await, ["ai"]);

    let act = async |action| care.post(&format!("{STATE}/{action}"), json!({})).await.ok(200);
    assert_has(&act("dismiss").await, json!({"wizardRequired": false, "wizardDismissed": true}));
    assert_has(&act("reset").await, json!({"wizardRequired": true, "wizardDismissed": false}));
    assert_eq!((done(&care).await.len(), care.all("/api/clinics").await.len()), (0, 1));
}
