//! Several visits that are booked together.

use axum::response::Response;
use careline_domain::Refusal;
use careline_domain::identity::Permission::{Book, ReadPatients};
use careline_domain::ids::{AppointmentId, SeriesId};
use careline_domain::scheduling::Obstacle;
use careline_domain::scheduling::series::{NewSeries, PlannedVisit, SeriesMove};
use careline_domain::scheduling::status::Cancellation;
use careline_projections::scheduling::appointments::{AppointmentView, When};
use careline_projections::{HospitalModels, Page};
use chrono::{DateTime, FixedOffset};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::appointments::clash_warnings;
use crate::caller::{Caller, shows};
use crate::extract::{Body, InPath};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::created;
use crate::routing::{Access, BodyKind, Routes};
use crate::warnings::Warning;

pub(super) fn add(all: Routes) -> Routes {
    all.with(Access::Staff(Book), BodyKind::JsonToInspect, routes!(preview_series))
        .allow(Book, routes!(book_series))
        .allow(ReadPatients, routes!(get_series))
        .allow(Book, routes!(reschedule_rest))
        .allow(Book, routes!(cancel_rest))
}

#[derive(Serialize, ToSchema)]
#[schema(as = AppointmentSeries)]
pub struct SeriesView {
    pub id: SeriesId,
    /// Soonest first, whatever has become of them.
    pub appointments: Vec<AppointmentView>,
    /// After booking, where the patient has something else at the time. Left out if there are none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<Warning>,
}

shows! {
    SeriesView: |it| it.appointments.iter().map(|appointment| appointment.id);
}

#[derive(Serialize, ToSchema)]
#[schema(as = SeriesVisit)]
pub struct PreviewedVisit {
    pub start: DateTime<FixedOffset>,
    pub available: bool,
    /// Why it is not available.
    pub reason: Option<Obstacle>,
    /// What it would get, if it is available.
    pub slot: Option<When>,
    /// If it is not, the nearest free slots within a week. The first of each can all be taken together.
    pub alternatives: Vec<When>,
}

impl From<PlannedVisit> for PreviewedVisit {
    fn from(PlannedVisit { start, outcome, alternatives }: PlannedVisit) -> Self {
        Self {
            start: start.fixed_offset(),
            available: outcome.is_ok(),
            reason: outcome.err(),
            slot: outcome.ok().map(Into::into),
            alternatives: alternatives.into_iter().map(Into::into).collect(),
        }
    }
}

/// See which visits of a series can be had. It books nothing.
#[utoipa::path(post, path = "/api/series/preview", tag = "Appointments", request_body = NewSeries,
    responses((status = 200, description = "Each visit, in order.", body = Page<PreviewedVisit>)))]
async fn preview_series(caller: Caller, Body(new): Body<NewSeries>) -> Result<Json<Page<PreviewedVisit>>> {
    let visits = caller.commands().scheduling().preview_series(&caller.context, &new).await?;
    Ok(Json(Page::whole(visits.into_iter().map(Into::into).collect())))
}

/// Book every visit of a series, or none.
#[utoipa::path(post, path = "/api/series", tag = "Appointments", request_body = NewSeries, responses(
    (status = 201, description = "The series.", body = SeriesView),
    (status = 409, description = "`SERIES_CLASH`, which names the first visit that cannot be had."),
))]
async fn book_series(caller: Caller, Body(new): Body<NewSeries>) -> Result<Response> {
    let id = caller.commands().scheduling().book_series(&caller.context, &new).await?;
    let models = caller.saved().await?;
    let mut series = series_in(&models, id).await?;
    for appointment in &series.appointments {
        let (_, mut others) = models.appointment_with_clashes(appointment.id).await?;
        others.retain(|other| other.series.is_none_or(|place| place.id != id));
        series.warnings.extend(clash_warnings(&caller, appointment, &others)?);
    }
    Ok(created("/api/series", id, caller.echo(series)))
}

/// Get a series.
#[utoipa::path(get, path = "/api/series/{id}", tag = "Appointments",
    responses((status = 200, description = "The series.", body = SeriesView)))]
async fn get_series(caller: Caller, InPath(id): InPath<SeriesId>) -> Result<Json<SeriesView>> {
    caller.show(series_in(&caller.models().await?, id).await?)
}

/// Move an appointment and the later visits of its series, all or none.
///
/// A visit that has gone to another doctor stays where it is.
#[utoipa::path(post, path = "/api/appointments/{id}/reschedule-rest", tag = "Appointments", request_body = SeriesMove, responses(
    (status = 200, description = "The series.", body = SeriesView),
    (status = 409, description = "`SERIES_CLASH`, `NOT_IN_A_SERIES`, `APPOINTMENT_FINAL`, `APPOINTMENT_IN_PROGRESS` or `BEING_MOVED`."),
))]
async fn reschedule_rest(
    caller: Caller,
    InPath(id): InPath<AppointmentId>,
    Body(request): Body<SeriesMove>,
) -> Result<Json<SeriesView>> {
    caller.commands().scheduling().move_rest_of_series(&caller.context, id, &request).await?;
    as_saved(&caller, id).await
}

/// Cancel an appointment and the later visits of its series.
#[utoipa::path(post, path = "/api/appointments/{id}/cancel-rest", tag = "Appointments", request_body = Cancellation, responses(
    (status = 200, description = "The series.", body = SeriesView),
    (status = 409, description = "`NOT_IN_A_SERIES` or `BEING_MOVED`."),
))]
async fn cancel_rest(
    caller: Caller,
    InPath(id): InPath<AppointmentId>,
    Body(why): Body<Cancellation>,
) -> Result<Json<SeriesView>> {
    caller.commands().scheduling().cancel_rest_of_series(&caller.context, id, &why).await?;
    as_saved(&caller, id).await
}

async fn series_in(models: &HospitalModels, id: SeriesId) -> Result<SeriesView> {
    let appointments = Some(models.series(id).await?).filter(|all| !all.is_empty());
    Ok(SeriesView { id, appointments: appointments.ok_or(Refusal::NotFound("series"))?, warnings: Vec::new() })
}

async fn as_saved(caller: &Caller, appointment: AppointmentId) -> Result<Json<SeriesView>> {
    let models = caller.saved().await?;
    let place = models.appointment(appointment).await?.series.ok_or(Refusal::NotInASeries)?;
    caller.show(series_in(&models, place.id).await?).map_err(Problem::after_saving)
}
