use super::*;

const NAMES: [&str; 4] = ["Asha", "Dev", "Kiran", "Uma"];

/// The ticket of each of [`NAMES`] for ENT.
async fn four_waiting(desk: &Desk) -> Vec<Value> {
    let mut tickets = Vec::new();
    for (place, name) in NAMES.iter().enumerate() {
        tickets.push(desk.walk_in(&desk.patient(name, &phone(place)).await, &["ent"]).await["tickets"][0].clone());
    }
    tickets
}

#[tokio::test]
async fn an_appointment_follows_its_ticket() {
    let desk = Desk::open().await;
    let patient = desk.patient("Asha", &phone(1)).await;
    let next_week = id_of(&desk.book(&desk.doctor, &patient, "2090-01-09T10:00:00+05:30").await.ok(201));
    desk.post("/api/visits", json!({"appointmentId": next_week})).await.refused(409, "NOT_TODAY");
    let appointment = id_of(&desk.book(&desk.doctor, &patient, &monday("10:00")).await.ok(201));
    let status = async || desk.read(&format!("/api/appointments/{appointment}")).await["status"].clone();

    let arrival = json!({"appointmentId": appointment, "departments": ["Laboratory"]});
    let visit = desk.post("/api/visits", arrival.clone()).await.ok(201);
    assert_eq!(pluck(visit["tickets"].as_array().unwrap(), "label"), ["ENT-001", "L-001"]);
    assert_eq!(status().await, "CHECKED_IN");
    desk.post("/api/visits", arrival).await.refused(409, "ALREADY_CHECKED_IN");

    let ticket = desk.call_next("ENT", "Room 1").await.ok(200);
    assert_eq!(status().await, "IN_PROGRESS");
    // Nobody is called to two rooms at once.
    desk.call_next("Laboratory", "Lab").await.ok(204);
    desk.work(&ticket, "complete").await.ok(200);
    assert_eq!(status().await, "COMPLETED");
    let path = format!("/api/visits/{}", id_of(&visit));
    assert_eq!(desk.read(&path).await["status"], "OPEN");
    desk.work(&desk.call_next("Laboratory", "Lab").await.ok(200), "complete").await.ok(200);
    assert_eq!(desk.read(&path).await["status"], "COMPLETED");
    desk.post(&format!("{path}/tickets"), json!({"department": "ENT"})).await.refused(409, "VISIT_OVER");
}

#[tokio::test]
async fn rooms_call_by_priority_and_then_in_order() {
    let desk = Desk::open().await;
    let tickets = four_waiting(&desk).await;
    desk.post(&format!("/api/tickets/{}/priority", id_of(&tickets[2])), json!({"priority": "EMERGENCY"})).await.ok(200);
    assert_eq!(desk.call_next("ENT", "Room 1").await.ok(200)["label"], "ENT-003");
    desk.call_next("ENT", "room 1").await.refused(409, "ROOM_BUSY");
    assert_eq!(desk.work(&tickets[2], "recall").await.ok(200)["calls"], 2);
    desk.work(&tickets[0], "complete").await.refused(409, "WRONG_TICKET_STATUS");

    assert_eq!(desk.call_next("ENT", "Room 2").await.ok(200)["label"], "ENT-001");
    desk.work(&tickets[0], "skip").await.ok(200);
    assert_eq!(desk.call_next("ENT", "Room 2").await.ok(200)["label"], "ENT-002");
    desk.work(&tickets[1], "complete").await.ok(200);
    assert_has(&desk.work(&tickets[0], "recall").await.ok(200), json!({"status": "CALLED", "room": "Room 2"}));
    desk.work(&tickets[0], "requeue").await.ok(200);
    let queue = desk.all(&format!("/api/clinics/{}/queue", desk.clinic)).await;
    assert_eq!(pluck(&queue, "label"), ["ENT-003", "ENT-001", "ENT-004"]);
    let ended = desk.post(&format!("/api/visits/{}/end", text(&tickets[3]["visitId"])), json!({})).await.ok(200);
    assert_eq!([&ended["status"], &ended["tickets"][0]["status"]], ["CANCELLED"; 2]);
    desk.call_next("Surgery", "Room 3").await.refused(404, "NOT_FOUND");
}

