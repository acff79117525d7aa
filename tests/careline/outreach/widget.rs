use chrono::{Datelike, TimeDelta};

use crate::support::*;

const SITE: &str = "https://www.care.example";

/// A Monday within the widget's horizon.
fn day() -> String {
    let today = careline_eventlog::now().date_naive();
    (today + TimeDelta::days(14 - i64::from(today.weekday().num_days_from_monday()))).to_string()
}

/// A visitor at the hospital's own site.
async fn open(care: &Hospital) -> Client {
    care.put("/api/config/widget", json!({"enabled": true, "booking": true, "allowedOrigins": [SITE]})).await.ok(200);
    care.server.client().with("origin", SITE)
}

async fn enquire(visitor: &Client, name: &str, number: usize) -> Reply {
    visitor
        .post("/api/widget/care/enquiries", json!({"name": name, "phone": phone(number), "message": "Please call."}))
        .await
}

async fn book(visitor: &Client, doctor: &str, name: &str, number: usize, time: &str) -> Reply {
    let form = json!({"doctorId": doctor, "start": format!("{}T{time}:00+05:30", day()), "name": name, "phone": phone(number)});
    visitor.post("/api/widget/care/bookings", form).await
}

#[tokio::test]
async fn a_stranger_a_lead_a_patient_and_a_blocked_number_get_the_same_answer() {
    let care = Hospital::start().await;
    let visitor = open(&care).await;
    let doctor = care.doctor().await;
    let lead = care.lead("Latha", &phone(2)).await;
    let patient = care.patient("Asha", &phone(3)).await;
    care.post("/api/blacklist", json!({"phone": phone(4)})).await.ok(201);

    let mut appointments = Vec::new();
    for (number, time) in [(1, "09:00"), (2, "10:00"), (3, "11:00"), (4, "12:00")] {
        let answer = enquire(&visitor, "Asha Typed", number).await;
        // Its steps would show how many events each number caused.
        assert!(!answer.headers.contains_key("careline-position"));
        assert_eq!(answer.ok(202), json!({"received": true}));
        let booked = book(&visitor, &doctor, "Asha Typed", number, time).await.ok(201);
        assert_eq!(
            Vec::from_iter(booked.as_object().unwrap().keys()),
            ["clinicId", "doctorId", "durationMin", "end", "id", "start"]
        );
        appointments.push(care.read(&format!("/api/appointments/{}", id_of(&booked))).await);
    }
    assert_eq!((&appointments[0]["patientId"], &appointments[2]["patientId"]), (&Value::Null, &json!(patient)));
    assert!(appointments[1]["patientId"].is_string() && appointments[3]["leadId"].is_null());

    assert_has(&care.read(&format!("/api/leads/{lead}")).await, json!({"firstName": "Latha", "source": "MANUAL"}));
    assert_eq!(care.read(&format!("/api/patients/{patient}")).await["lastName"], "Nair");
    assert_eq!(pluck(&care.all("/api/leads").await, "phone"), [phone(3), phone(1), phone(2)]);
    assert_eq!(care.all("/api/enquiries").await.len(), 8);
}

#[tokio::test]
async fn an_enquiry_makes_a_lead_in_the_campaign_or_a_follow_up_and_is_erased_with_it() {
    let care = Hospital::start().await;
    let visitor = open(&care).await;
    let campaign = care.campaign().await;
    let known = care.lead("Latha", &phone(2)).await;
    care.put("/api/config/widget", json!({"campaignId": campaign})).await.ok(200);
    care.post("/api/blacklist", json!({"phone": phone(4)})).await.ok(201);
    for number in [1, 2, 4] {
        enquire(&visitor, "Sekrit Rao", number).await.ok(202);
    }
    let new = json!({"firstName": "Sekrit", "lastName": "Rao", "source": "WEBSITE", "campaignId": campaign});
    assert_has(&care.all("/api/leads").await[0], new);
    assert_eq!(pluck(&care.all("/api/follow-ups").await, "id"), [known]);
    care.patch(&format!("/api/campaigns/{campaign}"), json!({"status": "COMPLETED"})).await.ok(200);
    enquire(&visitor, "Late Comer", 5).await.ok(202);

    for number in [1, 2, 4] {
        assert!(care.get(&format!("/api/privacy/export?phone={}", phone(number))).await.text.contains("Please call."));
        care.erase(json!({"phone": phone(number)})).await;
    }
    assert_eq!(json!(pluck(&care.all("/api/enquiries").await, "name")), json!(["Late Comer", null, null, null]));
    assert!(!care.get("/api/audit/events").await.text.contains("Sekrit"));
    assert!(care.folder.files_holding("", &["Sekrit"]).is_empty());
}

