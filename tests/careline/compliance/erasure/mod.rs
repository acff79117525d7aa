//! Erasing a person: from every file and every node, and nobody else with them.

mod markers;
mod races;
mod whole_person;

use crate::support::*;

/// In a script that nothing else uses, so that three letters of it in a search index give it away.
const NAME: &str = "Zarinaქეთი";
const NUMBER: &str = "+919123456780";
const OLD_NUMBER: &str = "+919123456781";
const TRACES: &[&str] = &["Zarina", "ქეთ", "9123456780", "9123456781", "Gallstones", "zq@mail.example", "ID-77123"];

/// Leaves the person's data in every place that can hold any, among a crowd. Gives the records' addresses.
async fn live_a_life(care: &Hospital) -> Vec<String> {
    let doctor = care.doctor().await;
    let campaign = care.campaign().await;
    let person = json!({"firstName": NAME, "phone": OLD_NUMBER, "email": "zq@mail.example"});
    let lead = care.keyed("lead").create("/api/leads", person).await;
    care.dispose("c0", OLD_NUMBER, "NO_ANSWER").await.ok(201);
    care.patch(&format!("/api/leads/{lead}"), json!({"phone": NUMBER, "notes": "Gallstones"})).await.ok(200);
    let patient =
        care.create("/api/patients", json!({"firstName": NAME, "phone": NUMBER, "nationalId": "ID-77123"})).await;
    care.keyed("no change").patch(&format!("/api/patients/{patient}"), json!({})).await.ok(200);
    care.import(&campaign, format!("{}{NAME},{NUMBER}\n", lead_file(0..400))).await.ok(201);
    let consent = json!({"phone": NUMBER, "purpose": "MARKETING", "granted": true, "note": NAME});
    care.post("/api/privacy/consents", consent).await.ok(200);

    let mut records = vec![format!("/api/leads/{lead}"), format!("/api/patients/{patient}"), "/api/calls/c1".into()];
    for visitor in [json!({"leadId": lead}), json!({"patientId": patient})] {
        let mut booking = json!({"doctorId": doctor, "start": monday("09:00"), "reason": "Gallstones"});
        booking.as_object_mut().unwrap().extend(visitor.as_object().unwrap().clone());
        let appointment = format!("/api/appointments/{}", care.create("/api/appointments", booking).await);
        care.post("/api/privacy/erasures", json!({"phone": NUMBER})).await.refused(409, "OPEN_APPOINTMENT");
        care.post(&format!("{appointment}/cancel"), json!({"reason": NAME})).await.ok(200);
        records.push(appointment);
    }
    let report = json!({"disposition": "DO_NOT_CALL", "phone": NUMBER, "direction": "INBOUND", "notes": "Gallstones"});
    care.post("/api/calls/c1/disposition", report).await.ok(201);
    care.post("/api/blacklist", json!({"phone": NUMBER, "reason": NAME})).await.ok(201);
    stdout_of(&mut care.folder.careline(&["blacklist", "add", OLD_NUMBER]));
    records
}

/// Everything that the API can be made to say of the records.
async fn all_that_is_said(client: &Client, records: &[String], then: &str) -> String {
    let mut paths = Vec::from_iter(
        ["/api/audit/export", "/api/events?limit=1000", "/api/blacklist", "/api/calls"].map(String::from),
    );
    paths.extend(records.iter().flat_map(|it| [it.clone(), format!("{it}/history"), format!("{it}?asOf={then}")]));
    paths.push(format!("/api/imports/{}/skipped", id_of(&client.all("/api/imports").await[0])));
    let mut said = String::new();
    for path in paths {
        let reply = client.get(&path).await;
        assert_eq!(reply.status, 200, "{path}: {}", reply.text);
        said += &reply.text;
    }
    said
}

fn traces_in(said: &str) -> Vec<&str> {
    TRACES.iter().copied().filter(|trace| said.contains(trace)).collect()
}

