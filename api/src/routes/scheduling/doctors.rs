use axum::http::StatusCode;
use axum::response::Response;
use careline_domain::Refusal;
use careline_domain::identity::Permission::{Audit, EnterLeave, ReadDirectory, ReadPatients, Supervise};
use careline_domain::ids::{ClinicSessionId, DoctorId, LeaveId};
use careline_domain::input::Day;
use careline_domain::scheduling::doctors::{DoctorEdit, NewDoctor};
use careline_domain::scheduling::leave::NewLeave;
use careline_domain::scheduling::rosters::NewRoster;
use careline_domain::scheduling::sessions::NewSession;
use careline_projections::scheduling::appointments::DoctorDetail;
use careline_projections::scheduling::doctors::{DepartmentView, DoctorFilter, DoctorView};
use careline_projections::scheduling::slots::{SlotDays, SlotSearch, SlotView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadDirectory, routes!(list_doctors))
        .allow(ReadPatients, routes!(get_doctor))
        .allow(ReadDirectory, routes!(list_departments))
        .allow(ReadDirectory, routes!(list_slots))
        .allow(ReadDirectory, routes!(find_free_slots))
        .allow(Supervise, routes!(add_doctor))
        .allow(Supervise, routes!(edit_doctor))
        .allow(EnterLeave, routes!(add_leave))
        .allow(EnterLeave, routes!(remove_leave))
        .allow(Supervise, routes!(add_session))
        .allow(Supervise, routes!(remove_session))
        .allow(Supervise, routes!(plan_roster))
        .allow(Supervise, routes!(remove_roster))
        .allow(Audit, routes!(get_doctor_history))
}

/// List doctors.
#[utoipa::path(get, path = "/api/doctors", tag = "Doctors", params(DoctorFilter, Paging),
    responses((status = 200, description = "A page of doctors.", body = Page<DoctorView>)))]
async fn list_doctors(
    caller: Caller,
    Params(filter): Params<DoctorFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<DoctorView>>> {
    Ok(Json(caller.models().await?.doctors(&filter, &paging).await?))
}

/// Get a doctor, with any stranded appointments.
#[utoipa::path(get, path = "/api/doctors/{id}", tag = "Doctors", params(When),
    responses((status = 200, description = "The doctor.", body = DoctorDetail)))]
async fn get_doctor(
    caller: Caller,
    InPath(id): InPath<DoctorId>,
    Params(when): Params<When>,
) -> Result<Json<DoctorDetail>> {
    caller.show(match caller.past(&when).await? {
        Some(past) => past.of(&id.into()).await?.doctor_detail(id, past.time).await?,
        None => caller.models().await?.doctor_detail(id, caller.app.now()).await?,
    })
}

/// List the departments that doctors belong to.
#[utoipa::path(get, path = "/api/departments", tag = "Doctors",
    responses((status = 200, description = "All departments.", body = Page<DepartmentView>)))]
async fn list_departments(caller: Caller) -> Result<Json<Page<DepartmentView>>> {
    Ok(Json(caller.models().await?.departments().await?))
}

/// List a doctor's slots on one day or several, free or not.
#[utoipa::path(get, path = "/api/doctors/{id}/slots", tag = "Doctors", params(SlotDays, When),
    responses((status = 200, description = "The slots, in order.", body = Page<SlotView>)))]
async fn list_slots(
    caller: Caller,
    InPath(id): InPath<DoctorId>,
    Params(on): Params<SlotDays>,
    Params(when): Params<When>,
) -> Result<Json<Page<SlotView>>> {
    Ok(Json(match caller.past(&when).await? {
        Some(_) if on.days.is_some_and(|days| days > 1) => Err(Refusal::invalid("days", "`asOf` takes one day"))?,
        Some(past) => past.of_day(id, *on.date).await?.slots(id, &on, past.time).await?,
        None => caller.models().await?.slots(id, &on, caller.app.now()).await?,
    }))
}

/// Find the next free slots of a doctor, a department or the hospital, up to 90 days ahead.
#[utoipa::path(get, path = "/api/slots", tag = "Doctors", params(SlotSearch), responses(
    (status = 200, description = "The free slots, soonest first.", body = Page<SlotView>),
    (status = 404, description = "There is no such department or doctor."),
))]
async fn find_free_slots(caller: Caller, Params(search): Params<SlotSearch>) -> Result<Json<Page<SlotView>>> {
    Ok(Json(caller.models().await?.next_free_slots(&search, caller.app.now()).await?))
}

/// Add a doctor.
#[utoipa::path(post, path = "/api/doctors", tag = "Doctors", request_body = NewDoctor,
    responses((status = 201, description = "The new doctor.", body = DoctorDetail)))]
