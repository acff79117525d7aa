use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;

use futures::future::join_all;

use crate::support::*;

#[tokio::test]
async fn a_kill_under_load_loses_no_acknowledged_command() {
    let mut care = Hospital::start().await;
    let doctor = care.doctor_with("UTC", 5, json!([{"day": "MON", "start": "00:00", "end": "24:00"}])).await;
    let acknowledged = RefCell::new(Vec::new());
    let turns = RefCell::new(0..);

    for round in 1..=3 {
        let client = Client::clone(&care);
        let write = async |path: &str, body: Value| {
            let reply = client.try_send("POST", path, body.to_string()).await?;
            acknowledged.borrow_mut().push(reply.header("location").to_owned());
            Some(id_of(&reply.ok(201)))
        };
        let writer = async || -> Option<()> {
            loop {
                let turn: usize = turns.borrow_mut().next()?;
                let lead = write("/api/leads", json!({"firstName": "Load", "phone": phone(turn)})).await?;
                let start = "2090-01-02T00:00:00Z".parse::<chrono::DateTime<chrono::Utc>>().unwrap()
                    + chrono::TimeDelta::minutes((turn / 288 * 7 * 24 * 60 + turn % 288 * 5) as i64);
                write("/api/appointments", json!({"doctorId": doctor, "leadId": lead, "start": start})).await?;
            }
        };
        let killer = async {
            eventually("the load is up", async || (acknowledged.borrow().len() >= round * 100).then_some(())).await;
            care.server.kill();
        };
        tokio::join!(join_all((0..16).map(|_| writer())), killer);
        care.restart().await;
    }

    let mut stored = BTreeSet::new();
    for list in ["/api/leads", "/api/appointments"] {
        stored.extend(care.all(list).await.iter().map(|record| format!("{list}/{}", id_of(record))));
    }
    let lost: Vec<String> = acknowledged.take().into_iter().filter(|path| !stored.contains(path)).collect();
    assert_eq!(lost, Vec::<String>::new());
}

#[tokio::test]
async fn a_read_after_a_write_sees_it_on_either_server() {
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let clients = [Client::clone(&care), care.via(&second)];
    let pair = async |number: usize| {
        let writer = &clients[number % 2];
        let reader = &clients[number / 2 % 2];
        let path = format!("/api/blacklist/{}", phone(number));
        writer.post("/api/blacklist", json!({"phone": phone(number)})).await.ok(201);
        assert!(reader.is_blacklisted(&phone(number)).await);
        // This answer does not wait for the read models, so only the read can.
        writer.send("DELETE", &path, "").await.ok(204);
        assert!(!reader.is_blacklisted(&phone(number)).await);
    };
    for wave in 0..10 {
        join_all((wave * 8..wave * 8 + 8).map(&pair)).await;
    }
}

#[tokio::test]
async fn careline_after_waits_for_its_position_and_gives_up_with_503() {
    let care = Hospital::start().await;
    let write = care.post("/api/patients", json!({"firstName": "Asha", "phone": phone(1)})).await;
    let second = care.folder.another_node().await;
    assert_eq!(
        care.via(&second).with("careline-after", write.header("careline-position")).all("/api/patients").await.len(),
        1
    );
    care.with("careline-after", "999999999999999").get("/api/patients").await.refused(503, "UNAVAILABLE");
    care.with("careline-after", "soon").get("/api/patients").await.invalid("Careline-After");
}

/// The demo hospital, which has records of every kind, and its admin.
pub(crate) async fn demo(folder: &Folder) -> (Server, Client) {
    demo_with(folder, &[]).await
}

pub(crate) async fn demo_with(folder: &Folder, flags: &[&str]) -> (Server, Client) {
    let server = folder.serve_with(&[&["--demo"], flags].concat()).await;
    let login: Vec<&str> =
        server.banner.lines().find(|line| line.contains("ADMIN")).unwrap().split_whitespace().collect();
    let admin = server.client().signed_in(login[1], login[2]).await;
    (server, admin)
}

