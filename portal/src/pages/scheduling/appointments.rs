//! The list of appointments, and one of them.

use careline_domain::ids::AppointmentId;
use careline_domain::scheduling::{AppointmentStatus, Obstacle};
use careline_projections::dialer::templates::TemplateView;
use careline_projections::identity::staff::UserView;
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/appointments", get(appointments)).route("/appointments/{id}", get(appointment))
}

#[derive(Template)]
#[template(path = "scheduling/list.html")]
struct AppointmentsPage {
    page: Page,
    appointments: Listing<AppointmentView>,
    doctors: Vec<DoctorView>,
    clinics: Vec<ClinicView>,
    from: String,
}

async fn appointments(page: Page) -> Shown {
    // The list runs forward in time, so with no dates it would open on the hospital's first day.
    let is_undated = page.param("from").is_empty() && page.param("stranded").is_empty();
    let from = if is_undated { page.today().to_string() } else { page.param("from").into() };
    let list = address("/api/appointments", [("from", from.as_str())]);
    render(&AppointmentsPage {
        appointments: page.list(&list, &["q", "status", "doctorId", "clinicId", "to", "stranded"]).await?,
        doctors: page.all("/api/doctors").await?,
        clinics: page.all("/api/clinics").await?,
        from,
        page,
    })
}

#[derive(Template)]
#[template(path = "scheduling/one.html")]
struct AppointmentPage {
    page: Page,
    appointment: AppointmentView,
    clinic: ClinicView,
    users: Vec<UserView>,
    templates: Listing<TemplateView>,
    currency: String,
}

async fn appointment(page: Page, Id(id): Id<AppointmentId>) -> Shown {
    let appointment: AppointmentView = page.get(&format!("/api/appointments/{id}")).await?;
    render(&AppointmentPage {
        clinic: page.get(&format!("/api/clinics/{}", appointment.slot.clinic_id)).await?,
        users: page.everybody().await?,
        templates: page.first_if(Can::ReadCalls, "/api/dialer/templates?limit=200").await?.unwrap_or_default(),
        currency: page.currency().await?,
        appointment,
        page,
    })
}
