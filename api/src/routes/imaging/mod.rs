//! Studies, their images and reports, what waits for review, and links.

pub(crate) mod dicomweb;
mod files;
pub mod shares;
mod shown;
mod submissions;

use axum::response::Response;
use careline_domain::identity::Permission::{Administer, Audit, ReadImages, ReadStudies, RunStudies, ScheduleStudies};
use careline_domain::ids::{ReportId, StudyId};
use careline_domain::imaging::studies::{NewStudy, StudyEdit};
use careline_projections::imaging::{Contents, ReportView, StudyCounts, StudyDays, StudyFilter, StudyView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use super::{Why, created};
use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routing::Routes;

const TOO_LATE: &str = "`STUDY_STATUS`: not from the status that it has. Or `ERASED`.";

pub(super) fn add(all: Routes) -> Routes {
    let all = all
        .allow(ReadStudies, routes!(list_studies))
        .allow(ReadStudies, routes!(count_studies))
        .allow(ReadStudies, routes!(get_study))
        .allow(ReadImages, routes!(get_study_contents))
        .allow(ReadImages, routes!(get_study_report))
        .allow(ScheduleStudies, routes!(schedule_study))
        .allow(ScheduleStudies, routes!(edit_study))
        .allow(RunStudies, routes!(start_study))
        .allow(RunStudies, routes!(complete_study))
        .allow(Administer, routes!(cancel_study));
    all.with_each(&[dicomweb::add, files::add, shares::add, submissions::add])
        .allow(Audit, routes!(get_study_history))
        .allow(Audit, routes!(get_study_report_history))
}

/// List studies, newest first.
#[utoipa::path(get, path = "/api/studies", tag = "Imaging", params(StudyFilter, Paging),
    responses((status = 200, description = "A page of studies.", body = Page<StudyView>)))]
async fn list_studies(
    caller: Caller,
    Params(filter): Params<StudyFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<StudyView>>> {
    caller.show(caller.models().await?.studies(&filter, caller.region(), &paging).await?)
}

/// Count studies by the day that they are scheduled for, and by status.
#[utoipa::path(get, path = "/api/studies/counts", tag = "Imaging", params(StudyDays),
    responses((status = 200, description = "The counts of up to 366 days.", body = StudyCounts)))]
async fn count_studies(caller: Caller, Params(days): Params<StudyDays>) -> Result<Json<StudyCounts>> {
    let today = caller.app.now().with_timezone(&caller.who.hospital.time_zone).date_naive();
    Ok(Json(caller.models().await?.study_counts(&days, today).await?))
}

/// Get a study.
#[utoipa::path(get, path = "/api/studies/{id}", tag = "Imaging", params(When),
    responses((status = 200, description = "The study.", body = StudyView)))]
async fn get_study(caller: Caller, InPath(id): InPath<StudyId>, Params(when): Params<When>) -> Result<Json<StudyView>> {
    caller.show(caller.models_at(&when, id).await?.study(id).await?)
}

/// Get a study's series of images, and its reports.
#[utoipa::path(get, path = "/api/studies/{id}/contents", tag = "Imaging", params(When),
    responses((status = 200, description = "What is filed under it.", body = Contents)))]
async fn get_study_contents(
    caller: Caller,
    InPath(id): InPath<StudyId>,
    Params(when): Params<When>,
) -> Result<Json<Contents>> {
    let contents = caller.models_at(&when, id).await?.contents(id).await?;
    caller.note_read(contents.submissions.iter().map(|it| it.id.into()).chain([id.into()]).collect())?;
    Ok(Json(contents))
}

/// Get a report, with its earlier versions.
#[utoipa::path(get, path = "/api/study-reports/{id}", tag = "Imaging", params(When),
    responses((status = 200, description = "The report.", body = ReportView)))]
async fn get_study_report(
    caller: Caller,
    InPath(id): InPath<ReportId>,
    Params(when): Params<When>,
) -> Result<Json<ReportView>> {
    caller.show(caller.models_at(&when, id).await?.study_report(id).await?)
}

/// Schedule a study.
#[utoipa::path(post, path = "/api/studies", tag = "Imaging", request_body = NewStudy, responses(
    (status = 201, description = "The study.", body = StudyView),
    (status = 409, description = "`ACCESSION_TAKEN` or `ERASED`."),
))]
async fn schedule_study(caller: Caller, Body(new): Body<NewStudy>) -> Result<Response> {
    let id = caller.commands().imaging().schedule_study(&caller.context, &new).await?;
    Ok(created("/api/studies", id, as_saved(&caller, id).await?.0))
}

/// Change a study that has not been started.
#[utoipa::path(patch, path = "/api/studies/{id}", tag = "Imaging", request_body = StudyEdit,
    responses((status = 200, description = "The study.", body = StudyView), (status = 409, description = TOO_LATE)))]
async fn edit_study(
    caller: Caller,
    InPath(id): InPath<StudyId>,
    Body(edit): Body<StudyEdit>,
) -> Result<Json<StudyView>> {
    caller.commands().imaging().edit_study(&caller.context, id, &edit).await?;
    as_saved(&caller, id).await
}

/// Start a study that is scheduled.
#[utoipa::path(post, path = "/api/studies/{id}/start", tag = "Imaging",
    responses((status = 200, description = "The study.", body = StudyView), (status = 409, description = TOO_LATE)))]
async fn start_study(caller: Caller, InPath(id): InPath<StudyId>) -> Result<Json<StudyView>> {
    caller.commands().imaging().start_study(&caller.context, id).await?;
    as_saved(&caller, id).await
}

/// Complete a study that is in progress. Images and reports may still come afterwards.
#[utoipa::path(post, path = "/api/studies/{id}/complete", tag = "Imaging",
    responses((status = 200, description = "The study.", body = StudyView), (status = 409, description = TOO_LATE)))]
async fn complete_study(caller: Caller, InPath(id): InPath<StudyId>) -> Result<Json<StudyView>> {
    caller.commands().imaging().complete_study(&caller.context, id).await?;
    as_saved(&caller, id).await
}

/// Cancel a study that is not completed.
#[utoipa::path(post, path = "/api/studies/{id}/cancel", tag = "Imaging", request_body = Why,
    responses((status = 200, description = "The study.", body = StudyView), (status = 409, description = TOO_LATE)))]
async fn cancel_study(caller: Caller, InPath(id): InPath<StudyId>, Body(why): Body<Why>) -> Result<Json<StudyView>> {
    caller.commands().imaging().cancel_study(&caller.context, id, &why.reason).await?;
    as_saved(&caller, id).await
}

async fn as_saved(caller: &Caller, id: StudyId) -> Result<Json<StudyView>> {
    caller.show(caller.saved().await?.study(id).await?).map_err(Problem::after_saving)
}

history!(
    get_study_history(StudyId) at "/api/studies/{id}/history",
    "Get the history of a study, its images and its links."
);

history!(get_study_report_history(ReportId) at "/api/study-reports/{id}/history", "Get a report's history.");
