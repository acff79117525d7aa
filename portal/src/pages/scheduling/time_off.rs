//! Doctors' leave, for those who may enter it and may not open the settings.

use careline_domain::ids::DoctorId;
use careline_projections::scheduling::appointments::{AppointmentView, DoctorDetail};
use careline_projections::scheduling::doctors::{DoctorView, LeaveView};

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/appointments/doctors", get(doctors)).route("/appointments/doctors/{id}", get(doctor))
}

#[derive(Template)]
#[template(path = "scheduling/doctors.html")]
struct DoctorsPage {
    page: Page,
    doctors: Vec<DoctorView>,
}

impl DoctorsPage {
    fn next_leave<'a>(&self, doctor: &'a DoctorView) -> Option<&'a LeaveView> {
        doctor.leave.iter().filter(|it| it.leave.to >= self.page.today()).min_by_key(|it| it.leave.from)
    }
}

async fn doctors(page: Page) -> Shown {
    page.require(Can::EnterLeave)?;
    let mut doctors: Vec<DoctorView> = page.all("/api/doctors?active=true").await?;
    doctors.retain(|doctor| page.me.user.role != Role::Doctor || page.me.user.doctor_id == Some(doctor.id));
    render(&DoctorsPage { page, doctors })
}

#[derive(Template)]
#[template(path = "scheduling/doctor.html")]
struct LeavePage {
    page: Page,
    doctor: DoctorView,
    stranded: Vec<AppointmentView>,
}

async fn doctor(page: Page, Id(id): Id<DoctorId>) -> Shown {
    page.require(Can::EnterLeave)?;
    let DoctorDetail { doctor, stranded_appointments: stranded } = page.get(&format!("/api/doctors/{id}")).await?;
    render(&LeavePage { page, doctor, stranded })
}
