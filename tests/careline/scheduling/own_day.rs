//! A doctor's login: whom it reaches, its leave and its feed.

use super::*;

/// The user's id, and a client.
async fn tied(ward: &Ward) -> (String, Client) {
    let (user, doctor) = ward.staff("DOCTOR").await;
    assert_eq!(
        ward.patch(&format!("/api/users/{user}"), json!({"doctorId": ward.doctor})).await.ok(200)["doctorId"],
        ward.doctor
    );
    (user, doctor)
}

#[tokio::test]
async fn a_doctor_reaches_their_own_patients_and_others_only_with_a_reason_that_is_flagged() {
    let ward = Ward::with_patients(5).await;
    let (user, doctor) = tied(&ward).await;
    let colleague = ward.colleague().await;
    let path = |patient: usize| format!("/api/patients/{}", ward.patients[patient]);
    ward.booked(0, &monday("09:00")).await;
    ward.book(&colleague, &ward.patients[1], &monday("09:00")).await.ok(201);
    ward.post("/api/visits", json!({"patientId": ward.patients[2], "departments": ["ENT"]})).await.ok(201);
    ward.post("/api/visits", json!({"patientId": ward.patients[3], "doctorId": colleague})).await.ok(201);
    let study = ward
        .create("/api/studies", json!({"patientId": ward.patients[1], "modality": "CT", "description": "Head"}))
        .await;
    assert_eq!(pluck(&doctor.all("/api/patients").await, "firstName"), ["Chitra", "Asha"]);
    assert_eq!(doctor.all("/api/appointments").await.len(), 1);
    assert_eq!(doctor.all("/api/studies").await.len(), 0);
    let refusal = doctor.get(&format!("/api/studies/{study}")).await.refused(403, "REASON_REQUIRED");
    assert_eq!(refusal["patientIds"], json!([ward.patients[1]]));
    doctor
        .get(&format!("/api/patients/{}", ward.patients[1].to_uppercase().replace('-', "")))
        .await
        .refused(403, "REASON_REQUIRED");

    // The walk-in whom they have seen stays theirs, and so does a record that is merged with their patient's.
    let called = doctor
        .post(&format!("/api/clinics/{}/queue/next", ward.clinic), json!({"department": "ENT", "room": "1"}))
        .await
        .ok(200);
    doctor.post(&format!("/api/tickets/{}/complete", id_of(&called)), json!({})).await.ok(200);
    doctor.read(&path(2)).await;
    doctor.get(&path(4)).await.refused(403, "REASON_REQUIRED");
    ward.post(&format!("{}/merge", path(4)), json!({"duplicateId": ward.patients[0], "reason": "One person"}))
        .await
        .ok(200);
    doctor.read(&path(4)).await;

    let number = ward.read(&path(1)).await["hospitalNumber"].take();
    doctor
        .post("/api/access-grants", json!({"hospitalNumber": number, "reason": "On call", "hours": 25}))
        .await
        .invalid("hours");
    let grant = doctor.post("/api/access-grants", json!({"hospitalNumber": number, "reason": "On call"})).await.ok(201);
    doctor.read(&format!("/api/studies/{study}")).await;
    ward.post("/api/access-grants", json!({"patientId": ward.patients[3], "userId": user, "reason": "Review"}))
        .await
        .ok(201);
    let flagged = ward.all("/api/audit/events?flagged=true&type=AccessGranted").await;
    assert_eq!(Vec::from_iter(flagged.iter().map(|it| &it["data"]["reason"])), ["On call"]);
    ward.delete(&format!("/api/access-grants/{}", id_of(&grant))).await.ok(204);
    doctor.get(&path(1)).await.refused(403, "REASON_REQUIRED");
}

