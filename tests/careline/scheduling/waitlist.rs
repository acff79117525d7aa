use super::*;

async fn join(ward: &Ward, patient: usize, more: Value) -> String {
    let mut entry = json!({"patientId": ward.patients[patient], "from": "2090-01-02", "to": "2090-01-02"});
    entry.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    format!("/api/waitlist/{}", ward.create("/api/waitlist", entry).await)
}

async fn statuses(client: &Client) -> Vec<Value> {
    pluck(&client.all("/api/waitlist").await, "status")
}

#[tokio::test]
async fn a_freed_slot_is_held_for_the_first_whom_it_suits_and_passes_on() {
    let ward = Ward::with_patients(6).await;
    let own = json!({"doctorId": ward.doctor});
    let booked = ward.booked(0, &monday("10:00")).await;
    join(&ward, 1, json!({"doctorId": ward.doctor, "from": "2090-01-09", "to": "2090-01-09"})).await;
    join(&ward, 0, own.clone()).await;
    let first = join(&ward, 2, json!({"department": "ent"})).await;
    let second = join(&ward, 3, json!({"doctorId": ward.doctor, "reason": "Ear ache"})).await;
    let again =
        json!({"patientId": ward.patients[3], "doctorId": ward.doctor, "from": "2090-01-01", "to": "2090-01-05"});
    ward.post("/api/waitlist", again).await.refused(409, "ALREADY_WAITING");
    ward.post(&format!("{first}/accept"), json!({})).await.refused(409, "NO_OFFER");

    ward.cancel(&booked).await;
    assert_eq!(statuses(&ward).await, ["WAITING", "WAITING", "OFFERED", "WAITING"]);
    assert_has(&ward.read(&first).await["offer"], json!({"doctorId": ward.doctor, "start": monday("10:00")}));
    ward.book_with(4, &monday("10:00"), json!({})).await.refused(409, "SLOT_HELD");
    ward.book_with(4, &monday("10:00"), json!({"overbookReason": "Urgent"})).await.refused(409, "SLOT_HELD");
    assert_eq!(ward.taken(&ward.doctor).await, ["10:00"]);
    let item = &ward.all("/api/worklist").await[0];
    assert_has(
        item,
        json!({"kind": "WAITLIST", "phone": phone(2), "waitlistEntryId": id_of(&ward.read(&first).await)}),
    );
    assert_eq!(ward.read(&format!("/api/callers/{}", phone(2))).await["waitlist"][0]["status"], "OFFERED");
    let while_held = instant();

    assert_has(
        &ward.post(&format!("{first}/decline"), json!({})).await.ok(200),
        json!({"status": "WAITING", "offers": 1}),
    );
    let taken = ward.post(&format!("{second}/accept"), json!({})).await.ok(200);
    assert_has(&taken, json!({"patientId": ward.patients[3], "start": monday("10:00"), "reason": "Ear ache"}));
    assert_has(&ward.read(&second).await, json!({"status": "BOOKED", "appointmentId": taken["id"], "offer": null}));
    assert_eq!(ward.all("/api/worklist").await, [Value::Null; 0]);

    assert_eq!(ward.read(&format!("{first}?asOf={while_held}")).await["status"], "OFFERED");
    let then = ward.all(&format!("/api/doctors/{}/slots?date=2090-01-02&asOf={while_held}", ward.doctor)).await;
    assert_eq!(then[2]["reason"], "SLOT_HELD");
    assert!(ward.all(&format!("{first}/history")).await.len() >= 3);
}

#[tokio::test]
async fn an_offer_lapses_by_the_clock_and_a_wait_ends_with_its_last_day() {
    let mut ward = Ward::with_patients(3).await;
    ward.edit_doctor(json!({"waitlistHoldMin": 30})).await;
    let booked = ward.booked(0, &monday("10:00")).await;
    for patient in [1, 2] {
        join(&ward, patient, json!({"doctorId": ward.doctor})).await;
    }
    ward.cancel(&booked).await;
    let clock = Clock::default();
    let (_node, admin) = ward.on_clock(&clock).await;
    let until = async |what, expected: [&str; 2]| {
        let look = async || {
            clock.pass(1);
            (statuses(&admin).await == expected).then_some(())
        };
        eventually(what, look).await
    };
    until("it is held across a restart", ["OFFERED", "WAITING"]).await;
    clock.pass(30 * 60);
    until("it passes on", ["WAITING", "OFFERED"]).await;
    clock.pass(30 * 60);
    until("it is anybody's again", ["WAITING", "WAITING"]).await;
    assert_eq!(admin.taken(&ward.doctor).await, [""; 0]);
    clock.set("2090-01-03T00:00:00+05:30");
    until("their day is over", ["EXPIRED", "EXPIRED"]).await;
}