#[tokio::test]
async fn relatives_who_share_a_number_each_keep_their_own_enquiries() {
    let care = Hospital::start().await;
    let visitor = open(&care).await;
    let doctor = care.doctor().await;
    let lead = care.lead("Asha", &phone(1)).await;
    let asha = care.patient("Asha", &phone(1)).await;
    enquire(&visitor, "Asha Nair", 1).await.ok(202);
    let booked = id_of(&book(&visitor, &doctor, "Sekrit Nair", 1, "09:00").await.ok(201));
    enquire(&visitor, "Sekrit Nair", 1).await.ok(202);
    let relative =
        care.post(&format!("/api/appointments/{booked}/cancel"), json!({})).await.ok(200)["patientId"].clone();

    let export = care.get(&format!("/api/privacy/export?patientId={asha}")).await;
    assert_eq!(pluck(export.json["enquiries"].as_array().unwrap(), "name"), ["Asha Nair"]);
    assert!(!export.text.contains("Sekrit"));
    care.erase(json!({"patientId": relative})).await;
    let left = care.all(&format!("/api/enquiries?leadId={lead}")).await;
    assert_eq!(json!(pluck(&left, "name")), json!([null, null, "Asha Nair"]));
    assert!(care.folder.files_holding("", &["Sekrit"]).is_empty());
}

#[tokio::test]
async fn only_free_slots_are_shown_and_a_refused_booking_leaves_nothing() {
    let care = Hospital::start().await;
    let visitor = open(&care).await;
    let doctor = care.doctor().await;
    assert_eq!(pluck(visitor.read("/api/widget/care").await["doctors"].as_array().unwrap(), "id"), [doctor.as_str()]);
    book(&visitor, &doctor, "Asha", 1, "09:00").await.ok(201);
    book(&visitor, &doctor, "Uma", 2, "09:00").await.refused(409, "SLOT_TAKEN");
    assert_eq!(care.all("/api/leads").await.len(), 1);

    let slots = async |day: &str| visitor.get(&format!("/api/widget/care/doctors/{doctor}/slots?date={day}")).await;
    assert_eq!(slots(&day()).await.ok(200)["items"].as_array().unwrap().len(), 7);
    assert_eq!(slots("2090-01-02").await.ok(200)["items"], json!([]));
    care.put("/api/config/widget", json!({"booking": false})).await.ok(200);
    slots(&day()).await.refused(404, "NOT_FOUND");
    book(&visitor, &doctor, "Uma", 2, "10:00").await.refused(404, "NOT_FOUND");
}

#[tokio::test]
async fn only_the_hospitals_own_sites_may_use_it_and_only_it() {
    let care = Hospital::start().await;
    care.get("/api/widget/care").await.refused(404, "NOT_FOUND");
    let visitor = open(&care).await;
    let may_call = async |client: &Client, path| {
        let preflight = client.with("access-control-request-method", "POST").send("OPTIONS", path, "").await;
        preflight.headers.contains_key("access-control-allow-origin")
    };
    assert!(may_call(&visitor, "/api/widget/care/enquiries").await && !may_call(&visitor, "/api/leads").await);
    assert_eq!(enquire(&visitor, "Asha", 1).await.header("access-control-allow-origin"), SITE);
    for origin in ["https://www.care.example.evil.example", "http://www.care.example", "null"] {
        assert!(!may_call(&visitor.with("origin", origin), "/api/widget/care/enquiries").await);
        enquire(&visitor.with("origin", origin), "Asha", 2).await.refused(403, "ORIGIN_NOT_ALLOWED");
    }
}

#[tokio::test]
async fn forms_are_limited_by_number_and_by_address() {
    let care = Hospital::start_with(Folder::new(), &["--trusted-proxy", "127.0.0.1"]).await;
    let visitor = open(&care).await;
    let many = Vec::from_iter((0..12).map(|host| visitor.with("x-forwarded-for", &format!("192.0.2.{host}"))));
    let replies = futures::future::join_all(many.iter().map(|visitor| enquire(visitor, "Asha", 1))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 202).count(), 10);

    let replies = futures::future::join_all((100..180).map(|number| enquire(&visitor, "Asha", number))).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert!(count(202) >= 30 && count(429) > 0 && count(202) + count(429) == 80);
    enquire(&many[0], "Asha", 2).await.ok(202);
}
