//! The waitlist.

use std::collections::HashMap;

use careline_domain::ids::WaitlistEntryId;
use careline_domain::scheduling::waitlist::WaitlistStatus;
use careline_projections::patients::PatientView;
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::waitlist::WaitlistView;

use super::booking::patients_sought;
use super::departments_of;
use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/appointments/waitlist", get(waitlist)).route("/appointments/waitlist/new", get(join))
}

#[derive(Template)]
#[template(path = "scheduling/waitlist.html")]
struct WaitlistPage {
    page: Page,
    entries: Listing<WaitlistView>,
    /// For each entry with an offer, its patient's appointments in that department, which could move into the slot.
    movable: HashMap<WaitlistEntryId, Vec<AppointmentView>>,
    doctors: Vec<DoctorView>,
    clinics: Vec<ClinicView>,
}

impl WaitlistPage {
    fn movable_for(&self, entry: &WaitlistView) -> &[AppointmentView] {
        self.movable.get(&entry.id).map_or(&[], Vec::as_slice)
    }
}

async fn waitlist(page: Page) -> Shown {
    let list = if page.param("status").is_empty() { "/api/waitlist?open=true" } else { "/api/waitlist" };
    let entries: Listing<WaitlistView> = page.list(list, &["status", "doctorId", "clinicId", "patientId"]).await?;
    let doctors: Vec<DoctorView> = page.all("/api/doctors").await?;
    let mut movable = HashMap::new();
    for entry in entries.iter().filter(|_| page.may(Can::Book)) {
        let Some(doctor) = entry.offer.as_ref().and_then(|offer| doctors.iter().find(|it| it.id == offer.doctor_id))
        else {
            continue;
        };
        let coming = format!("/api/appointments?patientId={}&from={}&expected=true", entry.patient, page.today());
        movable
            .insert(entry.id, page.first(&address(&coming, [("department", doctor.department.as_str())])).await?.items);
    }
    render(&WaitlistPage { entries, movable, doctors, clinics: page.all("/api/clinics").await?, page })
}

#[derive(Template)]
#[template(path = "scheduling/waitlist_join.html")]
struct JoinPage {
    page: Page,
    patients: Listing<PatientView>,
    departments: Vec<String>,
    doctors: Vec<DoctorView>,
    clinics: Vec<ClinicView>,
}

async fn join(page: Page) -> Shown {
    page.require(Can::Book)?;
    let doctors: Vec<DoctorView> = page.all("/api/doctors?active=true").await?;
    render(&JoinPage {
        patients: patients_sought(&page).await?,
        departments: departments_of(&doctors),
        clinics: page.all("/api/clinics").await?,
        doctors,
        page,
    })
}