#[tokio::test]
async fn a_new_session_is_offered_and_leave_or_an_erasure_frees_the_hold() {
    let ward = Ward::with_patients(2).await;
    let sunday = json!({"doctorId": ward.doctor, "from": "2090-01-08", "to": "2090-01-08", "reason": "Sekrit"});
    let first = join(&ward, 0, sunday.clone()).await;
    let second = join(&ward, 1, sunday).await;
    let session = json!({"date": "2090-01-08", "start": "09:00", "end": "10:00", "capacity": 1});
    ward.post(&format!("/api/doctors/{}/sessions", ward.doctor), session).await.ok(201);
    let offer =
        eventually("it is offered", async || Some(ward.read(&first).await["offer"].take()).filter(Value::is_object))
            .await;
    assert_eq!(offer["token"], 1);

    let export = ward.read(&format!("/api/privacy/export?patientId={}", ward.patients[0])).await;
    assert!(export.to_string().contains("\"waitlist\":[{"), "{export}");
    ward.erase(json!({"patientId": ward.patients[0]})).await;
    assert_has(&ward.read(&first).await, json!({"status": "REMOVED", "reason": null, "phone": null}));
    eventually("it passes on", async || (ward.read(&second).await["status"] == "OFFERED").then_some(())).await;
    ward.post(&format!("/api/doctors/{}/leave", ward.doctor), json!({"from": "2090-01-08"})).await.ok(201);
    eventually("it is withdrawn", async || (ward.read(&second).await["status"] == "WAITING").then_some(())).await;
}

#[tokio::test]
async fn a_patient_who_waits_for_an_earlier_time_can_have_their_appointment_moved_there() {
    let ward = Ward::with_patients(3).await;
    let colleague = ward.colleague().await;
    let freed = id_of(&ward.book(&colleague, &ward.patients[0], &monday("10:00")).await.ok(201));
    let own = ward.booked(1, &weeks_on(5, "09:00")).await;
    let entry = json!({"patientId": ward.patients[1], "department": "ENT", "from": "2090-01-02", "to": "2090-01-02"});
    let entry = ward.post("/api/waitlist", entry).await.ok(201);
    assert_eq!(entry["warnings"][0]["code"], "SLOT_FREE");
    ward.cancel(&freed).await;
    let accept = format!("/api/waitlist/{}/accept", id_of(&entry));
    ward.post(&accept, json!({"appointmentId": ward.booked(2, &monday("09:00")).await})).await.invalid("appointmentId");
    let moved = ward.post(&accept, json!({"appointmentId": own})).await.ok(200);
    assert_has(&moved, json!({"id": own, "doctorId": colleague, "start": monday("10:00")}));
    assert_eq!(statuses(&ward).await, ["BOOKED"]);
}

#[tokio::test]
async fn racing_nodes_give_each_freed_slot_one_holder_and_each_offer_one_booking() {
    let ward = Ward::with_patients(10).await;
    let second = ward.folder.another_node().await;
    let mut cancellations = Vec::new();
    for (patient, doctor) in [&ward.doctor, &ward.colleague().await, &ward.colleague().await, &ward.colleague().await]
        .into_iter()
        .enumerate()
    {
        let id = id_of(&ward.book(doctor, &ward.patients[patient], &monday("10:00")).await.ok(201));
        cancellations.push((format!("/api/appointments/{id}/cancel"), json!({})));
    }
    for patient in 4..10 {
        join(&ward, patient, json!({"department": "ENT"})).await;
    }
    assert_eq!(successes(&ward.race(&second, cancellations).await).len(), 4);
    let all_offered = async || {
        let mut offered = ward.all("/api/waitlist").await;
        offered.retain(|it| it["status"] == "OFFERED");
        let doctors = std::collections::BTreeSet::from_iter(offered.iter().map(|it| text(&it["offer"]["doctorId"])));
        assert_eq!(doctors.len(), offered.len(), "a slot has two holders");
        (offered.len() == 4).then_some(offered)
    };
    let offered = eventually("all four are offered", all_offered).await;

    let accept = (format!("/api/waitlist/{}/accept", id_of(&offered[0])), json!({}));
    assert!(!successes(&ward.race(&second, vec![accept; 6]).await).is_empty());
    assert_eq!(ward.all("/api/appointments?status=SCHEDULED").await.len(), 1);
}

#[tokio::test]
async fn two_records_that_are_merged_hold_one_slot_between_them() {
    let ward = Ward::with_patients(5).await;
    let booked = [ward.booked(0, &monday("09:00")).await, ward.booked(1, &monday("10:00")).await];
    for patient in 2..5 {
        join(&ward, patient, json!({"doctorId": ward.doctor})).await;
    }
    let merge = json!({"duplicateId": ward.patients[3], "reason": "One person"});
    ward.post(&format!("/api/patients/{}/merge", ward.patients[2]), merge).await.ok(200);
    for id in &booked {
        ward.cancel(id).await;
    }
    assert_eq!(statuses(&ward).await, ["OFFERED", "WAITING", "OFFERED"]);
}
