//! Errors, as RFC 9457 problem documents. What went wrong inside is logged, and never sent.

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use careline_commands::CommandError;
use careline_connectors::dicom::DicomError;
use careline_connectors::dicom::related::RelatedError;
use careline_connectors::lead_file::FileError;
use careline_domain::ids::PatientId;
use careline_domain::{Refusal, RefusalKind};
use careline_projections::ReadError;
use serde::Serialize;
use utoipa::ToSchema;

use crate::reply::Json;

pub(crate) type Result<T> = std::result::Result<T, Problem>;

/// Why a request failed.
#[derive(Debug, Serialize, ToSchema)]
pub struct Problem {
    /// The name of the HTTP status.
    title: &'static str,
    status: u16,
    /// A stable name for programs to match on.
    code: &'static str,
    /// A sentence for the person who asked.
    detail: String,
    #[serde(flatten)]
    place: Box<Culprit>,
    /// In seconds, if the same request may pass later.
    #[serde(skip)]
    retry_after: Option<u64>,
}

/// Where in the request the trouble is.
#[derive(Debug, Default, Serialize, ToSchema)]
#[schema(as = ProblemPlace)]
struct Culprit {
    /// The field or parameter at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
    /// The line of the uploaded file.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u64>,
    /// The uploaded file's columns, when a needed one is missing.
    #[serde(skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<String>>,
    /// The patients who are in the way, or whom this one has been merged into.
    #[serde(rename = "patientIds", skip_serializing_if = "Option::is_none")]
    patient_ids: Option<Vec<PatientId>>,
}

impl Problem {
    pub fn new(status: StatusCode, code: &'static str, detail: impl ToString) -> Self {
        let title = status.canonical_reason().unwrap_or_default();
        let retry_after = (status == StatusCode::SERVICE_UNAVAILABLE).then_some(1);
        Self { title, status: status.as_u16(), code, detail: detail.to_string(), place: Box::default(), retry_after }
    }

    pub fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    pub fn detail(&self) -> &str {
        &self.detail
    }

    pub fn code(&self) -> &str {
        self.code
    }

    pub fn field(&self) -> Option<&str> {
        self.place.field.as_deref()
    }

    /// The first patient that it concerns.
    pub fn patient(&self) -> Option<PatientId> {
        self.place.patient_ids.as_ref()?.first().copied()
    }

    pub fn columns(&self) -> &[String] {
        self.place.columns.as_deref().unwrap_or_default()
    }

    pub(crate) fn unreadable(detail: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "UNREADABLE", detail)
    }

    pub(crate) fn unavailable(detail: &str) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "UNAVAILABLE", detail)
    }

    pub(crate) fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "request failed");
        let detail = "Something went wrong on our side. Give the operator this reply's X-Request-Id.";
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "INTERNAL", detail)
    }

    /// For a value that reached a command under another name than the request gave it.
    pub(crate) fn in_field(mut self, name: &str) -> Self {
        if let Some(field) = &mut self.place.field {
            self.detail = self.detail.replacen(field.as_str(), name, 1);
            *field = name.into();
        }
        self
    }

    /// For a standard that has no 422.
    pub(crate) fn into_bad_request(self) -> Self {
        Self { place: self.place, ..Self::new(StatusCode::BAD_REQUEST, self.code, self.detail) }
    }

    /// For a failure to read back what a command has just stored.
    pub(crate) fn after_saving(self) -> Self {
        if self.status != StatusCode::SERVICE_UNAVAILABLE {
            return self;
        }
        let detail = "The change is saved, but cannot be shown yet. Do not make it again.".to_owned();
        Self { code: "SAVED_BUT_UNAVAILABLE", detail, ..self }
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal.kind() {
            RefusalKind::Invalid => StatusCode::UNPROCESSABLE_ENTITY,
            RefusalKind::NotFound => StatusCode::NOT_FOUND,
            RefusalKind::Unauthenticated => StatusCode::UNAUTHORIZED,
            RefusalKind::Forbidden => StatusCode::FORBIDDEN,
            RefusalKind::Stale => StatusCode::PRECONDITION_FAILED,
            RefusalKind::Conflict => StatusCode::CONFLICT,
            RefusalKind::Gone => StatusCode::GONE,
            RefusalKind::Throttled => StatusCode::TOO_MANY_REQUESTS,
            RefusalKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        };
        let retry_after = match refusal {
            Refusal::TooManyRequests(seconds) => Some(seconds.max(1)),
            Refusal::HeldAfterRestore => Some(60),
            Refusal::BeingMoved | Refusal::ImportRunning | Refusal::ProviderUnavailable(_) => Some(1),
            _ => None,
        };
        let patient_ids = Some(refusal.patients().to_vec()).filter(|ids| !ids.is_empty());
        let place = Culprit { field: refusal.field().map(Into::into), patient_ids, ..Culprit::default() };
        Self { place: place.into(), retry_after, ..Self::new(status, refusal.code(), refusal) }
    }
}

