//! Invoices, receipts and a day's reconciliation.

use careline_domain::front_desk::billing::{InvoiceStatus, PaymentMethod};
use careline_domain::ids::{ClinicId, InvoiceId, PaymentId};
use careline_projections::front_desk::billing::{CreditNoteView, InvoiceRow, InvoiceView, PaymentView, Reconciliation};
use careline_projections::front_desk::visits::{VisitRow, VisitView};
use careline_projections::identity::staff::UserView;
use careline_projections::scheduling::clinics::ClinicView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/billing", get(invoices))
        .route("/billing/day", get(day))
        .route("/billing/invoices/{id}", get(invoice))
        .route("/billing/invoices/{id}/print", get(printed_invoice))
        .route("/billing/receipts/{id}", get(receipt))
}

#[derive(Template)]
#[template(path = "front_desk/billing/list.html")]
struct InvoicesPage {
    page: Page,
    invoices: Listing<InvoiceView>,
    clinics: Vec<ClinicView>,
}

async fn invoices(page: Page) -> Shown {
    render(&InvoicesPage {
        invoices: page.list("/api/invoices", &["q", "status", "patientId", "clinicId"]).await?,
        clinics: page.all("/api/clinics").await?,
        page,
    })
}

#[derive(Template)]
#[template(path = "front_desk/billing/invoice.html")]
struct InvoicePage {
    page: Page,
    invoice: InvoiceRow,
    payments: Vec<PaymentView>,
    credit_notes: Vec<CreditNoteView>,
    visit: VisitRow,
    users: Vec<UserView>,
}

async fn invoice(page: Page, Id(id): Id<InvoiceId>) -> Shown {
    let InvoiceView { head: invoice, payments, credit_notes } = page.get(&format!("/api/invoices/{id}")).await?;
    let visit = page.get::<VisitView>(&format!("/api/visits/{}", invoice.visit_id)).await?.head;
    let users = page.everybody().await?;
    render(&InvoicePage { page, invoice, payments, credit_notes, visit, users })
}

#[derive(Template)]
#[template(path = "front_desk/billing/printed.html")]
struct PrintedInvoice {
    page: Page,
    invoice: InvoiceRow,
    credit_notes: Vec<CreditNoteView>,
}

async fn printed_invoice(page: Page, Id(id): Id<InvoiceId>) -> Shown {
    let InvoiceView { head: invoice, credit_notes, .. } = page.get(&format!("/api/invoices/{id}")).await?;
    render(&PrintedInvoice { page, invoice, credit_notes })
}

#[derive(Template)]
#[template(path = "front_desk/billing/receipt.html")]
struct ReceiptPage {
    page: Page,
    payment: PaymentView,
    users: Vec<UserView>,
}

async fn receipt(page: Page, Id(id): Id<PaymentId>) -> Shown {
    let payment = page.get(&format!("/api/payments/{id}")).await?;
    render(&ReceiptPage { payment, users: page.everybody().await?, page })
}

#[derive(Template)]
#[template(path = "front_desk/billing/day.html")]
struct ReconciliationPage {
    clinics: Vec<ClinicView>,
    page: Page,
    day: Reconciliation,
    payments: Listing<PaymentView>,
    users: Vec<UserView>,
}

impl ReconciliationPage {
    fn counted(&self, method: &PaymentMethod) -> Option<i64> {
        self.day.count.as_ref()?.counted.get(method).copied()
    }

    fn note(&self) -> Option<&str> {
        self.day.count.as_ref()?.note.as_deref()
    }

    fn has_moved_since_count(&self) -> bool {
        self.day.methods.iter().any(|it| it.difference != it.difference_at_count)
    }
}

async fn day(page: Page) -> Shown {
    let date = page.day();
    let own = page.me.user.clinic_ids.limit().and_then(|clinics| clinics.first().copied());
    let clinic = page.id::<ClinicId>("clinicId")?.or(own).text();
    let filters = [("clinicId", clinic.as_str()), ("currency", page.param("currency"))];
    render(&ReconciliationPage {
        day: page.get(&address(&format!("/api/reconciliation?date={date}"), filters)).await?,
        payments: page.list(&address(&format!("/api/payments?date={date}"), [filters[0]]), &[]).await?,
        clinics: page.all("/api/clinics").await?,
        users: page.everybody().await?,
        page,
    })
}
