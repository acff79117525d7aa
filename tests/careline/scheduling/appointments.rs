use futures::future::join_all;

use crate::support::*;

#[tokio::test]
async fn two_hundred_bookings_of_one_slot_through_two_servers_have_one_winner() {
    let care = Hospital::start().await;
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let start = monday("10:00");
    let second = care.folder.another_node().await;
    let clients = [Client::clone(&care), care.via(&second)];
    // Both servers now hold the calendar as it stood before the race.
    for (client, time) in clients.iter().zip(["09:00", "09:30"]) {
        client.book(&doctor, &patient, &monday(time)).await.ok(201);
    }

    let replies = join_all((0..200).map(|racer| clients[racer % 2].book(&doctor, &patient, &start))).await;
    let (won, lost): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status == 201);
    assert_eq!(won.len(), 1);
    lost.into_iter().for_each(|reply| drop(reply.refused(409, "SLOT_TAKEN")));
    assert_eq!(care.folder.count("AppointmentBooked").await, 3);
}

#[tokio::test]
async fn a_booking_shows_its_people_and_holds_every_slot_that_it_touches() {
    let care = Hospital::start().await;
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let new = json!({"doctorId": doctor, "patientId": patient, "start": "2090-01-02T04:30:00Z",
        "durationMin": 45, "type": "PROCEDURE", "reason": "Ear wash"});
    let booked = care.post("/api/appointments", new).await;
    assert_eq!(care.read(booked.header("location")).await, booked.json);
    assert_has(
        &booked.ok(201),
        json!({"start": monday("10:00"), "end": monday("10:45"), "status": "SCHEDULED",
        "type": "PROCEDURE", "patientName": "Asha Nair", "phone": phone(1), "doctorName": "Dr Menon"}),
    );
    assert_eq!(care.taken(&doctor).await, ["10:00", "10:30"]);

    for (start, code) in [
        (monday("10:30"), "SLOT_TAKEN"),
        (monday("13:00"), "OUTSIDE_HOURS"),
        (monday("11:10"), "OFF_GRID"),
        ("2020-01-06T09:00:00+05:30".into(), "IN_THE_PAST"),
    ] {
        care.book(&doctor, &patient, &start).await.refused(409, code);
    }
    care.book(&doctor, &patient, "2090-01-02T09:00:00").await.invalid("start");
    care.post("/api/appointments", json!({"doctorId": doctor, "start": monday("09:00")})).await.invalid("patientId");
}

#[tokio::test]
async fn a_leads_booking_and_visit_move_it_down_the_funnel() {
    let care = Hospital::start().await;
    let doctor = care.doctor_at_all_hours().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let lead = care.create("/api/leads", json!({"firstName": "Asha", "phone": phone(1)})).await;
    let booked =
        care.post("/api/appointments", json!({"doctorId": doctor, "leadId": lead, "start": soon()})).await.ok(201);
    assert_has(&booked, json!({"leadId": lead, "patientId": patient}));
    assert_eq!(care.read(&format!("/api/leads/{lead}")).await["status"], "APPOINTMENT_SET");

    care.post(&format!("/api/appointments/{}/status", id_of(&booked)), json!({"status": "COMPLETED"})).await.ok(200);
    assert_eq!(care.read(&format!("/api/leads/{lead}")).await["status"], "CONVERTED");
}

#[tokio::test]
async fn open_statuses_hold_the_slot_and_final_ones_free_it_for_good() {
    let care = Hospital::start().await;
    let doctor = care.doctor_at_all_hours().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let start = soon();
    for last in ["COMPLETED", "CANCELLED", "NO_SHOW"] {
        let path = format!("/api/appointments/{}", id_of(&care.book(&doctor, &patient, &start).await.ok(201)));
        let set = async |status| care.post(&format!("{path}/status"), json!({"status": status})).await;
        for status in ["CONFIRMED", "CHECKED_IN", "IN_PROGRESS"] {
            assert_eq!(set(status).await.ok(200)["status"], status);
            care.book(&doctor, &patient, &start).await.refused(409, "SLOT_TAKEN");
        }
        set(last).await.ok(200);
        set("SCHEDULED").await.refused(409, "APPOINTMENT_FINAL");
        care.patch(&path, json!({"reason": "Late edit"})).await.refused(409, "APPOINTMENT_FINAL");
    }
}

