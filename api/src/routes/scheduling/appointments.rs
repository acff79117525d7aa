use axum::response::Response;
use careline_domain::Refusal;
use careline_domain::identity::Permission::{Attend, Audit, Book, Overbook, ReadPatients, Supervise};
use careline_domain::ids::AppointmentId;
use careline_domain::input::Reason;
use careline_domain::scheduling::AppointmentStatus;
use careline_domain::scheduling::booking::{NewAppointment, Reschedule};
use careline_domain::scheduling::corrections::Correction;
use careline_domain::scheduling::editing::AppointmentEdit;
use careline_domain::scheduling::status::{Cancellation, StatusChange};
use careline_projections::scheduling::appointments::{AppointmentFilter, AppointmentView};
use careline_projections::{HospitalModels, Page, Paging};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::pipeline::require;
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;
use crate::warnings::Warning;

const BAD_TIME: &str = "`SLOT_TAKEN`, `SLOT_HELD`, `SESSION_FULL`, `OVERBOOKING_LIMIT`, `OUTSIDE_HOURS`, `ON_LEAVE`, \
                        `CLINIC_CLOSED`, `OFF_GRID`, `IN_THE_PAST` or `DOCTOR_INACTIVE`.";
const FROZEN: &str = "`APPOINTMENT_FINAL` or `BEING_MOVED`.";

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadPatients, routes!(list_appointments))
        .allow(ReadPatients, routes!(get_appointment))
        .allow(Book, routes!(book_appointment))
        .allow(Book, routes!(edit_appointment))
        .allow(Book, routes!(reschedule_appointment))
        .allow(Book, routes!(cancel_appointment))
        .allow(Attend, routes!(set_appointment_status))
        .allow(Supervise, routes!(correct_appointment))
        .allow(Audit, routes!(get_appointment_history))
}

#[derive(Serialize, ToSchema)]
pub(super) struct BookedAppointment {
    #[serde(flatten)]
    appointment: AppointmentView,
    /// Left out if there are none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<Warning>,
}

/// List or search appointments, soonest first.
///
/// With `doctorId` and `date` it takes `asOf`.
#[utoipa::path(get, path = "/api/appointments", tag = "Appointments", params(AppointmentFilter, Paging, When),
    responses((status = 200, description = "A page of appointments.", body = Page<AppointmentView>)))]
async fn list_appointments(
    caller: Caller,
    Params(filter): Params<AppointmentFilter>,
    Params(paging): Params<Paging>,
    Params(when): Params<When>,
) -> Result<Json<Page<AppointmentView>>> {
    let models = match (caller.past(&when).await?, filter.doctors_day()) {
        (None, _) => caller.models().await?,
        (Some(past), Some((doctor, date))) => past.of_appointments(doctor, date).await?,
        (Some(_), None) => return Err(Refusal::invalid("asOf", "it needs `doctorId` and `date`").into()),
    };
    caller.show(models.appointments(&filter, caller.region(), &paging).await?)
}

/// Get an appointment.
#[utoipa::path(get, path = "/api/appointments/{id}", tag = "Appointments", params(When),
    responses((status = 200, description = "The appointment.", body = AppointmentView)))]
async fn get_appointment(
    caller: Caller,
    InPath(id): InPath<AppointmentId>,
    Params(when): Params<When>,
) -> Result<Json<AppointmentView>> {
    caller.show(caller.models_at(&when, id).await?.appointment(id).await?)
}

/// Book an appointment.
///
/// Booking for a lead sets it to `APPOINTMENT_SET`.
#[utoipa::path(post, path = "/api/appointments", tag = "Appointments", request_body = NewAppointment, responses(
    (status = 201, description = "The new appointment.", body = BookedAppointment),
    (status = 409, description = BAD_TIME),
))]
async fn book_appointment(caller: Caller, Body(new): Body<NewAppointment>) -> Result<Response> {
    check_overbooking(&caller, &new.overbook_reason)?;
    let id = caller.commands().scheduling().book(&caller.context, &new).await?;
    let booked = with_warnings(&caller, caller.saved_here().await?, id).await?;
    caller.shown.echo(vec![id.into()]);
    Ok(created("/api/appointments", id, booked))
}

/// Change an appointment's type, reason or reminder, or say which patient a lead's is for.
///
/// One that is still to come takes the length of its new type, and is refused if that does not fit.
#[utoipa::path(patch, path = "/api/appointments/{id}", tag = "Appointments", request_body = AppointmentEdit, responses(
    (status = 200, description = "The appointment.", body = AppointmentView),
    (status = 409, description = FROZEN),
))]
async fn edit_appointment(
    caller: Caller,
    InPath(id): InPath<AppointmentId>,
    Body(edit): Body<AppointmentEdit>,
) -> Result<Json<AppointmentView>> {
    caller.commands().scheduling().edit_appointment(&caller.context, id, &edit).await?;
    as_saved(&caller, id).await
}

