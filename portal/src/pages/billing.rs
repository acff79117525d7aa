//! Invoices, receipts and a day's reconciliation.

use axum::routing::get;
use careline_domain::platform::config::FrontDesk;

use super::{EVERYBODY, Id, Routes, Shown};
use crate::doc::Doc;
use crate::error::{PageError, Result};
use crate::page::{Page, address};

pub(super) fn add(all: Routes) -> Routes {
    all.route("/billing", get(invoices))
        .route("/billing/day", get(day))
        .route("/billing/invoices/{id}", get(invoice))
        .route("/billing/invoices/{id}/print", get(printed_invoice))
        .route("/billing/receipts/{id}", get(receipt))
}

/// `null` if the hospital has none yet.
pub(super) async fn currency_of(page: &Page) -> Result<Doc> {
    let settings: FrontDesk =
        serde_json::from_value((&page.get("/api/config/front-desk").await?).into()).map_err(PageError::fault)?;
    let region = page.me["hospital.region"].text().parse().map_err(PageError::fault)?;
    Ok(settings.currency_in(region).map_or(Doc::Null, Doc::Text))
}

async fn invoices(page: Page) -> Shown {
    let invoices = page.list("/api/invoices", &["q", "status", "patientId"]).await?;
    render!(page, "billing/list.html", invoices)
}

async fn invoice(page: Page, Id(id): Id) -> Shown {
    let invoice = page.get(format!("/api/invoices/{id}")).await?;
    let visit = page.get(format!("/api/visits/{}", invoice["visitId"])).await?;
    let users = page.all(EVERYBODY).await?;
    render!(page, "billing/invoice.html", invoice, visit, users)
}

async fn printed_invoice(page: Page, Id(id): Id) -> Shown {
    let invoice = page.get(format!("/api/invoices/{id}")).await?;
    render!(page, "billing/printed.html", invoice)
}

async fn receipt(page: Page, Id(id): Id) -> Shown {
    let payment = page.get(format!("/api/payments/{id}")).await?;
    let users = page.all(EVERYBODY).await?;
    render!(page, "billing/receipt.html", payment, users)
}

async fn day(page: Page) -> Shown {
    let date = page.day().to_string();
    let day = page
        .get(address("/api/reconciliation", [("date", date.as_str()), ("currency", page.param("currency"))]))
        .await?;
    let payments = page.list(&format!("/api/payments?date={date}"), &[]).await?;
    let users = page.all(EVERYBODY).await?;
    render!(page, "billing/day.html", day, payments, users)
}
