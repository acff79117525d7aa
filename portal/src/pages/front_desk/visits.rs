//! Visits and the queue.

use careline_domain::front_desk::visits::VisitStatus;
use careline_domain::ids::{ClinicId, VisitId};
use careline_projections::front_desk::billing::InvoiceView;
use careline_projections::front_desk::cover::CoverView;
use careline_projections::front_desk::visits::{Board, TicketView, VisitRow, VisitView};
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/queue", get(queue))
        .route("/visits", get(visits))
        .route("/visits/{id}", get(visit))
        .route("/visits/{id}/slip", get(slip))
}

#[derive(Template)]
#[template(path = "front_desk/queue.html")]
struct QueuePage {
    page: Page,
    clinics: Vec<ClinicView>,
    clinic: Option<ClinicId>,
    departments: Listing<String>,
    doctors: Vec<DoctorView>,
    tickets: Vec<TicketView>,
    arrivals: Vec<AppointmentView>,
}

async fn queue(page: Page) -> Shown {
    let clinics: Vec<ClinicView> = page.all("/api/clinics").await?;
    let clinic = clinics.iter().find(|it| page.has("clinicId", it.id)).or(clinics.first()).map(|it| it.id);
    let mut tickets: Vec<TicketView> = match clinic {
        Some(clinic) => page.first(&format!("/api/clinics/{clinic}/queue")).await?.items,
        None => Vec::new(),
    };
    tickets.retain(|it| page.param("department").is_empty() || page.has("department", &it.department));
    render(&QueuePage {
        departments: page.first("/api/queue-departments").await?,
        doctors: page.all("/api/doctors?active=true").await?,
        arrivals: arrivals_at(&page, clinic).await?,
        clinics,
        clinic,
        tickets,
        page,
    })
}

/// The appointments of those who have checked in. The clinic's day may still be the hospital's yesterday.
async fn arrivals_at(page: &Page, clinic: Option<ClinicId>) -> Result<Vec<AppointmentView>> {
    let since = page.today() - chrono::TimeDelta::days(1);
    let list = format!("/api/appointments?status=CHECKED_IN&limit=1000&from={since}");
    let list = address(&list, [("clinicId", clinic.text().as_str())]);
    Ok(page.first_if(Can::ReadPatients, &list).await?.unwrap_or_default().items)
}

#[derive(Template)]
#[template(path = "front_desk/visits.html")]
struct VisitsPage {
    page: Page,
    visits: Listing<VisitView>,
    clinics: Vec<ClinicView>,
}

async fn visits(page: Page) -> Shown {
    render(&VisitsPage {
        visits: page.list("/api/visits", &["date", "status", "patientId", "clinicId"]).await?,
        clinics: page.all("/api/clinics").await?,
        page,
    })
}

#[derive(Template)]
#[template(path = "front_desk/visit.html")]
struct VisitPage {
    page: Page,
    visit: VisitRow,
    tickets: Vec<TicketView>,
    cover: CoverView,
    clinic: ClinicView,
    departments: Listing<String>,
    invoices: Option<Listing<InvoiceView>>,
    /// Blank if the hospital has none yet.
    currency: String,
    arrivals: Vec<AppointmentView>,
    doctors: Vec<DoctorView>,
    /// The lines that its first invoice starts with.
    fees: Vec<Fee>,
}

struct Fee {
    description: String,
    amount: u64,
}

/// An appointment has the fee that it was booked with. A walk-in who asked for a doctor has that of a consultation.
async fn fees_of(page: &Page, tickets: &[TicketView], doctors: &[DoctorView]) -> Result<Vec<Fee>> {
    let mut fees = Vec::new();
    for ticket in tickets.iter().filter(|it| it.status != TicketStatus::Cancelled) {
        let doctor = doctors.iter().find(|it| Some(it.id) == ticket.doctor_id);
        let (kind, fee) = match page.get_named::<AppointmentView, _>("/api/appointments", ticket.appointment_id).await?
        {
            Some(appointment) => (appointment.kind, appointment.fee),
            None => (AppointmentType::Consultation, doctor.and_then(|it| it.rules.fee(AppointmentType::Consultation))),
        };
        let description =
            format!("{}, {}", kind.label(), doctor.and_then(|it| it.name.as_ref()).text_or(&ticket.department));
        fees.extend(fee.map(|amount| Fee { description, amount }));
    }
    Ok(fees)
}

async fn visit(page: Page, Id(id): Id<VisitId>) -> Shown {
    let VisitView { head: visit, tickets } = page.get(&format!("/api/visits/{id}")).await?;
    let doctors: Vec<DoctorView> = page.all("/api/doctors?active=true").await?;
    let invoices: Option<Listing<InvoiceView>> =
        page.first_if(Can::ReadTheDesk, &format!("/api/invoices?visitId={id}")).await?;
    let is_unbilled = invoices.as_ref().is_some_and(|all| all.iter().all(|it| it.head.voided_at.is_some()));
    render(&VisitPage {
        cover: page.get(&format!("/api/patients/{}/cover", visit.patient)).await?,
        clinic: page.get(&format!("/api/clinics/{}", visit.clinic_id)).await?,
        departments: page.first("/api/queue-departments").await?,
        fees: if is_unbilled { fees_of(&page, &tickets, &doctors).await? } else { Vec::new() },
        invoices,
        doctors,
        currency: page.currency().await?,
        arrivals: arrivals_at(&page, Some(visit.clinic_id)).await?,
        visit,
        tickets,
        page,
    })
}

#[derive(Template)]
#[template(path = "front_desk/slip.html")]
struct SlipPage {
    page: Page,
    visit: VisitRow,
    tickets: Vec<TicketView>,
    board: Board,
}

impl SlipPage {
    fn minutes_to_wait(&self, ticket: &TicketView) -> u32 {
        let mut waiting = self.board.departments.iter().flat_map(|line| &line.waiting);
        waiting.find(|it| it.label == ticket.label).and_then(|it| it.wait_min).unwrap_or_default()
    }
}

async fn slip(page: Page, Id(id): Id<VisitId>) -> Shown {
    let VisitView { head: visit, tickets } = page.get(&format!("/api/visits/{id}")).await?;
    let board = page.get(&format!("/api/clinics/{}/board", visit.clinic_id)).await?;
    render(&SlipPage { page, visit, tickets, board })
}
