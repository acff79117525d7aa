use super::*;

async fn with_a_visit() -> (Desk, Value) {
    let desk = Desk::open().await;
    let visit = desk.walk_in(&desk.patient("Asha", &phone(1)).await, &["ENT"]).await;
    (desk, visit)
}

#[tokio::test]
async fn an_invoice_adds_up_in_whole_minor_units_of_one_currency() {
    let (desk, visit) = with_a_visit().await;
    let issue = async |lines, currency| {
        desk.post("/api/invoices", json!({"visitId": visit["id"], "lines": lines, "currency": currency})).await
    };
    let line = |amount: Value, quantity: u32| json!({"description": "Dressing", "unitAmount": amount, "quantity": quantity, "discount": 50});
    issue(json!([line(json!(100), 1)]), "THB").await.invalid("currency");
    issue(json!([]), "INR").await.invalid("lines");
    for amount in [json!(99.5), json!(-1), json!(u64::MAX)] {
        issue(json!([line(amount, 2)]), "INR").await.invalid("lines[0].unitAmount");
    }
    issue(json!([line(json!(49), 1)]), "INR").await.invalid("lines[0].discount");
    let invoice = issue(json!([line(json!(12_550), 3), line(json!(100), 1)]), "inr").await.ok(201);
    assert_has(
        &invoice,
        json!({"number": "INV000001", "currency": "INR", "total": 37_650, "balance": 37_650, "status": "UNPAID"}),
    );
}

#[tokio::test]
async fn a_payment_is_never_taken_twice_or_beyond_the_balance() {
    let (desk, visit) = with_a_visit().await;
    let invoice = desk.bill(&visit, 1_000).await;
    let cash = json!({"method": "CASH", "amount": 200});
    assert_has(
        &desk.pay(&invoice, cash.clone()).await.ok(201),
        json!({"receiptNumber": "INV000001-1", "balance": 800}),
    );
    desk.pay(&invoice, cash.clone()).await.refused(409, "PAYMENT_REPEATED");
    desk.pay(&invoice, json!({"method": "CASH", "amount": 200, "expectedBalance": 1_000}))
        .await
        .refused(409, "BALANCE_CHANGED");

    let keyed = desk.keyed("second");
    assert_eq!(keyed.pay(&invoice, cash.clone()).await.ok(201)["id"], keyed.pay(&invoice, cash).await.ok(201)["id"]);
    let card =
        async |amount, slip| desk.pay(&invoice, json!({"method": "CARD", "amount": amount, "reference": slip})).await;
    card(100, "A1").await.ok(201);
    card(101, "a1").await.refused(409, "PAYMENT_REPEATED");
    card(501, "A2").await.refused(409, "BEYOND_BALANCE");
    card(0, "A2").await.invalid("amount");
    assert_has(&desk.read(&invoice).await, json!({"status": "PART_PAID", "paid": 500}));
    card(500, "A2").await.ok(201);
    assert_has(&desk.read(&invoice).await, json!({"status": "PAID", "balance": 0}));
}

#[tokio::test]
async fn money_goes_back_before_an_invoice_is_void() {
    let (desk, visit) = with_a_visit().await;
    let invoice = desk.bill(&visit, 1_000).await;
    let payment = id_of(&desk.pay(&invoice, json!({"method": "QR", "amount": 600})).await.ok(201));
    let refund = async |of: &str, amount: Value| {
        desk.post(&format!("/api/payments/{of}/refunds"), json!({"amount": amount, "reason": "Overcharged"})).await
    };
    let void = async || desk.post(&format!("{invoice}/void"), json!({"reason": "Wrong patient"})).await;

    refund(&payment, json!(601)).await.refused(409, "BEYOND_PAYMENT");
    let part = refund(&payment, json!(100)).await.ok(201);
    assert_has(&part, json!({"refundOf": payment, "method": "QR", "balance": 500}));
    refund(&payment, json!(100)).await.refused(409, "PAYMENT_REPEATED");
    refund(&id_of(&part), json!(1)).await.refused(404, "NOT_FOUND");
    void().await.refused(409, "INVOICE_PAID");
    assert_eq!(refund(&payment, Value::Null).await.ok(201)["amount"], 500);
    assert_has(&void().await.ok(200), json!({"status": "VOID", "balance": 0, "voidReason": "Wrong patient"}));
    desk.pay(&invoice, json!({"method": "CASH", "amount": 1})).await.refused(409, "INVOICE_VOID");
}

#[tokio::test]
async fn a_day_is_reconciled_by_method_and_against_the_count() {
    let (mut desk, visit) = with_a_visit().await;
    let invoice = desk.bill(&visit, 1_000).await;
    let mistake = desk.bill(&visit, 70).await;
    desk.post(&format!("{mistake}/void"), json!({"reason": "A slip"})).await.ok(200);
    let cash = id_of(&desk.pay(&invoice, json!({"method": "CASH", "amount": 500})).await.ok(201));
    desk.pay(&invoice, json!({"method": "CARD", "amount": 300})).await.ok(201);
    desk.post(&format!("/api/payments/{cash}/refunds"), json!({"amount": 50, "reason": "Change"})).await.ok(201);
    // It is past midnight in India, and not yet in UTC.
    desk.pass_minutes(15 * 60 + 5).await;
    desk.pay(&invoice, json!({"method": "CASH", "amount": 200})).await.ok(201);

    let day = desk.post("/api/reconciliation", json!({"date": "2090-01-02", "counted": {"CASH": 440}})).await.ok(200);
    assert_has(&day, json!({"currency": "INR", "invoiced": 1_070, "voided": 70, "net": 750, "outstanding": 50}));
    let of = |method| day["methods"].as_array().unwrap().iter().find(|it| it["method"] == method).unwrap();
    assert_has(of("CASH"), json!({"taken": 500, "refunded": 50, "net": 450, "counted": 440, "difference": -10}));
    assert_has(of("CARD"), json!({"net": 300, "difference": null}));
    assert_eq!(day["cashiers"].as_array().unwrap().len(), 2);
    assert_eq!(desk.read("/api/reconciliation").await["net"], 200);
    assert_eq!(pluck(&desk.all("/api/payments?date=2090-01-02").await, "amount"), [500, 300, 50]);
    desk.post("/api/reconciliation", json!({"date": "2090-01-04", "counted": {"CASH": 0}})).await.invalid("date");
}
