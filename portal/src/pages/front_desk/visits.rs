//! Visits and the queue.

use careline_domain::front_desk::visits::VisitStatus;
use careline_domain::ids::{ClinicId, VisitId};
use careline_domain::platform::config::FrontDesk;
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
    stranded: Listing<AppointmentView>,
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
        stranded: stranded_arrivals(&page).await?,
        clinics,
        clinic,
        tickets,
        page,
    })
}

/// The appointments of those who have checked in, and whose doctor will not be there.
async fn stranded_arrivals(page: &Page) -> Result<Listing<AppointmentView>> {
    let list = format!("/api/appointments?stranded=true&status=CHECKED_IN&limit=1000&from={}", page.today());
    Ok(page.first_if(Can::ReadPatients, &list).await?.unwrap_or_default())
}

#[derive(Template)]
#[template(path = "front_desk/visits.html")]
struct VisitsPage {
    page: Page,
    visits: Listing<VisitView>,
}

async fn visits(page: Page) -> Shown {
    render(&VisitsPage { visits: page.list("/api/visits", &["date", "status", "patientId"]).await?, page })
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
    stranded: Listing<AppointmentView>,
}

async fn visit(page: Page, Id(id): Id<VisitId>) -> Shown {
    let VisitView { head: visit, tickets } = page.get(&format!("/api/visits/{id}")).await?;
    let settings: FrontDesk = page.get("/api/config/front-desk").await?;
    let region = page.me.hospital.region.parse().map_err(PageError::fault)?;
    render(&VisitPage {
        cover: page.get(&format!("/api/patients/{}/cover", visit.patient)).await?,
        clinic: page.get(&format!("/api/clinics/{}", visit.clinic_id)).await?,
        departments: page.first("/api/queue-departments").await?,
        invoices: page.first_if(Can::ReadTheDesk, &format!("/api/invoices?visitId={id}")).await?,
        currency: settings.currency_in(region).unwrap_or_default(),
        stranded: stranded_arrivals(&page).await?,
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
