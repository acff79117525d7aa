//! A whole hospital as it once stood, served read-only.

use crate::support::*;

const LISTS: [&str; 8] = ["leads", "patients", "calls", "appointments", "doctors", "campaigns", "blacklist", "imports"];

async fn everything(client: &Client) -> Vec<Vec<Value>> {
    futures::future::join_all(LISTS.map(async |list| client.all(&format!("/api/{list}")).await)).await
}

#[tokio::test]
async fn a_replay_serves_the_hospital_as_it_stood_and_takes_no_change() {
    let care = Hospital::start().await;
    let past = Folder::one_machine();
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let (_, integration) = care.api_key(true).await;
    let appointment = id_of(&care.book(&doctor, &patient, &monday("09:00")).await.ok(201));
    care.import(&care.campaign().await, lead_file(1..=5)).await.ok(201);
    care.dispose("c1", &phone(2), "DO_NOT_CALL").await.ok(201);
    stdout_of(&mut care.folder.careline(&["blacklist", "add", &phone(3)]));
    care.neighbour("other").await.lead("Stranger", &phone(1)).await;
    let then = everything(&care).await;
    let until = instant();
    care.post(&format!("/api/appointments/{appointment}/cancel"), json!({})).await.ok(200);
    care.lead("Latecomer", &phone(9)).await;
    stdout_of(&mut care.folder.careline(&["blacklist", "remove", &phone(3)]));

    let mut replay =
        care.folder.careline(&["replay", "--tenant", "care", "--until", &until, "--auditor", "new@audit.example"]);
    let report = stdout_of(replay.arg("--into").arg(past.path("data")));
    assert!(stderr_of(&mut replay).contains("exists already"));
    let server = past.serve().await;
    let auditor = server.client().signed_in("new@audit.example", report.split_whitespace().last().unwrap()).await;
    assert_eq!(everything(&auditor).await, then);
    assert_eq!(auditor.taken(&doctor).await, ["09:00"]);
    assert_ne!(everything(&care).await, then);

    let admin = server.client().signed_in("admin@care.example", PASSWORD).await;
    admin.post("/api/leads", json!({"phone": phone(8)})).await.refused(403, "READ_ONLY");
    integration.via(&server).get("/api/events").await.refused(403, "FORBIDDEN");
    admin
        .post("/auth/login", json!({"email": "admin@other.example", "password": PASSWORD}))
        .await
        .refused(401, "WRONG_CREDENTIALS");
    assert!(stderr_of(&mut past.onboarding("more")).contains("read-only"));
    for command in [&["export", "--tenant", "care", "--to", "fork"][..], &["backup", "--to", "fork"]] {
        assert!(stderr_of(&mut past.careline(command)).contains("read-only replay"));
    }
    past.take_master_key_of(&care.folder);
    assert_eq!(past.files_holding("data", &["Stranger", "Latecomer"]).len(), 0);
    assert!(!past.path("data/master.key").exists());
    stdout_of(&mut past.careline(&["verify", "--projections"]));
}

#[tokio::test]
async fn a_replay_names_what_is_wrong_with_its_flags_and_leaves_no_folder() {
    let folder = Folder::new();
    folder.onboard("care");
    for (tenant, until, complaint) in [
        ("none", "2090-01-01T00:00:00Z", "no such hospital"),
        ("care", "2001-01-01T00:00:00Z", "did not exist yet"),
        ("care", "9000000000000", "has not reached"),
        ("care", "yesterday", "neither a time"),
        ("care", "2090-01-01T00:00:00Z", "--auditor: An account"),
    ] {
        let mut replay = folder.careline(&["replay", "--tenant", tenant, "--until", until, "--into", "past"]);
        let said = stderr_of(replay.args(["--auditor", "admin@care.example"]));
        assert!(said.contains(complaint) && !folder.path("past").exists(), "{said}");
    }
}

#[tokio::test]
async fn a_replay_has_a_password_that_changed_after_the_hospitals_last_event() {
    let care = Hospital::start().await;
    let past = Folder::one_machine();
    let new = "another made-up password";
    let link = stdout_of(&mut care.folder.careline(&["reset-password", "--email", "admin@care.example"]));
    care.post("/auth/password/reset", json!({"token": token_in(&link), "password": new})).await.ok(204);

    let mut replay = care.folder.careline(&["replay", "--tenant", "care", "--until", &instant()]);
    stdout_of(replay.arg("--into").arg(past.path("data")));
    let server = past.serve().await;
    server.client().log_in("admin@care.example", PASSWORD).await.refused(401, "WRONG_CREDENTIALS");
    server.client().signed_in("admin@care.example", new).await;
}

#[tokio::test]
async fn somebody_who_has_left_since_cannot_sign_in_to_a_replay() {
    let care = Hospital::start().await;
    let past = Folder::one_machine();
    let (agent, _) = care.staff("AGENT").await;
    let then = instant();
    care.delete(&format!("/api/users/{agent}")).await.ok(204);

    let mut replay = care.folder.careline(&["replay", "--tenant", "care", "--until", &then]);
    stdout_of(replay.arg("--into").arg(past.path("data")));
    let server = past.serve().await;
    assert_eq!(server.client().log_in("agent@care.example", PASSWORD).await.status, 401);
    assert_eq!(server.client().signed_in("admin@care.example", PASSWORD).await.all("/api/users").await.len(), 2);
}
