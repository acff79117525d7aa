//! A lead becomes a patient, changes number, and is merged.

use super::*;

#[tokio::test]
async fn a_leads_appointment_becomes_the_patients_on_registering_and_never_a_relatives() {
    let desk = Desk::open().await;
    let lead = desk.enquirer("Asha", 1).await;
    let appointment = desk.book_for(json!({"leadId": lead}), &monday("10:00")).await;
    desk.patient("Dev", &phone(1)).await;
    assert_eq!(desk.read(&appointment).await["patientId"], Value::Null);

    let asha = desk.patient("Asha", &phone(1)).await;
    assert_eq!(desk.read(&appointment).await["patientId"], asha);
    assert_eq!(desk.read(&format!("/api/leads/{lead}")).await["patientId"], asha);
    assert_eq!(
        desk.read(&format!("/fhir/Appointment?patient={asha}")).await["entry"][0]["resource"]["id"],
        id_in(&appointment)
    );
}

#[tokio::test]
async fn checking_in_shows_whose_a_leads_appointment_is() {
    let desk = Desk::open().await;
    let appointment = desk.book_for(json!({"leadId": desk.enquirer("Asha", 1).await}), &monday("10:00")).await;
    let patient = desk.patient("Asha", &phone(2)).await;
    desk.post("/api/visits", json!({"appointmentId": id_in(&appointment), "patientId": patient})).await.ok(201);
    assert_has(&desk.read(&appointment).await, json!({"patientId": patient, "status": "CHECKED_IN"}));
}

#[tokio::test]
async fn a_timeline_keeps_its_lead_and_calls_through_a_new_number_and_a_merge() {
    let desk = Desk::open().await;
    desk.enquirer("Asha", 1).await;
    desk.dispose("first", &phone(1), "INFO_PROVIDED").await.ok(201);
    let patient = desk.patient("Asha", &phone(1)).await;
    desk.patch(&format!("/api/patients/{patient}"), json!({"phone": phone(2)})).await.ok(200);
    let survivor = desk.patient("Usha", &phone(3)).await;
    desk.merge(&patient, &survivor).await.ok(200);
    let kinds = pluck(&desk.all(&format!("/api/timeline?patientId={survivor}")).await, "kind");
    assert!(kinds.contains(&json!("LEAD")) && kinds.contains(&json!("CALL")), "{kinds:?}");
}

#[tokio::test]
async fn a_merge_fills_blanks_takes_what_is_chosen_and_gives_all_back_when_undone() {
    let desk = Desk::open().await;
    let own = json!({"firstName": "Asha", "phone": phone(1), "address": "1 Hill Road", "note": "Hard of hearing", "birthDate": null, "vip": false});
    let other = json!({"firstName": "Usha", "phone": phone(2), "address": "2 Lake Road", "note": "Allergic to penicillin",
        "birthDate": "1984-03-09", "vip": true, "nationalId": AADHAAR[0]});
    let survivor = format!("/api/patients/{}", desk.create("/api/patients", own.clone()).await);
    let duplicate = format!("/api/patients/{}", desk.create("/api/patients", other.clone()).await);

    let merge = json!({"duplicateId": id_in(&duplicate), "reason": "One person", "take": ["ADDRESS"]});
    desk.post(&format!("{survivor}/merge"), merge).await.ok(200);
    let merged = desk.read(&survivor).await;
    assert_has(
        &merged,
        json!({"firstName": "Asha", "phone": phone(1), "address": "2 Lake Road", "birthDate": "1984-03-09",
        "vip": true, "nationalId": AADHAAR[0]}),
    );
    assert!(text(&merged["note"]).contains("hearing") && text(&merged["note"]).contains("penicillin"));

    desk.post(&format!("{duplicate}/unmerge"), json!({"reason": "A slip"})).await.ok(200);
    assert_has(&desk.read(&survivor).await, own);
    assert_has(&desk.read(&duplicate).await, other);
}

#[tokio::test]
async fn a_merged_person_is_in_one_room_at_a_time_and_an_undo_gives_nothing_of_theirs_away() {
    let desk = Desk::open().await;
    let survivor = desk.patient("Asha", &phone(1)).await;
    let duplicate = desk.patient("Usha", &phone(2)).await;
    desk.walk_in(&duplicate, &["ENT"]).await;
    desk.merge(&duplicate, &survivor).await.ok(200);
    let invoice = desk.bill(&desk.walk_in(&survivor, &["Laboratory"]).await, 500).await;
    desk.call_next("ENT", "Room 1").await.ok(200);
    desk.call_next("Laboratory", "Room 2").await.ok(204);

    desk.post(&format!("/api/patients/{duplicate}/unmerge"), json!({"reason": "A slip"})).await.ok(200);
    assert_eq!(desk.read(&invoice).await["patientId"], survivor);
}

