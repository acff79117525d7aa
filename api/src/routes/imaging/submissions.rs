//! Reviewing what has been sent. Each of these can be repeated as it is, so none takes an `Idempotency-Key`, whose
//! stored answer would outlive a discard.

use careline_domain::identity::Permission::{Audit, ReadImages, RunStudies};
use careline_domain::ids::SubmissionId;
use careline_domain::imaging::submissions::{Discarding, Filing};
use careline_projections::imaging::{SubmissionDetail, SubmissionFilter, SubmissionView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::Why;
use crate::routes::compliance::history::history;
use crate::routing::Routes;

type Shown = Result<Json<SubmissionView>>;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadImages, routes!(list_submissions))
        .allow(ReadImages, routes!(get_submission))
        .allow_without_key(RunStudies, routes!(file_submission))
        .allow_without_key(RunStudies, routes!(withdraw_submission))
        .allow_without_key(RunStudies, routes!(discard_submission))
        .allow(Audit, routes!(get_submission_history))
}

/// List the sets of images and the results that have been sent, newest first.
#[utoipa::path(get, path = "/api/submissions", tag = "Imaging", params(SubmissionFilter, Paging),
    responses((status = 200, description = "A page of submissions.", body = Page<SubmissionView>)))]
async fn list_submissions(
    caller: Caller,
    Params(filter): Params<SubmissionFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<SubmissionView>>> {
    caller.show(caller.models().await?.submissions(&filter, &paging).await?)
}

/// Get a submission, with its images or its result.
#[utoipa::path(get, path = "/api/submissions/{id}", tag = "Imaging", params(When),
    responses((status = 200, description = "The submission.", body = SubmissionDetail)))]
async fn get_submission(
    caller: Caller,
    InPath(id): InPath<SubmissionId>,
    Params(when): Params<When>,
) -> Result<Json<SubmissionDetail>> {
    caller.show(caller.models_at(&when, id).await?.submission(id).await?)
}

/// File a submission under a study, whatever patient it names. Images of the same set that come later follow it.
#[utoipa::path(post, path = "/api/submissions/{id}/file", tag = "Imaging", request_body = Filing, responses(
    (status = 200, description = "The submission.", body = SubmissionView),
    (status = 409, description = "`STUDY_STATUS`, `STUDY_UID_TAKEN`, `INSTANCE_DIFFERS`, `SUBMISSION_DISCARDED` or `ERASED`."),
))]
async fn file_submission(caller: Caller, InPath(id): InPath<SubmissionId>, Body(filing): Body<Filing>) -> Shown {
    caller.commands().imaging().file_submission(&caller.context, id, &filing).await?;
    as_saved(&caller, id).await
}

/// Take a submission out of its study, to wait for review.
#[utoipa::path(post, path = "/api/submissions/{id}/withdraw", tag = "Imaging", request_body = Why, responses(
    (status = 200, description = "The submission.", body = SubmissionView),
    (status = 409, description = "`SUBMISSION_DISCARDED` or `ERASED`."),
))]
async fn withdraw_submission(caller: Caller, InPath(id): InPath<SubmissionId>, Body(why): Body<Why>) -> Shown {
    caller.commands().imaging().withdraw_submission(&caller.context, id, &why.reason).await?;
    as_saved(&caller, id).await
}

/// Discard a submission that waits for review, for good. Its key is destroyed and its files are removed.
#[utoipa::path(post, path = "/api/submissions/{id}/discard", tag = "Imaging", request_body = Discarding, responses(
    (status = 200, description = "The submission.", body = SubmissionView),
    (status = 409, description = "`SUBMISSION_FILED` or `ERASED`."),
))]
async fn discard_submission(caller: Caller, InPath(id): InPath<SubmissionId>, Body(why): Body<Discarding>) -> Shown {
    caller.commands().imaging().discard_submission(&caller.context, id, &why).await?;
    as_saved(&caller, id).await
}

async fn as_saved(caller: &Caller, id: SubmissionId) -> Shown {
    caller.show(caller.saved().await?.submission_head(id).await?).map_err(Problem::after_saving)
}

history!(get_submission_history(SubmissionId) at "/api/submissions/{id}/history", "Get a submission's history.");
