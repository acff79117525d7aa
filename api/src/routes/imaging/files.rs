//! A study's files, for staff: in one at a time, and out as they are, as frames to draw, or all together.

use axum::http::StatusCode;
use axum::response::Response;
use careline_commands::{Effect, IntakeError, Stored};
use careline_domain::identity::Permission::{ReadImages, RunStudies};
use careline_domain::ids::{FileId, StudyId, SubmissionId};
use careline_domain::imaging::submissions::{Doubt, Standing};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::downloads::{self, ARCHIVE, FRAME};
use crate::extract::InPath;
use crate::pipeline::Streamed;
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::status_of;
use crate::routing::{Access, BodyKind, Routes};

pub(super) fn add(all: Routes) -> Routes {
    all.with(Access::Staff(RunStudies), BodyKind::Dicom, routes!(upload_dicom))
        .allow(ReadImages, routes!(download_file))
        .allow(ReadImages, routes!(download_pdf))
        .allow(ReadImages, routes!(get_frame))
        .allow(ReadImages, routes!(download_study))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct UploadedImage {
    id: FileId,
    submission_id: SubmissionId,
    /// The study that it is filed under, which is another if its set was there already. `null` if it waits for review.
    study_id: Option<StudyId>,
    /// Why it does.
    doubt: Option<Doubt>,
}

/// Upload one DICOM file to a study. If it names another patient, it waits for review.
#[utoipa::path(post, path = "/api/studies/{id}/images", tag = "Imaging", responses(
    (status = 201, description = "It is stored.", body = UploadedImage),
    (status = 200, description = "It was stored already.", body = UploadedImage),
    (status = 409, description = "`STUDY_STATUS`, `INSTANCE_DIFFERS` or `ERASED`."),
    (status = 422, description = "`NOT_DICOM`, `CUT_SHORT` or `DAMAGED`."),
))]
async fn upload_dicom(
    caller: Caller,
    InPath(id): InPath<StudyId>,
    body: Streamed,
) -> Result<(StatusCode, Json<UploadedImage>)> {
    let intake =
        body.pour_into(caller.commands().imaging().begin_intake(&caller.context, Some(id)).await?, None).await?;
    let receipt = intake.commit(None).await?.pop().ok_or_else(|| Problem::internal("a file has no receipt"))?;
    let Stored { file_id, submission_id, standing, is_new, .. } =
        receipt.outcome.map_err(|rejection| match rejection {
            IntakeError::Unreadable(error) => Problem::from(error),
            IntakeError::Refused(refusal) => refusal.into(),
        })?;
    let (study_id, doubt) = match standing {
        Standing::Filed(study) => (Some(study), None),
        Standing::Held(doubt) => (None, Some(doubt)),
        _ => (None, None),
    };
    let status = status_of(if is_new { Effect::Created } else { Effect::Existed });
    Ok((status, Json(UploadedImage { id: file_id, submission_id, study_id, doubt })))
}

/// Download an image or a report's document, byte for byte as it was sent.
#[utoipa::path(get, path = "/api/files/{id}", tag = "Imaging", responses(
    (status = 200, description = "The file.", content_type = "*/*"),
    (status = 409, description = "`SUBMISSION_DISCARDED` or `ERASED`."),
))]
async fn download_file(caller: Caller, InPath(id): InPath<FileId>) -> Result<Response> {
    let file = caller.commands().imaging().open_file(&caller.context, id).await?;
    caller.note_read(file.records.clone())?;
    downloads::attachment(file).await
}

/// Download the PDF that a DICOM file encapsulates.
#[utoipa::path(get, path = "/api/files/{id}/pdf", tag = "Imaging", responses(
    (status = 200, description = "The document.", content_type = "application/pdf"),
    (status = 409, description = "`SUBMISSION_DISCARDED` or `ERASED`."),
))]
async fn download_pdf(caller: Caller, InPath(id): InPath<FileId>) -> Result<Response> {
    let file = caller.commands().imaging().open_file(&caller.context, id).await?;
    caller.note_read(file.records.clone())?;
    downloads::encapsulated_pdf(file).await
}

/// Get a frame's values, for a viewer that applies the window itself.
#[utoipa::path(get, path = "/api/files/{id}/frames/{number}", tag = "Imaging", params(("number" = u32, Path, minimum = 1)), responses(
    (status = 200, description = FRAME, content_type = "application/octet-stream"),
    (status = 406, description = "`CANNOT_DRAW`, with the reason."),
    (status = 409, description = "`SUBMISSION_DISCARDED` or `ERASED`."),
))]
async fn get_frame(caller: Caller, InPath((id, number)): InPath<(FileId, u32)>) -> Result<Response> {
    let file = caller.commands().imaging().open_file(&caller.context, id).await?;
    caller.note_read(file.records.clone())?;
    downloads::frame(&caller.app, &file, number).await
}

/// Download all of a study.
#[utoipa::path(get, path = "/api/studies/{id}/archive", tag = "Imaging",
    responses((status = 200, description = ARCHIVE, content_type = "application/zip")))]
async fn download_study(caller: Caller, InPath(id): InPath<StudyId>) -> Result<Response> {
    let contents = caller.models().await?.contents(id).await?;
    caller.note_export(vec![id.into()]).await?;
    downloads::archive(caller.commands(), &caller.context, &contents).await
}
