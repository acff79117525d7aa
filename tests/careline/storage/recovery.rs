//! Work that spans streams, cut short at each of its steps.

use std::fs;

use careline_eventlog::StoredEvent;

use crate::support::*;

/// Leaves things as a crash just after the latest event of `event_type` would have, and restarts.
async fn crash_after(care: &mut Hospital, event_type: &str) {
    care.server.kill();
    let last =
        |events: &[StoredEvent]| events.iter().rposition(|stored| stored.event.event_type == event_type).unwrap();
    care.folder.rewrite_log(|events| events.truncate(last(events) + 1)).await;
    care.restart().await;
}

async fn until(care: &Hospital, event_type: &str) {
    eventually(event_type, async || (care.folder.count(event_type).await > 0).then_some(())).await;
}

#[tokio::test]
async fn a_do_not_call_still_blocks_the_number_and_moves_the_lead() {
    for last in ["DispositionRecorded", "NumberBlocked"] {
        let mut care = Hospital::start().await;
        let lead = care.lead("Asha", &phone(1)).await;
        let agent = care.dispose("c1", &phone(1), "DO_NOT_CALL").await.ok(201)["agentId"].clone();
        crash_after(&mut care, last).await;

        until(&care, "LeadCalled").await;
        assert_eq!(pluck(&care.all("/api/blacklist").await, "createdBy"), [agent]);
        assert_eq!(care.read(&format!("/api/leads/{lead}")).await["status"], "LOST");
    }
}

#[tokio::test]
async fn a_booking_still_moves_its_lead() {
    let mut care = Hospital::start().await;
    let doctor = care.doctor().await;
    let lead = care.lead("Asha", &phone(1)).await;
    care.post("/api/appointments", json!({"doctorId": doctor, "leadId": lead, "start": monday("09:00")})).await.ok(201);
    crash_after(&mut care, "AppointmentBooked").await;

    until(&care, "LeadBooked").await;
    assert_eq!(care.read(&format!("/api/leads/{lead}")).await["status"], "APPOINTMENT_SET");
}

#[tokio::test]
async fn an_appointment_that_was_moving_ends_up_with_one_doctor() {
    for last in ["AppointmentMoveRequested", "AppointmentMovedIn"] {
        let mut care = Hospital::start().await;
        let from = care.doctor().await;
        let to = care.doctor().await;
        let patient = care.patient("Asha", &phone(1)).await;
        let path = format!("/api/appointments/{}", id_of(&care.book(&from, &patient, &monday("09:00")).await.ok(201)));
        care.post(&format!("{path}/reschedule"), json!({"doctorId": to, "start": monday("10:00")})).await.ok(200);
        crash_after(&mut care, last).await;

        until(&care, "AppointmentMovedOut").await;
        assert_eq!(care.read(&path).await["doctorId"], to);
        care.book(&from, &patient, &monday("09:00")).await.ok(201);
        care.book(&to, &patient, &monday("10:00")).await.refused(409, "SLOT_TAKEN");
    }
}

#[tokio::test]
async fn a_lead_that_was_changing_number_ends_up_with_one() {
    for last in ["LeadMoveRequested", "LeadMovedIn"] {
        let mut care = Hospital::start().await;
        let path = format!("/api/leads/{}", care.lead("Asha", &phone(1)).await);
        care.patch(&path, json!({"phone": phone(2)})).await.ok(200);
        crash_after(&mut care, last).await;

        until(&care, "LeadMovedOut").await;
        assert_eq!(care.read(&path).await["phone"], phone(2));
        care.lead("New owner", &phone(1)).await;
    }
}

#[tokio::test]
async fn an_onboarding_can_be_run_again_or_finishes_by_itself() {
    let mut care = Hospital::start().await;
    let admin = async |care: &Hospital| {
        let login = json!({"email": "admin@other.example", "password": PASSWORD});
        eventually("the admin signs in", async || {
            (care.post("/auth/login", login.clone()).await.status == 200).then_some(())
        })
        .await;
    };
    care.folder.onboard("other");
    crash_after(&mut care, "HospitalOnboarded").await;
    care.folder.onboard("other");
    admin(&care).await;

    crash_after(&mut care, "AccountRegistered").await;
    admin(&care).await;
    assert_eq!(care.read("/api/config/theme?tenant=other").await["version"], 1);
}

