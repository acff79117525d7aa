//! A key vault that is older than its log, or damaged.

use std::fs;

use crate::platform::neighbours::page_among_the_leads_keys;
use crate::support::*;

fn put_back_vault(folder: &Folder) {
    for file in folder.files("data").iter().filter(|file| file.to_string_lossy().contains("/vault.sqlite")) {
        fs::remove_file(file).unwrap();
    }
    fs::copy(folder.path("backup/vault.sqlite"), folder.path("data/vault.sqlite")).unwrap();
}

#[tokio::test]
async fn after_a_write_off_only_those_whose_keys_were_lost_are_unreadable_and_nobody_erased_is_back() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    care.lead("Asha", &phone(1)).await;
    care.lead("Zarina", &phone(2)).await;
    let call = json!({"disposition": "INFO_PROVIDED", "phone": phone(2), "direction": "INBOUND", "notes": "Zarina"});
    care.post("/api/calls/c1/disposition", call).await.ok(201);
    stdout_of(&mut care.folder.careline(&["backup", "--to", "backup"]));
    care.erase(json!({"phone": phone(2)})).await;
    care.lead("Late", &phone(3)).await;
    let patient = care.patient("Late", &phone(3)).await;
    care.server.kill();
    put_back_vault(&care.folder);

    for command in [&["serve", "--listen", "127.0.0.1:0"][..], &["blacklist", "add", &phone(9)]] {
        assert!(stderr_of(&mut care.folder.careline(command)).contains("careline write-off-keys"));
    }
    assert!(stderr_of(&mut care.folder.careline(&["write-off-keys"])).contains("--yes"));
    assert!(stdout_of(&mut care.folder.careline(&["write-off-keys", "--yes"])).contains("Keys lost: 2"));

    care.restart().await;
    assert_eq!(pluck(&care.all("/api/leads").await, "firstName"), ["Asha"]);
    assert_eq!(care.read(&format!("/api/patients/{patient}")).await["erased"], true);
    assert!(!care.get("/api/audit/export").await.text.contains("Zarina"));
    care.lead("Late", &phone(3)).await;
    assert_eq!(care.all("/api/audit/events?type=KeysWrittenOff").await[0]["data"]["count"], 2);
    stdout_of(&mut care.folder.careline(&["verify", "--projections"]));
}

#[tokio::test]
async fn a_hospital_is_served_after_it_has_lost_every_key_since_its_first_day() {
    let folder = Folder::one_machine();
    folder.onboard("care");
    stdout_of(&mut folder.careline(&["backup", "--to", "backup"]));
    let (mut server, admin) = crate::storage::durability::demo(&folder).await;
    let doctors = admin.all("/api/doctors").await.len();
    assert!(server.terminate().await.success());
    put_back_vault(&folder);
    stdout_of(&mut folder.careline(&["write-off-keys", "--yes"]));

    let server = folder.serve().await;
    let again = json!({"email": "new@demo.example", "name": "New"});
    let operator = folder.operator(&server.client()).await;
    let demo = operator.all("/api/platform/hospitals").await.into_iter().find(|it| it["slug"] == "demo").unwrap();
    let invited = operator.post(&format!("/api/platform/hospitals/{}/invitations", id_of(&demo)), again).await.ok(201);
    server.client().accept(&token_in(text(&invited["link"])), json!({"password": PASSWORD})).await.ok(200);
    let admin = server.client().signed_in("new@demo.example", PASSWORD).await;
    for list in ["leads", "patients", "calls", "appointments", "visits", "invoices", "studies", "users", "dialer/leads"]
    {
        admin.all(&format!("/api/{list}")).await;
    }
    assert_eq!(admin.all("/api/doctors").await.len(), doctors);
    assert!(!folder.server_log().contains("ERROR"), "{}", folder.server_log());
}

#[tokio::test]
async fn a_damaged_vault_gives_up_every_key_that_can_still_be_read() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    care.import(&care.campaign().await, lead_file(0..600)).await.ok(201);
    assert!(care.server.terminate().await.success());
    care.folder.overwrite_page("vault.sqlite", page_among_the_leads_keys(&care.folder).await);
    fs::rename(care.folder.path("data/vault.sqlite"), care.folder.path("damaged.sqlite")).unwrap();

    let report =
        stdout_of(&mut care.folder.careline(&["write-off-keys", "--yes", "--recover-from", "sqlite:damaged.sqlite"]));
    let lost: usize = report.lines().find_map(|line| line.strip_prefix("Keys lost: ")).unwrap().parse().unwrap();
    assert!((1..60).contains(&lost), "{report}");
    care.restart().await;
    assert_eq!(care.all("/api/leads?limit=1000").await.len(), 600 - lost);
    stdout_of(&mut care.folder.careline(&["verify"]));
}