impl From<FileError> for Problem {
    fn from(error: FileError) -> Self {
        let status =
            if error.is_too_large() { StatusCode::PAYLOAD_TOO_LARGE } else { StatusCode::UNPROCESSABLE_ENTITY };
        let columns = Some(error.columns().to_vec()).filter(|columns| !columns.is_empty());
        let place = Culprit { line: error.line(), columns, ..Culprit::default() };
        Self { place: place.into(), ..Self::new(status, error.code(), error) }
    }
}

impl From<DicomError> for Problem {
    fn from(error: DicomError) -> Self {
        let status = match error {
            DicomError::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            DicomError::CannotDraw(_) => StatusCode::NOT_ACCEPTABLE,
            DicomError::NoSuchFrame | DicomError::NoSuchValue => StatusCode::NOT_FOUND,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        Self::new(status, error.code(), error)
    }
}

impl From<RelatedError> for Problem {
    fn from(error: RelatedError) -> Self {
        match error {
            RelatedError::WrongType => Self::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "UNSUPPORTED_TYPE", error),
            _ => Self::unreadable(error),
        }
    }
}

impl From<CommandError> for Problem {
    fn from(error: CommandError) -> Self {
        match error {
            CommandError::Refused(refusal) => refusal.into(),
            CommandError::BadFile(error) => error.into(),
            CommandError::Contended => Self::unavailable("Too many people are changing this record. Try again."),
            CommandError::Busy => Self::unavailable("Other large jobs are running. Try again in a moment."),
            CommandError::Damaged(cause) => {
                tracing::error!(%cause, "a store is damaged; run `careline verify`");
                let detail = "Careline's records are damaged. Trying again will not help: tell the operator.";
                Self::new(StatusCode::INTERNAL_SERVER_ERROR, "STORE_DAMAGED", detail)
            }
            CommandError::Outage(cause) => {
                tracing::warn!(%cause, "a store is unavailable");
                Self::unavailable("Careline cannot reach its records just now. Try again in a moment.")
            }
            CommandError::Altered(why) => {
                tracing::error!(%why, "the log is not what it was; run `careline verify`");
                let detail = format!("The log is not what it was: {why}. Have the operator run `careline verify`.");
                Self::new(StatusCode::INTERNAL_SERVER_ERROR, "HISTORY_ALTERED", detail)
            }
            CommandError::Fault(cause) => Self::internal(cause),
        }
    }
}

impl From<ReadError> for Problem {
    fn from(error: ReadError) -> Self {
        CommandError::from(error).into()
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = self.status();
        let retry_after = self.retry_after;
        let mut response = (status, [(CONTENT_TYPE, "application/problem+json")], Json(self)).into_response();
        response.headers_mut().extend(retry_after.map(|seconds| (RETRY_AFTER, HeaderValue::from(seconds))));
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
