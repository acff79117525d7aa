//! Invoices, payments and a day's reconciliation. Amounts are in minor units.

use std::ops::Range;

use axum::response::Response;
use careline_domain::Refusal;
use careline_domain::front_desk::billing::credit_notes::NewCreditNote;
use careline_domain::front_desk::billing::invoices::NewInvoice;
use careline_domain::front_desk::billing::minor_digits;
use careline_domain::front_desk::billing::payments::{NewPayment, NewRefund};
use careline_domain::front_desk::billing::till::NewCount;
use careline_domain::identity::Permission::{Audit, ReadTheDesk, Supervise, WorkTheDesk};
use careline_domain::ids::{ClinicId, InvoiceId, PaymentId};
use careline_domain::input::{Day, Line};
use careline_domain::time::start_of;
use careline_projections::front_desk::billing::{
    InvoiceFilter, InvoiceView, PaymentFilter, PaymentView, Reconciliation,
};
use careline_projections::{Page, Paging};
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::{Why, created};
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadTheDesk, routes!(list_invoices))
        .allow(ReadTheDesk, routes!(get_invoice))
        .allow(WorkTheDesk, routes!(issue_invoice))
        .allow(Supervise, routes!(void_invoice))
        .allow(Supervise, routes!(issue_credit_note))
        .allow(WorkTheDesk, routes!(take_payment))
        .allow(ReadTheDesk, routes!(list_payments))
        .allow(ReadTheDesk, routes!(get_payment))
        .allow(Supervise, routes!(refund_payment))
        .allow(ReadTheDesk, routes!(get_reconciliation))
        .allow(WorkTheDesk, routes!(count_takings))
        .allow(Audit, routes!(get_invoice_history))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct OnDay {
    /// In the hospital's time zone. Defaults to today.
    date: Option<Day>,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct WhichTill {
    /// Left out, it is the whole hospital's, or that of the one clinic that you are limited to.
    clinic_id: Option<ClinicId>,
    /// Defaults to the hospital's.
    currency: Option<Line>,
}

fn day_of(caller: &Caller, date: Option<Day>) -> (NaiveDate, Range<DateTime<Utc>>) {
    let zone = caller.who.hospital.time_zone;
    let date = date.map_or(caller.app.now().with_timezone(&zone).date_naive(), Into::into);
    (date, start_of(date, zone)..start_of(date + TimeDelta::days(1), zone))
}

/// List invoices, newest first.
#[utoipa::path(get, path = "/api/invoices", tag = "Billing", params(InvoiceFilter, Paging),
    responses((status = 200, description = "A page of invoices.", body = Page<InvoiceView>)))]
async fn list_invoices(
    caller: Caller,
    Params(filter): Params<InvoiceFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<InvoiceView>>> {
    caller.show(caller.models().await?.invoices(&filter, caller.region(), caller.zone(), &paging).await?)
}

/// Get an invoice, with its payments and refunds.
#[utoipa::path(get, path = "/api/invoices/{id}", tag = "Billing", params(When),
    responses((status = 200, description = "The invoice.", body = InvoiceView)))]
async fn get_invoice(
    caller: Caller,
    InPath(id): InPath<InvoiceId>,
    Params(when): Params<When>,
) -> Result<Json<InvoiceView>> {
    caller.show(caller.models_at(&when, id).await?.invoice(id).await?)
}

/// Issue an invoice for a visit. It cannot be edited: void it, and issue another.
#[utoipa::path(post, path = "/api/invoices", tag = "Billing", request_body = NewInvoice, responses(
    (status = 201, description = "The new invoice.", body = InvoiceView),
    (status = 409, description = "`NO_CURRENCY` or `ERASED`."),
))]
async fn issue_invoice(caller: Caller, Body(new): Body<NewInvoice>) -> Result<Response> {
    caller.require_reach(Some(new.visit_id.into())).await?;
    let id = caller.commands().front_desk().issue_invoice(&caller.context, &new).await?;
    Ok(created("/api/invoices", id, invoice_as_saved(&caller, id).await?.0))
}

/// Void an invoice on which no money is kept.
#[utoipa::path(post, path = "/api/invoices/{id}/void", tag = "Billing", request_body = Why, responses(
    (status = 200, description = "The invoice.", body = InvoiceView),
    (status = 409, description = "`INVOICE_PAID`."),
))]
async fn void_invoice(
    caller: Caller,
    InPath(id): InPath<InvoiceId>,
    Body(why): Body<Why>,
) -> Result<Json<InvoiceView>> {
    caller.commands().front_desk().void_invoice(&caller.context, id, &why.reason).await?;
    invoice_as_saved(&caller, id).await
}

/// Issue a credit note, which takes something off what is owed.
#[utoipa::path(post, path = "/api/invoices/{id}/credit-notes", tag = "Billing", request_body = NewCreditNote,
    responses(
        (status = 201, description = "The invoice, with the credit note.", body = InvoiceView),
        (status = 409, description = "`BEYOND_BALANCE`, `BALANCE_CHANGED` or `INVOICE_VOID`."),
    ))]
