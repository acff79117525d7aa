//! Links to a study: making and revoking them, and what their holders can reach.

use axum::http::StatusCode;
use axum::response::Response;
use careline_commands::{OpenFile, SharedGuest};
use careline_domain::Refusal;
use careline_domain::compliance::access::AccessEvent;
use careline_domain::identity::Permission::{ReadImages, ShareStudies};
use careline_domain::ids::{FileId, ShareId, StudyId};
use careline_domain::imaging::shares::NewShare;
use careline_domain::imaging::studies::Modality;
use careline_domain::input::BirthDate;
use careline_projections::imaging::{Contents, ResultView, SeriesView, ShareView, StudyView};
use careline_projections::{Page, Paging};
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::App;
use crate::caller::{Caller, Guest};
use crate::downloads::{self, ARCHIVE, FRAME};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;

const ENDED: &str = "`LINK_EXPIRED`, also for one that is revoked or unknown, or `LINK_LOCKED`.";

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadImages, routes!(list_shares))
        .allow_without_key(ShareStudies, routes!(share_study))
        .allow(ShareStudies, routes!(revoke_share))
        .public(routes!(open_share))
        .public(routes!(download_shared_file))
        .public(routes!(download_shared_pdf))
        .public(routes!(get_shared_frame))
        .public(routes!(download_shared_study))
}

#[derive(Serialize, ToSchema)]
struct NewLink {
    #[serde(flatten)]
    share: ShareView,
    /// It is shown only this once.
    link: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Opening {
    /// The patient's. Without it, the answer is 422 if the link still works, and no try is used up.
    birth_date: Option<BirthDate>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SharedStudy {
    /// Stands in the place of the link's token in the addresses of its files, for an hour.
    pub pass: String,
    pub patient_name: Option<String>,
    pub accession: Option<String>,
    pub modality: Modality,
    pub description: Option<String>,
    pub date: NaiveDate,
    pub series: Vec<SeriesView>,
    /// The version of each that stands.
    pub reports: Vec<ResultView>,
}

/// List a study's links, newest first.
#[utoipa::path(get, path = "/api/studies/{id}/shares", tag = "Sharing", params(Paging),
    responses((status = 200, description = "A page of links, without their addresses.", body = Page<ShareView>)))]
async fn list_shares(
    caller: Caller,
    InPath(id): InPath<StudyId>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<ShareView>>> {
    caller.show(caller.commands().imaging().shares(&caller.context, id, &paging).await?)
}

/// Make a link to a study. Whoever has it, and knows the patient's date of birth, sees its images and reports.
#[utoipa::path(post, path = "/api/studies/{id}/shares", tag = "Sharing", request_body = NewShare, responses(
    (status = 201, description = "The link.", body = NewLink),
    (status = 409, description = "`NO_BIRTH_DATE`, `STUDY_STATUS` or `ERASED`."),
))]
async fn share_study(
    caller: Caller,
    InPath(id): InPath<StudyId>,
    Body(new): Body<NewShare>,
) -> Result<(StatusCode, Json<NewLink>)> {
    let made = caller.commands().imaging().share_study(&caller.context, id, &new).await?;
    let share = caller.saved().await?.share(made.id, caller.app.now()).await?;
    Ok((StatusCode::CREATED, Json(NewLink { share, link: made.link })))
}

/// Revoke a link, also for whoever has it open.
#[utoipa::path(delete, path = "/api/studies/{id}/shares/{shareId}", tag = "Sharing",
    responses((status = 204, description = "It works no more.")))]
async fn revoke_share(caller: Caller, InPath((study, id)): InPath<(StudyId, ShareId)>) -> Result<StatusCode> {
    caller.commands().imaging().revoke_share(&caller.context, study, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Open a link. Five wrong dates in a row lock it.
#[utoipa::path(post, path = "/api/shared/{token}", tag = "Sharing", request_body = Opening,
    params(("token" = String, Path, description = "The end of the link.")), responses(
    (status = 200, description = "The study.", body = SharedStudy),
    (status = 403, description = "`WRONG_BIRTH_DATE`."),
    (status = 410, description = ENDED),
))]
async fn open_share(
    Guest { app, request_info }: Guest,
    InPath(token): InPath<String>,
    Body(opening): Body<Opening>,
) -> Result<Json<SharedStudy>> {
    let guest = app.commands.imaging().open_share(&token, opening.birth_date.map(Into::into), request_info).await?;
    let models = app.commands.models().hospital(guest.context.tenant()).await?;
    let StudyView { patient_name, accession, modality, description, date, .. } = models.study(guest.study_id).await?;
    let Contents { series, reports, .. } = models.contents(guest.study_id).await?;
    let records = reports.iter().map(|report| report.id.into()).chain([guest.study_id.into()]).collect();
    let read = AccessEvent::RecordsRead { route: "POST /api/shared/{token}".into(), records };
    app.commands.streams().note_access(&guest.context, read)?;
    let reports = reports.into_iter().map(|report| report.current).collect();
    Ok(Json(SharedStudy { pass: guest.pass, patient_name, accession, modality, description, date, series, reports }))
}

