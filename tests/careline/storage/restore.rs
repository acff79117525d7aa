//! A restore does no harm: it is recorded, it holds what would reach outside, and it undoes no safeguard.

use std::fs;
use std::time::Duration;

use crate::support::*;

const ADMIN: &str = "admin@care.example";

/// A hospital at the moment of its backup.
struct Scene {
    care: Hospital,
    board: Switchboard,
    receiver: Receiver,
    /// Dials that wait, to the numbers 1 to 3.
    dials: Vec<String>,
    leaver: (String, Client),
    revoked: (String, Client),
    kept_key: Client,
    patient: String,
}

impl Scene {
    async fn set(folder: Folder) -> Self {
        let care = Hospital::start_with(folder, &["--allow-outbound", "127.0.0.1/32"]).await;
        let board = Switchboard::start(&Clock::default()).await;
        let receiver = Receiver::start().await;
        care.put("/api/config/telephony", board.settings()).await.ok(200);
        let template = json!({"name": "recall", "provider": "TWILIO", "action": {"message": "Hello."}, "max_attempts": 1,
            "calling_hours": {"start": "00:00", "end": "24:00"}});
        care.create("/api/dialer/templates", template).await;
        care.post("/api/dialer/health/pause", json!({})).await.ok(200);
        let mut dials = Vec::new();
        for number in 1..=3 {
            let dial = json!({"request_id": "r", "template": "recall", "reseller_id": "care", "payload": {"customer_mobile_number": phone(number)}});
            dials.push(text(&care.post("/api/dialer/leads", dial).await.ok(201)["lead_call_tracker_id"]).into());
        }
        care.create("/api/webhooks", json!({"url": receiver.url, "types": ["ClinicOpened"]})).await;
        let patient = care.patient("Zarina", &phone(4)).await;
        care.book(&care.doctor().await, &patient, &monday("09:00")).await.ok(201);
        care.lead("Uma", &phone(5)).await;
        receiver.after(1).await;
        eventually("the delivery is recorded", async || (care.folder.count("DeliveryClaimed").await > 0).then_some(()))
            .await;
        let leaver = care.staff("AGENT").await;
        let revoked = care.api_key(true).await;
        let (_, kept_key) = care.api_key(true).await;
        Self { care, board, receiver, dials, leaver, revoked, kept_key, patient }
    }

    /// What happens after the backup. Gives the last hospital number.
    async fn carry_on(&mut self) -> Value {
        let care = &self.care;
        care.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
        care.post("/api/blacklist", json!({"phone": phone(6)})).await.ok(201);
        care.delete(&format!("/api/blacklist/{}", phone(6))).await.ok(204);
        care.lead("Lost", &phone(7)).await;
        for number in [5, 7] {
            care.dispose(&format!("c{number}"), &phone(number), "NO_MARKETING").await.ok(201);
        }
        let refusal =
            json!({"patientId": care.patient("Lost", &phone(10)).await, "purpose": "MARKETING", "granted": false});
        care.post("/api/privacy/consents", refusal).await.ok(200);
        let called_off = json!({"leads": [{"lead_id": self.dials[2]}]});
        care.post("/api/dialer/lead/abort", called_off).await.ok(200);
        care.post("/api/dialer/health/resume", json!({})).await.ok(200);
        self.board.call(1).await.end("completed").await;
        care.delete(&format!("/api/users/{}", self.leaver.0)).await.ok(204);
        care.delete(&format!("/api/api-keys/{}", self.revoked.0)).await.ok(204);
        let appointment = id_of(&care.all("/api/appointments").await[0]);
        care.post(&format!("/api/appointments/{appointment}/cancel"), json!({})).await.ok(200);
        care.erase(json!({"patientId": self.patient})).await;
        let number = care.post("/api/patients", json!({"firstName": "Ravi"})).await.ok(201)["hospitalNumber"].take();
        self.care.server.kill();
        stdout_of(&mut self.care.folder.careline(&["blacklist", "add", &phone(8)]));
        number
    }