async fn issue_credit_note(
    caller: Caller,
    InPath(id): InPath<InvoiceId>,
    Body(new): Body<NewCreditNote>,
) -> Result<Response> {
    caller.commands().front_desk().issue_credit_note(&caller.context, id, &new).await?;
    Ok(created("/api/invoices", id, invoice_as_saved(&caller, id).await?.0))
}

/// Record a payment of all or part of an invoice's balance.
#[utoipa::path(post, path = "/api/invoices/{id}/payments", tag = "Billing", request_body = NewPayment, responses(
    (status = 201, description = "The payment, which is its receipt.", body = PaymentView),
    (status = 409, description = "`BEYOND_BALANCE`, `BALANCE_CHANGED`, `PAYMENT_REPEATED` or `INVOICE_VOID`. \
                                  For a scheme's share, `COVER_UNVERIFIED` or `NOT_ELIGIBLE`."),
))]
async fn take_payment(caller: Caller, InPath(id): InPath<InvoiceId>, Body(new): Body<NewPayment>) -> Result<Response> {
    receipt(&caller, caller.commands().front_desk().take_payment(&caller.context, id, &new).await?).await
}

/// List the payments and refunds of a day or a period, oldest first.
#[utoipa::path(get, path = "/api/payments", tag = "Billing", params(PaymentFilter, Paging),
    responses((status = 200, description = "A page of them.", body = Page<PaymentView>)))]
async fn list_payments(
    caller: Caller,
    Params(filter): Params<PaymentFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<PaymentView>>> {
    caller.show(caller.models().await?.payments(&filter, caller.now(), &paging).await?)
}

/// Get the receipt for a payment or a refund.
#[utoipa::path(get, path = "/api/payments/{id}", tag = "Billing",
    responses((status = 200, description = "The receipt.", body = PaymentView)))]
async fn get_payment(caller: Caller, InPath(id): InPath<PaymentId>) -> Result<Json<PaymentView>> {
    caller.show(caller.models().await?.payment(id).await?)
}

/// Give back all or part of a payment. That much is owed again, unless `credit` is set.
#[utoipa::path(post, path = "/api/payments/{id}/refunds", tag = "Billing", request_body = NewRefund, responses(
    (status = 201, description = "The refund, which is its receipt.", body = PaymentView),
    (status = 409, description = "`BEYOND_PAYMENT`, `BALANCE_CHANGED`, `PAYMENT_REPEATED` or `INVOICE_VOID`."),
))]
async fn refund_payment(caller: Caller, InPath(id): InPath<PaymentId>, Body(new): Body<NewRefund>) -> Result<Response> {
    receipt(&caller, caller.commands().front_desk().refund_payment(&caller.context, id, &new).await?).await
}

/// Get what was billed, taken and given back on one day, by method and cashier, beside what was counted.
#[utoipa::path(get, path = "/api/reconciliation", tag = "Billing", params(OnDay, WhichTill), responses(
    (status = 200, description = "The day.", body = Reconciliation),
    (status = 409, description = "`NO_CURRENCY`."),
))]
async fn get_reconciliation(
    caller: Caller,
    Params(on): Params<OnDay>,
    Params(named): Params<WhichTill>,
) -> Result<Json<Reconciliation>> {
    let currency = match named.currency.map(|code| code.to_ascii_uppercase()) {
        Some(code) => {
            minor_digits(&code).map(|_| code).ok_or_else(|| Refusal::invalid("currency", "it is no ISO 4217 code"))?
        }
        None => caller.commands().front_desk().currency(&caller.context).await?,
    };
    let (date, span) = day_of(&caller, on.date);
    let clinic = caller.who.clinics.pick(named.clinic_id)?;
    Ok(Json(caller.models().await?.reconciliation(date, span, currency, clinic).await?))
}

/// Record what was counted for a day. It replaces an earlier count, which stays in the audit trail.
#[utoipa::path(post, path = "/api/reconciliation", tag = "Billing", request_body = NewCount, responses(
    (status = 200, description = "The day.", body = Reconciliation),
    (status = 409, description = "`NO_CURRENCY`."),
))]
async fn count_takings(caller: Caller, Body(mut new): Body<NewCount>) -> Result<Json<Reconciliation>> {
    new.clinic_id = caller.who.clinics.pick(new.clinic_id)?;
    let currency = caller.commands().front_desk().count_takings(&caller.context, &new).await?;
    let (date, span) = day_of(&caller, Some(new.date));
    Ok(Json(caller.saved().await?.reconciliation(date, span, currency, new.clinic_id).await?))
}

async fn invoice_as_saved(caller: &Caller, id: InvoiceId) -> Result<Json<InvoiceView>> {
    caller.show(caller.saved().await?.invoice(id).await?).map_err(Problem::after_saving)
}

async fn receipt(caller: &Caller, id: PaymentId) -> Result<Response> {
    let Json(payment) = caller.show(caller.saved().await?.payment(id).await?).map_err(Problem::after_saving)?;
    Ok(created("/api/payments", id, payment))
}

history!(get_invoice_history(InvoiceId) at "/api/invoices/{id}/history", "Get an invoice's history.");
