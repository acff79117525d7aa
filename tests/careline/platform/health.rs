//! `/health/ready` and `verify` on stores that are damaged, gone or full.

use std::fs;

use crate::support::*;

#[tokio::test]
async fn a_damaged_index_of_the_log_fails_verify_and_readiness_and_is_no_outage() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    care.lead("Asha", &phone(1)).await;
    assert!(care.server.terminate().await.success());
    let mut log = care.folder.open("log.sqlite").await;
    let index = "SELECT name FROM sqlite_schema WHERE type = 'index' AND tbl_name = 'events'";
    let index: String = sqlx::query_scalar(index).fetch_one(&mut log).await.unwrap();
    sqlx::Connection::close(log).await.unwrap();
    let page = care.folder.first_page_of("log.sqlite", &index).await;
    care.restart().await;
    care.folder.overwrite_page("log.sqlite", page);
    // Another process's commit makes the server read its pages again.
    care.folder.run_sql("log.sqlite", "PRAGMA user_version = 1").await;

    let refused = care.post("/api/leads", json!({"phone": phone(2)})).await;
    assert!(!refused.headers.contains_key("retry-after"));
    refused.refused(500, "STORE_DAMAGED");
    assert!(text(&care.get("/health/ready").await.refused(503, "UNAVAILABLE")["detail"]).contains("damaged"));
    care.server.kill();
    let verdict = stderr_of(&mut care.folder.careline(&["verify"]));
    assert!(verdict.contains("the log is damaged"), "{verdict}");
}

#[tokio::test]
#[cfg(unix)]
async fn a_write_to_a_deleted_log_or_vault_is_not_acknowledged() {
    for file in ["log.sqlite", "log.sqlite-wal", "vault.sqlite"] {
        let care = Hospital::start_in(Folder::one_machine()).await;
        care.lead("Asha", &phone(1)).await;
        fs::remove_file(care.folder.path("data").join(file)).unwrap();
        care.post("/api/leads", json!({"phone": phone(2)})).await.refused(500, "STORE_DAMAGED");
        care.get("/health/ready").await.refused(503, "UNAVAILABLE");
    }
}

#[tokio::test]
#[ignore = "needs a small disk of its own in CARELINE_TEST_DISK"]
async fn a_server_with_a_full_disk_is_not_ready_until_there_is_room() {
    let care = Hospital::start_in(Folder::one_machine()).await;
    let ballast = Ballast::fill();
    assert_eq!(care.get("/health/ready").await.refused(503, "UNAVAILABLE")["detail"], "The disk is full.");
    care.post("/api/leads", json!({"phone": phone(1)})).await.refused(503, "UNAVAILABLE");

    drop(ballast);
    eventually("it is ready again", async || (care.get("/health/ready").await.status == 200).then_some(())).await;
    care.lead("Asha", &phone(1)).await;
}

#[tokio::test]
async fn what_was_shown_is_in_the_trail_after_a_crash_and_once_for_each_login() {
    let mut care = Hospital::start().await;
    let mut leads = Vec::new();
    for number in 0..20 {
        leads.push(care.lead("Asha", &phone(number)).await);
    }
    let (agent_id, agent) = care.staff("AGENT").await;
    for lead in &leads {
        agent.read(&format!("/api/leads/{lead}")).await;
    }
    care.restart().await;
    let agent = agent.via(&care.server);
    let reads = async || care.all(&format!("/api/audit/events?type=RecordsRead&actor={agent_id}")).await;
    assert_eq!(reads().await.len(), 20);

    for _ in 0..5 {
        agent.read("/api/leads").await;
    }
    assert_eq!(reads().await.len(), 21);
    let newcomer = care.lead("Ravi", &phone(20)).await;
    agent.read("/api/leads").await;
    assert_eq!(reads().await[21]["data"]["records"], json!([format!("leads/{newcomer}")]));

    care.signed_in("agent@care.example", PASSWORD).await.read("/api/leads").await;
    assert_eq!(reads().await[22]["data"]["records"].as_array().unwrap().len(), 21);
}

#[tokio::test]
async fn a_vault_of_which_no_key_can_be_read_fails_readiness() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    care.folder.overwrite_page("vault.sqlite", care.folder.first_page_of("vault.sqlite", "keys").await);
    care.folder.run_sql("vault.sqlite", "PRAGMA user_version = 1").await;
    care.post("/api/leads", json!({"phone": phone(2)})).await.refused(500, "STORE_DAMAGED");
    assert!(text(&care.get("/health/ready").await.refused(503, "UNAVAILABLE")["detail"]).contains("key vault"));
    care.server.kill();
}
