//! Credit notes: what was billed and is not owed after all, such as a service that was not given.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::payments::MOST_TRANSACTIONS;
use super::{Invoice, InvoiceEvent, check_amount};
use crate::ids::{CreditNoteId, InvoiceId};
use crate::input::{Reason, at_most};
use crate::{Decision, Personal, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewCreditNote {
    /// In minor units. Defaults to the whole balance.
    #[schema(minimum = 1)]
    amount: Option<u64>,
    reason: Reason,
    /// The balance that the supervisor saw. If it has changed, nothing is credited.
    expected_balance: Option<u64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CreditNote {
    pub invoice_id: InvoiceId,
    pub credit_note_id: CreditNoteId,
    /// The invoice's number, and its place among that invoice's credit notes.
    pub number: String,
    pub amount: u64,
    /// What is owed afterwards.
    pub balance: u64,
    pub reason: Personal<String>,
}

pub fn issue(
    invoice: &Invoice,
    invoice_id: InvoiceId,
    id: CreditNoteId,
    new: &NewCreditNote,
) -> Decision<InvoiceEvent> {
    invoice.require_open(new.expected_balance)?;
    let amount = new.amount.unwrap_or(invoice.balance.max(1));
    check_amount("amount", amount, 1)?;
    at_most("creditNotes", invoice.credits.len() + 1, MOST_TRANSACTIONS)?;
    let balance =
        invoice.balance.checked_sub(amount).ok_or_else(|| Refusal::BeyondBalance(invoice.money(invoice.balance)))?;
    Ok(vec![invoice.credit(invoice_id, id, amount, balance, &new.reason)])
}

impl Invoice {
    pub(super) fn credit(
        &self,
        invoice_id: InvoiceId,
        credit_note_id: CreditNoteId,
        amount: u64,
        balance: u64,
        reason: &Reason,
    ) -> InvoiceEvent {
        let number = format!("{}-C{}", self.number(), self.credits.len() + 1);
        let reason = Personal::new(invoice_id, reason.to_string());
        InvoiceEvent::InvoiceCredited(CreditNote { invoice_id, credit_note_id, number, amount, balance, reason })
    }
}
