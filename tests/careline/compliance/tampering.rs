//! Each kind of tampering, done to the log's file, and what `careline verify` says of it.

use std::fs;

use crate::support::*;

/// A stopped hospital with some history, and the checkpoint that its auditor took at the end.
struct Scene {
    care: Hospital,
    /// The hospital's, in order.
    events: Vec<Value>,
}

impl Scene {
    async fn new(is_signed: bool) -> Self {
        let mut care = Hospital::start_with(Folder::one_machine(), &["--checkpoint-every", "100000"]).await;
        let lead = care.lead("Asha", &phone(1)).await;
        care.dispose("c1", &phone(1), "INFO_PROVIDED").await.ok(201);
        care.campaign().await;
        care.patient("Ravi", &phone(2)).await;
        care.post("/api/blacklist", json!({"phone": phone(3)})).await.ok(201);
        care.patch(&format!("/api/leads/{lead}"), json!({"status": "LOST"})).await.ok(200);
        care.doctor().await;
        if is_signed {
            fs::write(care.folder.path("auditor.json"), care.post("/api/audit/checkpoints", json!({})).await.text)
                .unwrap();
        }
        care.all("/api/audit/events?type=UserLoggedOut").await;
        care.server.kill();
        let is_ours = |event: &Value| !text(&event["metadata"]["tenant"]).starts_with("00000000");
        Self { events: care.folder.all_events().await.into_iter().filter(is_ours).collect(), care }
    }

    /// A copy of the data folder, without those of its parts, after the SQL has run on its log.
    async fn tampered(&self, without: &[&str], sql: &str) -> Folder {
        let original = &self.care.folder;
        let copy = Folder::one_machine();
        for file in
            original.files("").iter().filter(|file| !file.iter().any(|part| without.iter().any(|it| part == *it)))
        {
            let place = copy.path("").join(file.strip_prefix(original.path("")).unwrap());
            fs::create_dir_all(place.parent().unwrap()).unwrap();
            fs::copy(file, place).unwrap();
        }
        // A careful forger leaves no gap in the positions.
        let renumber = "CREATE TEMP TABLE kept AS SELECT * FROM events ORDER BY position; DELETE FROM events;
            INSERT INTO events SELECT rowid, stream, revision, id, type, data, metadata FROM kept";
        copy.run_sql("log.sqlite", &format!("UPDATE events SET position = position * 10 + 1000000; {sql}; {renumber}"))
            .await;
        copy
    }

    /// The number and the id of the first event of a type.
    fn first(&self, event_type: &str) -> (usize, &str) {
        let index = self.events.iter().position(|event| event["type"] == event_type).unwrap();
        (index + 1, text(&self.events[index]["id"]))
    }
}

const FORGED: &str = "01900000-0000-7000-8000-000000000666";

/// The SQL, the type of the event in whose place the trouble begins, the type of the one to be named, and the finding.
const TAMPERINGS: &[(&str, &str, &str, &str)] = &[
    ("UPDATE events SET data = replace(data, 'NORMAL', 'HIGH') WHERE type = 'LeadCreated'", "LeadCreated", "LeadCreated", "was altered"),
    // The last of its stream, which no chain covers.
    ("UPDATE events SET data = replace(data, 'FACEBOOK', 'GOOGLE')", "CampaignCreated", "CampaignCreated", "was altered"),
    ("UPDATE events SET metadata = replace(metadata, '127.0.0.1', '10.0.0.9') WHERE type = 'NumberBlocked'", "NumberBlocked", "NumberBlocked", "was altered"),
    ("DELETE FROM events WHERE type = 'LeadCalled'", "LeadCalled", "LeadCalled", "is missing"),
    ("DELETE FROM events WHERE type = 'LeadStatusChanged'", "LeadStatusChanged", "LeadStatusChanged", "is missing"),
    ("DELETE FROM events WHERE stream = (SELECT stream FROM events WHERE type = 'LeadCreated')", "LeadCreated", "LeadCreated", "is missing"),
    (
        "INSERT INTO events SELECT position - 1, stream || 'x', 0, '01900000-0000-7000-8000-000000000666', type, data, metadata
            FROM events WHERE type = 'CampaignCreated'",
        "CampaignCreated", "", "was inserted",
    ),
    // Across streams, so that every chain holds.
    ("UPDATE events SET position = position + 15 WHERE type = 'CampaignCreated'", "CampaignCreated", "NumberDrawn", "is out of order"),
];