/// Move an appointment to another time or doctor.
///
/// It keeps its id and is `SCHEDULED` again, unless its patient is waiting and it stays at that clinic on that day. If the move
/// is refused, it keeps its old slot.
#[utoipa::path(post, path = "/api/appointments/{id}/reschedule", tag = "Appointments", request_body = Reschedule, responses(
        (status = 200, description = "The appointment.", body = BookedAppointment),
    (status = 409, description = "As for booking, or `APPOINTMENT_FINAL`, `APPOINTMENT_IN_PROGRESS` or `BEING_MOVED`."),
))]
async fn reschedule_appointment(
    caller: Caller,
    InPath(id): InPath<AppointmentId>,
    Body(request): Body<Reschedule>,
) -> Result<Json<BookedAppointment>> {
    check_overbooking(&caller, &request.overbook_reason)?;
    let old_fee = caller.models().await?.appointment(id).await?.fee;
    caller.commands().scheduling().reschedule(&caller.context, id, &request).await?;
    caller.note_read(vec![id.into()]).map_err(Problem::after_saving)?;
    let mut moved = with_warnings(&caller, caller.saved().await?, id).await?;
    if moved.appointment.fee != old_fee {
        moved.warnings.push(Warning::new("FEE_CHANGED", "This doctor's fee is different. Tell the patient."));
    }
    Ok(Json(moved))
}

/// Cancel an appointment, which frees its slot.
#[utoipa::path(post, path = "/api/appointments/{id}/cancel", tag = "Appointments", request_body = Cancellation, responses(
    (status = 200, description = "The appointment.", body = AppointmentView),
    (status = 409, description = FROZEN),
))]
async fn cancel_appointment(
    caller: Caller,
    InPath(id): InPath<AppointmentId>,
    Body(why): Body<Cancellation>,
) -> Result<Json<AppointmentView>> {
    caller.commands().scheduling().cancel_appointment(&caller.context, id, &why).await?;
    as_saved(&caller, id).await
}

/// Set an appointment's status.
///
/// `COMPLETED`, `CANCELLED` and `NO_SHOW` free the slot and are final. Completing a lead's
/// appointment sets the lead to `CONVERTED`. `CHECKED_IN` on its day starts the patient's visit.
#[utoipa::path(post, path = "/api/appointments/{id}/status", tag = "Appointments", request_body = StatusChange, responses(
        (status = 200, description = "The appointment.", body = AppointmentView),
        (status = 409, description = "`NOT_DUE_YET`, `APPOINTMENT_FINAL` or `BEING_MOVED`. For `CONFIRMED`, what strands it."),
))]
async fn set_appointment_status(
    caller: Caller,
    InPath(id): InPath<AppointmentId>,
    Body(change): Body<StatusChange>,
) -> Result<Json<AppointmentView>> {
    if caller.own_doctor()?.is_some() {
        caller.require_own(caller.models().await?.appointment(id).await?.doctor_id)?;
    }
    caller.commands().scheduling().set_appointment_status(&caller.context, id, change.status).await?;
    as_saved(&caller, id).await
}

/// Correct a final status, or reopen the appointment.
#[utoipa::path(post, path = "/api/appointments/{id}/correct", tag = "Appointments", request_body = Correction,
    responses(
        (status = 200, description = "The appointment.", body = BookedAppointment),
        (status = 409, description = "`APPOINTMENT_OPEN`, `NOT_DUE_YET`, `SLOT_TAKEN` or `ERASED`."),
    ))]
async fn correct_appointment(
    caller: Caller,
    InPath(id): InPath<AppointmentId>,
    Body(correction): Body<Correction>,
) -> Result<Json<BookedAppointment>> {
    caller.commands().scheduling().correct_appointment(&caller.context, id, &correction).await?;
    let Json(appointment) = as_saved(&caller, id).await?;
    let is_contradicted =
        correction.status != AppointmentStatus::Completed && caller.saved().await?.was_seen_for(id).await?;
    let warning =
        || Warning::new("WAS_SEEN", "Their visit says that they were seen. It and its invoices stay as they are.");
    Ok(Json(BookedAppointment { appointment, warnings: Vec::from_iter(is_contradicted.then(warning)) }))
}

fn check_overbooking(caller: &Caller, reason: &Option<Reason>) -> Result<()> {
    reason.as_ref().map_or(Ok(()), |_| require(&caller.who, Overbook))
}

pub(super) async fn with_warnings(
    caller: &Caller,
    models: HospitalModels,
    id: AppointmentId,
) -> Result<BookedAppointment> {
    let (appointment, others) = models.appointment_with_clashes(id).await?;
    let warnings = clash_warnings(caller, &appointment, &others)?;
    Ok(BookedAppointment { appointment, warnings })
}

/// Of an appointment at a clinic that is not the caller's, it tells only that it overlaps.
pub(super) fn clash_warnings(
    caller: &Caller,
    appointment: &AppointmentView,
    others: &[AppointmentView],
) -> Result<Vec<Warning>> {
    let (own, elsewhere): (Vec<_>, Vec<_>) = others.iter().partition(|it| caller.who.clinics.covers(it.slot.clinic_id));
    let warning = |other: &AppointmentView| match appointment.overlaps(other) {
        true => {
            Warning::new("PATIENT_BUSY", format!("At that time they also have an appointment {}.", other.in_words()))
        }
        false => Warning::new("ALREADY_BOOKED", format!("They already have an appointment {}.", other.in_words())),
    };
    let mut warnings = Vec::from_iter(own.iter().map(|other| warning(other).about(other.id)));
    if elsewhere.iter().any(|other| appointment.overlaps(other)) {
        warnings.push(Warning::new("PATIENT_BUSY", "At that time they also have an appointment at another clinic."));
    }
    if !own.is_empty() {
        caller.note_read(own.iter().map(|other| other.id.into()).collect()).map_err(Problem::after_saving)?;
    }
    Ok(warnings)
}

async fn as_saved(caller: &Caller, id: AppointmentId) -> Result<Json<AppointmentView>> {
    caller.show(caller.saved().await?.appointment(id).await?).map_err(Problem::after_saving)
}

history!(get_appointment_history(AppointmentId) at "/api/appointments/{id}/history", "Get an appointment's history.");
