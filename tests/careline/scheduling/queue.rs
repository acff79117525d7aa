use super::*;

#[tokio::test]
async fn the_queue_goes_by_appointment_time_and_walk_ins_and_latecomers_by_their_check_in() {
    let mut ward = Ward::with_patients(6).await;
    let colleague = ward.colleague().await;
    let mut booked = Vec::new();
    for (patient, time) in ["12:30", "09:30", "09:00", "10:00"].into_iter().enumerate() {
        booked.push(json!({"appointmentId": ward.booked(patient, &monday(time)).await}));
    }
    let walk_in = |patient: usize, doctor: &str| json!({"patientId": ward.patients[patient], "doctorId": doctor});
    let walk_ins = [walk_in(4, &ward.doctor), walk_in(5, &colleague)];
    let clock = Clock::default();
    let (_node, desk) = ward.on_clock(&clock).await;
    for (time, arrival) in [
        ("08:00", &booked[0]),
        ("08:30", &walk_ins[1]),
        ("09:35", &walk_ins[0]),
        ("09:40", &booked[1]),
        ("09:41", &booked[2]),
        ("09:42", &booked[3]),
    ] {
        clock.set(&monday(time));
        desk.post("/api/visits", arrival.clone()).await.ok(201);
    }

    // Binu is within the quarter of an hour, and Chitra is not.
    let order = ["Farid", "Binu", "Esha", "Chitra", "Dev", "Asha"].map(|name| json!(format!("{name} Nair")));
    let queue = format!("/api/clinics/{}/queue", ward.clinic);
    assert_eq!(pluck(&desk.all(&queue).await, "patientName"), order);
    for (room, expected) in order[1..].iter().enumerate() {
        let next = json!({"department": "ENT", "room": format!("Room {room}"), "doctorId": ward.doctor});
        assert_eq!(&desk.post(&format!("{queue}/next"), next).await.ok(200)["patientName"], expected);
    }
    let next = json!({"department": "ENT", "room": "Room 9", "doctorId": ward.doctor});
    desk.post(&format!("{queue}/next"), next).await.ok(204);
}

#[tokio::test]
async fn nobody_is_left_waiting_for_a_doctor_who_is_off_or_works_elsewhere() {
    let mut ward = Ward::with_patients(1).await;
    let elsewhere = ward.care.clinic("UTC").await;
    let leave = json!({"from": "2090-01-02", "to": "2090-01-03", "end": "12:00"});
    ward.post(&format!("/api/doctors/{}/leave", ward.doctor), leave).await.ok(201);
    let mut request = json!({"patientId": ward.patients[0], "doctorId": ward.doctor, "clinicId": elsewhere});
    ward.post("/api/visits", request.clone()).await.invalid("doctorId");
    let mut wait = request.clone();
    (wait["from"], wait["to"]) = (json!("2090-01-02"), json!("2090-01-09"));
    ward.post("/api/waitlist", wait).await.invalid("doctorId");

    request["clinicId"] = json!(ward.clinic);
    let clock = Clock::default();
    let (_node, desk) = ward.on_clock(&clock).await;
    clock.set(&monday("10:00"));
    desk.post("/api/visits", request.clone()).await.refused(409, "ON_LEAVE");
    clock.set("2090-01-03T10:00:00+05:30");
    desk.post("/api/visits", request).await.ok(201);
}
