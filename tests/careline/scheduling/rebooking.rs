use careline_domain::scheduling::rebooking::Rebooking;

use super::*;

fn moving(id: &Value, to: &Value) -> Value {
    json!({"appointmentId": id, "action": "MOVE", "doctorId": to["doctorId"], "start": to["start"]})
}

/// Four patients are booked, and their doctor then falls ill. Gives the proposals.
async fn fall_ill(ward: &Ward) -> Vec<Value> {
    for (patient, time) in ["09:00", "09:30", "10:00", "10:30"].into_iter().enumerate() {
        ward.book_with(patient, &monday(time), json!({"reason": "Review"})).await.ok(201);
    }
    let (_, reception) = ward.staff("RECEPTION").await;
    reception.post(&format!("/api/doctors/{}/leave", ward.doctor), json!({"from": "2090-01-02"})).await.ok(201);
    reception.all(&format!("/api/rebooking-proposals?doctorId={}", ward.doctor)).await
}

#[tokio::test]
async fn a_sick_doctors_patients_are_moved_and_cancelled_together_each_with_its_result() {
    let ward = Ward::with_patients(6).await;
    let colleague = ward.colleague().await;
    ward.book(&colleague, &ward.patients[4], &monday("09:00")).await.ok(201);
    let proposals = fall_ill(&ward).await;
    let starts = |option: &str| Vec::from_iter(proposals.iter().map(|it| text(&it[option]["start"]).to_owned()));
    assert_eq!(starts("sameDoctor"), ["09:00", "09:30", "10:00", "10:30"].map(|time| weeks_on(1, time)));
    assert_eq!(starts("colleague"), ["09:30", "10:00", "10:30", "11:00"].map(monday));

    ward.book(&colleague, &ward.patients[5], &monday("10:30")).await.ok(201);
    let id = |place: usize| &proposals[place]["appointment"]["id"];
    let items = json!([
        moving(id(0), &proposals[0]["sameDoctor"]),
        moving(id(1), &proposals[1]["colleague"]),
        moving(id(2), &proposals[2]["colleague"]),
        {"appointmentId": id(3), "action": "CANCEL"},
    ]);
    let done = ward.post("/api/rebookings", json!({"items": items, "reason": "The doctor is ill"})).await.ok(201);
    let results = done["items"].as_array().unwrap();
    assert_eq!(pluck(results, "outcome"), ["MOVED", "MOVED", "REFUSED", "CANCELLED"]);
    assert_eq!(results[2]["code"], "SLOT_TAKEN");
    assert_has(&results[1]["appointment"], json!({"doctorId": colleague, "stranded": false, "reason": "Review"}));
    assert_eq!(results[3]["appointment"]["cancellationReason"], "The doctor is ill");
    assert_eq!(ward.read(&format!("/api/rebookings/{}", id_of(&done))).await, done);
    assert_eq!(pluck(&ward.all("/api/appointments?stranded=true").await, "id"), [id(2).clone()]);

    ward.post("/api/rebookings", json!({"items": [items[0], items[0]]})).await.invalid("items[1].appointmentId");
    ward.post("/api/rebookings", json!({"items": [{"appointmentId": id(2), "action": "MOVE"}]}))
        .await
        .invalid("items[0].start");
}

#[tokio::test]
async fn a_rebooking_that_a_crash_cut_short_is_finished_once_by_two_nodes() {
    let mut ward = Ward::with_patients(4).await;
    let colleague = ward.colleague().await;
    let proposals = fall_ill(&ward).await;
    let tenant = text(&ward.read("/auth/me").await["hospital"]["id"]).parse().unwrap();
    let place = |it: &Value| json!({"doctorId": it["doctorId"], "start": it["start"]});
    let item = |(it, option): (&Value, &str)| json!({"appointmentId": it["appointment"]["id"], "from": place(&it["appointment"]), "to": place(&it[option])});
    let mut items =
        Vec::from_iter(proposals.iter().zip(["sameDoctor", "colleague", "colleague", "colleague"]).map(item));
    items[3]["to"] = items[2]["to"].clone();

    ward.care.server.kill();
    let id = uuid::Uuid::from_u128(7);
    let request = json!({"type": "RebookingRequested", "data": {"rebookingId": id, "items": items, "reason": null, "clinicIds": []}});
    ward.folder.append::<Rebooking>(&ward.folder.open_store().await, tenant, &id.into(), request).await;
    ward.care.restart().await;
    let _second = ward.folder.another_node().await;
    let finished =
        async || Some(ward.read(&format!("/api/rebookings/{id}")).await).filter(|it| !it["finishedAt"].is_null());
    let done = eventually("it is finished", finished).await;
    assert_eq!(pluck(done["items"].as_array().unwrap(), "outcome"), ["MOVED", "MOVED", "MOVED", "REFUSED"]);
    assert_eq!(ward.taken(&colleague).await, ["09:30", "10:00"]);
    assert_eq!(ward.all("/api/audit/events?type=AppointmentRescheduled,AppointmentMovedIn").await.len(), 3);
}

#[tokio::test]
async fn racing_rebookings_move_each_appointment_once() {
    let ward = Ward::with_patients(4).await;
    let second = ward.folder.another_node().await;
    ward.colleague().await;
    let proposals = fall_ill(&ward).await;
    let all_to = |doctor_of: &str| {
        let items =
            Vec::from_iter(proposals.iter().map(|it| moving(&it["appointment"]["id"], &proposals[0][doctor_of])));
        ("/api/rebookings".to_owned(), json!({"items": items}))
    };
    ward.race(&second, vec![all_to("colleague"), all_to("colleague"), all_to("sameDoctor"), all_to("sameDoctor")])
        .await;
    let moved = ward.all("/api/appointments?stranded=false").await;
    let places =
        std::collections::BTreeSet::from_iter(moved.iter().map(|it| (text(&it["doctorId"]), text(&it["start"]))));
    assert_eq!(places.len(), moved.len());
    assert!((1..=2).contains(&moved.len()), "{}", moved.len());
    assert_eq!(ward.all("/api/appointments?status=SCHEDULED").await.len(), 4);
}
