//! Invoices and their payments. Amounts are whole numbers of a currency's minor unit.
//!
//! An invoice's stream holds all money that is taken or given back for it, so none is taken beyond its balance. Its words
//! are sealed under its own key; its amounts outlive an erasure, because the books must still add up.

pub mod credit_notes;
pub mod invoices;
pub mod payments;
#[cfg(test)]
mod tests;
pub mod till;

use chrono::{DateTime, Utc};
use iso_currency::Currency;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::{InvoiceId, PatientId, PaymentId, VisitId};
use crate::{Aggregate, Event, Personal, Record, Refusal};
use credit_notes::CreditNote;

/// Well within what JavaScript counts exactly, even for a day's sum.
const LARGEST_AMOUNT: u64 = 1_000_000_000_000;

choices! {
    /// `SCHEME` is the share of one of the visit's schemes.
    pub enum PaymentMethod { Cash, Card, Qr, Transfer, Scheme }
}

choices! {
    pub enum InvoiceStatus { Unpaid, PartPaid, Paid, Credited, Void }
}

/// How many decimal places a currency has. `None` unless it is an ISO 4217 code of money.
pub fn minor_digits(currency: &str) -> Option<u16> {
    Currency::from_code(currency)?.exponent()
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct InvoiceLine {
    pub description: String,
    pub quantity: u32,
    pub unit_amount: u64,
    pub discount: u64,
    /// The quantity times the unit amount, less the discount.
    pub amount: u64,
}

/// Money that was taken, or given back.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Transaction {
    pub invoice_id: InvoiceId,
    pub payment_id: PaymentId,
    /// The invoice's number, and its place among that invoice's.
    pub receipt_number: String,
    pub amount: u64,
    pub method: PaymentMethod,
    /// What is owed afterwards.
    pub balance: u64,
    pub particulars: Personal<PaymentDetails>,
    pub at: DateTime<Utc>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "PaymentParticulars")]
pub struct PaymentDetails {
    pub reference: Option<String>,
    pub scheme: Option<String>,
    /// For a refund.
    pub reason: Option<String>,
}

events! {
    pub enum InvoiceEvent {
        /// A visit was billed.
        InvoiceIssued {
            invoice_id: InvoiceId,
            number: String,
            visit_id: VisitId,
            patient_id: PatientId,
            currency: String,
            total: u64,
            lines: Personal<Vec<InvoiceLine>>,
        },
        /// All or part of an invoice was paid.
        PaymentTaken(Transaction),
        /// All or part of a payment was given back, and is owed again.
        PaymentRefunded { refund_of: PaymentId, refund: Transaction },
        /// A credit note took something off what is owed.
        InvoiceCredited(CreditNote),
        /// Nothing is owed on the invoice, and nothing has been kept.
        InvoiceVoided { invoice_id: InvoiceId, reason: Personal<String> },
    }
}

impl Event for InvoiceEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::InvoiceIssued { invoice_id, .. }
        | Self::PaymentTaken(Transaction { invoice_id, .. })
        | Self::PaymentRefunded { refund: Transaction { invoice_id, .. }, .. }
        | Self::InvoiceCredited(CreditNote { invoice_id, .. })
        | Self::InvoiceVoided { invoice_id, .. }) = self;
        Record::only(*invoice_id)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Invoice {
    issued: Option<(String, VisitId)>,
    currency: String,
    total: u64,
    balance: u64,
    is_void: bool,
    /// The amount of each credit note.
    credits: Vec<u64>,
    /// Each with the payment that it refunds, if it is a refund.
    transactions: Vec<(Transaction, Option<PaymentId>)>,
}

impl Invoice {
    pub fn visit_id(&self) -> Result<VisitId, Refusal> {
        self.issued.as_ref().map(|(_, visit)| *visit).ok_or(Refusal::NotFound("invoice"))
    }

    fn number(&self) -> &str {
        self.issued.as_ref().map_or("", |(number, _)| number)
    }

    /// For a sentence.
    fn money(&self, amount: u64) -> String {
        spell(amount.cast_signed(), &self.currency)
    }
}

impl Aggregate for Invoice {
    const CATEGORY: &'static str = "invoice";
    type Id = InvoiceId;
    type Event = InvoiceEvent;

    fn evolve(&mut self, event: &InvoiceEvent) {
        let (transaction, refund_of) = match event {
            InvoiceEvent::InvoiceCredited(note) => {
                self.balance = note.balance;
                return self.credits.push(note.amount);
            }
            InvoiceEvent::InvoiceIssued { number, visit_id, currency, total, .. } => {
                self.currency.clone_from(currency);
                self.issued = Some((number.clone(), *visit_id));
                self.total = *total;
                self.balance = *total;
                return;
            }
            InvoiceEvent::InvoiceVoided { .. } => return self.is_void = true,
            InvoiceEvent::PaymentTaken(payment) => (payment, None),
            InvoiceEvent::PaymentRefunded { refund_of, refund } => (refund, Some(*refund_of)),
        };
        self.balance = transaction.balance;
        self.transactions.push((transaction.clone(), refund_of));
    }
}

fn check_amount(field: &str, amount: u64, least: u64) -> Result<(), Refusal> {
    if (least..=LARGEST_AMOUNT).contains(&amount) {
        return Ok(());
    }
    Err(Refusal::invalid(
        field,
        if amount < least { "it must be more than zero" } else { "it is larger than any amount that Careline takes" },
    ))
}

/// An amount as people write it, such as `INR 1,250.50`.
pub fn spell(amount: i64, currency: &str) -> String {
    let digits = minor_digits(currency).unwrap_or(0);
    let size = amount.unsigned_abs();
    let unit = 10_u64.pow(digits.into());
    let mut text = (size / unit).to_string();
    for place in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(place, ',');
    }
    let fraction = if digits == 0 { String::new() } else { format!(".{:01$}", size % unit, digits.into()) };
    format!("{currency} {}{text}{fraction}", if amount < 0 { "-" } else { "" })
}
