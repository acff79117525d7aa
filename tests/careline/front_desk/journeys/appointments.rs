//! Appointments, where they meet leave, the queue and each other.

use super::*;

#[tokio::test]
async fn a_stranded_appointment_is_marked_listed_owed_a_call_and_not_confirmed() {
    let desk = Desk::open().await;
    let appointment =
        desk.book_for(json!({"patientId": desk.patient("Asha", &phone(1)).await}), &next_monday("10:00")).await;
    let doctor = format!("/api/doctors/{}", desk.doctor);
    let leave = desk.post(&format!("{doctor}/leave"), json!({"from": "2090-01-09"})).await.ok(201);
    assert_has(
        &desk.all("/api/appointments?stranded=true").await[0],
        json!({"stranded": true, "strandedBy": "ON_LEAVE"}),
    );
    assert_has(&desk.all("/api/worklist").await[0], json!({"kind": "REBOOK", "appointmentId": id_in(&appointment)}));
    assert_eq!(desk.set(&appointment, "CONFIRMED").await.status, 409);

    desk.delete(&format!("{doctor}/leave/{}", id_of(&leave["leave"][0]))).await;
    assert!(desk.work_kinds().await.is_empty());
    desk.set(&appointment, "CONFIRMED").await.ok(200);
    desk.patch(&doctor, json!({"active": false})).await.ok(200);
    assert_eq!(desk.read(&appointment).await["strandedBy"], "DOCTOR_INACTIVE");
}

#[tokio::test]
async fn nothing_is_completed_before_its_day_and_a_supervisor_corrects_a_final_status() {
    let desk = Desk::open().await;
    let lead = desk.enquirer("Asha", 1).await;
    let ahead = desk.book_for(json!({"leadId": lead}), &next_monday("10:00")).await;
    for status in ["COMPLETED", "NO_SHOW"] {
        desk.set(&ahead, status).await.refused(409, "NOT_DUE_YET");
    }
    let correct = async |path: &str, status| {
        desk.post(&format!("{path}/correct"), json!({"status": status, "reason": "A slip"})).await
    };
    correct(&ahead, "CANCELLED").await.refused(409, "APPOINTMENT_OPEN");
    desk.set(&ahead, "CANCELLED").await.ok(200);

    let today = desk.book_for(json!({"leadId": lead}), &monday("10:00")).await;
    desk.set(&today, "NO_SHOW").await.ok(200);
    assert_has(
        &correct(&today, "COMPLETED").await.ok(200),
        json!({"status": "COMPLETED", "correctionReason": "A slip"}),
    );
    assert_eq!(desk.read(&format!("/api/leads/{lead}")).await["status"], "CONVERTED");
    desk.book_for(json!({"patientId": desk.patient("Dev", &phone(2)).await}), &next_monday("10:00")).await;
    correct(&ahead, "SCHEDULED").await.refused(409, "SLOT_TAKEN");
}

#[tokio::test]
async fn marking_as_checked_in_makes_a_visit_whose_ticket_goes_with_a_cancellation() {
    let desk = Desk::open().await;
    let appointment =
        desk.book_for(json!({"patientId": desk.patient("Asha", &phone(1)).await}), &monday("09:30")).await;
    assert_eq!(desk.all("/api/appointments?expected=true").await.len(), 1);
    desk.set(&appointment, "CHECKED_IN").await.ok(200);
    assert_eq!(desk.all("/api/visits").await[0]["tickets"][0]["status"], "WAITING");
    assert!(desk.all("/api/appointments?expected=true").await.is_empty());

    desk.post(&format!("{appointment}/cancel"), json!({})).await.ok(200);
    desk.call_next("ENT", "Room 1").await.ok(204);

    let correct = async |status| {
        desk.post(&format!("{appointment}/correct"), json!({"status": status, "reason": "A slip"})).await.ok(200)
    };
    assert!(warnings(&correct("SCHEDULED").await).is_empty());
    desk.set(&appointment, "CHECKED_IN").await.ok(200);
    desk.set(&appointment, "COMPLETED").await.ok(200);
    assert_eq!(warnings(&correct("NO_SHOW").await), ["WAS_SEEN"]);
}

