//! Reception: who is expected, checking in, self-registrations, visits and the queue.

use axum::routing::get;
use careline_domain::identity::Permission::{ReadLeads, ReadPatients, ReadTheDesk, WorkTheDesk};
use serde_json::json;

use super::patients::found;
use super::{Id, Routes, Shown};
use crate::doc::Doc;
use crate::error::Result;
use crate::page::{Page, address};
use crate::wording::encoded;

pub(super) fn add(all: Routes) -> Routes {
    all.route("/front-desk", get(front_desk))
        .route("/front-desk/check-in", get(check_in))
        .route("/front-desk/registrations", get(registrations))
        .route("/front-desk/registrations/{id}", get(registration))
        .route("/queue", get(queue))
        .route("/visits", get(visits))
        .route("/visits/{id}", get(visit))
        .route("/visits/{id}/slip", get(slip))
}

async fn front_desk(page: Page) -> Shown {
    page.require(ReadTheDesk)?;
    let (patients, _) = if page.param("q").is_empty() { (Doc::Null, false) } else { found(&page, &["q"]).await? };
    let expected = expected_today(&page, &patients).await?;
    let registrations = page.get("/api/self-registrations?limit=20&status=PENDING").await?;
    let temporary = page.get("/api/patients?limit=20&temporary=true").await?;
    let checks = page.get("/api/checks?limit=20").await?;
    render!(page, "front_desk/desk.html", patients, expected, registrations, temporary, checks)
}

fn expected_today_address(page: &Page) -> String {
    format!("/api/appointments?expected=true&date={}", page.today())
}

/// With a search, those that it finds, and those of the `patients` that it has found in some other way.
async fn expected_today(page: &Page, patients: &Doc) -> Result<Doc> {
    let today = expected_today_address(page);
    let all = page.all(&today).await?;
    if page.param("q").is_empty() {
        return Ok(all);
    }
    let found = page.search(address(&today, [("q", page.param("q")), ("limit", "1000")])).await?;
    let is_wanted = |it: &&Doc| found.find(&it["id"]).is_set() || patients.find(&it["patientId"]).is_set();
    Ok(Doc::List(all.items().iter().filter(is_wanted).cloned().collect()))
}

/// What is known of the lead whom an appointment is for. Reception may not read leads, but it has the name.
async fn visitor_of(page: &Page, appointment: &Doc) -> Result<Doc> {
    if page.may(ReadLeads) && appointment["leadId"].is_set() {
        return page.get(format!("/api/leads/{}", appointment["leadId"])).await;
    }
    let name = appointment["patientName"].text();
    let (first, last) = name.rsplit_once(' ').unwrap_or((name, ""));
    Ok(json!({"firstName": first, "lastName": last, "email": null}).into())
}

async fn check_in(page: Page) -> Shown {
    page.require(WorkTheDesk)?;
    let appointment = one_if_named(&page, "/api/appointments", page.param("appointmentId")).await?;
    let id = Some(appointment["patientId"].text()).filter(|id| !id.is_empty()).unwrap_or(page.param("patientId"));
    let patient = one_if_named(&page, "/api/patients", id).await?;
    let cover =
        if patient.is_set() { page.get(format!("/api/patients/{}/cover", patient["id"])).await? } else { Doc::Null };
    let clinics = page.all("/api/clinics").await?;
    let departments = page.get("/api/queue-departments").await?;
    let visitor = if patient.is_set() { Doc::Null } else { visitor_of(&page, &appointment).await? };
    let expected = if patient.is_set() && !appointment.is_set() {
        page.get(address(&expected_today_address(&page), [("patientId", patient["id"].text())])).await?
    } else {
        Doc::Null
    };
    render!(page, "front_desk/check_in.html", appointment, expected, visitor, patient, cover, clinics, departments)
}

async fn one_if_named(page: &Page, list: &str, id: &str) -> Result<Doc> {
    if id.is_empty() { Ok(Doc::Null) } else { page.get(format!("{list}/{}", encoded(id))).await }
}

async fn registrations(page: Page) -> Shown {
    let registrations = page.list("/api/self-registrations", &["status", "reference"]).await?;
    render!(page, "front_desk/registrations.html", registrations)
}

async fn registration(page: Page, Id(id): Id) -> Shown {
    let path = format!("/api/self-registrations/{id}");
    let registration = page.get(&path).await?;
    let matches = page.get(format!("{path}/matches")).await?;
    render!(page, "front_desk/registration.html", registration, matches)
}

async fn queue(page: Page) -> Shown {
    let clinics = page.all("/api/clinics").await?;
    let departments = page.get("/api/queue-departments").await?;
    let named = clinics.find(&Doc::Text(page.param("clinicId").into()));
    let clinic = Some(named).filter(|it| it.is_set()).or(clinics.items().first()).cloned().unwrap_or_default();
    let all = if clinic.is_set() { page.get(format!("/api/clinics/{}/queue", clinic["id"])).await? } else { Doc::Null };
    let is_wanted = |it: &&Doc| page.param("department").is_empty() || page.has("department", &it["department"]);
    let tickets = Doc::List(all.items().iter().filter(is_wanted).cloned().collect());
    let doctors = page.all("/api/doctors?active=true").await?;
    let stranded = stranded_arrivals(&page).await?;
    render!(page, "front_desk/queue.html", stranded, clinics, clinic, departments, doctors, tickets)
}

/// The appointments of those who have checked in, and whose doctor will not be there.
async fn stranded_arrivals(page: &Page) -> Result<Doc> {
    let list = format!("/api/appointments?stranded=true&status=CHECKED_IN&limit=1000&from={}", page.today());
    page.get_if(ReadPatients, list).await
}

async fn visits(page: Page) -> Shown {
    let visits = page.list("/api/visits", &["date", "status", "patientId"]).await?;
    render!(page, "front_desk/visits.html", visits)
}

async fn visit(page: Page, Id(id): Id) -> Shown {
    let visit = page.get(format!("/api/visits/{id}")).await?;
    let cover = page.get(format!("/api/patients/{}/cover", visit["patientId"])).await?;
    let clinic = page.get(format!("/api/clinics/{}", visit["clinicId"])).await?;
    let departments = page.get("/api/queue-departments").await?;
    let invoices = page.get_if(ReadTheDesk, format!("/api/invoices?visitId={id}")).await?;
    let currency = super::billing::currency_of(&page).await?;
    let stranded = stranded_arrivals(&page).await?;
    render!(page, "front_desk/visit.html", stranded, visit, cover, clinic, departments, invoices, currency)
}

async fn slip(page: Page, Id(id): Id) -> Shown {
    let visit = page.get(format!("/api/visits/{id}")).await?;
    let board = page.get(format!("/api/clinics/{}/board", visit["clinicId"])).await?;
    let waiting =
        Doc::List(board["departments"].items().iter().flat_map(|line| line["waiting"].items()).cloned().collect());
    render!(page, "front_desk/slip.html", visit, board, waiting)
}