#[tokio::test]
async fn a_rebuild_repeats_nothing() {
    let mut care = Hospital::start().await;
    care.dispose("c1", &phone(1), "DO_NOT_CALL").await.ok(201);
    care.send("DELETE", "/api/blacklist/9876500001", "").await.ok(204);
    let before = care.folder.events().await;

    care.server.kill();
    fs::remove_dir_all(care.folder.path("data/read-models")).unwrap();
    care.restart().await;
    let mut models = care.folder.open("read-models/0/platform.sqlite").await;
    let mut unfinished = async || sqlx::query("SELECT 1 FROM unfinished").fetch_optional(&mut models).await.unwrap();
    eventually("recovery has been through its list", async || unfinished().await.is_none().then_some(())).await;
    assert_eq!(care.folder.events().await, before);
}

/// 6,000 rows: every tenth has no phone, and the last thousand repeat the first.
fn long_file() -> String {
    let row = |row: usize| {
        if row.is_multiple_of(10) { "Nobody,\n".into() } else { format!("Zubeida {row},{}\n", phone(row % 5_000)) }
    };
    format!("Name,Phone\n{}", (0..6_000).map(row).collect::<String>())
}

/// Starts the import, and returns its address once it has got somewhere.
pub(crate) async fn begin_long_import(care: &Hospital) -> String {
    let started = care.send("POST", &format!("/api/campaigns/{}/imports", care.campaign().await), long_file()).await;
    until(care, "ImportAdvanced").await;
    started.header("location").to_owned()
}

async fn ended(client: &Client, path: &str) -> Value {
    eventually("the import ends", async || Some(client.read(path).await).filter(|import| import["status"] != "RUNNING"))
        .await
}

pub(crate) async fn assert_long_import_completes(folder: &Folder, client: &Client, path: &str) {
    let expected = json!({"status": "COMPLETED", "total": 6_000, "processed": 6_000, "created": 4_500, "duplicates": 900, "noPhone": 600});
    assert_has(&ended(client, path).await, expected);
    let mut rows: Vec<u64> = folder.events().await.iter().filter_map(|event| event["data"]["row"].as_u64()).collect();
    rows.sort_unstable();
    assert_eq!(rows, Vec::from_iter(2..6_002));
    assert_eq!(client.all("/api/campaigns").await[0]["leadCount"], 4_500);
}

#[tokio::test]
async fn an_import_that_is_killed_resumes_by_itself_with_the_same_totals() {
    let mut care = Hospital::start().await;
    let path = begin_long_import(&care).await;
    care.server.kill();
    assert_eq!(care.folder.count("ImportCompleted").await, 0, "the kill came too late to test anything");
    let upload = care.folder.uploads().await;
    assert!(upload.len() > 100_000 && !String::from_utf8_lossy(&upload).contains("Zubeida"));

    // The worst moment: a batch's leads are in, and the import has not heard of them.
    crash_after(&mut care, "LeadImported").await;
    assert_long_import_completes(&care.folder, &care, &path).await;
}

#[tokio::test]
async fn another_server_takes_over_the_import_of_one_that_shuts_down() {
    let mut care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let path = begin_long_import(&care).await;
    assert!(care.server.terminate().await.success());
    assert_eq!(care.folder.count("ImportCompleted").await, 0, "the signal came too late to test anything");
    assert_long_import_completes(&care.folder, &care.via(&second), &path).await;
}

#[tokio::test]
async fn another_node_takes_over_the_import_of_one_that_is_killed() {
    let mut care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let path = begin_long_import(&care).await;
    care.server.kill();
    assert_eq!(care.folder.count("ImportCompleted").await, 0, "the kill came too late to test anything");
    assert_long_import_completes(&care.folder, &care.via(&second), &path).await;
}

#[tokio::test]
async fn an_import_whose_file_is_lost_fails_and_keeps_its_leads() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    let path = begin_long_import(&care).await;
    care.server.kill();
    fs::remove_dir_all(care.folder.path("data/files")).unwrap();
    care.restart().await;

    let import = ended(&care, &path).await;
    assert!(
        import["status"] == "FAILED" && import["error"].as_str().unwrap().contains("Import the file again"),
        "{import}"
    );
    assert_eq!(care.all("/api/leads?phone=9876500001").await.len(), 1);
}
