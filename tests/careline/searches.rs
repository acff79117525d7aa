//! A search takes one of several ways, by how much its parts match. All must find the same.

use crate::support::*;

async fn found(client: &Client, list: &str, query: &str, member: &str) -> Vec<Value> {
    pluck(&client.all(&format!("/api/{list}?limit=1000&{query}")).await, member)
}

#[tokio::test]
async fn one_or_two_characters_are_found_anywhere_whether_rare_or_common() {
    let care = Hospital::start().await;
    for (number, name) in ["李明", "Zq", "Izquierdo", "Q\"x"].into_iter().enumerate() {
        care.lead(name, &phone(90_090 + number)).await;
    }
    care.import(&care.campaign().await, lead_file(0..40)).await.ok(201);
    for (query, names) in [
        ("李", json!(["李明"])),
        ("明", json!(["李明"])),
        ("zq", json!(["Izquierdo", "Zq"])),
        ("q", json!(["Q\"x", "Izquierdo", "Zq"])),
        ("%22x", json!(["Q\"x"])),
        ("r+zq+rdo", json!(["Izquierdo"])),
        ("zq&status=NEW", json!(["Izquierdo", "Zq"])),
        ("zq&status=LOST", json!([])),
        ("93", json!(["Q\"x"])),
        ("qq", json!([])),
    ] {
        assert_eq!(Value::from(found(&care, "leads", &format!("q={query}"), "firstName").await), names, "{query}");
    }
    assert_eq!(found(&care, "leads", "q=pe", "id").await.len(), 40);
}

#[tokio::test]
async fn an_appointment_is_found_by_the_present_words_of_everybody_in_it() {
    let care = Hospital::start().await;
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let lead = care.lead("Zq", &phone(2)).await;
    let first = json!({"doctorId": doctor, "patientId": patient, "start": monday("09:00"), "reason": "Ear ache"});
    let first = care.create("/api/appointments", first).await;
    let second =
        care.create("/api/appointments", json!({"doctorId": doctor, "leadId": lead, "start": monday("10:00")})).await;
    care.patch(&format!("/api/appointments/{first}"), json!({"reason": "Dizzy"})).await.ok(200);
    care.patch(&format!("/api/patients/{patient}"), json!({"firstName": "Usha"})).await.ok(200);

    for (query, ids) in [
        ("dizzy", json!([first])),
        ("zy", json!([first])),
        ("ache", json!([])),
        ("usha+menon", json!([first])),
        ("asha", json!([])),
        ("zq", json!([second])),
        ("9876500002", json!([second])),
        ("menon", json!([first, second])),
    ] {
        assert_eq!(Value::from(found(&care, "appointments", &format!("q={query}"), "id").await), ids, "{query}");
    }
}

#[tokio::test]
async fn the_trail_is_searched_by_time_across_its_blocks_though_the_clock_was_set_back() {
    let folder = Folder::new();
    let clock = Clock::default();
    folder.onboard("care");
    let node = ClockedNode::start(&folder, "data", &clock).await;
    let care = node.client().signed_in("admin@care.example", PASSWORD).await;
    for (place, day) in ["03", "01", "02"].into_iter().enumerate() {
        clock.set(&format!("2020-01-{day}T06:00:00Z"));
        let file = lead_file(place * 1_100..(place + 1) * 1_100);
        care.send("POST", "/api/blacklist/imports", file).await.ok(200);
    }
    for (from, to, count) in
        [("01", "01", 1_100), ("03", "03", 1_100), ("01", "02", 2_200), ("02", "03", 2_200), ("04", "05", 0)]
    {
        assert_eq!(
            found(&care, "audit/events", &format!("from=2020-01-{from}&to=2020-01-{to}"), "id").await.len(),
            count
        );
    }
}

#[tokio::test]
async fn a_name_is_found_however_it_is_spaced_marked_or_titled_in_every_search() {
    let care = Hospital::start().await;
    let people = [
        ("Ramkumar", "Iyer", "Dr. Ram Kumar Iyer"),
        ("Sai Venkata", "Rao", "saivenkata"),
        ("Anil", "D’Souza", "D Souza"),
        ("Maria", "D Costa", "D'Costa"),
        ("ज़ोया", "खान", "श्रीमती जोया"),
        ("أحمد", "علي", "د. احمد"),
        ("عمر", "عبد الرحمن", "عبدالرحمن"),
        ("แสงดาว", "ศรีสุข", "แสงดาวศรีสุข"),
        ("น.ส.เเก้ว", "ใจงาม", "คุณแก้ว"),
        ("Re\u{200b}kha", "Sharma", "rekha"),
    ];
    for (number, (first, last, _)) in people.into_iter().enumerate() {
        let person = json!({"firstName": first, "lastName": last, "phone": phone(number)});
        care.post("/api/leads", person.clone()).await.ok(201);
        care.post("/api/patients", person).await.ok(201);
    }
    for (_, last, typed) in people.into_iter().chain([("", "", "asha")]) {
        let typed = String::from_iter(url::form_urlencoded::byte_serialize(typed.as_bytes()));
        let wanted = Vec::from_iter(Some(last).filter(|last| !last.is_empty()));
        for list in ["leads", "patients", "patients/search"] {
            let items = care.read(&format!("/api/{list}?q={typed}")).await["items"].take();
            let names = items.as_array().unwrap().iter().map(|it| &it.get("patient").unwrap_or(it)["lastName"]);
            // That one also gives names that are only alike, after the best.
            let most = if list == "patients/search" { wanted.len() } else { usize::MAX };
            assert!(names.take(most).eq(&wanted), "{list} {typed}: {items}");
        }
        assert_eq!(care.read(&format!("/fhir/Patient?name={typed}")).await["total"], wanted.len(), "{typed}");
    }
}
