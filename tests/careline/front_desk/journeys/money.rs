//! Credit notes, the day's count, and finding a bill.

use super::*;

#[tokio::test]
async fn a_service_that_was_not_given_is_credited_and_no_longer_owed() {
    let desk = Desk::open().await;
    let invoice = desk.bill(&desk.walk_in(&desk.patient("Asha", &phone(1)).await, &["ENT"]).await, 150_047).await;
    let refusal = desk.pay(&invoice, json!({"method": "CASH", "amount": 200_000})).await.refused(409, "BEYOND_BALANCE");
    assert!(text(&refusal["detail"]).contains("1,500.47"), "{refusal}");
    let payment = id_of(&desk.pay(&invoice, json!({"method": "CASH", "amount": 100_000})).await.ok(201));
    let credit = async |amount: Value| {
        desk.post(&format!("{invoice}/credit-notes"), json!({"amount": amount, "reason": "Not given"})).await
    };
    credit(json!(50_048)).await.refused(409, "BEYOND_BALANCE");
    assert_has(&credit(Value::Null).await.ok(201), json!({"credited": 50_047, "balance": 0, "status": "PAID"}));

    let refund = json!({"amount": 40_000, "reason": "No dressing", "credit": true});
    assert_eq!(desk.post(&format!("/api/payments/{payment}/refunds"), refund).await.ok(201)["balance"], 0);
    assert_has(&desk.read(&invoice).await, json!({"paid": 60_000, "credited": 90_047, "balance": 0}));
    assert_has(&desk.read("/api/reconciliation").await, json!({"credited": 90_047, "net": 60_000, "outstanding": 0}));
    for (sought, count) in [("asha", 1), ("0001", 1), ("Devika", 0)] {
        assert_eq!(desk.all(&format!("/api/invoices?q={sought}")).await.len(), count, "{sought}");
    }
}

#[tokio::test]
async fn counting_again_keeps_the_note_and_a_later_payment_is_no_shortfall() {
    let desk = Desk::open().await;
    desk.post("/api/reconciliation", json!({"date": "2090-01-02", "counted": {"CASH": 1}, "note": "A torn note"}))
        .await
        .ok(200);
    let again = desk.post("/api/reconciliation", json!({"date": "2090-01-02", "counted": {"CASH": 2}})).await.ok(200);
    assert!(again.to_string().contains("A torn note"), "{again}");

    let invoice = desk.bill(&desk.walk_in(&desk.patient("Asha", &phone(1)).await, &["ENT"]).await, 500).await;
    desk.pay(&invoice, json!({"method": "CASH", "amount": 500})).await.ok(201);
    let cash = &desk.read("/api/reconciliation").await["methods"][0];
    assert_has(cash, json!({"net": 500, "difference": -498, "differenceAtCount": 2}));
}

#[tokio::test]
async fn a_visit_keeps_a_scheme_that_has_paid() {
    let desk = Desk::open().await;
    desk.put("/api/config/cover", json!({"schemes": [{"code": "OWN", "name": "Own scheme"}]})).await.ok(200);
    let patient = desk.patient("Asha", &phone(1)).await;
    assert!(
        desk.post(&format!("/api/patients/{patient}/cover"), json!({"scheme": "OWN", "memberNumber": "1"}))
            .await
            .status
            < 300
    );
    let seen = json!({"service": "OWN", "eligible": true, "note": "Saw the card"});
    desk.post(&format!("/api/patients/{patient}/checks/by-hand"), seen).await.ok(200);
    let arrival = json!({"patientId": patient, "departments": ["ENT"], "cover": {"primary": "OWN"}});
    let visit = desk.post("/api/visits", arrival).await.ok(201);
    desk.pay(&desk.bill(&visit, 500).await, json!({"method": "SCHEME", "amount": 500})).await.ok(201);
    desk.put(&format!("/api/visits/{}/cover", id_of(&visit)), json!({})).await.refused(409, "SCHEME_HAS_PAID");
}
