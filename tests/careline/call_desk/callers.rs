use super::*;

#[tokio::test]
async fn a_lookup_gives_the_household_its_lead_last_calls_and_coming_appointments() {
    let care = Hospital::start().await;
    let doctor = care.doctor().await;
    let lead = care.lead("Asha", &phone(1)).await;
    let mother = care.patient("Asha", &phone(1)).await;
    let son = care.patient("Dev", &phone(1)).await;
    let book = async |patient: &str, time| id_of(&care.book(&doctor, patient, &monday(time)).await.ok(201));
    let later = book(&mother, "11:00").await;
    let sooner = book(&son, "09:00").await;
    let cancelled = book(&son, "10:00").await;
    care.send("POST", &format!("/api/appointments/{cancelled}/cancel"), "").await.ok(200);
    book(&care.patient("Uma", &phone(2)).await, "12:00").await;
    for number in 0..12 {
        care.dispose(&format!("call-{number}"), &phone(1), "NO_ANSWER").await.ok(201);
    }

    let card = care.post("/api/callers/lookup", json!({"phone": "098765 00001"})).await.ok(200);
    let ids = |name: &str| pluck(card[name].as_array().unwrap(), "id");
    assert_eq!(card, care.read("/api/callers/9876500001").await);
    assert_eq!((&card["lead"]["id"], &card["blacklisted"]), (&json!(lead), &json!(false)));
    assert!(ids("patients").len() == 2 && ids("patients").contains(&json!(son)));
    assert_eq!(ids("appointments"), [sooner, later]);
    assert_eq!(ids("calls"), Vec::from_iter((2..12).rev().map(|number| format!("call-{number}"))));
}

#[tokio::test]
async fn an_unknown_caller_becomes_one_lead_unless_they_are_a_patient_or_blocked() {
    let care = Hospital::start().await;
    care.patient("Asha", &phone(2)).await;
    care.post("/api/blacklist", json!({"phone": phone(3)})).await.ok(201);
    let look_up = async |number| care.post("/api/callers/lookup", json!({"phone": phone(number)})).await.ok(200);
    assert_eq!(care.read(&format!("/api/callers/{}", phone(4))).await["lead"], Value::Null);

    let (first, second) = tokio::join!(look_up(1), look_up(1));
    assert_has(&first["lead"], json!({"id": second["lead"]["id"], "source": "PHONE", "status": "NEW"}));
    assert_eq!(look_up(2).await["lead"], Value::Null);
    assert_has(&look_up(3).await, json!({"lead": null, "blacklisted": true}));
    assert_eq!(pluck(&care.all("/api/leads").await, "phone"), [phone(1)]);
    care.post("/api/callers/lookup", json!({"phone": "anonymous"})).await.invalid("phone");
}

#[tokio::test]
async fn what_is_booked_during_a_call_is_tied_to_it_and_suggests_its_disposition() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let doctor = desk.doctor().await;
    let patient = desk.patient("Uma", &phone(2)).await;
    let ucid = desk.ozonetel.ring(&phone(1), Some("ana"));
    let lead = id_of(&ana.post("/api/callers/lookup", json!({"phone": phone(1), "ucid": ucid})).await.ok(200)["lead"]);
    ana.post("/api/callers/lookup", json!({"phone": phone(3), "ucid": ucid})).await.refused(409, "CALL_MISMATCH");
    assert_has(&desk.call(&ucid).await, json!({"agentId": ana.id, "suggestedDisposition": null}));

    ana.patch(&format!("/api/leads/{lead}"), json!({"firstName": "Asha"})).await.ok(200);
    let booked = ana
        .post("/api/appointments", json!({"doctorId": doctor, "leadId": lead, "start": monday("09:00")}))
        .await
        .ok(201);
    assert_eq!(booked["callId"], ucid);
    let apart = json!({"doctorId": doctor, "patientId": patient, "start": monday("09:30"), "callId": null});
    assert_eq!(ana.post("/api/appointments", apart).await.ok(201)["callId"], Value::Null);
    assert_eq!(desk.book(&doctor, &patient, &monday("10:00")).await.ok(201)["callId"], Value::Null);
    assert_has(
        &desk.call(&ucid).await,
        json!({"suggestedDisposition": "APPOINTMENT_BOOKED", "appointmentIds": [booked["id"]]}),
    );

    desk.end(&ucid, minutes_ago(3), 120).await;
    ana.wrap_up(&ucid, "APPOINTMENT_BOOKED").await.ok(201);
    desk.ozonetel.until("ana", Some("READY")).await;
    assert_eq!(ana.book(&doctor, &patient, &monday("11:00")).await.ok(201)["callId"], Value::Null);
    let named =
        |call: &str| json!({"doctorId": doctor, "patientId": patient, "start": monday("12:00"), "callId": call});
    assert_eq!(ana.post("/api/appointments", named(&ucid)).await.ok(201)["callId"], ucid);
}