#[tokio::test]
async fn a_booking_warns_of_the_patients_other_one_and_may_cross_touching_shifts() {
    let desk = Desk::open().await;
    let patient = desk.patient("Asha", &phone(1)).await;
    let other = desk.doctor_at_all_hours().await;
    let first = desk.book_for(json!({"patientId": patient}), &monday("10:00")).await;
    let second = desk.book(&other, &patient, &monday("10:15")).await.ok(201);
    assert_eq!(warnings(&second), ["PATIENT_BUSY"]);
    assert!(second["warnings"].to_string().contains(id_in(&first)));

    let overnight =
        json!({"doctorId": other, "patientId": patient, "start": "2090-01-03T23:30:00Z", "durationMin": 60});
    assert!(warnings(&desk.post("/api/appointments", overnight).await.ok(201)).is_empty());
}

#[tokio::test]
async fn turning_on_the_usual_reminder_reaches_what_is_booked_already() {
    let desk = Desk::open().await;
    let patient = desk.patient("Asha", &phone(1)).await;
    let plain = desk.book_for(json!({"patientId": patient}), &next_monday("10:00")).await;
    let declined = desk.book_for(json!({"patientId": patient, "reminder": null}), &next_monday("11:00")).await;
    let template = json!({"name": "visit", "provider": "TWILIO", "action": {"message": "Hello {first_name}."}});
    let template = desk.create("/api/dialer/templates", template).await;
    desk.put("/api/config/dialer", json!({"reminder": {"templateId": template}})).await.ok(200);
    eventually("it has a reminder", async || desk.read(&plain).await["reminderId"].as_str().map(drop)).await;
    assert_eq!(desk.read(&declined).await["reminderId"], Value::Null);
}

#[tokio::test]
async fn of_two_edits_from_one_reading_the_second_is_refused() {
    let desk = Desk::open().await;
    let patient = format!("/api/patients/{}", desk.patient("Asha", &phone(1)).await);
    let lead = format!("/api/leads/{}", desk.enquirer("Dev", 2).await);
    let hours = |day| json!({"hours": [{"day": day, "start": "09:00", "end": "13:00"}]});
    for (path, first, second) in [
        (format!("/api/doctors/{}", desk.doctor), hours("TUE"), hours("WED")),
        (patient, json!({"note": "One"}), json!({"note": "Two"})),
        (lead, json!({"notes": "One"}), json!({"notes": "Two"})),
    ] {
        let reader = desk.with("if-match", desk.get(&path).await.header("etag"));
        let saved = reader.patch(&path, first).await;
        assert_eq!(saved.status, 200, "{}", saved.text);
        reader.patch(&path, second.clone()).await.refused(412, "VERSION_MISMATCH");
        desk.with("if-match", saved.header("etag")).patch(&path, second).await.ok(200);
    }
}

#[tokio::test]
async fn a_waiting_patient_who_is_moved_within_the_day_keeps_their_visit() {
    let desk = Desk::open().await;
    let appointment =
        desk.book_for(json!({"patientId": desk.patient("Asha", &phone(1)).await}), &monday("09:30")).await;
    desk.set(&appointment, "CHECKED_IN").await.ok(200);
    let visit = format!("/api/visits/{}", id_of(&desk.all("/api/visits").await[0]));
    let own = desk.read(&format!("/api/doctors/{}", desk.doctor)).await;
    let hire = async |department: &str| {
        let hours = [json!({"day": "MON", "start": "09:00", "end": "13:00"})];
        let doctor = json!({"name": "Dr Bose", "department": department, "clinicId": own["clinicId"], "slotMinutes": 15, "hours": hours});
        desk.create("/api/doctors", doctor).await
    };
    let move_to = async |doctor: &str, start: String| {
        desk.post(&format!("{appointment}/reschedule"), json!({"doctorId": doctor, "start": start})).await.ok(200)
    };
    let tickets = async |member| pluck(desk.read(&visit).await["tickets"].as_array().unwrap(), member);

    let colleague = hire("ENT").await;
    assert_eq!(move_to(&colleague, monday("10:00")).await["status"], "CHECKED_IN");
    assert_eq!(tickets("status").await, ["WAITING"]);
    assert_eq!(tickets("doctorId").await, [colleague]);

    let dentist = hire("Dental").await;
    assert_eq!(move_to(&dentist, monday("10:00")).await["status"], "CHECKED_IN");
    assert_eq!(tickets("status").await, ["CANCELLED", "WAITING"]);
    assert_eq!(tickets("label").await, ["ENT-001", "DEN-001"]);

    assert_eq!(move_to(&dentist, next_monday("10:00")).await["status"], "SCHEDULED");
    assert_eq!(desk.read(&visit).await["status"], "CANCELLED");
}
