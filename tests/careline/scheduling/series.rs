use super::*;

fn weekly(ward: &Ward, patient: usize, start: &str, count: u32) -> Value {
    json!({"doctorId": ward.doctor, "patientId": ward.patients[patient], "start": start, "count": count, "reason": "Physiotherapy"})
}

fn starts(series: &Value) -> Vec<Value> {
    pluck(series["appointments"].as_array().unwrap(), "start")
}

#[tokio::test]
async fn a_series_is_previewed_with_alternatives_and_booked_whole_or_not_at_all() {
    let ward = Ward::with_patients(2).await;
    ward.booked(1, &weeks_on(2, "10:00")).await;
    ward.post(&format!("/api/doctors/{}/leave", ward.doctor), json!({"from": "2090-01-30"})).await.ok(201);
    let ten = weekly(&ward, 0, &monday("10:00"), 10);
    let visits = ward.post("/api/series/preview", ten.clone()).await.ok(200)["items"].as_array().unwrap().clone();
    assert_eq!(
        pluck(&visits, "reason")[1..6],
        [Value::Null, json!("SLOT_TAKEN"), Value::Null, json!("ON_LEAVE"), Value::Null]
    );
    let nearest = pluck(visits[2]["alternatives"].as_array().unwrap(), "start");
    assert_eq!(nearest, ["10:30", "09:30", "11:00"].map(|time| json!(weeks_on(2, time))));

    let refusal = ward.post("/api/series", ten).await.refused(409, "SERIES_CLASH");
    assert!(text(&refusal["detail"]).contains("16 January 2090 at 10:00"), "{refusal}");
    assert_eq!(ward.all("/api/appointments").await.len(), 1);

    let settled = visits.iter().map(|it| it["slot"].get("start").unwrap_or(&it["alternatives"][0]["start"]).clone());
    let settled = json!({"doctorId": ward.doctor, "patientId": ward.patients[0], "starts": Vec::from_iter(settled)});
    let series = ward.keyed("once").post("/api/series", settled.clone()).await.ok(201);
    assert_eq!(ward.keyed("once").post("/api/series", settled).await.ok(201), series);
    assert_eq!(series["appointments"][9]["series"], json!({"id": series["id"], "number": 10, "count": 10}));
    assert_eq!(ward.all(&format!("/api/appointments?seriesId={}", id_of(&series))).await.len(), 10);
    ward.post("/api/series", weekly(&ward, 0, &monday("11:00"), 61)).await.invalid("count");
}

#[tokio::test]
async fn one_visit_or_the_rest_can_be_moved_or_cancelled() {
    let ward = Ward::with_patients(2).await;
    let series = ward.post("/api/series", weekly(&ward, 0, &monday("10:00"), 4)).await.ok(201);
    let visit =
        |place: usize, verb: &str| format!("/api/appointments/{}/{verb}", id_of(&series["appointments"][place]));
    let in_the_way = ward.booked(1, &weeks_on(3, "11:00")).await;
    let later = json!({"start": weeks_on(1, "11:00")});
    ward.post(&visit(1, "reschedule-rest"), later.clone()).await.refused(409, "SERIES_CLASH");
    assert_eq!(starts(&ward.read(&format!("/api/series/{}", id_of(&series))).await), starts(&series));
    ward.post(&format!("/api/appointments/{in_the_way}/cancel-rest"), json!({})).await.refused(409, "NOT_IN_A_SERIES");

    ward.post(&visit(3, "reschedule"), json!({"doctorId": ward.colleague().await, "start": weeks_on(3, "10:00")}))
        .await
        .ok(200);
    let moved = ward.post(&visit(1, "reschedule-rest"), later).await.ok(200);
    assert_eq!(
        starts(&moved),
        [monday("10:00"), weeks_on(1, "11:00"), weeks_on(2, "11:00"), weeks_on(3, "10:00")].map(Value::from)
    );
    let ended = ward.post(&visit(2, "cancel-rest"), json!({"reason": "Recovered"})).await.ok(200);
    assert_eq!(
        pluck(ended["appointments"].as_array().unwrap(), "status"),
        ["SCHEDULED", "SCHEDULED", "CANCELLED", "CANCELLED"]
    );
}

#[tokio::test]
async fn racing_series_that_share_one_slot_have_one_winner() {
    let ward = Ward::with_patients(6).await;
    let second = ward.folder.another_node().await;
    let series = |patient: usize| {
        let starts = [monday("09:00"), weeks_on(patient as i64 + 1, "09:00")];
        ("/api/series".into(), json!({"doctorId": ward.doctor, "patientId": ward.patients[patient], "starts": starts}))
    };
    assert_eq!(successes(&ward.race(&second, (0..6).map(series).collect()).await).len(), 1);
    assert_eq!(ward.all("/api/appointments").await.len(), 2);
}
