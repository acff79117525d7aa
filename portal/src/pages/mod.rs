//! The pages. Each handler asks the API for the views that its template shows.

mod call_desk;
mod compliance;
mod dialer;
mod front_desk;
mod guests;
mod identity;
mod imaging;
mod outreach;
mod patients;
mod platform;
mod scheduling;

use std::str::FromStr;

use axum::Router;
use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Redirect, Response};
use careline_projections::platform::setup::SetupState;

use crate::Portal;
use crate::prelude::*;

pub(crate) type Routes = Router<Portal>;
pub(crate) type Shown = Result<Response>;

pub(crate) fn all() -> Routes {
    Routes::new()
        .route("/", get(home))
        .merge(call_desk::routes())
        .merge(compliance::routes())
        .merge(dialer::routes())
        .merge(front_desk::routes())
        .merge(guests::routes())
        .merge(identity::routes())
        .merge(imaging::routes())
        .merge(outreach::routes())
        .merge(patients::routes())
        .merge(platform::routes())
        .merge(scheduling::routes())
}

pub(crate) fn render(template: &dyn askama::DynTemplate) -> Shown {
    Ok(Html(template.dyn_render().map_err(PageError::fault)?).into_response())
}

/// The id in a page's path. Anything else there is not found, or it could name another of the API's routes.
pub(crate) struct Id<T>(pub(crate) T);

impl<T: FromStr> FromRequestParts<Portal> for Id<T> {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, portal: &Portal) -> Result<Self> {
        let Segment(text) = Segment::from_request_parts(parts, portal).await?;
        text.parse().map(Self).map_err(|_| PageError::not_found())
    }
}

/// The last parameter in a page's path, such as a phone number. It is escaped, so that it stays one part of the API's.
pub(crate) struct Segment(pub(crate) String);

impl FromRequestParts<Portal> for Segment {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, portal: &Portal) -> Result<Self> {
        let Path(all) =
            Path::<Vec<String>>::from_request_parts(parts, portal).await.map_err(|_| PageError::not_found())?;
        all.last().map(|text| Self(encoded(text))).ok_or_else(PageError::not_found)
    }
}

async fn home(page: Page) -> Shown {
    let setup: Option<SetupState> = page.get_if(Can::Administer, "/api/config/setup-state").await?;
    let first = page.menu().first().map_or("/account", |entry| entry.path);
    Ok(Redirect::to(if setup.is_some_and(|it| it.wizard_required) { "/setup" } else { first }).into_response())
}
