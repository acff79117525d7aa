//! A page that cannot be shown.

use std::fmt::Display;

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Redirect, Response};
use careline_api::Problem;
use careline_commands::CommandError;
use careline_projections::ReadError;

use crate::prelude::*;

pub(crate) type Result<T> = std::result::Result<T, PageError>;

pub(crate) struct PageError {
    pub(crate) status: StatusCode,
    /// The API's problem document, or one like it.
    pub(crate) problem: Box<Problem>,
    /// With one, the navigation stays.
    page: Option<Page>,
    /// Where to come back to after signing in.
    address: String,
    /// For somebody who is signed in to a hospital that does not let them work.
    way_out: Option<Box<WayOut>>,
}

pub(crate) struct WayOut {
    pub(crate) csrf: String,
    /// The slug and the name of each that they could switch to.
    pub(crate) hospitals: Vec<(String, String)>,
}

#[derive(Template)]
#[template(path = "trouble.html")]
struct Within<'a> {
    page: &'a Page,
    trouble: &'a PageError,
}

#[derive(Template)]
#[template(path = "trouble_alone.html")]
struct Alone<'a> {
    trouble: &'a PageError,
}

impl PageError {
    pub(crate) fn refused(problem: Problem) -> Self {
        Self { status: problem.status(), problem: problem.into(), page: None, address: String::new(), way_out: None }
    }

    pub(crate) fn saying(status: StatusCode, detail: &str) -> Self {
        Self::refused(Problem::new(status, "PAGE", detail))
    }

    pub(crate) fn not_found() -> Self {
        Self::saying(StatusCode::NOT_FOUND, "There is no such page.")
    }

    pub(crate) fn fault(cause: impl Display) -> Self {
        tracing::error!(%cause, "a page failed");
        Self::saying(StatusCode::INTERNAL_SERVER_ERROR, "Something went wrong on our side. Tell the operator.")
    }

    /// The sentence without the API's name for the field, which the reader has just typed into.
    pub(crate) fn without_field(&self) -> String {
        let detail = self.problem.detail();
        let mut letters = detail.strip_prefix(&format!("{}: ", self.problem.field().text())).unwrap_or(detail).chars();
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
    }

    pub(crate) fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub(crate) fn at(self, address: String) -> Self {
        Self { address, ..self }
    }

    pub(crate) fn leaving_by(self, way_out: WayOut) -> Self {
        Self { way_out: Some(way_out.into()), ..self }
    }

    pub(crate) fn on(self, page: &Page) -> Self {
        Self { page: Some(page.clone()), ..self.at(page.address()) }
    }

    fn heading(&self) -> &'static str {
        match self.status {
            StatusCode::FORBIDDEN => "This is not open to you",
            StatusCode::NOT_FOUND => "Not found",
            StatusCode::SERVICE_UNAVAILABLE => "Careline is not available just now",
            _ => "This cannot be shown",
        }
    }
}

impl From<CommandError> for PageError {
    fn from(error: CommandError) -> Self {
        match error {
            CommandError::Refused(refusal) => Self::saying(StatusCode::FORBIDDEN, &refusal.to_string()),
            CommandError::Outage(_) => Self::saying(StatusCode::SERVICE_UNAVAILABLE, "Try again in a moment."),
            other => Self::fault(other),
        }
    }
}

impl From<ReadError> for PageError {
    fn from(error: ReadError) -> Self {
        CommandError::from(error).into()
    }
}

impl IntoResponse for PageError {
    fn into_response(self) -> Response {
        let html = match (&self.page, self.status, self.address.as_str()) {
            (_, StatusCode::UNAUTHORIZED, "" | "/") => return Redirect::to("/sign-in").into_response(),
            (_, StatusCode::UNAUTHORIZED, address) => {
                return Redirect::to(&format!("/sign-in?next={}", encoded(address))).into_response();
            }
            (Some(page), ..) => Within { page, trouble: &self }.render(),
            (None, ..) => Alone { trouble: &self }.render(),
        };
        let html = html.inspect_err(|error| tracing::error!(%error, "an error's page failed"));
        (self.status, Html(html.unwrap_or_default())).into_response()
    }
}
