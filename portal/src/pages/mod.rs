//! The pages. Each handler asks the API for what its template shows.

#[macro_use]
mod render;

mod account;
mod appointments;
mod audit;
mod billing;
mod campaigns;
mod dashboard;
mod desk;
mod dialer;
mod front_desk;
mod guests;
mod hospitals;
mod imaging;
mod patients;
mod privacy;
mod records;
mod settings;

use axum::Router;
use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use careline_domain::identity::Permission;

use crate::Portal;
use crate::error::{PageError, Result};
use crate::page::Page;
use crate::wording::encoded;

/// With those who have left, whose names are still on what they did.
const EVERYBODY: &str = "/api/users?includeRemoved=true";

type Routes = Router<Portal>;
type Shown = Result<Response>;

pub(crate) fn all() -> Routes {
    let features = [
        account::add,
        appointments::add,
        audit::add,
        billing::add,
        campaigns::add,
        dashboard::add,
        desk::add,
        dialer::add,
        front_desk::add,
        guests::add,
        hospitals::add,
        imaging::add,
        patients::add,
        privacy::add,
        records::add,
        settings::add,
    ];
    features.into_iter().fold(Router::new().route("/", get(home)), |routes, add| add(routes))
}

/// The last part of a page's path, escaped so that it stays one part of the API's.
struct Id(String);

impl FromRequestParts<Portal> for Id {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, portal: &Portal) -> Result<Self> {
        let Path(all) =
            Path::<Vec<String>>::from_request_parts(parts, portal).await.map_err(|_| PageError::not_found())?;
        all.last().map(|id| Self(encoded(id))).ok_or_else(PageError::not_found)
    }
}

async fn home(page: Page) -> Shown {
    let setup = page.get_if(Permission::Administer, "/api/config/setup-state").await?;
    let first = page.places().first().map_or("/account", |place| place.path);
    Ok(Redirect::to(if setup["wizardRequired"].is_set() { "/setup" } else { first }).into_response())
}
