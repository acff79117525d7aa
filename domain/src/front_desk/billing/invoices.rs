//! Issuing an invoice, and voiding one.

use serde::Deserialize;
use utoipa::ToSchema;

use super::{Invoice, InvoiceEvent, InvoiceLine, check_amount};
use crate::ids::{InvoiceId, PatientId, VisitId};
use crate::input::{Line, Name, Reason, at_most, within};
use crate::{Decision, Personal, Refusal};

const MOST_LINES: usize = 200;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewInvoice {
    pub visit_id: VisitId,
    /// If it is given, it must be the hospital's.
    currency: Option<Line>,
    lines: Vec<NewInvoiceLine>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct NewInvoiceLine {
    description: Name,
    /// Defaults to 1.
    #[schema(minimum = 1, maximum = 100_000)]
    quantity: Option<u32>,
    /// In minor units, such as paise or satang.
    unit_amount: u64,
    /// Off the whole line.
    #[serde(default)]
    discount: u64,
}

/// An invoice that lacks only its number.
pub struct InvoiceDraft {
    visit_id: VisitId,
    currency: String,
    total: u64,
    lines: Vec<InvoiceLine>,
}

impl NewInvoice {
    pub fn read(&self, currency: &str) -> Result<InvoiceDraft, Refusal> {
        if self.currency.as_deref().is_some_and(|given| !given.eq_ignore_ascii_case(currency)) {
            return Err(Refusal::invalid("currency", format_args!("this hospital bills in {currency}")));
        }
        if self.lines.is_empty() {
            return Err(Refusal::invalid("lines", "give at least one"));
        }
        at_most("lines", self.lines.len(), MOST_LINES)?;
        let lines =
            self.lines.iter().enumerate().map(|(place, line)| line.read(place)).collect::<Result<Vec<_>, _>>()?;
        let total = lines.iter().map(|line| line.amount).sum();
        check_amount("lines", total, 0)?;
        Ok(InvoiceDraft { visit_id: self.visit_id, currency: currency.into(), total, lines })
    }
}

impl NewInvoiceLine {
    fn read(&self, place: usize) -> Result<InvoiceLine, Refusal> {
        let field = |name| format!("lines[{place}].{name}");
        let quantity = self.quantity.unwrap_or(1);
        let &Self { unit_amount, discount, .. } = self;
        within(&field("quantity"), quantity, 1..=100_000)?;
        check_amount(&field("unitAmount"), unit_amount.saturating_mul(quantity.into()), 0)?;
        let amount = (unit_amount * u64::from(quantity)).checked_sub(discount);
        let amount = amount.ok_or_else(|| Refusal::invalid(field("discount"), "it is more than the line comes to"))?;
        Ok(InvoiceLine { description: self.description.to_string(), quantity, unit_amount, discount, amount })
    }
}

pub fn issue(
    invoice: &Invoice,
    invoice_id: InvoiceId,
    number: &str,
    patient_id: PatientId,
    draft: &InvoiceDraft,
) -> Decision<InvoiceEvent> {
    let &InvoiceDraft { visit_id, total, .. } = draft;
    let lines = Personal::new(invoice_id, draft.lines.clone());
    let number = number.into();
    let currency = draft.currency.clone();
    let issued = InvoiceEvent::InvoiceIssued { invoice_id, number, visit_id, patient_id, currency, total, lines };
    Ok(Vec::from_iter(invoice.issued.is_none().then_some(issued)))
}

pub fn void(invoice: &Invoice, invoice_id: InvoiceId, reason: &Reason) -> Decision<InvoiceEvent> {
    invoice.visit_id()?;
    if invoice.balance + invoice.credits.iter().sum::<u64>() < invoice.total {
        return Err(Refusal::InvoicePaid);
    }
    let voided = InvoiceEvent::InvoiceVoided { invoice_id, reason: Personal::new(invoice_id, reason.to_string()) };
    Ok(Vec::from_iter((!invoice.is_void).then_some(voided)))
}