#[tokio::test]
async fn an_edit_a_deletion_an_insertion_a_reordering_and_a_removed_stream_are_each_named() {
    let signed = Scene::new(true).await;
    let unsigned = Scene::new(false).await;
    for (scene, without) in [(&signed, &["read-models", "checkpoints"][..]), (&signed, &[]), (&unsigned, &[])] {
        assert!(stdout_of(&mut scene.tampered(without, "SELECT 1").await.careline(&["verify"])).contains("care: "));
        for &(sql, place, named, finding) in TAMPERINGS {
            let complaint = stderr_of(&mut scene.tampered(without, sql).await.careline(&["verify"]));
            let first = complaint.lines().nth(1).unwrap();
            assert!(first.starts_with(&format!("  care: event {} (", scene.first(place).0)), "{sql}: {complaint}");
            assert!(first.ends_with(finding), "{sql}: {complaint}");
            // Only the read models remember what a missing event was.
            if without.is_empty() || finding != "is missing" {
                assert!(
                    first.contains(if named.is_empty() { FORGED } else { scene.first(named).1 }),
                    "{sql}: {complaint}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_cut_tail_is_caught_by_any_one_witness_outside_the_log() {
    let scene = Scene::new(true).await;
    let cut = "DELETE FROM events WHERE position >= (SELECT position FROM events WHERE type = 'NumberBlocked')";
    let expected = format!("care: event {} (", scene.first("NumberBlocked").0);
    for (without, flags) in [
        (&["read-models"][..], &[][..]),
        (&["checkpoints"], &[]),
        (&["read-models", "checkpoints"], &["--checkpoint", "auditor.json"]),
    ] {
        let complaint = stderr_of(scene.tampered(without, cut).await.careline(&["verify"]).args(flags));
        assert!(complaint.contains(&expected) && complaint.contains("the tail was cut off"), "{complaint}");
    }
}

#[tokio::test]
async fn a_server_that_starts_on_a_cut_log_keeps_the_evidence_and_signs_no_fork() {
    let cut = "DELETE FROM events WHERE position >= (SELECT position FROM events WHERE type = 'NumberBlocked')";
    for is_signed in [true, false] {
        let scene = Scene::new(is_signed).await;
        let folder = scene.tampered(&[], cut).await;
        let server = folder.serve().await;
        let admin = server.client().signed_in("admin@care.example", PASSWORD).await;
        admin.import(&admin.campaign().await, lead_file(10..40)).await.ok(201);
        assert_eq!(admin.post("/api/audit/checkpoints", json!({})).await.status, if is_signed { 500 } else { 201 });
        let complaint = stderr_of(&mut folder.careline(&["verify"]));
        assert!(complaint.contains(&format!("care: event {} (", scene.first("NumberBlocked").0)), "{complaint}");

        stdout_of(&mut folder.careline(&["release"]));
        admin.campaign().await;
        admin.post("/api/audit/checkpoints", json!({})).await.ok(201);
        stdout_of(&mut folder.careline(&["verify"]));
    }
}

#[tokio::test]
async fn a_history_that_is_rewritten_and_signed_anew_fails_against_the_auditors_checkpoint() {
    let scene = Scene::new(true).await;
    let rewrite = "DELETE FROM events WHERE type = 'CheckpointSigned'; UPDATE events SET data = replace(data, 'FACEBOOK', 'GOOGLE')";
    let forged = scene.tampered(&["read-models", "checkpoints"], rewrite).await;
    assert!(forged.serve().await.terminate().await.success());
    assert!(forged.count("CheckpointSigned").await > 0);
    stdout_of(&mut forged.careline(&["verify"]));
    assert!(
        stderr_of(&mut forged.careline(&["verify", "--checkpoint", "auditor.json"])).contains("is not what was signed")
    );
}

#[tokio::test]
async fn an_altered_history_is_neither_served_nor_signed_nor_exported() {
    let scene = Scene::new(true).await;
    let edit = "UPDATE events SET data = replace(data, 'FACEBOOK', 'GOOGLE')";
    let noticed = scene.tampered(&[], edit).await;
    for command in
        ["export --tenant care --to made", "replay --tenant care --until 2090-01-01T00:00:00Z --into made", "rebuild"]
    {
        assert!(stderr_of(&mut noticed.careline(&Vec::from_iter(command.split(' ')))).contains("was altered"));
        assert!(!noticed.path("made").exists());
    }
    scene.care.via(&noticed.serve().await).get("/api/events").await.refused(500, "HISTORY_ALTERED");

    let rebuilt = scene.tampered(&["read-models"], edit).await;
    let server = rebuilt.serve().await;
    scene.care.via(&server).campaign().await;
    scene.care.via(&server).post("/api/audit/checkpoints", json!({})).await.refused(500, "HISTORY_ALTERED");
    assert_eq!(rebuilt.count("CheckpointSigned").await, 1);
}

#[tokio::test]
async fn an_auditor_asks_the_running_server_for_its_verdict() {
    let scene = Scene::new(true).await;
    let whole = scene.tampered(&[], "SELECT 1").await;
    let verdict = scene.care.via(&whole.serve().await).read("/api/audit/verification").await;
    assert_has(&verdict, json!({"sound": true, "finding": null}));

    let altered = scene.tampered(&[], "UPDATE events SET data = replace(data, 'FACEBOOK', 'GOOGLE')").await;
    let verdict = scene.care.via(&altered.serve().await).read("/api/audit/verification").await;
    let finding = text(&verdict["finding"]);
    assert_eq!(verdict["sound"], false);
    assert!(finding.contains(scene.first("CampaignCreated").1) && finding.contains("was altered"), "{finding}");
}
