use chrono::TimeDelta;
use proptest::prelude::*;
use serde_json::{Value, json};

use super::invoices::{NewInvoice, issue, void};
use super::payments::{PaymentContext, pay, refund};
use super::*;
use crate::Decision;
use crate::testing::{Given, at, id, request, seeded};

fn draft(lines: Value) -> Result<invoices::InvoiceDraft, Refusal> {
    request::<NewInvoice>(json!({"visitId": id::<VisitId>(1), "lines": lines})).read("INR")
}

fn of_1000() -> Invoice {
    let lines = json!([{"description": "Visit", "quantity": 3, "unitAmount": 400, "discount": 200}]);
    let mut invoice = Invoice::default();
    invoice.apply(|it| issue(it, id(1), "INV1", id(1), &draft(lines).unwrap()));
    invoice
}

fn occasion(number: u128, is_keyed: bool) -> PaymentContext {
    PaymentContext { invoice_id: id(1), payment_id: id(number), is_keyed }
}

fn paying(invoice: &Invoice, occasion: PaymentContext, json: Value, second: i64) -> Decision<InvoiceEvent> {
    pay(invoice, occasion, &request(json), None, at("2030-01-07T09:00:00Z") + TimeDelta::seconds(second))
}

#[test]
fn amounts_that_do_not_add_up_are_refused_by_name() {
    let field = |line: Value| draft(json!([line])).err().and_then(|it| it.field().map(String::from));
    let line = |quantity: u32, unit: u64, discount: u64| json!({"description": "A", "quantity": quantity, "unitAmount": unit, "discount": discount});
    assert_eq!(field(line(2, 5, 10)), None);
    assert_eq!(field(line(2, 5, 11)).unwrap(), "lines[0].discount");
    assert_eq!(field(line(0, 5, 0)).unwrap(), "lines[0].quantity");
    assert_eq!(field(line(100_000, u64::MAX, 0)).unwrap(), "lines[0].unitAmount");
}

#[test]
fn the_same_sum_again_is_a_repeat_unless_something_tells_them_apart() {
    let mut invoice = of_1000();
    let cash = json!({"amount": 100, "method": "CASH"});
    invoice.apply(|it| paying(it, occasion(1, false), cash.clone(), 0));
    assert_eq!(paying(&invoice, occasion(2, false), cash.clone(), 119), Err(Refusal::PaymentRepeated("INV1-1".into())));
    assert!(
        paying(&invoice, occasion(2, false), cash.clone(), 120).is_ok()
            && paying(&invoice, occasion(2, true), cash, 1).is_ok()
    );
    let seen = |balance: u64| json!({"amount": 100, "method": "CASH", "expectedBalance": balance});
    assert_eq!(paying(&invoice, occasion(2, true), seen(1_000), 1), Err(Refusal::BalanceChanged(invoice.money(900))));

    let slip = |amount: u64, reference: &str| json!({"amount": amount, "method": "CARD", "reference": reference});
    invoice.apply(|it| paying(it, occasion(2, true), slip(100, "a1"), 1));
    assert_eq!(
        paying(&invoice, occasion(3, true), slip(50, "A1"), 9_999),
        Err(Refusal::PaymentRepeated("INV1-2".into()))
    );
}

#[test]
fn amounts_are_spelled_with_their_currencys_decimals() {
    let spelled =
        [(123_456_789, "INR"), (5, "THB"), (-100_000, "JPY"), (1_500, "KWD")].map(|(it, code)| spell(it, code));
    assert_eq!(spelled, ["INR 1,234,567.89", "THB 0.05", "JPY -100,000", "KWD 1.500"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_is_kept_is_never_above_the_total_nor_on_a_void_invoice(turns in prop::collection::vec((0..20_u8, 1..700_u64), 40)) {
        let (mut invoice, mut kept) = (of_1000(), 0_i64);
        for (turn, (what, amount)) in (1..).zip(turns) {
            let back = request(json!({"amount": amount / 2 + 1, "reason": "Slip"}));
            let decision = match what {
                0 => void(&invoice, id(1), &"Slip".parse().unwrap()),
                1..10 => paying(&invoice, occasion(turn, true), json!({"amount": amount, "method": "CASH"}), 0),
                _ => refund(&invoice, occasion(turn, true), id(turn - turn.min(u128::from(what) - 9)), &back, at("2030-01-07T09:00:00Z")),
            };
            for event in decision.unwrap_or_default() {
                invoice.evolve(&event);
                kept += match event {
                    InvoiceEvent::PaymentTaken(it) => it.amount as i64,
                    InvoiceEvent::PaymentRefunded { refund, .. } => -(refund.amount as i64),
                    _ => 0,
                };
            }
            prop_assert!((0..=1_000).contains(&kept) && kept == 1_000 - invoice.balance as i64);
            prop_assert!(!invoice.is_void || kept == 0);
        }
    }
}