/// Every list of the hospital, in small pages with their cursors.
pub(crate) async fn everything(client: &Client) -> Value {
    let lists = "users campaigns imports patients leads follow-ups calls clinics doctors appointments blacklist config/theme/versions";
    let mut answers = json!({"theme": client.read("/api/config/theme").await});
    for list in lists.split(' ') {
        let first_page = client.read(&format!("/api/{list}?limit=1")).await;
        let all = client.all(&format!("/api/{list}?limit=7")).await;
        assert!(!all.is_empty(), "{list}");
        answers[list] = json!({"items": all, "next": first_page["next"]});
    }
    for import in client.all("/api/imports").await {
        answers["skipped"][id_of(&import)] =
            client.get(&format!("/api/imports/{}/skipped", id_of(&import))).await.text.into();
    }
    answers["found"] = pluck(&client.all("/api/leads?q=asha").await, "id").into();
    answers
}

#[tokio::test]
async fn deleting_the_read_models_gives_the_same_answers() {
    let folder = Folder::new();
    let (mut server, admin) = demo(&folder).await;
    let before = everything(&admin).await;
    assert!(server.terminate().await.success());

    fs::remove_dir_all(folder.path("data/read-models")).unwrap();
    let server = folder.serve().await;
    assert_eq!(everything(&admin.via(&server)).await, before);
}

#[tokio::test]
async fn only_the_read_models_hold_anything_personal_in_the_clear() {
    let folder = Folder::new();
    let (server, admin) = demo(&folder).await;
    let private = json!({"firstName": "Zubeida", "lastName": "Quadros", "phone": "9123456780", "email": "zq@mail.example", "notes": "Migraine"});
    admin.keyed("key-for-Zubeida").post("/api/leads", private).await.ok(201);
    admin.post("/api/clinics", json!({"name": "X", "timeZone": "UTC", "phone": "9123456780"})).await.ok(201);
    admin.get("/api/leads?q=Zubeida").await.ok(200);
    admin.get("/api/blacklist/check/9123456780").await.ok(200);
    admin.post("/api/leads", json!({"phone": "9123456780", "priority": "Zubeida"})).await.invalid("priority");

    let password = server.banner.split_whitespace().last().unwrap();
    let secrets = [
        "Zubeida",
        "Quadros",
        "9123456780",
        "zq@mail",
        "Migraine",
        "Vikram",
        "9000010001",
        "Anjali",
        "Left Blank",
        "Asked about fees",
        "First visit",
        "Asked by letter",
        "admin@demo",
        "Demo Admin",
        "$argon2",
        "careline_",
        password,
    ];
    let logged = Value::from(folder.events().await).to_string();
    assert_eq!(secrets.iter().find(|secret| logged.contains(*secret)), None);
    let files = [folder.files("data"), folder.files("server.log")].concat();
    for file in files.iter().filter(|file| !file.starts_with(folder.path("data/read-models"))) {
        let text = String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned();
        assert_eq!(secrets.iter().find(|secret| text.contains(*secret)), None, "{}", file.display());
    }
}

#[tokio::test]
async fn every_event_names_its_tenant_actor_request_and_cause() {
    let care = Hospital::start().await;
    let me = care.read("/auth/me").await;
    let request = "0190c2f0-0000-7000-8000-000000000001";
    care.lead("Asha", &phone(1)).await;
    let reply = care.with("x-request-id", request).dispose("c1", &phone(1), "NO_ANSWER").await;
    assert_eq!(reply.header("x-request-id"), request);

    let events = care.folder.events().await;
    let [.., created, recorded, called] = events.as_slice() else { panic!() };
    let actor = json!({"kind": "USER", "id": me["user"]["id"], "role": "ADMIN", "address": "127.0.0.1"});
    let shared = json!({"tenant": me["hospital"]["id"], "actor": actor, "$correlationId": request, "schemaVersion": 1});
    assert_has(&recorded["metadata"], shared.clone());
    assert_has(&called["metadata"], shared);
    assert_eq!(called["metadata"]["$causationId"], recorded["id"]);
    assert!(created["metadata"]["previousHash"].is_null() && called["metadata"]["previousHash"].is_string());
    assert!(fs::read_to_string(care.folder.path("server.log")).unwrap().contains(request));
}
