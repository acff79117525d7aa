use super::*;

#[tokio::test]
async fn a_type_has_its_own_length_buffer_and_fee_with_each_doctor() {
    let ward = Ward::with_patients(2).await;
    let types = json!([{"type": "PROCEDURE", "durationMin": 50, "bufferMin": 15, "fee": 150_000}, {"type": "CONSULTATION", "fee": 500}]);
    ward.edit_doctor(json!({"visitTypes": types})).await;
    let procedure = json!({"type": "PROCEDURE"});
    let long = ward.book_with(0, &monday("10:00"), procedure.clone()).await.ok(201);
    assert_has(&long, json!({"durationMin": 50, "fee": 150_000}));
    assert_eq!(ward.taken(&ward.doctor).await, ["10:00", "10:30", "11:00"]);
    let mut fitting = ward.all(&format!("/api/doctors/{}/slots?date=2090-01-02&type=PROCEDURE", ward.doctor)).await;
    fitting.retain(|slot| slot["available"] == true);
    assert_eq!(pluck(&fitting, "start"), [monday("11:30"), monday("12:00")].map(Value::from));

    let short = format!("/api/appointments/{}", ward.booked(1, &monday("09:00")).await);
    ward.patch(&short, procedure.clone()).await.refused(409, "SLOT_TAKEN");
    let to_a_colleague = json!({"doctorId": ward.colleague().await, "start": monday("10:00")});
    let moved = ward.post(&format!("/api/appointments/{}/reschedule", id_of(&long)), to_a_colleague).await.ok(200);
    assert_has(&moved, json!({"durationMin": 30, "fee": null}));
    assert_eq!(moved["warnings"][0]["code"], "FEE_CHANGED");
    ward.post(&format!("{short}/status"), json!({"status": "CONFIRMED"})).await.ok(200);
    assert_has(
        &ward.patch(&short, procedure).await.ok(200),
        json!({"durationMin": 50, "fee": 150_000, "status": "CONFIRMED"}),
    );

    let twice = json!({"visitTypes": [types[0], types[0]]});
    ward.patch(&format!("/api/doctors/{}", ward.doctor), twice).await.invalid("visitTypes[1].type");
}

#[tokio::test]
async fn the_public_books_only_within_the_doctors_notice_and_horizon() {
    let care = Hospital::start().await;
    let doctor = care.doctor_at_all_hours().await;
    care.patch(&format!("/api/doctors/{doctor}"), json!({"publicNoticeMin": 2 * 24 * 60, "publicDaysAhead": 5}))
        .await
        .ok(200);
    care.put("/api/config/widget", json!({"enabled": true, "booking": true})).await.ok(200);
    let visitor = care.server.client();
    for (days, is_offered) in [(1, false), (3, true), (6, false)] {
        let date = careline_eventlog::now().date_naive() + chrono::TimeDelta::days(days);
        let slots = visitor.all(&format!("/api/widget/care/doctors/{doctor}/slots?date={date}")).await;
        assert_eq!(!slots.is_empty(), is_offered, "{days}");
        let form =
            json!({"name": "Asha Rao", "phone": phone(1), "doctorId": doctor, "start": format!("{date}T09:00:00Z")});
        assert_eq!(visitor.post("/api/widget/care/bookings", form).await.status, if is_offered { 201 } else { 422 });
    }
    care.book(&doctor, &care.patient("Dev", &phone(2)).await, &soon()).await.ok(201);
}

/// The search passes over days by their totals, which every one of these changes has to keep right.
#[tokio::test]
async fn the_soonest_free_slots_are_those_that_the_days_own_lists_show() {
    let ward = Ward::with_patients(8).await;
    ward.edit_doctor(json!({"hours": [{"day": "MON", "start": "09:00", "end": "10:00"}]})).await;
    let agree = async || {
        let mut listed = ward.all(&format!("/api/doctors/{}/slots?date=2090-01-02&days=22", ward.doctor)).await;
        listed.retain(|slot| slot["available"] == true);
        let search = format!("/api/slots?doctorId={}&from=2089-12-27T00:00:00Z&limit=1", ward.doctor);
        assert_eq!(ward.all(&search).await, listed[..1]);
        for time in ["09:00", "09:10", "09:30", "09:59"] {
            let from = monday(time);
            let search = format!("/api/slots?doctorId={}&from={}&limit=1", ward.doctor, from.replace('+', "%2B"));
            let first = listed.iter().find(|slot| text(&slot["start"]) >= from.as_str());
            assert_eq!(ward.all(&search).await.first(), first, "{time}");
        }
        text(&listed[0]["start"]).to_owned()
    };
    let first = ward.booked(0, &monday("09:00")).await;
    let second = ward.booked(1, &monday("09:30")).await;
    assert_eq!(agree().await, weeks_on(1, "09:00"));
    ward.post(&format!("/api/appointments/{second}/reschedule"), json!({"start": weeks_on(1, "09:00")})).await.ok(200);
    assert_eq!(agree().await, monday("09:30"));
    ward.book_with(2, &monday("09:00"), json!({"overbookReason": "Urgent"})).await.ok(201);
    assert_eq!(agree().await, monday("09:30"));
    ward.booked(3, &monday("09:30")).await;
    ward.edit_doctor(json!({"hours": [{"day": "MON", "start": "09:30", "end": "10:30"}]})).await;
    assert_eq!(agree().await, monday("10:00"));
    ward.cancel(&first).await;
    let closure = json!({"from": "2090-01-02", "start": "09:00", "end": "10:00", "reason": "Late start"});
    ward.post(&format!("/api/clinics/{}/closures", ward.clinic), closure).await.ok(201);
    assert_eq!(agree().await, monday("10:00"));
}
