//! STOW-RS.

use axum::http::header::{CONTENT_TYPE, WARNING};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use careline_commands::{IntakeError, Receipt};
use careline_connectors::dicom::related::Splitter;
use careline_connectors::dicom::{self, DicomError};
use careline_domain::Refusal;
use careline_domain::identity::Permission::RunStudies;
use careline_domain::identity::credentials::Scope;
use careline_domain::imaging::submissions::Standing;
use serde_json::{Value, json};
use utoipa_axum::routes;

use super::{JSON, address_of, dataset, json_reply, warning};
use crate::caller::Client;
use crate::extract::InPath;
use crate::pipeline::Streamed;
use crate::problem::{Problem, Result};
use crate::routing::{Access, BodyKind, Routes};

pub(super) fn add(all: Routes) -> Routes {
    let access = Access::Shared(RunStudies, Scope::StoreImages);
    all.with(access, BodyKind::Dicom, routes!(store_instances)).with(
        access,
        BodyKind::Dicom,
        routes!(store_instances_of_study),
    )
}

macro_rules! stores {
    ($(#[doc = $summary:tt])* $name:ident at $path:tt ($($only:ident)?)) => {
        $(#[doc = $summary])*
        #[utoipa::path(post, path = $path, tag = "DICOMweb", responses(
            (status = 200, description = "All are stored. A `Warning` header counts those that wait for review.", content_type = JSON),
            (status = 202, description = "Some are stored. Each that is not has its cause in Error Comment.", content_type = JSON),
            (status = 409, description = "None is stored.", content_type = JSON),
            (status = 415, description = "`UNSUPPORTED_TYPE`."),
        ))]
        async fn $name(client: Client, $(InPath($only): InPath<String>,)? headers: HeaderMap, body: Streamed) -> Result<Response> {
            store(&client, None$(.or(Some($only.as_str())))?, &headers, body).await
        }
    };
}

stores! {
    /// Store instances.
    store_instances at "/dicomweb/studies" ()
}

stores! {
    /// Store instances of one study.
    store_instances_of_study at "/dicomweb/studies/{study}" (study)
}

async fn store(client: &Client, only: Option<&str>, headers: &HeaderMap, body: Streamed) -> Result<Response> {
    let kind = headers.get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok()).unwrap_or_default();
    let is_one_file = kind.split(';').next().is_some_and(|kind| kind.trim().eq_ignore_ascii_case(dicom::MEDIA_TYPE));
    let splitter = (!is_one_file).then(|| Splitter::new(kind)).transpose()?;
    let intake =
        body.pour_into(client.commands().imaging().begin_intake(&client.context, None).await?, splitter).await?;
    let receipts = intake.commit(only).await?;
    let (stored, failed): (Vec<_>, Vec<_>) = receipts.iter().partition(|receipt| receipt.outcome.is_ok());
    let status = match (stored.len(), failed.len()) {
        (0, 0) => return Err(Problem::unreadable("The body has no part.")),
        (0, _) => StatusCode::CONFLICT,
        (_, 0) => StatusCode::OK,
        _ => StatusCode::ACCEPTED,
    };
    let held = receipts
        .iter()
        .filter(|it| it.outcome.as_ref().is_ok_and(|it| matches!(it.standing, Standing::Held(_))))
        .count();
    let note = (held > 0).then(|| [(WARNING, warning(&format!("Stored, and waiting for review: {held}")))]);
    let study =
        stored.iter().find_map(|it| it.summary.as_ref()).map(|it| address_of(client, [it.heading.study_uid.as_str()]));
    let sequences = [("FailedSOPSequence", failed), ("ReferencedSOPSequence", stored)]
        .into_iter()
        .filter(|(_, all)| !all.is_empty());
    let sequences =
        sequences.map(|(keyword, all)| (keyword, all.into_iter().map(|receipt| item(client, receipt)).collect()));
    Ok((status, note, json_reply(&dataset(sequences.chain([("RetrieveURL", study.into())])))).into_response())
}

fn item(client: &Client, Receipt { summary, outcome, .. }: &Receipt) -> Value {
    let (class, uid) = summary.as_ref().map(|it| (&it.instance.class_uid, &it.instance.uid)).unzip();
    let mut members = vec![("ReferencedSOPClassUID", json!(class)), ("ReferencedSOPInstanceUID", json!(uid))];
    match (outcome, summary) {
        (Err(rejection), _) => members
            .extend([("FailureReason", reason_for(rejection).into()), ("ErrorComment", rejection.to_string().into())]),
        (Ok(_), Some(it)) => members.push((
            "RetrieveURL",
            address_of(client, [&it.heading.study_uid, &it.instance.series_uid, &it.instance.uid].map(String::as_str))
                .into(),
        )),
        (Ok(_), None) => {}
    }
    dataset(members)
}

/// PS3.18 I.2.2, and PS3.7 C.5 for a duplicate.
fn reason_for(rejection: &IntakeError) -> u16 {
    match rejection {
        IntakeError::Unreadable(DicomError::TooLarge(_)) => 0xA700,
        IntakeError::Unreadable(DicomError::Lacks(_)) => 0xA900,
        IntakeError::Unreadable(_) => 0xC000,
        IntakeError::Refused(Refusal::InstanceDiffers) => 0x0111,
        IntakeError::Refused(_) => 0x0110,
    }
}
