//! Whose personal data each of this context's views holds, so that reading it is recorded.

use careline_projections::front_desk::billing::{InvoiceView, PaymentView};
use careline_projections::front_desk::cover::{CheckView, CoverView};
use careline_projections::front_desk::visits::{TicketView, VisitView};

use crate::caller::shows;

shows! {
    CheckView: |it| [it.patient_id];
    CoverView: |it| [it.patient_id];
    InvoiceView: |it| [it.head.id];
    PaymentView: |it| [it.invoice_id];
    TicketView: |it| [it.visit_id];
    VisitView: |it| [it.head.id];
}