#[tokio::test]
async fn a_failed_reschedule_keeps_the_old_slot_and_a_good_one_frees_it() {
    let care = Hospital::start().await;
    let first = care.doctor().await;
    let second = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let id = id_of(&care.book(&first, &patient, &monday("09:00")).await.ok(201));
    for doctor in [&first, &second] {
        care.book(doctor, &patient, &monday("12:00")).await.ok(201);
    }
    let path = format!("/api/appointments/{id}");
    let to = async |doctor: &str, time| {
        care.post(&format!("{path}/reschedule"), json!({"doctorId": doctor, "start": monday(time)})).await
    };

    to(&first, "12:00").await.refused(409, "SLOT_TAKEN");
    to(&second, "12:00").await.refused(409, "SLOT_TAKEN");
    to(&second, "15:00").await.refused(409, "OUTSIDE_HOURS");
    assert_eq!(care.taken(&first).await, ["09:00", "12:00"]);

    to(&first, "09:30").await.ok(200);
    assert_has(&to(&second, "10:00").await.ok(200), json!({"id": id, "doctorId": second, "start": monday("10:00")}));
    assert_eq!(
        (care.taken(&first).await, care.taken(&second).await),
        (vec!["12:00".into()], vec!["10:00".into(), "12:00".into()])
    );
    care.book(&first, &patient, &monday("09:30")).await.ok(201);

    to(&first, "11:00").await.ok(200);
    let cancelled = care.post(&format!("{path}/cancel"), json!({"reason": "Travelling"})).await.ok(200);
    assert_has(&cancelled, json!({"status": "CANCELLED", "cancellationReason": "Travelling", "doctorId": first}));
    assert_eq!(care.send("POST", &format!("{path}/cancel"), "").await.ok(200), cancelled);
}

#[tokio::test]
async fn racing_moves_to_one_slot_have_one_winner_and_the_losers_keep_theirs() {
    let care = Hospital::start().await;
    let target = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let second = care.folder.another_node().await;
    let clients = [Client::clone(&care), care.via(&second)];
    let mut movers = Vec::new();
    for _ in 0..8 {
        let doctor = care.doctor().await;
        let id = id_of(&care.book(&doctor, &patient, &monday("09:00")).await.ok(201));
        movers.push((format!("/api/appointments/{id}/reschedule"), doctor));
    }
    let body = json!({"doctorId": target, "start": monday("10:00")});
    let replies =
        join_all(movers.iter().zip(clients.iter().cycle()).map(|((path, _), client)| client.post(path, body.clone())))
            .await;

    assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 1);
    for (reply, (_, doctor)) in replies.into_iter().zip(&movers) {
        let old_slot = care.book(doctor, &patient, &monday("09:00")).await;
        assert_eq!((reply.status, old_slot.status), if reply.status == 200 { (200, 201) } else { (409, 409) });
    }
}

#[tokio::test]
async fn the_list_filters_by_doctor_clinic_date_status_and_text() {
    let care = Hospital::start().await;
    let early = care.doctor_with("Asia/Kolkata", 60, json!([{"day": "MON", "start": "00:00", "end": "02:00"}])).await;
    let other = care.doctor().await;
    let asha = care.patient("Asha", &phone(1)).await;
    let ravi = care.patient("Ravi", &phone(2)).await;
    let next_week = id_of(&care.book(&other, &asha, "2090-01-09T09:00:00+05:30").await.ok(201));
    let morning = id_of(&care.book(&other, &ravi, &monday("09:00")).await.ok(201));
    // It is still Sunday in UTC.
    let night = id_of(&care.book(&early, &asha, &monday("00:00")).await.ok(201));
    care.patch(&format!("/api/appointments/{morning}"), json!({"reason": "Sore Throat"})).await.ok(200);
    care.post(&format!("/api/appointments/{night}/status"), json!({"status": "CONFIRMED"})).await.ok(200);

    for (query, expected) in [
        ("limit=1".into(), vec![&night, &morning, &next_week]),
        (format!("doctorId={other}"), vec![&morning, &next_week]),
        (format!("patientId={ravi}"), vec![&morning]),
        ("date=2090-01-02".into(), vec![&night, &morning]),
        ("date=2090-01-01".into(), vec![]),
        ("from=2090-01-03&to=2090-01-09".into(), vec![&next_week]),
        ("status=CONFIRMED".into(), vec![&night]),
        ("q=asha%20menon".into(), vec![&night, &next_week]),
        ("q=throat".into(), vec![&morning]),
        ("q=9876500002".into(), vec![&morning]),
    ] {
        let found: Vec<String> = care.all(&format!("/api/appointments?{query}")).await.iter().map(id_of).collect();
        assert_eq!(Vec::from_iter(&found), expected, "{query}");
    }
}

#[tokio::test]
async fn a_booking_settles_the_follow_up_and_one_that_falls_through_frees_the_lead() {
    let care = Hospital::start().await;
    let doctor = care.doctor_at_all_hours().await;
    let lead = care.lead("Asha", &phone(1)).await;
    care.dispose("c1", &phone(1), "CALLBACK_REQUESTED").await.ok(201);
    for status in ["CANCELLED", "NO_SHOW"] {
        let id = care.create("/api/appointments", json!({"doctorId": doctor, "leadId": lead, "start": soon()})).await;
        assert_has(&care.all("/api/leads").await[0], json!({"status": "APPOINTMENT_SET", "followUpAt": null}));
        care.post(&format!("/api/appointments/{id}/status"), json!({"status": status})).await.ok(200);
        assert_eq!(care.all("/api/leads").await[0]["status"], "CONTACTED");
    }
}
