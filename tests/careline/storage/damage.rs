//! A file of read models whose pages have been overwritten is made again, with nobody asking.

use std::fs::{self, File};

use crate::support::*;

/// A hospital with a lead, whose server met the damage only after it had started.
async fn damaged(is_platforms: bool, table: &str) -> Hospital {
    let mut care = Hospital::start().await;
    care.lead("Asha", &phone(1)).await;
    assert!(care.server.terminate().await.success());
    let file = if is_platforms { "read-models/0/platform.sqlite".into() } else { care.folder.hospital_file() };
    care.folder.overwrite_page(&file, care.folder.first_page_of(&file, table).await);
    care.restart().await;
    care
}

async fn until_it_answers(care: &Hospital, path: &str) -> Value {
    let look = async || {
        let reply = care.get(path).await;
        assert!([200, 503].contains(&reply.status), "{}", reply.text);
        (reply.status == 200).then_some(reply.json)
    };
    eventually("the file is made again", look).await
}

#[tokio::test]
async fn when_a_reader_finds_it() {
    let care = damaged(false, "leads").await;
    care.get("/api/leads").await.refused(503, "UNAVAILABLE");
    assert_eq!(until_it_answers(&care, "/api/leads").await["items"][0]["firstName"], "Asha");
}

#[tokio::test]
async fn when_the_projector_finds_it() {
    let care = damaged(false, "journal_by_time").await;
    let reply = care.post("/api/patients", json!({"firstName": "Dev", "phone": phone(2)})).await;
    // The file may have been made again before the reply gives up on it.
    assert!(reply.status == 201 || reply.json["code"] == "SAVED_BUT_UNAVAILABLE", "{}", reply.text);
    assert_eq!(until_it_answers(&care, "/api/patients").await["items"][0]["firstName"], "Dev");
}

#[tokio::test]
async fn when_it_is_the_platforms() {
    for table in ["blocks_by_contact", "hospitals", "unfinished"] {
        let care = damaged(true, table).await;
        care.lead("Dev", &phone(2)).await;
        assert_eq!(until_it_answers(&care, &format!("/api/blacklist/check/{}", phone(1))).await["blacklisted"], false);
    }
}

#[tokio::test]
async fn after_a_crash_though_nobody_has_needed_that_page() {
    let mut care = damaged(false, "enquiries").await;
    let old = care.folder.path("data").join(care.folder.hospital_file());
    care.restart().await;
    eventually("the file is replaced", async || (!fs::exists(&old).unwrap()).then_some(())).await;
    assert!(care.all("/api/enquiries").await.is_empty());
}

/// The connection that found the damage takes a while to close, and then removes the WAL of that name.
#[tokio::test]
async fn at_start_up_and_the_new_file_does_not_take_its_name() {
    let mut care = Hospital::start().await;
    let file = care.folder.hospital_file();
    let page = care.folder.first_page_of(&file, "unswept").await;
    care.import(&care.campaign().await, lead_file(0..300)).await.ok(201);
    care.server.kill();
    care.folder.overwrite_page(&file, page);

    care.restart().await;
    assert_eq!(care.all("/api/leads").await.len(), 300);
    assert_ne!(care.folder.hospital_file(), file);
}

#[tokio::test]
async fn when_its_wal_is_cut_short() {
    let care = Hospital::start().await;
    care.lead("Asha", &phone(1)).await;
    let file = care.folder.path("data").join(care.folder.hospital_file());
    File::create(file.with_extension("sqlite-wal")).unwrap();
    assert!(until_it_answers(&care, "/api/patients").await["items"].as_array().unwrap().is_empty());
    assert_eq!(until_it_answers(&care, "/api/leads").await["items"][0]["firstName"], "Asha");
}

#[tokio::test]
async fn when_it_is_deleted_under_a_running_server() {
    let care = Hospital::start().await;
    care.lead("Asha", &phone(1)).await;
    let file = care.folder.path("data").join(care.folder.hospital_file());
    fs::remove_file(&file).unwrap();
    let many_readers = (0..8).map(|_| until_it_answers(&care, "/api/leads"));
    for page in futures::future::join_all(many_readers).await {
        assert_eq!(page["items"][0]["firstName"], "Asha");
    }
}
