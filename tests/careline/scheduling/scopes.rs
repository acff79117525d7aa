//! Members who are limited to clinics, and lists and reports by clinic.

use super::*;

#[tokio::test]
async fn a_member_who_is_limited_to_a_clinic_books_checks_in_and_counts_only_there() {
    let ward = Ward::with_patients(2).await;
    let other = ward.clinic_with_the_doctor_on_tuesdays().await;
    let tuesday = "2090-01-03T09:00:00+05:30";
    let here = ward.booked(0, &monday("09:00")).await;
    let there = ward.booked(1, tuesday).await;
    let (user, desk) = ward.staff("SUPERVISOR").await;
    let member = format!("/api/users/{user}");
    assert_eq!(
        ward.patch(&member, json!({"clinicIds": [ward.clinic]})).await.ok(200)["clinicIds"],
        json!([ward.clinic])
    );

    assert_eq!(pluck(&desk.all("/api/appointments").await, "id"), [json!(here)]);
    assert_eq!(pluck(&desk.all("/api/clinics").await, "id"), [json!(ward.clinic)]);
    assert_eq!(desk.all(&format!("/api/doctors/{}/slots?date=2090-01-03", ward.doctor)).await.len(), 0);
    desk.get(&format!("/api/appointments/{there}")).await.refused(403, "OTHER_CLINIC");
    let later = "2090-01-03T09:30:00+05:30";
    desk.book(&ward.doctor, &ward.patients[0], later).await.refused(403, "OTHER_CLINIC");
    desk.post(&format!("/api/appointments/{here}/reschedule"), json!({"start": later}))
        .await
        .refused(403, "OTHER_CLINIC");
    let in_bulk = json!({"items": [{"appointmentId": here, "action": "MOVE", "start": later}]});
    assert_eq!(desk.post("/api/rebookings", in_bulk).await.ok(201)["items"][0]["code"], "OTHER_CLINIC");
    desk.patch(&format!("/api/doctors/{}", ward.doctor), json!({"hours": []})).await.refused(403, "OTHER_CLINIC");

    for (client, clinic, amount) in [(&desk, None, 100), (&Client::clone(&ward), Some(&other), 700)] {
        let visit = client
            .create("/api/visits", json!({"patientId": ward.patients[0], "departments": ["ENT"], "clinicId": clinic}))
            .await;
        let invoice = client
            .create(
                "/api/invoices",
                json!({"visitId": visit, "lines": [{"description": "Visit", "unitAmount": amount}]}),
            )
            .await;
        client.create(&format!("/api/invoices/{invoice}/payments"), json!({"method": "CASH", "amount": amount})).await;
    }
    assert_eq!(pluck(&desk.all("/api/payments").await, "amount"), [100]);
    assert_eq!(pluck(&ward.all(&format!("/api/invoices?clinicId={other}")).await, "total"), [700]);
    let today = desk.read("/api/reconciliation").await["date"].take();
    let counted = desk.post("/api/reconciliation", json!({"date": today, "counted": {"CASH": 100}})).await.ok(200);
    assert_has(&counted["methods"][0], json!({"net": 100, "difference": 0}));
    assert_has(&ward.read("/api/reconciliation").await, json!({"net": 800, "count": null}));

    let period = "from=2090-01-02&to=2090-01-03";
    for report in ["no-shows", "utilisation"] {
        let own = desk.all(&format!("/api/reports/{report}?{period}")).await;
        assert_eq!(own, ward.all(&format!("/api/reports/{report}?{period}&clinicId={}", ward.clinic)).await);
        assert_eq!((own.len(), ward.all(&format!("/api/reports/{report}?{period}")).await.len()), (1, 2));
    }

    assert_eq!(ward.patch(&member, json!({"role": "AUDITOR"})).await.ok(200)["clinicIds"], json!([]));
    ward.patch(&member, json!({"clinicIds": [other]})).await.invalid("clinicIds");
}

#[tokio::test]
async fn utilisation_leaves_out_leave_closures_and_what_they_strand() {
    let ward = Ward::with_patients(4).await;
    for (patient, time) in ["09:00", "09:30", "12:30"].into_iter().enumerate() {
        ward.booked(patient, &monday(time)).await;
    }
    ward.book_with(3, &monday("09:00"), json!({"overbookReason": "Urgent"})).await.ok(201);
    ward.post(&format!("/api/doctors/{}/leave", ward.doctor), json!({"from": "2090-01-02", "start": "11:30"}))
        .await
        .ok(201);
    let closure = json!({"from": "2090-01-02", "start": "11:00", "end": "12:00", "reason": "Drill"});
    ward.post(&format!("/api/clinics/{}/closures", ward.clinic), closure).await.ok(201);
    let csv = ward.get("/api/reports/utilisation?from=2090-01-02&to=2090-01-02&format=csv").await.text;
    assert!(csv.trim_end().ends_with("Lakeside,120,3,1,90,0,0,75"), "{csv}");
}

impl Ward {
    async fn clinic_with_the_doctor_on_tuesdays(&self) -> String {
        let other = self.care.clinic("Asia/Kolkata").await;
        let monday = json!({"day": "MON", "start": "09:00", "end": "13:00"});
        self.edit_doctor(
            json!({"hours": [monday, {"day": "TUE", "start": "09:00", "end": "13:00", "clinicId": other}]}),
        )
        .await;
        other
    }
}