#[tokio::test]
async fn a_person_has_one_timeline_however_they_are_named() {
    let care = Hospital::start().await;
    let doctor = care.doctor().await;
    let lead = care.lead("Asha", &phone(1)).await;
    care.dispose("call-1", &phone(1), "CALLBACK_REQUESTED").await.ok(201);
    let patient = care.patient("Asha", &phone(1)).await;
    care.book(&doctor, &patient, &monday("09:00")).await.ok(201);
    care.dispose("call-2", &phone(1), "DO_NOT_CALL").await.ok(201);
    care.dispose("another", &phone(2), "NO_ANSWER").await.ok(201);

    let timeline = care.all(&format!("/api/timeline?leadId={lead}")).await;
    assert_eq!(pluck(&timeline, "kind"), ["BLOCK", "CALL", "APPOINTMENT", "PATIENT", "CALL", "LEAD"]);
    assert_eq!(care.all("/api/timeline?phone=9876500001&limit=2").await, timeline);
    assert_eq!(care.all(&format!("/api/timeline?patientId={patient}")).await, timeline);
    care.get("/api/timeline").await.invalid("phone");
}

#[tokio::test]
async fn a_booking_for_the_callers_household_is_their_leads_and_a_strangers_is_not() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let doctor = desk.doctor_at_all_hours().await;
    let stranger = desk.patient("Uma", &phone(2)).await;
    desk.import(&desk.campaign().await, lead_file([1])).await.ok(201);
    let lead = desk.call(&ana.ring(&phone(1)).await).await["leadId"].clone();
    assert_eq!(ana.book(&doctor, &stranger, &monday("09:00")).await.ok(201)["leadId"], Value::Null);
    let booked = ana.book(&doctor, &ana.patient("Dev", &phone(1)).await, &soon()).await.ok(201);
    assert_eq!(booked["leadId"], lead);

    desk.post(&format!("/api/appointments/{}/status", id_of(&booked)), json!({"status": "COMPLETED"})).await.ok(200);
    assert_has(&desk.all("/api/reports/campaigns").await[0], json!({"booked": 1, "attended": 1}));
    assert_eq!(desk.all("/api/leads").await[0]["status"], "CONVERTED");
}

#[tokio::test]
async fn a_call_is_present_for_each_agent_who_picks_it_up_and_for_nobody_else() {
    let desk = Desk::open().await;
    let [ana, ben] = [desk.agent("ana").await, desk.agent("ben").await];
    let doctor = desk.doctor().await;
    let patient = desk.patient("Uma", &phone(1)).await;
    desk.end(&desk.ozonetel.ring(&phone(2), Some("ben")), minutes_ago(2), 30).await;
    assert_eq!(ben.book(&doctor, &patient, &monday("09:00")).await.ok(201)["callId"], Value::Null);

    let ucid = desk.ozonetel.ring(&phone(1), Some("ana"));
    for agent in [&ana, &ben, &ben] {
        agent.post("/api/callers/lookup", json!({"phone": phone(1), "ucid": ucid})).await.ok(200);
    }
    ana.wrap_up(&ucid, "INFO_PROVIDED").await.ok(201);
    assert_eq!(ben.book(&doctor, &patient, &monday("10:00")).await.ok(201)["callId"], ucid);
    assert_eq!(desk.care.folder.count("CallBegan").await, 2);
}

#[tokio::test]
async fn a_call_that_is_promised_to_somebody_with_no_lead_is_not_lost() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let mut patients = Vec::new();
    for number in 0..4 {
        patients.push(json!(desk.patient("Uma", &phone(number)).await));
    }
    desk.dispose("by-hand", &phone(0), "CALLBACK_REQUESTED").await.ok(201);
    desk.dispose("corrected", &phone(1), "INFO_PROVIDED").await.ok(201);
    desk.dispose("corrected", &phone(1), "FOLLOW_UP_SCHEDULED").await.ok(200);
    let reported_first = desk.ozonetel.ring(&phone(2), None);
    let reported_last = desk.ozonetel.ring(&phone(3), None);
    desk.end(&reported_first, minutes_ago(2), 30).await;
    for ucid in [&reported_first, &reported_last] {
        ana.wrap_up(ucid, "CALLBACK_REQUESTED").await.ok(201);
    }
    desk.end(&reported_last, minutes_ago(2), 30).await;
    desk.dispose("to-a-stranger", &phone(4), "CALLBACK_REQUESTED").await.ok(201);

    let owed = desk.all("/api/follow-ups").await;
    assert_eq!(pluck(&owed, "phone"), [0, 1, 2, 3, 4].map(phone));
    assert_eq!(pluck(&owed[..4], "patientId"), patients);
}