#[tokio::test]
async fn a_doctor_neither_calls_a_colleagues_patient_nor_ends_a_colleagues_appointment() {
    let ward = Ward::with_patients(2).await;
    let (user, doctor) = tied(&ward).await;
    let colleague = ward.colleague().await;
    ward.put("/api/config/front-desk", json!({"departments": [{"name": "Laboratory"}]})).await.ok(200);
    let arrival = json!({"patientId": ward.patients[0], "doctorId": colleague, "departments": ["Laboratory"]});
    let visit = ward.post("/api/visits", arrival).await.ok(201);
    let next = format!("/api/clinics/{}/queue/next", ward.clinic);
    let own_line = json!({"department": "ent", "room": "1"});
    doctor.post(&next, own_line.clone()).await.ok(204);
    for line in [
        json!({"department": "ENT", "room": "1", "doctorId": colleague}),
        json!({"department": "Laboratory", "room": "1"}),
    ] {
        doctor.post(&next, line).await.refused(403, "OTHER_DOCTOR");
    }

    doctor.create("/api/access-grants", json!({"patientId": ward.patients[0], "reason": "On call"})).await;
    let ticket = format!("/api/tickets/{}", id_of(&visit["tickets"][0]));
    doctor.post(&format!("{ticket}/cancel"), json!({})).await.refused(403, "OTHER_DOCTOR");

    let own = ward.booked(1, &monday("09:00")).await;
    let other = id_of(&ward.book(&colleague, &ward.patients[1], &monday("10:00")).await.ok(201));
    let cancel = json!({"status": "CANCELLED"});
    doctor.post(&format!("/api/appointments/{other}/status"), cancel.clone()).await.refused(403, "OTHER_DOCTOR");
    doctor.post(&format!("/api/appointments/{own}/status"), cancel).await.ok(200);

    ward.patch(&format!("/api/users/{user}"), json!({"doctorId": null})).await.ok(200);
    doctor.post(&next, own_line).await.refused(403, "NOT_TIED_TO_A_DOCTOR");
}

#[tokio::test]
async fn a_grant_ends_by_the_clock_and_an_erasure_takes_its_reason() {
    let mut ward = Ward::with_patients(1).await;
    let (_, doctor) = tied(&ward).await;
    let path = format!("/api/patients/{}", ward.patients[0]);
    doctor
        .post("/api/access-grants", json!({"patientId": ward.patients[0], "reason": "Sekrit", "hours": 1}))
        .await
        .ok(201);
    let clock = Clock::default();
    let (node, admin) = ward.on_clock(&clock).await;
    doctor.at(&node.url).read(&path).await;
    clock.pass(3_600);
    doctor.at(&node.url).get(&path).await.refused(403, "REASON_REQUIRED");
    admin.erase(json!({"patientId": ward.patients[0]})).await;
    assert_eq!(pluck(&admin.all("/api/access-grants").await, "reason"), [Value::Null]);
}

#[tokio::test]
async fn a_doctor_enters_only_their_own_leave_and_one_login_is_tied_to_a_doctor() {
    let ward = Ward::with_patients(0).await;
    let (_, doctor) = tied(&ward).await;
    let leave = json!({"from": "2090-01-02"});
    doctor.post(&format!("/api/doctors/{}/leave", ward.doctor), leave.clone()).await.ok(201);
    doctor.post(&format!("/api/doctors/{}/leave", ward.colleague().await), leave).await.refused(403, "OTHER_DOCTOR");
    for role in ["SUPERVISOR", "RECEPTION"] {
        ward.patch(&format!("/api/users/{}", ward.staff(role).await.0), json!({"doctorId": ward.doctor}))
            .await
            .invalid("doctorId");
    }
}

#[tokio::test]
async fn a_feed_names_nobody_by_default_and_ends_when_it_is_revoked_or_its_owner_leaves() {
    let care = Hospital::start().await;
    let own = care.doctor_at_all_hours().await;
    let booking = json!({"doctorId": own, "patientId": care.patient("Asha", &phone(1)).await, "start": soon(), "reason": "Sekrit"});
    let id = care.create("/api/appointments", booking).await;
    let (user, doctor) = care.staff("DOCTOR").await;
    doctor.post("/api/calendar-feed", json!({})).await.refused(403, "NOT_TIED_TO_A_DOCTOR");
    care.patch(&format!("/api/users/{user}"), json!({"doctorId": own})).await.ok(200);
    let issue = async |new| {
        let url = doctor.post("/api/calendar-feed", new).await.ok(201)["url"].take();
        format!("/api/{}", text(&url).split_once("/api/").unwrap().1)
    };
    let anybody = care.server.client();

    let plain = issue(json!({})).await;
    let calendar = anybody.get(&plain).await.text;
    assert!(calendar.contains(&format!("UID:{id}")) && !calendar.contains("Asha"), "{calendar}");
    let named = issue(json!({"showsNames": true})).await;
    anybody.get(&plain).await.refused(410, "LINK_EXPIRED");
    let reply = anybody.get(&named).await;
    assert!(reply.text.contains("Asha Nair") && !reply.text.contains("Sekrit"), "{}", reply.text);
    let read = care.all(&format!("/api/audit/events?correlationId={}", reply.header("x-request-id"))).await;
    assert_eq!(read[0]["data"]["records"], json!([format!("appointments/{id}")]));

    doctor.delete("/api/calendar-feed").await.ok(204);
    anybody.get(&named).await.refused(410, "LINK_EXPIRED");
    let last = issue(json!({})).await;
    care.delete(&format!("/api/users/{user}")).await.ok(204);
    anybody.get(&last).await.refused(410, "LINK_EXPIRED");
}