async fn add_doctor(caller: Caller, Body(new): Body<NewDoctor>) -> Result<Response> {
    let id = caller.commands().scheduling().add_doctor(&caller.context, &new).await?;
    Ok(created("/api/doctors", id, as_saved(&caller, id).await?.0))
}

/// Edit a doctor's profile, hours, visit types, limits or active flag.
///
/// No appointment is dropped. Those that no longer fit are listed in `strandedAppointments`.
#[utoipa::path(patch, path = "/api/doctors/{id}", tag = "Doctors", request_body = DoctorEdit,
    responses((status = 200, description = "The doctor.", body = DoctorDetail)))]
async fn edit_doctor(
    caller: Caller,
    InPath(id): InPath<DoctorId>,
    Body(edit): Body<DoctorEdit>,
) -> Result<Json<DoctorDetail>> {
    caller.commands().scheduling().edit_doctor(&caller.context, id, &edit).await?;
    as_saved(&caller, id).await
}

/// Add leave.
///
/// No appointment is dropped. Those that fall in it are listed in `strandedAppointments`.
#[utoipa::path(post, path = "/api/doctors/{id}/leave", tag = "Doctors", request_body = NewLeave,
    responses((status = 201, description = "The doctor, with the leave.", body = DoctorDetail)))]
async fn add_leave(
    caller: Caller,
    InPath(id): InPath<DoctorId>,
    Body(new): Body<NewLeave>,
) -> Result<(StatusCode, Json<DoctorDetail>)> {
    caller.require_own(id)?;
    caller.commands().scheduling().add_leave(&caller.context, id, &new).await?;
    Ok((StatusCode::CREATED, as_saved(&caller, id).await?))
}

/// Remove leave.
#[utoipa::path(delete, path = "/api/doctors/{id}/leave/{leaveId}", tag = "Doctors",
    responses((status = 204, description = "The leave is removed.")))]
async fn remove_leave(caller: Caller, InPath((id, leave)): InPath<(DoctorId, LeaveId)>) -> Result<StatusCode> {
    caller.require_own(id)?;
    caller.commands().scheduling().remove_leave(&caller.context, id, leave).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Open one date, beside the doctor's week.
#[utoipa::path(post, path = "/api/doctors/{id}/sessions", tag = "Doctors", request_body = NewSession, responses(
    (status = 201, description = "The doctor, with the session.", body = DoctorDetail),
    (status = 409, description = "`ON_LEAVE`, `CLINIC_CLOSED` or `DOCTOR_INACTIVE`, for all of its time."),
))]
async fn add_session(
    caller: Caller,
    InPath(id): InPath<DoctorId>,
    Body(new): Body<NewSession>,
) -> Result<(StatusCode, Json<DoctorDetail>)> {
    caller.commands().scheduling().add_session(&caller.context, id, &new).await?;
    Ok((StatusCode::CREATED, as_saved(&caller, id).await?))
}

/// Take a one-off session back. Its appointments are stranded.
#[utoipa::path(delete, path = "/api/doctors/{id}/sessions/{sessionId}", tag = "Doctors",
    responses((status = 204, description = "The session is removed.")))]
async fn remove_session(
    caller: Caller,
    InPath((id, session)): InPath<(DoctorId, ClinicSessionId)>,
) -> Result<StatusCode> {
    caller.commands().scheduling().remove_session(&caller.context, id, session).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Give a doctor another week from a later date on.
///
/// On that date it becomes the doctor's `hours`. Appointments that it has no room for are stranded now.
#[utoipa::path(post, path = "/api/doctors/{id}/rosters", tag = "Doctors", request_body = NewRoster,
    responses((status = 201, description = "The doctor, with the roster.", body = DoctorDetail)))]
async fn plan_roster(
    caller: Caller,
    InPath(id): InPath<DoctorId>,
    Body(new): Body<NewRoster>,
) -> Result<(StatusCode, Json<DoctorDetail>)> {
    caller.commands().scheduling().plan_roster(&caller.context, id, &new).await?;
    Ok((StatusCode::CREATED, as_saved(&caller, id).await?))
}

/// Take a roster back.
#[utoipa::path(delete, path = "/api/doctors/{id}/rosters/{from}", tag = "Doctors",
    responses((status = 204, description = "The roster is removed.")))]
async fn remove_roster(caller: Caller, InPath((id, from)): InPath<(DoctorId, Day)>) -> Result<StatusCode> {
    caller.commands().scheduling().remove_roster(&caller.context, id, *from).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn as_saved(caller: &Caller, id: DoctorId) -> Result<Json<DoctorDetail>> {
    caller.show(caller.saved().await?.doctor_detail(id, caller.app.now()).await?).map_err(Problem::after_saving)
}

history!(
    get_doctor_history(DoctorId) at "/api/doctors/{id}/history",
    "Get the history of a doctor's profile, hours, sessions and leave."
);