#[tokio::test]
async fn after_an_erasure_the_person_is_in_no_answer_and_no_file_of_any_node() {
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let mut asleep = care.folder.another_node().await;
    let records = live_a_life(&care).await;
    let then = instant();
    for server in [&care.server, &second, &asleep] {
        assert_eq!(traces_in(&all_that_is_said(&care.via(server), &records, &then).await), TRACES);
    }
    // The second node now has the patient's state and key in its caches.
    care.via(&second).patch(&records[1], json!({"lastName": "Khan"})).await.ok(200);
    let asleep_in = asleep.folder.clone();
    asleep.kill();

    let erasure = care.erase(json!({"phone": "91234 56780"})).await;
    assert_eq!(erasure["records"]["calls"], json!(["c0", "c1"]));
    care.via(&second).patch(&records[1], json!({"lastName": "Back"})).await.refused(409, "ERASED");
    for server in [&care.server, &second] {
        assert_eq!(traces_in(&all_that_is_said(&care.via(server), &records, &then).await), [""; 0]);
    }
    let again = json!({"firstName": NAME, "phone": OLD_NUMBER, "email": "zq@mail.example"});
    care.keyed("lead").post("/api/leads", again).await.refused(409, "ERASED");
    care.keyed("no change").patch(&records[1], json!({})).await.refused(409, "ERASED");

    // One that shares the data folder has lost its files. One with a folder of its own cleans that when it wakes.
    let _woken = if asleep_in == "data" { None } else { Some(care.folder.node_in(&asleep_in, &[]).await) };
    eventually("no file holds a trace", async || care.folder.files_holding("", TRACES).is_empty().then_some(())).await;
    assert_eq!(care.all("/api/leads").await.len(), 400);
    for command in [&["verify", "--projections"][..], &["rebuild"], &["verify", "--projections"]] {
        stdout_of(&mut care.folder.careline(command));
    }
    assert_eq!(care.folder.files_holding("", TRACES).len(), 0);
}

#[tokio::test]
async fn a_201_means_that_the_files_are_clean_and_the_keys_are_gone_from_the_vaults() {
    let care = Hospital::start_in(Folder::one_machine()).await;
    live_a_life(&care).await;
    let keys = async || {
        let query = sqlx::query_scalar::<_, Vec<u8>>("SELECT wrapped FROM keys WHERE wrapped IS NOT NULL");
        query.fetch_all(&mut care.folder.open("vault.sqlite").await).await.unwrap()
    };
    let before = keys().await;
    care.post("/api/privacy/erasures", json!({"phone": NUMBER})).await.ok(201);
    assert_eq!(care.folder.files_holding("", TRACES), Vec::<std::path::PathBuf>::new());

    let after = keys().await;
    let files = ["data/vault.sqlite", "data/vault.sqlite-wal"].map(|it| care.folder.path(it));
    let bytes = hex::encode(files.map(|file| std::fs::read(file).unwrap_or_default()).concat());
    let destroyed = Vec::from_iter(before.iter().filter(|key| !after.contains(key)));
    // The lead, the patient, two calls, the number and two answers.
    assert_eq!(destroyed.len(), 7);
    assert!(destroyed.iter().all(|key| !bytes.contains(&hex::encode(key))) && bytes.contains(&hex::encode(&after[0])));
}

