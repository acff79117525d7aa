//! A doctor's own queue and appointments.

use careline_api::routes::scheduling::feed::CalendarFeedView;
use careline_domain::ids::ClinicId;
use careline_domain::scheduling::AppointmentStatus;
use careline_domain::text::fold;
use careline_projections::front_desk::visits::TicketView;
use careline_projections::scheduling::appointments::{AppointmentView, DoctorDetail};
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::slots::SlotView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/my-day", get(my_day))
}

#[derive(Template)]
#[template(path = "scheduling/my_day.html")]
struct MyDayPage {
    page: Page,
    /// `None` if the login is tied to no doctor.
    own: Option<OwnDay>,
}

struct OwnDay {
    doctor: DoctorView,
    appointments: Vec<AppointmentView>,
    clinics: Vec<ClinicView>,
    clinic: Option<ClinicId>,
    /// Those who wait for this doctor, or for any in the department.
    tickets: Vec<TicketView>,
    feed: CalendarFeedView,
}

async fn my_day(page: Page) -> Shown {
    page.require(Can::OwnDay)?;
    let Some(id) = page.me.user.doctor_id else { return render(&MyDayPage { page, own: None }) };
    let doctor = page.get::<DoctorDetail>(&format!("/api/doctors/{id}")).await?.doctor;
    let mut appointments: Vec<AppointmentView> =
        page.all(&format!("/api/appointments?doctorId={id}&date={}", page.day())).await?;
    appointments.retain(|it| it.status != AppointmentStatus::Cancelled);
    appointments.sort_by_key(|it| it.slot.due_at());

    let clinics: Vec<ClinicView> = page.all("/api/clinics").await?;
    let slots: Listing<SlotView> = page.first(&format!("/api/doctors/{id}/slots?date={}", page.today())).await?;
    // Where they are now or will be next, and after hours where they were last.
    let by_the_hours =
        slots.iter().find(|slot| slot.when.end > page.now).or(slots.last()).map(|slot| slot.when.clinic_id);
    let wanted = [page.id("clinicId")?, by_the_hours, Some(doctor.clinic_id), clinics.first().map(|it| it.id)];
    let clinic = wanted.into_iter().flatten().find(|id| clinics.iter().any(|it| it.id == *id));
    let mut tickets = Vec::<TicketView>::new();
    if let Some(clinic) = clinic {
        tickets = page.first(&format!("/api/clinics/{clinic}/queue")).await?.items;
    }
    tickets.retain(|it| it.doctor_id.map_or(fold(&it.department) == fold(&doctor.department), |own| own == id));
    let feed = page.get("/api/calendar-feed").await?;
    render(&MyDayPage { page, own: Some(OwnDay { doctor, appointments, clinics, clinic, tickets, feed }) })
}