    async fn assert_no_harm(&self, folder: &Folder, last_number: Value) {
        let server = folder.serve_with(&["--allow-outbound", "127.0.0.1/32"]).await;
        for old in [&*self.care, &self.leaver.1, &self.revoked.1] {
            assert_eq!(old.via(&server).get("/api/events").await.status, 401);
        }
        assert_eq!(server.client().log_in("agent@care.example", PASSWORD).await.status, 401);
        let admin = server.client().signed_in(ADMIN, PASSWORD).await;
        assert_eq!(pluck(&admin.all("/api/users").await, "email"), [ADMIN]);
        assert_eq!(admin.all("/api/audit/events?type=LogRestored").await.len(), 1);
        for (number, is_blocked) in [(1, true), (6, false), (8, true)] {
            assert_eq!(admin.is_blacklisted(&phone(number)).await, is_blocked, "{number}");
        }
        admin.lead("Lost", &phone(7)).await;
        admin.lead("Lost", &phone(10)).await;
        assert_eq!(admin.all("/api/worklist").await.len(), 0);
        assert_eq!(admin.read(&format!("/api/patients/{}", self.patient)).await["erased"], true);
        assert_eq!(pluck(&admin.all("/api/appointments").await, "status"), ["CANCELLED"]);
        assert_eq!(folder.files_holding("data", &["Zarina"]).len(), 0);
        let next = admin.post("/api/patients", json!({"firstName": "Meera"})).await.ok(201);
        assert!(text(&next["hospitalNumber"]) > text(&last_number));

        let dial = json!({"request_id": "r", "template": "recall", "reseller_id": "care", "payload": {"customer_mobile_number": phone(9)}});
        admin.post("/api/dialer/leads", dial).await.ok(201);
        admin.post("/api/dialer/health/resume", json!({})).await.ok(200);
        let clinic = admin.clinic("UTC").await;
        let key = self.kept_key.via(&server);
        let is_delivered = || self.receiver.requests().iter().any(|it| it.event.to_string().contains(&clinic));
        // A slow machine can only make this pass.
        tokio::time::sleep(Duration::from_millis(700)).await;
        key.get("/api/events").await.refused(503, "HELD_AFTER_RESTORE");
        assert_eq!((self.board.calls().len(), is_delivered()), (1, false));
        assert_eq!(admin.read("/auth/me").await["heldAfterRestore"], true);

        assert!(stdout_of(&mut folder.careline(&["release"])).starts_with("Released."));
        key.read("/api/events").await;
        eventually("the webhook goes on", async || is_delivered().then_some(())).await;
        assert_eq!(self.board.call(2).await.to(), phone(9));
        let waiting = async || admin.all("/api/dialer/leads?status=BACKLOG").await;
        assert_eq!((waiting().await.len(), self.board.calls().len()), (0, 2));
        let releases = async || admin.all("/api/audit/events?type=RestoreReleased").await.pop();
        eventually("the hospital's trail shows the release", releases).await;
        admin.post("/api/audit/checkpoints", json!({})).await.ok(201);
        stdout_of(&mut folder.careline(&["verify"]));
    }
}

#[tokio::test]
async fn into_another_folder_it_finds_the_notes_and_says_what_it_applied_again() {
    let mut scene = Scene::set(Folder::one_machine()).await;
    let restored = Folder::one_machine();
    stdout_of(&mut scene.care.folder.careline(&["backup", "--to", "backup"]));
    let link = stdout_of(&mut scene.care.folder.careline(&["reset-password", "--email", "agent@care.example"]));
    scene
        .care
        .post("/auth/password/reset", json!({"token": token_in(&link), "password": "another password"}))
        .await
        .ok(204);
    let last_number = scene.carry_on().await;
    assert_eq!(scene.care.folder.files_holding("data/checkpoints", &["Zarina", "9876500", "care.example"]).len(), 0);

    restored.take_master_key_of(&scene.care.folder);
    let report = stdout_of(restored.careline(&["restore", "--from"]).arg(scene.care.folder.path("backup")));
    for line in
        ["blocks: 2", "refused consents: 3", "erasures: 1", "revocations: 1", "role: 1", "serials: 1", "called off: 3"]
    {
        assert!(report.contains(line), "{line}: {report}");
    }
    assert!(
        report.contains("Not applied again: agent@care.example has the password")
            && report.contains("careline release")
    );
    scene.assert_no_harm(&restored, last_number).await;
}