#[tokio::test]
async fn numbers_begin_again_at_the_clinics_midnight_and_nobody_is_left_waiting() {
    let mut desk = Desk::open().await;
    desk.pass_minutes(14 * 60 + 55).await;
    let late = desk.walk_in(&desk.patient("Asha", &phone(1)).await, &["ENT"]).await;
    desk.pass_minutes(10).await;
    let early = desk.walk_in(&desk.patient("Dev", &phone(2)).await, &["ENT"]).await;
    assert_eq!([&late["date"], &early["date"]], ["2090-01-02", "2090-01-03"]);
    assert_eq!([&late["tickets"][0]["number"], &early["tickets"][0]["number"]], [1, 1]);
    assert_eq!(desk.call_next("ENT", "Room 1").await.ok(200)["visitId"], late["id"]);
    assert_eq!(desk.call_next("ENT", "Room 2").await.ok(200)["visitId"], early["id"]);
}

#[tokio::test]
async fn after_midnight_a_call_whose_answer_was_lost_gives_the_same_patient_again() {
    let mut desk = Desk::open().await;
    desk.pass_minutes(14 * 60 + 55).await;
    let late = desk.walk_in(&desk.patient("Asha", &phone(1)).await, &["ENT"]).await;
    desk.pass_minutes(10).await;
    let early = desk.walk_in(&desk.patient("Dev", &phone(2)).await, &["ENT"]).await;
    let call_both = async |desk: &Desk| {
        for (key, visit) in [("A", &late), ("B", &early)] {
            let path = format!("/api/clinics/{}/queue/next", desk.clinic);
            let next = json!({"department": "ENT", "room": key});
            assert_eq!(desk.keyed(key).post(&path, next).await.ok(200)["visitId"], visit["id"]);
        }
    };
    call_both(&desk).await;

    desk.node = None;
    desk.folder.rewrite_log(|events| events.retain(|stored| stored.event.event_type != "RequestAnswered")).await;
    desk.restart().await;
    call_both(&desk).await;
    assert_eq!(desk.folder.count("TicketCalled").await, 2);
    desk.call_next("ENT", "A").await.refused(409, "ROOM_BUSY");
}

#[tokio::test]
async fn the_display_follows_the_queue_with_waits_and_without_names() {
    let mut desk = Desk::open().await;
    let tickets = four_waiting(&desk).await;
    let screen = desk.device("display").await;
    desk.call_next("ENT", "Room 1").await.ok(200);
    desk.pass_minutes(10).await;
    desk.work(&tickets[0], "complete").await.ok(200);

    let mut stream = screen.stream("GET", &format!("/api/clinics/{}/board/stream", desk.clinic), String::new()).await;
    let before = stream.message("data: ").await.unwrap().1;
    assert_has(&before["departments"][0], json!({"department": "ENT", "called": []}));
    desk.call_next("ENT", "Room 1").await.ok(200);
    let (sent, after) = stream.message("data: ").await.unwrap();
    assert_eq!(after["departments"][0]["called"], json!([{"label": "ENT-002", "room": "Room 1", "calls": 1}]));
    let waiting = after["departments"][0]["waiting"].as_array().unwrap();
    assert_eq!(pluck(waiting, "label"), ["ENT-003", "ENT-004"]);
    // The first patient took a moment over ten minutes, and waits are rounded up.
    let minutes = Vec::from_iter(waiting.iter().map(|it| it["waitMin"].as_u64().unwrap()));
    assert!((10..=11).contains(&minutes[0]) && (20..=22).contains(&minutes[1]), "{minutes:?}");
    assert!(
        NAMES.iter().chain(&["Nair", "HN0", text(&tickets[1]["patientId"])]).all(|it| !sent.contains(it)),
        "{sent}"
    );

    for path in [format!("/api/clinics/{}/queue", desk.clinic), "/api/patients".into(), "/api/events".into()] {
        screen.get(&path).await.refused(403, "FORBIDDEN");
    }
    desk.delete(&format!("/api/api-keys/{}", id_of(&desk.all("/api/api-keys").await[0]))).await;
    desk.work(&tickets[1], "complete").await.ok(200);
    assert_eq!(stream.message("data: ").await, None);
}
