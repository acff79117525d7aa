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
