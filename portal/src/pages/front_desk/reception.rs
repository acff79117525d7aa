//! Reception: who is expected, and checking in.

use careline_domain::ids::AppointmentId;
use careline_projections::front_desk::cover::{CheckView, CoverView};
use careline_projections::outreach::contacts::leads::LeadView;
use careline_projections::patients::PatientView;
use careline_projections::patients::self_registration::SelfRegistrationView;
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;

use crate::pages::patients::registry::searched;
use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/front-desk", get(front_desk)).route("/front-desk/check-in", get(check_in))
}

#[derive(Template)]
#[template(path = "front_desk/desk.html")]
struct FrontDeskPage {
    page: Page,
    clinics: Vec<ClinicView>,
    patients: Listing<PatientView>,
    expected: Vec<AppointmentView>,
    registrations: Listing<SelfRegistrationView>,
    temporary: Listing<PatientView>,
    checks: Listing<CheckView>,
}

async fn front_desk(page: Page) -> Shown {
    page.require(Can::ReadTheDesk)?;
    let patients = searched(&page).await?;
    render(&FrontDeskPage {
        expected: expected_today(&page, &patients).await?,
        registrations: page.first("/api/self-registrations?limit=20&status=PENDING").await?,
        temporary: page.first("/api/patients?limit=20&temporary=true").await?,
        checks: page.first("/api/checks?limit=20").await?,
        clinics: page.all("/api/clinics").await?,
        patients,
        page,
    })
}

fn expected_today_address(page: &Page) -> String {
    address(&format!("/api/appointments?expected=true&date={}", page.today()), [("clinicId", page.param("clinicId"))])
}

/// With a search, those that it finds, and those of the `patients` that it has found in some other way.
async fn expected_today(page: &Page, patients: &[PatientView]) -> Result<Vec<AppointmentView>> {
    let today = expected_today_address(page);
    let mut all: Vec<AppointmentView> = page.all(&today).await?;
    if !page.param("q").is_empty() {
        let found =
            page.search::<AppointmentView>(&address(&today, [("q", page.param("q")), ("limit", "1000")])).await?;
        let is_found = |it: &AppointmentView| found.iter().any(|other| other.id == it.id);
        all.retain(|it| is_found(it) || patients.iter().any(|patient| it.patient == Some(patient.id)));
    }
    Ok(all)
}

#[derive(Template)]
#[template(path = "front_desk/check_in.html")]
struct CheckInPage {
    doctors: Vec<DoctorView>,
    page: Page,
    appointment: Option<AppointmentView>,
    patient: Option<PatientView>,
    /// For a walk-in, the appointments that they have today.
    expected: Listing<AppointmentView>,
    /// For registering somebody who is no patient yet.
    visitor: PersonForm,
    cover: Option<CoverView>,
    clinics: Vec<ClinicView>,
    departments: Listing<String>,
}

async fn check_in(page: Page) -> Shown {
    page.require(Can::WorkTheDesk)?;
    let appointment: Option<AppointmentView> =
        page.get_named("/api/appointments", page.id::<AppointmentId>("appointmentId")?).await?;
    let id = appointment.as_ref().and_then(|it| it.patient).or(page.id("patientId")?);
    let patient: Option<PatientView> = page.get_named("/api/patients", id).await?;
    let cover = match &patient {
        Some(patient) => Some(page.get(&format!("/api/patients/{}/cover", patient.id)).await?),
        None => None,
    };
    let mut expected = Listing::default();
    let mut visitor = PersonForm::default();
    match (&patient, &appointment) {
        (Some(it), None) => {
            expected = page.first(&format!("{}&patientId={}", expected_today_address(&page), it.id)).await?
        }
        (None, Some(appointment)) => visitor = visitor_of(&page, appointment).await?,
        _ => {}
    }
    let clinics = page.all("/api/clinics").await?;
    let departments = page.first("/api/queue-departments").await?;
    let doctors = page.all("/api/doctors?active=true").await?;
    render(&CheckInPage { page, doctors, appointment, patient, expected, visitor, cover, clinics, departments })
}

/// What is known of the lead whom an appointment is for. Reception may not read leads, but it has the name.
async fn visitor_of(page: &Page, appointment: &AppointmentView) -> Result<PersonForm> {
    let phone = appointment.phone.text();
    if let Some(lead) = appointment.lead_id.filter(|_| page.may(Can::ReadLeads)) {
        let lead: LeadView = page.get(&format!("/api/leads/{lead}")).await?;
        return Ok(PersonForm { phone, ..lead.form() });
    }
    let name = appointment.patient_name.text();
    let (first, last) = name.rsplit_once(' ').unwrap_or((&name, ""));
    Ok(PersonForm { first_name: first.into(), last_name: last.into(), phone, ..PersonForm::default() })
}
