use futures::future::join_all;

use crate::support::*;

fn asha() -> Value {
    json!({"firstName": "Asha", "phone": phone(1)})
}

#[tokio::test]
async fn a_repeat_gets_the_first_outcome_across_changes_restarts_and_servers() {
    let mut care = Hospital::start().await;
    let first = care.keyed("k1").post("/api/patients", asha()).await;
    care.patch(first.header("location"), json!({"firstName": "Usha"})).await.ok(200);
    care.restart().await;

    let second = care.folder.another_node().await;
    for client in [care.keyed("k1"), care.via(&second).keyed("k1")] {
        let repeat = client.post("/api/patients", asha()).await;
        assert_eq!(
            (repeat.status, &repeat.text, repeat.header("location")),
            (201, &first.text, first.header("location"))
        );
        assert_eq!(repeat.header("idempotency-replayed"), "true");
    }
    assert_eq!(care.all("/api/patients").await.len(), 1);
}

#[tokio::test]
async fn a_key_belongs_to_one_request_of_one_user() {
    let care = Hospital::start().await;
    let keyed = care.keyed("k1");
    keyed.post("/api/patients", asha()).await.ok(201);
    keyed
        .post("/api/patients", json!({"firstName": "Ravi", "phone": phone(2)}))
        .await
        .refused(422, "IDEMPOTENCY_KEY_REUSED");
    keyed.post("/api/leads", asha()).await.refused(422, "IDEMPOTENCY_KEY_REUSED");
    care.keyed(&"k".repeat(256)).post("/api/patients", asha()).await.invalid("Idempotency-Key");

    care.staff("AGENT").await.1.keyed("k1").post("/api/patients", asha()).await.refused(409, "POSSIBLE_DUPLICATE");
}

#[tokio::test]
async fn a_refusal_is_an_outcome_too() {
    let care = Hospital::start().await;
    care.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
    care.keyed("k1").post("/api/leads", asha()).await.refused(403, "BLACKLISTED");
    care.send("DELETE", "/api/blacklist/9876500001", "").await.ok(204);
    care.keyed("k1").post("/api/leads", asha()).await.refused(403, "BLACKLISTED");
    care.keyed("k2").post("/api/leads", asha()).await.ok(201);
}

#[tokio::test]
async fn simultaneous_repeats_on_two_servers_all_get_the_one_booking() {
    let care = Hospital::start().await;
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let start = monday("09:00");
    let second = care.folder.another_node().await;
    let clients = [care.keyed("k1"), care.via(&second).keyed("k1")];
    let replies = join_all((0..20).map(|repeat| clients[repeat % 2].book(&doctor, &patient, &start))).await;

    let booked = care.all("/api/appointments").await;
    replies.into_iter().for_each(|reply| assert_eq!([reply.ok(201)], *booked));
}

#[tokio::test]
async fn a_command_whose_answer_was_lost_in_a_crash_is_not_carried_out_again() {
    let mut care = Hospital::start().await;
    let campaign = care.campaign().await;
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let send = async |client: &Client| {
        let booking = client.keyed("book");
        let import = client.keyed("import");
        let theme = client.keyed("theme");
        let start = monday("09:00");
        let (booking, import, theme) = tokio::join!(
            booking.book(&doctor, &patient, &start),
            import.import(&campaign, lead_file(0..3)),
            theme.send("PUT", "/api/config/theme", r#"{"brand": {"name": "First"}}"#),
        );
        [booking.ok(201), import.ok(201), theme.ok(200)]
    };
    let first = send(&care).await;
    care.send("PUT", "/api/config/theme", r#"{"brand": {"name": "Second"}}"#).await.ok(200);

    care.server.kill();
    assert_eq!(care.folder.count("RequestAnswered").await, 3);
    care.folder.rewrite_log(|events| events.retain(|stored| stored.event.event_type != "RequestAnswered")).await;
    care.restart().await;

    assert_eq!(send(&care).await, first);
    assert_eq!(care.read("/api/config/theme").await["brand"]["name"], "Second");
    assert_eq!((care.all("/api/appointments").await.len(), care.all("/api/imports").await.len()), (1, 1));
}

#[tokio::test]
async fn nor_is_one_whose_record_has_moved_to_another_stream_since() {
    let mut care = Hospital::start().await;
    let doctors = [care.doctor().await, care.doctor().await];
    let lead = care.lead("Asha", &phone(1)).await;
    let appointment =
        id_of(&care.book(&doctors[0], &care.patient("Dev", &phone(9)).await, &monday("09:00")).await.ok(201));
    let appointment = format!("/api/appointments/{appointment}");
    let lead = format!("/api/leads/{lead}");
    let reschedule = format!("{appointment}/reschedule");
    let send = async |care: &Client| {
        care.keyed("time").post(&reschedule, json!({"start": monday("10:00")})).await.ok(200);
        care.keyed("reason").patch(&appointment, json!({"reason": "First"})).await.ok(200);
        care.keyed("notes").patch(&lead, json!({"notes": "First"})).await.ok(200);
        care.keyed("phone").patch(&lead, json!({"phone": phone(2)})).await.ok(200);
    };
    send(&care).await;
    care.post(&reschedule, json!({"start": monday("11:00"), "doctorId": doctors[1]})).await.ok(200);
    let latest = [
        care.patch(&appointment, json!({"reason": "Second"})).await.ok(200),
        care.patch(&lead, json!({"phone": phone(3), "notes": "Second"})).await.ok(200),
    ];

    care.server.kill();
    care.folder.rewrite_log(|events| events.retain(|stored| stored.event.event_type != "RequestAnswered")).await;
    care.restart().await;
    send(&care).await;
    assert_eq!([care.read(&appointment).await, care.read(&lead).await], latest);
}
