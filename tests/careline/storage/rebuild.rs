//! Remaking the read models, and checking them against a replay.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::*;

const DAMAGE: &str = "UPDATE leads SET first_name = 'Wrong' WHERE seq = 1";

async fn first_name(care: &Client) -> Value {
    care.all(&format!("/api/leads?phone={}", phone(0))).await[0]["firstName"].clone()
}

#[tokio::test]
async fn a_rebuild_is_swapped_in_under_load_with_no_failed_read_and_mends_what_was_wrong() {
    let care = Hospital::start().await;
    let other = care.neighbour("other").await;
    let campaign = care.campaign().await;
    care.import(&campaign, lead_file(0..2_500)).await.ok(201);
    assert!(stdout_of(&mut care.folder.careline(&["verify", "--projections"])).contains("All 3 files"));
    let ours = format!("read-models/0/{}.sqlite", text(&care.read("/auth/me").await["hospital"]["id"]));
    care.folder.run_sql(&ours, DAMAGE).await;
    assert!(stderr_of(&mut care.folder.careline(&["verify", "--projections"])).contains("table leads differs"));

    let mut command = care.folder.careline(&["rebuild"]);
    let done = AtomicBool::new(false);
    let rebuilding = async {
        let report = tokio::task::spawn_blocking(move || stdout_of(&mut command)).await;
        done.store(true, Ordering::SeqCst);
        report.unwrap()
    };
    let working = async |client: &Client, first: usize| {
        let mut count = 0;
        while !done.load(Ordering::SeqCst) {
            let lead = client.lead("Busy", &phone(first + count)).await;
            assert_eq!(id_of(&client.read("/api/leads?q=busy&limit=1").await["items"][0]), lead);
            count += 1;
        }
        count
    };
    let mut stream = care.follow("?after=now").await;
    let (report, ours_written, _) = tokio::join!(rebuilding, working(&care, 10_000), working(&other, 10_000));

    assert_eq!((report.as_str(), first_name(&care).await), ("The read models are rebuilt.\n", json!("Person")));
    care.campaign().await;
    for _ in 0..ours_written {
        assert_eq!(stream.next().await.unwrap()["type"], "LeadCreated");
    }
    assert_eq!(stream.next().await.unwrap()["type"], "CampaignCreated");
    eventually("the old file is gone", async || (!care.folder.path("data").join(&ours).exists()).then_some(())).await;
    stdout_of(&mut care.folder.careline(&["verify", "--projections"]));
}

#[tokio::test]
async fn a_rebuild_needs_no_server() {
    let mut care = Hospital::start().await;
    care.lead("Asha", &phone(0)).await;
    care.server.kill();
    care.folder.run_sql(&care.folder.hospital_file(), DAMAGE).await;
    stdout_of(&mut care.folder.careline(&["rebuild"]));
    stdout_of(&mut care.folder.careline(&["verify", "--projections"]));
    care.restart().await;
    assert_eq!(first_name(&care).await, "Asha");
}

#[tokio::test]
async fn files_of_another_releases_projections_are_rebuilt_unasked() {
    let mut care = Hospital::start().await;
    care.lead("Asha", &phone(0)).await;
    for stamp in ["application_id", "user_version"] {
        care.server.kill();
        care.folder.run_sql(&care.folder.hospital_file(), &format!("{DAMAGE}; PRAGMA {stamp} = 0")).await;
        care.restart().await;
        eventually("they are rebuilt", async || (first_name(&care).await == "Asha").then_some(())).await;
    }
    let log = std::fs::read_to_string(care.folder.path("server.log")).unwrap();
    assert_eq!(log.matches("rebuilding beside the old read models").count(), 1, "{log}");
}

#[tokio::test]
async fn a_new_release_builds_its_files_beside_an_old_server_and_starts_on_them() {
    let mut care = Hospital::start().await;
    care.lead("Asha", &phone(0)).await;
    // The slot is held, as by a server that keeps other read models.
    care.server.kill();
    care.folder.run_sql(&care.folder.hospital_file(), "PRAGMA user_version = 0").await;
    let old_server = std::fs::File::open(care.folder.path("data/read-models/0/lock")).unwrap();
    old_server.lock().unwrap();
    std::fs::write(care.folder.path("data/read-models/0/release"), "older").unwrap();
    assert!(stdout_of(&mut care.folder.careline(&["rebuild"])).contains("wait for the server to be restarted"));

    old_server.unlock().unwrap();
    care.restart().await;
    assert_eq!(first_name(&care).await, "Asha");
    assert!(!std::fs::read_to_string(care.folder.path("server.log")).unwrap().contains("rebuilding"));
}

#[tokio::test]
async fn a_file_that_an_erasure_has_overtaken_is_not_called_wrong() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    care.lead("Asha", &phone(0)).await;
    let file = care.folder.hospital_file();
    let aside = care.folder.path("aside");
    care.folder.run_sql(&file, &format!("VACUUM INTO '{}'", aside.display())).await;
    care.erase(json!({"phone": phone(0)})).await;
    care.server.kill();
    std::fs::remove_dir_all(care.folder.path("data/read-models/0")).unwrap();
    std::fs::create_dir(care.folder.path("data/read-models/0")).unwrap();
    std::fs::rename(aside, care.folder.path("data").join(file)).unwrap();
    assert!(stderr_of(&mut care.folder.careline(&["verify", "--projections"])).contains("yet to apply an erasure"));
}