#[tokio::test]
async fn a_block_and_the_counts_survive_and_the_number_can_be_somebody_elses() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let lead = care.create("/api/leads", json!({"firstName": NAME, "phone": NUMBER, "campaignId": campaign})).await;
    care.dispose("c1", NUMBER, "DO_NOT_CALL").await.ok(201);
    care.erase(json!({"phone": NUMBER})).await;

    assert!(care.is_blacklisted(NUMBER).await);
    care.post("/api/leads", json!({"phone": NUMBER})).await.refused(403, "BLACKLISTED");
    assert_eq!(care.import(&campaign, format!("Phone\n{NUMBER}")).await.ok(201)["blacklisted"], 1);
    assert_eq!(care.read(&format!("/api/campaigns/{campaign}")).await["funnel"]["LOST"], 1);
    let path = format!("/api/leads/{lead}");
    assert_has(&care.read(&path).await, json!({"erased": true, "firstName": "", "phone": null, "blacklisted": true}));
    care.patch(&path, json!({"notes": "N"})).await.refused(409, "ERASED");
    care.dispose("c1", NUMBER, "NO_ANSWER").await.refused(409, "ERASED");
    let booking = json!({"doctorId": care.doctor().await, "leadId": lead, "start": monday("09:00")});
    care.post("/api/appointments", booking).await.refused(409, "ERASED");

    care.send("DELETE", &format!("/api/blacklist/{NUMBER}"), "").await.ok(204);
    let next = care.lead("Ravi", NUMBER).await;
    assert_eq!(care.dispose("c2", NUMBER, "NO_ANSWER").await.ok(201)["leadId"], next);
    assert_eq!(care.post("/api/blacklist", json!({"phone": NUMBER})).await.ok(201)["phone"], NUMBER);
    assert_eq!(pluck(&care.all("/api/leads").await, "firstName"), ["Ravi"]);
    stdout_of(&mut care.folder.careline(&["verify", "--projections"]));
}

#[tokio::test]
async fn relatives_a_numbers_next_owner_and_other_hospitals_keep_their_data() {
    let care = Hospital::start().await;
    let other = care.neighbour("other").await;
    let theirs = other.patient("Asha", NUMBER).await;
    let asha = care.patient("Asha", NUMBER).await;
    let ravi = care.patient("Ravi", NUMBER).await;
    let her_lead =
        care.create("/api/leads", json!({"firstName": "Asha", "phone": OLD_NUMBER, "patientId": asha})).await;
    care.dispose("hers", OLD_NUMBER, "NO_ANSWER").await.ok(201);
    care.patch(&format!("/api/leads/{her_lead}"), json!({"phone": phone(3)})).await.ok(200);
    let next_owner = care.lead("Meera", OLD_NUMBER).await;
    let his_lead = care.lead("Ravi", NUMBER).await;
    care.dispose("meeras", OLD_NUMBER, "NO_ANSWER").await.ok(201);
    care.dispose("his", NUMBER, "NO_ANSWER").await.ok(201);

    care.post("/api/privacy/erasures", json!({"phone": NUMBER})).await.refused(409, "SHARED_NUMBER");
    let erasure = care.erase(json!({"patientId": asha})).await;
    assert_has(&erasure["records"], json!({"patients": [asha], "leads": [her_lead], "calls": ["hers"]}));
    stdout_of(&mut care.folder.careline(&["rebuild"]));
    assert_eq!(pluck(&care.all("/api/leads").await, "id"), [his_lead, next_owner]);
    assert_eq!(pluck(&care.all("/api/patients").await, "id"), [ravi]);
    assert_eq!(pluck(&care.all("/api/calls").await, "phone"), [json!(NUMBER), json!(OLD_NUMBER), Value::Null]);
    assert!(!care.get("/api/audit/export").await.text.contains("Asha"));
    assert_eq!(other.read(&format!("/api/patients/{theirs}")).await["firstName"], "Asha");

    care.patient("Devi", NUMBER).await;
    care.erase(json!({"phone": NUMBER, "includeRelatives": true})).await;
    assert_eq!(care.all("/api/patients").await.len(), 0);
}