#[tokio::test]
async fn strangers_who_share_street_words_are_both_registered() {
    let desk = Desk::open().await;
    for (number, name, born, address) in [
        (1, "Kiran", "2011-04-02", "133, 15th Cross, 17th Main, Malleshwaram, Bengaluru"),
        (2, "Karan", "1962-09-21", "257, 7th Cross, 18th Main, Hebbal, Bengaluru"),
    ] {
        let patient = json!({"firstName": name, "lastName": "Rao", "birthDate": born, "address": address, "phone": phone(number)});
        desk.register(patient).await.ok(201);
    }
}

#[tokio::test]
async fn an_erasure_may_name_a_record_that_has_been_erased_since() {
    let desk = Desk::open().await;
    let gone = desk.patient("Usha", &phone(2)).await;
    desk.erase(json!({"patientId": gone})).await;
    let asha = desk.patient("Asha", &phone(1)).await;
    assert_eq!(
        desk.erase(json!({"patientId": asha, "include": [format!("patients/{gone}")]})).await["status"],
        "COMPLETED"
    );
}

#[tokio::test]
async fn a_link_that_cannot_open_is_not_listed_as_active_and_looking_at_one_costs_no_try() {
    let desk = Desk::open().await;
    let patient = desk.create("/api/patients", json!({"firstName": "Asha", "birthDate": "1984-03-09"})).await;
    let order =
        json!({"patientId": patient, "modality": "CT", "description": "Head", "scheduledFor": next_monday("10:00")});
    let study = format!("/api/studies/{}", desk.create("/api/studies", order).await);
    assert!(
        text(&desk.patch(&study, json!({"scheduledFor": null})).await.ok(200)["scheduledFor"])
            .starts_with("2090-01-02")
    );
    let link = desk.post(&format!("{study}/shares"), json!({"recipient": "Dr Bose"})).await.ok(201)["link"].clone();
    let open = format!("/api/shared/{}", id_in(text(&link)));
    for _ in 0..25 {
        desk.anybody().post(&open, json!({})).await.invalid("birthDate");
    }
    desk.anybody().post(&open, json!({"birthDate": "1984-03-09"})).await.ok(200);

    desk.post(&format!("{study}/cancel"), json!({"reason": "Not needed"})).await.ok(200);
    let listed = desk.all(&format!("{study}/shares")).await.remove(0);
    assert!(listed["status"] == "UNUSABLE" && listed["unusableBecause"].is_string(), "{listed}");
}

#[tokio::test]
async fn a_visit_that_an_earlier_release_left_unlinked_gives_its_appointment_to_the_patient() {
    let mut care = Hospital::start().await;
    let lead = care.lead("Asha", &phone(1)).await;
    let booking = json!({"doctorId": care.doctor_at_all_hours().await, "leadId": lead, "start": soon()});
    let appointment = care.create("/api/appointments", booking).await;
    let patient = care.patient("Asha", &phone(2)).await;
    care.post("/api/visits", json!({"appointmentId": appointment, "patientId": patient})).await.ok(201);

    care.server.kill();
    let links = ["AppointmentLinked", "AppointmentStatusChanged", "LeadPatientChanged"];
    care.folder.rewrite_log(|events| events.retain(|it| !links.contains(&it.event.event_type.as_str()))).await;
    care.restart().await;
    let path = format!("/api/appointments/{appointment}");
    eventually("it is linked", async || (care.read(&path).await["patientId"] == patient).then_some(())).await;
}

#[tokio::test]
async fn a_patients_appointment_outlives_the_erasure_of_the_lead_who_booked_it() {
    let desk = Desk::open().await;
    let lead = desk.enquirer("Asha", 1).await;
    let appointment = desk.book_for(json!({"leadId": lead, "reason": "Ear ache"}), &next_monday("10:00")).await;
    let child = desk.patient("Dev", &phone(2)).await;
    desk.patch(&appointment, json!({"patientId": child})).await.ok(200);
    desk.erase(json!({"phone": phone(1)})).await;
    let cancelled = desk.post(&format!("{appointment}/cancel"), json!({"reason": "He is better"})).await.ok(200);
    assert_has(&cancelled, json!({"patientId": child, "status": "CANCELLED", "cancellationReason": "He is better"}));
}