/// Download one file of a shared study.
#[utoipa::path(get, path = "/api/shared/{token}/files/{id}", tag = "Sharing", params(("token" = String, Path, description = "The pass.")),
    responses((status = 200, description = "The file.", content_type = "*/*"), (status = 410, description = ENDED)))]
async fn download_shared_file(guest: Guest, InPath((pass, id)): InPath<(String, FileId)>) -> Result<Response> {
    downloads::attachment(shared_file(guest, &pass, id, "GET /api/shared/{token}/files/{id}").await?).await
}

/// Download the PDF that a DICOM file of a shared study encapsulates.
#[utoipa::path(get, path = "/api/shared/{token}/files/{id}/pdf", tag = "Sharing", params(("token" = String, Path, description = "The pass.")),
    responses((status = 200, description = "The document.", content_type = "application/pdf"), (status = 410, description = ENDED)))]
async fn download_shared_pdf(guest: Guest, InPath((pass, id)): InPath<(String, FileId)>) -> Result<Response> {
    downloads::encapsulated_pdf(shared_file(guest, &pass, id, "GET /api/shared/{token}/files/{id}/pdf").await?).await
}

/// Get a frame's values from a shared study.
#[utoipa::path(get, path = "/api/shared/{token}/files/{id}/frames/{number}", tag = "Sharing",
    params(("token" = String, Path, description = "The pass."), ("number" = u32, Path, minimum = 1)), responses(
    (status = 200, description = FRAME, content_type = "application/octet-stream"),
    (status = 406, description = "`CANNOT_DRAW`, with the reason."),
    (status = 410, description = ENDED),
))]
async fn get_shared_frame(guest: Guest, InPath((pass, id, number)): InPath<(String, FileId, u32)>) -> Result<Response> {
    let app = guest.app.clone();
    let file = shared_file(guest, &pass, id, "GET /api/shared/{token}/files/{id}/frames/{number}").await?;
    downloads::frame(&app, &file, number).await
}

/// Download all of a shared study.
#[utoipa::path(get, path = "/api/shared/{token}/archive", tag = "Sharing", params(("token" = String, Path, description = "The pass.")),
    responses((status = 200, description = ARCHIVE, content_type = "application/zip"), (status = 410, description = ENDED)))]
async fn download_shared_study(Guest { app, request_info }: Guest, InPath(pass): InPath<String>) -> Result<Response> {
    let SharedGuest { context, study_id, .. } = admitted(&app, &pass, request_info).await?;
    let contents = app.commands.models().hospital(context.tenant()).await?.contents(study_id).await?;
    let export =
        AccessEvent::DataExported { route: "GET /api/shared/{token}/archive".into(), records: vec![study_id.into()] };
    app.commands.streams().note_access(&context, export)?;
    downloads::archive(&app.commands, &context, &contents).await
}

async fn admitted(app: &App, pass: &str, request_info: careline_commands::RequestInfo) -> Result<SharedGuest> {
    // A replay cannot know which links have been revoked since.
    app.settings.frozen_at.map_or(Ok(()), |_| Err(Refusal::LinkExpired))?;
    Ok(app.commands.imaging().admit_guest(pass, request_info).await?)
}

async fn shared_file(Guest { app, request_info }: Guest, pass: &str, id: FileId, route: &str) -> Result<OpenFile> {
    let SharedGuest { context, study_id, .. } = admitted(&app, pass, request_info).await?;
    let file = match app.commands.imaging().open_file(&context, id).await {
        Ok(file) if file.records.contains(&study_id.into()) => file,
        Ok(_) | Err(careline_commands::CommandError::Refused(_)) => return Err(Refusal::NotFound("file").into()),
        Err(error) => return Err(Problem::from(error)),
    };
    app.commands
        .streams()
        .note_access(&context, AccessEvent::RecordsRead { route: route.into(), records: file.records.clone() })?;
    Ok(file)
}
