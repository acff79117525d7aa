//! One-off sessions, rosters, token clinics and overbooking.

use super::*;

const SUNDAY: &str = "2090-01-08T09:00:00+05:30";

async fn token_clinic(ward: &Ward, capacity: u16) -> Value {
    let session = json!({"date": "2090-01-08", "start": "09:00", "end": "10:00", "capacity": capacity});
    ward.post(&format!("/api/doctors/{}/sessions", ward.doctor), session).await.ok(201)
}

#[tokio::test]
async fn a_session_opens_its_date_alone_and_strands_its_patients_when_it_is_removed() {
    let ward = Ward::with_patients(1).await;
    let sessions = format!("/api/doctors/{}/sessions", ward.doctor);
    let doctor = ward.post(&sessions, json!({"date": "2090-01-08", "start": "09:00", "end": "10:00"})).await.ok(201);
    let id = ward.booked(0, SUNDAY).await;
    ward.book(&ward.doctor, &ward.patients[0], "2090-01-15T09:00:00+05:30").await.refused(409, "OUTSIDE_HOURS");
    ward.post(&sessions, json!({"date": "2090-01-02", "start": "12:00", "end": "14:00"})).await.invalid("start");
    ward.post(&sessions, json!({"date": "2020-01-05", "start": "09:00", "end": "10:00"})).await.invalid("date");
    ward.post(&sessions, json!({"date": "2090-01-15", "start": "09:00", "end": "10:00", "capacity": 0}))
        .await
        .invalid("capacity");

    ward.delete(&format!("{sessions}/{}", id_of(&doctor["sessions"][0]))).await.ok(204);
    assert_eq!(ward.appointment(&id).await["strandedBy"], "OUTSIDE_HOURS");
}

#[tokio::test]
async fn a_closed_slot_says_so_though_it_is_taken_and_a_past_closure_is_refused() {
    let ward = Ward::with_patients(2).await;
    ward.booked(0, &monday("09:00")).await;
    let closures = format!("/api/clinics/{}/closures", ward.clinic);
    ward.post(&closures, json!({"from": "2020-01-02", "reason": "Holiday"})).await.invalid("from");
    ward.post(&closures, json!({"from": "2090-01-02", "reason": "Holiday"})).await.ok(201);
    ward.book_with(1, &monday("09:00"), json!({})).await.refused(409, "CLINIC_CLOSED");
}

#[tokio::test]
async fn a_roster_strands_now_and_becomes_the_hours_on_its_day() {
    let mut ward = Ward::with_patients(1).await;
    let path = format!("/api/doctors/{}", ward.doctor);
    ward.booked(0, &monday("09:00")).await;
    let late = ward.booked(0, &weeks_on(1, "09:00")).await;
    let roster = json!({"from": "2090-01-03", "hours": [{"day": "WED", "start": "09:00", "end": "10:00"}]});
    let doctor = ward.post(&format!("{path}/rosters"), roster).await.ok(201);
    assert_eq!(pluck(doctor["strandedAppointments"].as_array().unwrap(), "id"), [json!(late)]);
    assert_eq!(doctor["hours"][0]["day"], "MON");
    ward.booked(0, "2090-01-04T09:00:00+05:30").await;
    ward.post(&format!("{path}/rosters"), json!({"from": "2020-01-01", "hours": []})).await.invalid("from");

    let clock = Clock::default();
    clock.set("2090-01-03T00:00:01+05:30");
    let (_node, admin) = ward.on_clock(&clock).await;
    let begun = async || Some(admin.read(&path).await).filter(|it| it["rosters"] == json!([]));
    assert_eq!(eventually("the roster is in force", begun).await["hours"][0]["day"], "WED");

    // Monday's four hours and Wednesday's one.
    let report = admin.all("/api/reports/utilisation?from=2090-01-02&to=2090-01-09").await;
    assert_has(&report[0], json!({"openMin": 300, "bookedMin": 60, "appointments": 2, "utilisationPercent": 20}));
}

