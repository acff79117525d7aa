//! Checkpoints and bundles. The Python tests check the proofs themselves.

use std::fs;

use crate::support::*;

#[tokio::test]
async fn checkpoints_come_on_a_schedule_and_only_when_there_is_something_new() {
    let care = Hospital::start_with(Folder::new(), &["--checkpoint-every", "1"]).await;
    let _other = care.folder.another_node_with(&["--checkpoint-every", "1"]).await;
    care.campaign().await;
    let last = care.all("/api/audit/events?type=CampaignCreated").await[0]["number"].as_u64();
    let covering = async || care.all("/api/audit/checkpoints").await.into_iter().find(|it| it["size"].as_u64() >= last);
    let signed = eventually("the campaign is signed", covering).await;
    assert_eq!(care.post("/api/audit/checkpoints", json!({})).await.ok(200), signed);

    fs::write(care.folder.path("ours.json"), signed.to_string()).unwrap();
    let report = stdout_of(&mut care.folder.careline(&["verify", "--checkpoint", "ours.json"]));
    assert!(report.contains(text(&signed["publicKey"])), "{report}");
    fs::write(care.folder.path("forged.json"), signed.to_string().replace("\"size\":", "\"size\":1")).unwrap();
    assert!(stderr_of(&mut care.folder.careline(&["verify", "--checkpoint", "forged.json"])).contains("did not sign"));
    assert!(
        stderr_of(&mut care.folder.careline(&["verify", "--checkpoint", "server.log"])).contains("not a checkpoint")
    );
    assert!(stderr_of(&mut Folder::one_machine().careline(&["verify"])).contains("no Careline log"));
}

#[tokio::test]
async fn a_bundle_verifies_with_the_public_key_alone_and_holds_nothing_in_the_clear() {
    let care = Hospital::start().await;
    let elsewhere = Folder::one_machine();
    care.lead("Asha", &phone(1)).await;
    care.neighbour("other").await.campaign().await;
    let report = stdout_of(care.folder.careline(&["export", "--tenant", "care", "--to"]).arg(elsewhere.path("bundle")));
    let key = report.split_whitespace().last().unwrap();
    let verify = |key: &str| elsewhere.careline(&["verify", "--bundle", "bundle", "--public-key", key]);

    assert!(stdout_of(&mut verify(key)).contains("events are in order"));
    assert!(stderr_of(&mut verify(&"ab".repeat(32))).contains("not signed with this key"));
    assert_eq!(elsewhere.files_holding("bundle", &["Asha", &phone(1), "argon2", "CampaignCreated"]).len(), 0);
    assert_eq!(care.all("/api/audit/events?type=DataExported").await[0]["actor"]["kind"], "OPERATOR");
    let events = elsewhere.path("bundle/events.jsonl");
    fs::write(&events, fs::read_to_string(&events).unwrap().replace("NORMAL", "HIGH")).unwrap();
    assert!(stderr_of(&mut verify(key)).contains("does not verify"));
}

#[tokio::test]
async fn trouble_with_the_file_of_checkpoints_is_an_outage_and_a_torn_line_spoils_no_other() {
    let care = Hospital::start().await;
    let tenant = care.read("/auth/me").await["hospital"]["id"].clone();
    let file = care.folder.path(&format!("data/checkpoints/{}.jsonl", text(&tenant)));
    fs::create_dir_all(&file).unwrap();
    care.post("/api/audit/checkpoints", json!({})).await.refused(503, "UNAVAILABLE");

    fs::remove_dir(&file).and_then(|()| fs::write(&file, r#"{"size":"#)).unwrap();
    let signed = care.post("/api/audit/checkpoints", json!({})).await.ok(201);
    assert_eq!(fs::read_to_string(&file).unwrap().lines().nth(1).unwrap().parse::<Value>().unwrap(), signed);
}