#[tokio::test]
async fn what_was_said_under_a_number_stays_with_whoever_had_it_then() {
    let care = Hospital::start().await;
    let hers = format!("/api/leads/{}", care.lead(NAME, &phone(1)).await);
    let report = |number: &str, disposition| json!({"phone": number, "disposition": disposition, "direction": "INBOUND", "notes": "Gallstones", "leadId": hers["/api/leads/".len()..]});
    care.post("/api/calls/c1/disposition", report(&phone(1), "INFO_PROVIDED")).await.ok(201);
    care.post("/api/calls/c2/disposition", report(OLD_NUMBER, "DO_NOT_CALL")).await.ok(201);
    care.import(&care.campaign().await, format!("Name,Phone\n{NAME},{}", phone(1))).await.ok(201);
    let consent = json!({"phone": phone(1), "purpose": "MARKETING", "granted": true, "note": NAME});
    care.post("/api/privacy/consents", consent).await.ok(200);
    care.patch(&hers, json!({"phone": NUMBER})).await.ok(200);

    for successor in ["Yorick", "Yusuf"] {
        care.lead(successor, &phone(1)).await;
        assert_eq!(traces_in(&care.get(&format!("/api/privacy/export?phone={}", phone(1))).await.text), [""; 0]);
        assert_eq!(care.all(&format!("/api/privacy/consents?phone={}", phone(1))).await.len(), 0);
        if successor == "Yorick" {
            care.erase(json!({"phone": phone(1)})).await;
        }
    }
    assert_eq!(care.read("/api/calls/c1").await["notes"], "Gallstones");
    assert_eq!(care.all(&format!("/api/privacy/consents?phone={NUMBER}")).await[0]["note"], NAME);

    care.erase(json!({"phone": NUMBER})).await;
    assert_eq!(traces_in(&care.get("/api/audit/export").await.text), [""; 0]);
    eventually("no file holds a trace", async || care.folder.files_holding("", TRACES).is_empty().then_some(())).await;
    assert!(care.is_blacklisted(OLD_NUMBER).await);
    assert_eq!(pluck(&care.all("/api/leads").await, "firstName"), ["Yusuf"]);
    stdout_of(&mut care.folder.careline(&["verify", "--projections"]));
}

#[tokio::test]
async fn a_relatives_lead_that_was_linked_for_want_of_a_namesake_is_only_unlinked() {
    let care = Hospital::start().await;
    let patient = care.patient("Quentin", NUMBER).await;
    let lead = format!("/api/leads/{}", care.lead("Meera", NUMBER).await);
    assert_eq!(care.read(&lead).await["patientId"], patient);
    care.erase(json!({"patientId": patient})).await;
    assert_has(&care.read(&lead).await, json!({"firstName": "Meera", "phone": NUMBER, "patientId": null}));
}

#[tokio::test]
async fn an_erasure_that_a_crash_cut_short_finishes_by_itself() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    care.lead(NAME, NUMBER).await;
    care.patient(NAME, NUMBER).await;
    // With the vault locked, the records are marked and no key can be destroyed.
    let mut blocker = care.folder.open("vault.sqlite").await;
    sqlx::raw_sql("BEGIN IMMEDIATE").execute(&mut blocker).await.unwrap();
    let erasure = care.post("/api/privacy/erasures", json!({"phone": NUMBER})).await;
    assert_eq!((erasure.status, &erasure.json["status"]), (202, &json!("RUNNING")));
    care.server.kill();
    sqlx::raw_sql("ROLLBACK").execute(&mut blocker).await.unwrap();

    care.restart().await;
    eventually("it ends", async || {
        (care.read(erasure.header("location")).await["status"] == "COMPLETED").then_some(())
    })
    .await;
    assert!(!care.get("/api/audit/export").await.text.contains(NAME));
    eventually("no file holds a trace", async || care.folder.files_holding("", TRACES).is_empty().then_some(())).await;
}

#[tokio::test]
async fn an_erasure_waits_for_a_running_import_and_needs_one_person() {
    let care = Hospital::start().await;
    let path = format!("/api/campaigns/{}/imports", care.campaign().await);
    care.send("POST", &path, lead_file(0..20_000)).await.ok(202);
    let refused = care.post("/api/privacy/erasures", json!({"phone": phone(19_999)})).await;
    assert_eq!(refused.header("retry-after"), "1");
    refused.refused(409, "IMPORT_RUNNING");
    care.neighbour("other")
        .await
        .post("/api/privacy/erasures", json!({"phone": NUMBER}))
        .await
        .refused(404, "NOT_FOUND");
    for whom in [json!({}), json!({"phone": "12"}), json!({"phone": NUMBER, "patientId": care.campaign().await})] {
        care.post("/api/privacy/erasures", whom).await.invalid("phone");
    }
}