#[tokio::test]
async fn with_a_databases_own_tools_the_server_notices() {
    let mut scene = Scene::set(Folder::new()).await;
    let length = scene.care.folder.all_events().await.len();
    let last_number = scene.carry_on().await;
    scene.care.folder.swap_log(|events| events.truncate(length)).await;
    scene.assert_no_harm(&scene.care.folder, last_number).await;
}

#[tokio::test]
async fn either_the_note_or_the_read_models_are_evidence_and_a_second_node_holds_nothing_again() {
    for lost in ["read-models", "checkpoints"] {
        let mut care = Hospital::start().await;
        let stores = ["--log", &care.folder.log_url(), "--vault", &care.folder.vault_url()];
        let mut second = care.folder.node_in("second", &stores).await;
        let length = care.folder.all_events().await.len();
        care.via(&second).post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
        assert!(care.is_blacklisted(&phone(1)).await);
        care.server.kill();
        second.kill();
        care.folder.swap_log(|events| events.truncate(length)).await;
        fs::remove_dir_all(care.folder.path("data").join(lost)).unwrap();

        care.restart().await;
        let operator = care.operator().await;
        assert_has(&operator.read("/api/platform/restore").await, json!({"held": true, "noticed": true}));
        assert_eq!(operator.post("/api/platform/restore/release", json!({})).await.ok(200)["held"], false);
        let second = care.folder.node_in("second", &stores).await;
        assert_eq!(operator.read("/api/platform/restore").await["held"], false);
        assert!(second.client().signed_in(ADMIN, PASSWORD).await.is_blacklisted(&phone(1)).await);
    }
}

#[tokio::test]
async fn a_server_whose_log_is_cut_under_it_stops_and_holds_when_it_starts_again() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    care.campaign().await;
    // The server looks twice a second.
    tokio::time::sleep(Duration::from_secs(2)).await;
    let cut = "DELETE FROM events WHERE position >= (SELECT position FROM events WHERE type = 'CampaignCreated')";
    care.folder.run_sql("log.sqlite", cut).await;
    eventually("the server stops", async || (!care.server.is_running()).then_some(())).await;
    care.restart().await;
    assert_eq!(care.signed_in(ADMIN, PASSWORD).await.read("/auth/me").await["heldAfterRestore"], true);
}

#[tokio::test]
async fn one_that_was_cut_short_can_be_run_again_and_with_no_note_it_says_so() {
    let old = Folder::one_machine();
    let new = Folder::one_machine();
    old.onboard("care");
    stdout_of(&mut old.careline(&["backup", "--to", "backup"]));
    stdout_of(&mut old.careline(&["blacklist", "add", &phone(1)]));
    fs::rename(old.path("data"), old.path("broken")).unwrap();
    new.take_master_key_of(&old);
    let restore = || {
        let mut command = new.careline(&["restore", "--from"]);
        command.arg(old.path("backup"));
        command
    };

    // The vault is in place by the time that the log's copy fails.
    fs::create_dir_all(new.path("data/log.sqlite.new")).unwrap();
    stderr_of(&mut restore());
    assert!(new.path("data/vault.sqlite").exists());
    assert!(stderr_of(&mut new.careline(&["serve", "--listen", "127.0.0.1:0"])).contains("was cut short"));
    fs::remove_dir(new.path("data/log.sqlite.new")).unwrap();
    assert!(stdout_of(&mut restore()).contains("No note of safeguards was found"));
    let report = stdout_of(restore().arg("--notes").arg(old.path("broken")));
    assert!(report.contains("blocks: 1") && report.contains("broken/checkpoints/safeguards"), "{report}");
    stdout_of(&mut new.careline(&["release"]));
    assert!(stderr_of(&mut restore()).contains("exists already"));
    assert_eq!(new.count("LogRestored").await, 2, "the platform's and the hospital's");
}

#[tokio::test]
async fn a_backup_that_is_served_as_it_is_counts_as_restored() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    stdout_of(&mut care.folder.careline(&["backup", "--to", "backup"]));
    care.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
    care.server.kill();
    let server = care.folder.serve_with(&["--data", "backup"]).await;
    let admin = server.client().signed_in(ADMIN, PASSWORD).await;
    assert!(admin.is_blacklisted(&phone(1)).await && admin.read("/auth/me").await["heldAfterRestore"] == true);
}
