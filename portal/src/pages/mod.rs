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

/// The last part of a page's path, escaped so that it stays one part of the API's.
pub(crate) struct Id(pub(crate) String);

impl FromRequestParts<Portal> for Id {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, portal: &Portal) -> Result<Self> {
        let Path(all) =
            Path::<Vec<String>>::from_request_parts(parts, portal).await.map_err(|_| PageError::not_found())?;
        all.last().map(|id| Self(encoded(id))).ok_or_else(PageError::not_found)
    }
}

async fn home(page: Page) -> Shown {
    let setup: Option<SetupState> = page.get_if(Can::Administer, "/api/config/setup-state").await?;
    let first = page.menu().first().map_or("/account", |entry| entry.path);
    Ok(Redirect::to(if setup.is_some_and(|it| it.wizard_required) { "/setup" } else { first }).into_response())
}
