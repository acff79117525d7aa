//! Taking money, and giving it back.

use chrono::{DateTime, TimeDelta, Utc};
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Invoice, InvoiceEvent, PaymentDetails, PaymentMethod, Transaction, check_amount};
use crate::ids::{InvoiceId, PaymentId};
use crate::input::{Line, Reason, at_most, filled};
use crate::{Decision, Personal, Refusal};

/// Within this time, the same sum again is taken for a repeat unless something says that it is none.
const ECHO: TimeDelta = TimeDelta::minutes(2);
pub(super) const MOST_TRANSACTIONS: usize = 500;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewPayment {
    /// In minor units.
    #[schema(minimum = 1)]
    amount: u64,
    pub method: PaymentMethod,
    /// The id of the card slip, the transfer or the claim. An invoice takes each once.
    reference: Option<Line>,
    /// For `SCHEME`. Defaults to the visit's primary one.
    pub scheme: Option<Line>,
    /// The balance that the cashier saw. If it has changed, nothing is taken.
    expected_balance: Option<u64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewRefund {
    /// Defaults to all that is left of the payment.
    #[schema(minimum = 1)]
    amount: Option<u64>,
    reason: Reason,
    /// With `true`, a credit note for as much is issued too, so that it is not owed again.
    #[serde(default)]
    credit: bool,
    /// The balance that the supervisor saw. If it has changed, nothing is given back.
    expected_balance: Option<u64>,
}

/// What a payment or a refund is made as.
#[derive(Clone, Copy)]
pub struct PaymentContext {
    pub invoice_id: InvoiceId,
    pub payment_id: PaymentId,
    /// Whether it came with an `Idempotency-Key`, which tells a repeat from a second one.
    pub is_keyed: bool,
}

pub fn pay(
    invoice: &Invoice,
    occasion: PaymentContext,
    new: &NewPayment,
    scheme: Option<&str>,
    now: DateTime<Utc>,
) -> Decision<InvoiceEvent> {
    check_amount("amount", new.amount, 1)?;
    invoice.require_open(new.expected_balance)?;
    let reference = filled(&new.reference);
    let is_told_apart = occasion.is_keyed || new.expected_balance.is_some();
    let is_same = |it: &Transaction| match (&reference, it.particulars.get().and_then(|it| it.reference.as_ref())) {
        (Some(ours), theirs) => theirs.is_some_and(|theirs| theirs.eq_ignore_ascii_case(ours)),
        (None, _) => !is_told_apart && (it.amount, it.method) == (new.amount, new.method) && now - it.at < ECHO,
    };
    // One that was given back whole, as a slip is, may be entered again.
    let mut payments = invoice.transactions.iter().filter(|(it, of)| of.is_none() && invoice.left_of(it) > 0);
    if let Some((earlier, _)) = payments.find(|(it, _)| is_same(it)) {
        return Err(Refusal::PaymentRepeated(earlier.receipt_number.clone()));
    }
    let balance = invoice
        .balance
        .checked_sub(new.amount)
        .ok_or_else(|| Refusal::BeyondBalance(invoice.money(invoice.balance)))?;
    let particulars = PaymentDetails { reference, scheme: scheme.map(Into::into), reason: None };
    Ok(vec![InvoiceEvent::PaymentTaken(invoice.next(occasion, new.amount, new.method, balance, particulars, now)?)])
}

/// It goes back the way that it came.
pub fn refund(
    invoice: &Invoice,
    occasion: PaymentContext,
    refund_of: PaymentId,
    new: &NewRefund,
    now: DateTime<Utc>,
) -> Decision<InvoiceEvent> {
    invoice.require_open(new.expected_balance)?;
    let found = invoice.transactions.iter().find(|(it, of)| it.payment_id == refund_of && of.is_none());
    let (payment, _) = found.ok_or(Refusal::NotFound("payment"))?;
    let left = invoice.left_of(payment);
    let amount = new.amount.unwrap_or(left.max(1));
    check_amount("amount", amount, 1)?;
    let is_told_apart = occasion.is_keyed || new.expected_balance.is_some();
    if let Some(earlier) =
        invoice.refunds_of(payment).find(|it| !is_told_apart && it.amount == amount && now - it.at < ECHO)
    {
        return Err(Refusal::PaymentRepeated(earlier.receipt_number.clone()));
    }
    if amount > left {
        return Err(Refusal::BeyondPayment(invoice.money(left)));
    }
    let scheme = payment.particulars.get().and_then(|it| it.scheme.clone());
    let particulars = PaymentDetails { reference: None, scheme, reason: Some(new.reason.to_string()) };
    let refund = invoice.next(occasion, amount, payment.method, invoice.balance + amount, particulars, now)?;
    let mut events = vec![InvoiceEvent::PaymentRefunded { refund_of, refund }];
    if new.credit {
        let id = Uuid::from(occasion.payment_id).into();
        events.push(invoice.credit(occasion.invoice_id, id, amount, invoice.balance, &new.reason));
    }
    Ok(events)
}

impl Invoice {
    /// The schemes whose payments have not all been given back.
    pub fn paying_schemes(&self) -> impl Iterator<Item = &str> {
        let kept = self.transactions.iter().filter(|(it, of)| of.is_none() && self.left_of(it) > 0);
        kept.filter_map(|(it, _)| it.particulars.get()?.scheme.as_deref())
    }

    pub(super) fn require_open(&self, expected_balance: Option<u64>) -> Result<(), Refusal> {
        match self.visit_id()? {
            _ if self.is_void => Err(Refusal::InvoiceVoid),
            _ if expected_balance.is_some_and(|seen| seen != self.balance) => {
                Err(Refusal::BalanceChanged(self.money(self.balance)))
            }
            _ => Ok(()),
        }
    }

    fn refunds_of(&self, payment: &Transaction) -> impl Iterator<Item = &Transaction> {
        self.transactions.iter().filter(|(_, of)| *of == Some(payment.payment_id)).map(|(refund, _)| refund)
    }

    fn left_of(&self, payment: &Transaction) -> u64 {
        payment.amount.saturating_sub(self.refunds_of(payment).map(|refund| refund.amount).sum())
    }

    fn next(
        &self,
        PaymentContext { invoice_id, payment_id, .. }: PaymentContext,
        amount: u64,
        method: PaymentMethod,
        balance: u64,
        particulars: PaymentDetails,
        at: DateTime<Utc>,
    ) -> Result<Transaction, Refusal> {
        let place = self.transactions.len() + 1;
        let number = self.number();
        at_most("payments", place, MOST_TRANSACTIONS)?;
        let receipt_number = format!("{number}-{place}");
        let particulars = Personal::new(invoice_id, particulars);
        Ok(Transaction { invoice_id, payment_id, receipt_number, amount, method, balance, particulars, at })
    }
}
