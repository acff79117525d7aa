use careline_domain::scheduling::Calendar;

use super::*;

#[tokio::test]
async fn a_closure_binds_every_doctor_on_every_node_and_strands_what_was_booked() {
    let ward = Ward::with_patients(2).await;
    let second = ward.folder.another_node().await;
    let closures = format!("/api/clinics/{}/closures", ward.clinic);
    let kept = ward.booked(0, &monday("09:00")).await;
    let stranded = ward.booked(1, &monday("11:00")).await;
    ward.via(&second).book(&ward.doctor, &ward.patients[0], &weeks_on(1, "09:00")).await.ok(201);
    let before = instant();

    let holiday = json!({"from": "2090-01-02", "start": "10:45", "reason": "Fumigation"});
    let closure = ward.post(&closures, holiday.clone()).await.ok(201);
    assert_has(&closure, json!({"to": "2090-01-02", "end": "24:00", "reason": "Fumigation", "strandedCount": 1}));
    assert_has(&closure["strandedAppointments"][0], json!({"id": stranded, "strandedBy": "CLINIC_CLOSED"}));
    assert_eq!(ward.post(&closures, holiday).await.ok(201)["id"], closure["id"]);
    ward.via(&second).book(&ward.doctor, &ward.patients[0], &monday("10:30")).await.refused(409, "CLINIC_CLOSED");
    let later = ward.colleague().await;
    ward.book(&later, &ward.patients[0], &monday("12:00")).await.refused(409, "CLINIC_CLOSED");
    assert_eq!(ward.taken(&later).await, ["10:30", "11:00", "11:30", "12:00", "12:30"]);
    assert_eq!(ward.taken(&ward.doctor().await).await, [""; 0], "another clinic stays open");

    let status = format!("/api/appointments/{stranded}/status");
    ward.post(&status, json!({"status": "CONFIRMED"})).await.refused(409, "CLINIC_CLOSED");
    assert_has(&ward.all("/api/worklist").await[0], json!({"kind": "REBOOK", "appointmentId": stranded}));
    assert_eq!(ward.appointment(&kept).await["stranded"], false);
    let during = instant();

    ward.delete(&format!("{closures}/{}", id_of(&closure))).await.ok(204);
    assert_eq!(ward.post(&status, json!({"status": "CONFIRMED"})).await.ok(200)["stranded"], false);
    for (time, was_stranded) in [(before, false), (during, true)] {
        assert_eq!(ward.read(&format!("/api/appointments/{stranded}?asOf={time}")).await["stranded"], was_stranded);
    }
    ward.post(&closures, json!({"from": "2090-01-02"})).await.invalid("reason");
    ward.post(&closures, json!({"from": "2090-01-02", "to": "2090-01-01", "reason": "R"})).await.invalid("to");
}

#[tokio::test]
async fn racing_a_closure_a_booking_is_refused_or_stranded() {
    let ward = Ward::with_patients(8).await;
    let second = ward.folder.another_node().await;
    let time = |slot: usize| monday(&format!("{:02}:{:02}", 9 + slot / 2, slot % 2 * 30));
    let mut requests = Vec::from_iter((0..7).map(|slot| ward.booking(slot, &time(slot), json!({}))));
    requests.insert(
        3,
        (format!("/api/clinics/{}/closures", ward.clinic), json!({"from": "2090-01-02", "reason": "Flood"})),
    );
    let booked = successes(&ward.race(&second, requests).await).len() - 1;

    // One that had read the closures just before, and is written just after.
    let store = ward.folder.open_store().await;
    let tenant = text(&ward.read("/auth/me").await["hospital"]["id"]).parse().unwrap();
    let slot = json!({"start": time(7), "end": monday("13:00"), "clinicId": ward.clinic, "timeZone": "Asia/Kolkata"});
    let late = json!({"id": uuid::Uuid::from_u128(1), "doctorId": ward.doctor, "patientId": ward.patients[7], "slot": slot,
        "type": "CONSULTATION", "subject": ward.patients[7]});
    let event = json!({"type": "AppointmentBooked", "data": late});
    ward.folder.append::<Calendar>(&store, tenant, &ward.doctor.parse().unwrap(), event).await;

    assert_eq!(pluck(&ward.all("/api/appointments").await, "strandedBy"), vec!["CLINIC_CLOSED"; booked + 1]);
}

#[tokio::test]
async fn the_widget_shows_opening_times_and_closures_without_their_reasons() {
    let mut ward = Ward::with_patients(0).await;
    let path = format!("/api/clinics/{}", ward.clinic);
    let times =
        json!([{"day": "TUE", "start": "08:00", "end": "12:00"}, {"day": "MON", "start": "08:00", "end": "20:00"}]);
    assert_eq!(
        ward.patch(&path, json!({"openingTimes": times})).await.ok(200)["openingTimes"],
        json!([times[1], times[0]])
    );
    ward.patch(&path, json!({"openingTimes": [times[0], times[0]]})).await.invalid("openingTimes[1]");
    ward.post(&format!("{path}/closures"), json!({"from": "2090-01-02", "reason": "Sekrit"})).await.ok(201);
    ward.post(&format!("{path}/closures"), json!({"from": "2089-12-01", "reason": "Over"})).await.ok(201);
    ward.put("/api/config/widget", json!({"enabled": true})).await.ok(200);

    let clock = Clock::default();
    clock.set("2089-12-25T00:00:00Z");
    let (_node, admin) = ward.on_clock(&clock).await;
    let clinic = &admin.read("/api/widget/care").await["clinics"][0];
    assert_eq!(clinic["openingTimes"], json!([times[1], times[0]]));
    assert_eq!(pluck(clinic["closures"].as_array().unwrap(), "from"), ["2090-01-02"]);
    assert!(!clinic.to_string().contains("Sekrit"));
}
