use super::*;

/// How many of each kind of record a patient has.
async fn holdings(desk: &Desk, patient: &str) -> Vec<usize> {
    let mut counts = Vec::new();
    counts.push(desk.all("/api/leads").await.iter().filter(|it| it["patientId"] == patient).count());
    for list in ["appointments", "visits", "invoices"] {
        let all = desk.all(&format!("/api/{list}?patientId={patient}")).await;
        assert!(all.iter().all(|it| it["patientId"] == patient), "{all:#?}");
        counts.push(all.len());
    }
    counts.push(desk.all(&format!("/api/patients/{patient}/families")).await.len());
    counts.push(desk.read(&format!("/api/patients/{patient}/cover")).await["schemes"].as_array().unwrap().len());
    counts
}

#[tokio::test]
async fn a_merge_brings_every_record_and_undoing_it_gives_each_back() {
    let desk = Desk::open().await;
    let kept = desk.patient("Asha", &phone(1)).await;
    let gone = desk.patient("Ashalata", &phone(2)).await;
    desk.put("/api/config/cover", json!({"schemes": [{"code": "OWN", "name": "Own"}]})).await.ok(200);
    desk.book(&desk.doctor, &gone, &monday("11:00")).await.ok(201);
    desk.bill(&desk.walk_in(&gone, &["ENT"]).await, 100).await;
    desk.create("/api/leads", json!({"phone": phone(2), "patientId": gone})).await;
    desk.create("/api/families", json!({"members": [{"patientId": gone}]})).await;
    desk.post(&format!("/api/patients/{gone}/cover"), json!({"scheme": "own"})).await.ok(200);

    assert_eq!(desk.merge(&gone, &kept).await.ok(200)["mergedFrom"], json!([gone]));
    assert_eq!(holdings(&desk, &kept).await, [1; 6]);
    assert_eq!(pluck(&desk.all("/api/patients").await, "id"), [kept.as_str()]);
    assert_eq!(desk.all("/api/patients/search?q=Ashalata").await[0]["patient"]["id"], kept);
    desk.patch(&format!("/api/patients/{gone}"), json!({"vip": true})).await.refused(409, "PATIENT_MERGED");
    desk.merge(&kept, &gone).await.refused(409, "PATIENT_MERGED");
    desk.post("/api/visits", json!({"patientId": kept, "departments": ["ENT"]}))
        .await
        .refused(409, "ALREADY_CHECKED_IN");
    desk.book(&desk.doctor, &kept, &monday("12:00")).await.ok(201);

    desk.post(&format!("/api/patients/{gone}/unmerge"), json!({"reason": "Sisters"})).await.ok(200);
    assert_eq!([holdings(&desk, &kept).await, holdings(&desk, &gone).await], [[0, 1, 0, 0, 0, 0], [1; 6]]);
    let history = pluck(&desk.all(&format!("/api/patients/{gone}/history")).await, "type");
    assert!(["PatientMerged", "PatientUnmerged"].iter().all(|it| history.contains(&json!(it))), "{history:?}");
}

#[tokio::test]
async fn merges_in_a_chain_come_apart_one_at_a_time() {
    let desk = Desk::open().await;
    let [a, b, c] = [
        desk.patient("Asha", &phone(1)).await,
        desk.patient("Bela", &phone(2)).await,
        desk.patient("Devi", &phone(3)).await,
    ];
    let visit = format!("/api/visits/{}", id_of(&desk.walk_in(&a, &["ENT"]).await));
    desk.merge(&a, &b).await.ok(200);
    desk.merge(&b, &c).await.ok(200);
    assert_has(&desk.read(&visit).await, json!({"patientId": c, "patientName": "Devi Nair"}));
    desk.post(&format!("/api/patients/{b}/unmerge"), json!({"reason": "A slip"})).await.ok(200);
    assert_eq!(desk.read(&visit).await["patientId"], b);
}

#[tokio::test]
async fn a_national_id_stays_one_persons_through_a_merge() {
    let desk = Desk::open().await;
    let with_id =
        async |name, id: Option<&str>| desk.create("/api/patients", json!({"firstName": name, "nationalId": id})).await;
    let kept = with_id("Asha", None).await;
    let gone = with_id("Bela", Some(AADHAAR[0])).await;
    let other = with_id("Devi", Some(AADHAAR[1])).await;
    desk.merge(&gone, &other).await.refused(409, "DIFFERENT_NATIONAL_IDS");
    desk.merge(&kept, &kept).await.invalid("duplicateId");
    desk.merge(&gone, &kept).await.ok(200);
    let refusal =
        desk.register(json!({"firstName": "Uma", "nationalId": AADHAAR[0]})).await.refused(409, "NATIONAL_ID_TAKEN");
    assert_eq!(refusal["patientIds"], json!([kept]));
    assert_eq!(desk.read(&format!("/api/patients/{kept}")).await["nationalId"], AADHAAR[0]);
    desk.post(&format!("/api/patients/{gone}/unmerge"), json!({"reason": "A slip"})).await.ok(200);
    desk.patch(&format!("/api/patients/{kept}"), json!({"nationalId": AADHAAR[0]}))
        .await
        .refused(409, "NATIONAL_ID_TAKEN");
}