#[tokio::test]
async fn a_token_clinic_numbers_its_patients_and_gives_a_cancelled_token_out_again() {
    let ward = Ward::with_patients(5).await;
    token_clinic(&ward, 3).await;
    let mut tokens = Vec::new();
    for patient in 0..3 {
        tokens.push(ward.book_with(patient, SUNDAY, json!({})).await.ok(201));
    }
    assert_eq!(pluck(&tokens, "token"), [1, 2, 3]);
    assert_eq!(pluck(&tokens, "start"), [SUNDAY; 3]);
    assert_eq!(tokens[2]["estimatedAt"], "2090-01-08T09:40:00+05:30");
    ward.book_with(3, SUNDAY, json!({})).await.refused(409, "SESSION_FULL");
    let slots = format!("/api/doctors/{}/slots?date=2090-01-08", ward.doctor);
    assert_has(&ward.all(&slots).await[0], json!({"available": false, "capacity": 3, "placesLeft": 0}));

    ward.cancel(&id_of(&tokens[1])).await;
    assert_has(
        &ward.all(&format!("/api/slots?doctorId={}&from=2090-01-03T00:00:00Z", ward.doctor)).await[0],
        json!({"token": 2, "placesLeft": 1}),
    );
    ward.book_with(3, "2090-01-08T09:20:00+05:30", json!({"durationMin": 5})).await.refused(409, "OFF_GRID");
    assert_eq!(ward.book_with(3, SUNDAY, json!({})).await.ok(201)["token"], 2);
    let reopen = json!({"status": "SCHEDULED", "reason": "A slip"});
    ward.post(&format!("/api/appointments/{}/correct", id_of(&tokens[1])), reopen).await.refused(409, "SLOT_TAKEN");

    // Leaving early strands only those whose turn it would be.
    let leave = json!({"from": "2090-01-08", "start": "09:45"});
    let doctor = ward.post(&format!("/api/doctors/{}/leave", ward.doctor), leave).await.ok(201);
    assert_eq!(pluck(doctor["strandedAppointments"].as_array().unwrap(), "token"), [3]);
}

#[tokio::test]
async fn lowering_a_capacity_strands_the_tokens_beyond_it_and_overbooked_ones_come_last() {
    let ward = Ward::with_patients(5).await;
    let hours =
        |capacity: u16| json!({"hours": [{"day": "SUN", "start": "09:00", "end": "10:00", "capacity": capacity}]});
    ward.edit_doctor(hours(3)).await;
    let mut estimates = Vec::new();
    for patient in 0..5 {
        let booked = ward.book_with(patient, SUNDAY, json!({"overbookReason": "Urgent"})).await.ok(201);
        estimates.push(text(&booked["estimatedAt"])[11..16].to_owned());
    }
    assert_eq!(estimates, ["09:00", "09:20", "09:40", "09:41", "09:42"]);

    let stranded = ward.edit_doctor(hours(1)).await["strandedAppointments"].take();
    assert_eq!(pluck(stranded.as_array().unwrap(), "token"), [2, 3]);
    assert_eq!(stranded[0]["strandedBy"], "SESSION_FULL");
    assert_eq!(ward.edit_doctor(hours(3)).await["strandedAppointments"], json!([]));
}

#[tokio::test]
async fn racing_for_tokens_and_for_overbookings_never_exceeds_either_limit() {
    let ward = Ward::with_patients(12).await;
    let second = ward.folder.another_node().await;
    token_clinic(&ward, 5).await;
    let all = |more: Value| Vec::from_iter((0..12).map(|patient| ward.booking(patient, SUNDAY, more.clone())));
    let numbers = |replies: Vec<Reply>| {
        let mut numbers = Vec::from_iter(successes(&replies).iter().map(|it| it["token"].as_u64().unwrap()));
        numbers.sort();
        numbers
    };
    assert_eq!(numbers(ward.race(&second, all(json!({}))).await), [1, 2, 3, 4, 5]);
    assert_eq!(numbers(ward.race(&second, all(json!({"overbookReason": "Urgent"}))).await), [6, 7]);
}

#[tokio::test]
async fn overbooking_needs_its_permission_and_a_reason_and_shows_until_it_is_moved() {
    let ward = Ward::with_patients(4).await;
    ward.edit_doctor(json!({"overbookingLimit": 1})).await;
    let urgent = json!({"overbookReason": "Sekrit chest pain"});
    let free = ward.book_with(0, &monday("09:00"), urgent.clone()).await.ok(201);
    assert_has(&free, json!({"overbooked": false, "overbookReason": null}));
    let (path, body) = ward.booking(1, &monday("09:00"), urgent.clone());
    ward.staff("RECEPTION").await.1.post(&path, body).await.refused(403, "FORBIDDEN");
    ward.book_with(1, &monday("09:00"), json!({"overbookReason": " "})).await.invalid("overbookReason");
    ward.book_with(1, &monday("14:00"), urgent.clone()).await.refused(409, "OUTSIDE_HOURS");

    let extra = ward.book_with(1, &monday("09:00"), urgent.clone()).await.ok(201);
    assert_has(&extra, json!({"overbooked": true, "overbookReason": "Sekrit chest pain"}));
    ward.book_with(2, &monday("09:00"), urgent.clone()).await.refused(409, "OVERBOOKING_LIMIT");
    ward.cancel(&id_of(&free)).await;
    ward.book_with(2, &monday("09:00"), json!({})).await.refused(409, "SLOT_TAKEN");

    let moved =
        ward.post(&format!("/api/appointments/{}/reschedule", id_of(&extra)), json!({"start": monday("10:00")})).await;
    assert_has(&moved.ok(200), json!({"overbooked": false, "overbookReason": null}));
    let last = id_of(&ward.book_with(3, &monday("10:00"), urgent).await.ok(201));
    ward.cancel(&last).await;
    ward.erase(json!({"patientId": ward.patients[3]})).await;
    assert_has(&ward.appointment(&last).await, json!({"overbooked": true, "overbookReason": null}));
}
