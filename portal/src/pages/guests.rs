//! Pages for people without a login: a kiosk, a patient's own phone, a waiting room's screen, and a shared study.

use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect};
use careline_api::routes::imaging::shares::SharedStudy;
use careline_api::routes::patients::self_registration::public::WantedCorrections;
use careline_domain::HospitalProfile;
use careline_domain::ids::ClinicId;
use careline_domain::platform::config::SelfRegistration;
use careline_macros::boxed;
use careline_projections::platform::theme::ThemeView;
use chrono::{DateTime, Utc};

use crate::Portal;
use crate::api::Api;
use crate::page::Query;
use crate::prelude::*;
use crate::theme::public_theme;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/kiosk/{slug}", get(kiosk))
        .route("/register/{slug}", get(from_afar))
        .route("/display/{slug}/{clinic}", get(display))
        .route("/shared/{token}", get(shared).post(shared))
}

/// The hospital that a guest's page is of.
struct Host {
    hospital: HospitalProfile,
    theme: ThemeView,
    settings: SelfRegistration,
    query: Query,
}

#[boxed]
impl Host {
    async fn named(portal: &Portal, slug: &str, request: &Parts) -> Result<Self> {
        let tenant =
            portal.commands.models().platform().await?.hospital_named(slug).await?.ok_or_else(PageError::not_found)?;
        let hospital = portal.commands.streams().hospital(tenant).await?;
        let theme = public_theme(&Api::new(&portal.api, request, None), Some(&hospital)).await?;
        let settings = portal.commands.models().hospital(tenant).await?.config().await?;
        Ok(Self { hospital, theme: theme.ok_or_else(PageError::not_found)?, settings, query: Query::of(request) })
    }

    fn time(&self, instant: &DateTime<Utc>) -> String {
        instant.with_timezone(&self.hospital.time_zone).format("%-d %b %Y, %H:%M").to_string()
    }

    /// That of the form which has just been handed in. Nothing else in the address is shown as the hospital's words.
    fn reference(&self) -> Option<&str> {
        Some(self.query.get("done")).filter(|it| it.len() == 6 && it.chars().all(|c| c.is_ascii_hexdigit()))
    }
}

#[derive(Template)]
#[template(path = "guests/kiosk.html")]
struct Kiosk {
    host: Host,
}

#[derive(Template)]
#[template(path = "guests/register.html")]
struct Register {
    host: Host,
    /// What staff have asked for, if the link is one for corrections.
    asked: Option<WantedCorrections>,
}

#[derive(Template)]
#[template(path = "guests/display.html")]
struct Display {
    host: Host,
    clinic: ClinicId,
}

#[derive(Template)]
#[template(path = "guests/shared.html")]
struct Shared {
    host: Host,
    /// `None` until the right date is given.
    study: Option<SharedStudy>,
    problem: String,
}

async fn kiosk(State(portal): State<Portal>, Path(slug): Path<String>, request: Parts) -> Shown {
    render(&Kiosk { host: Host::named(&portal, &slug, &request).await? })
}

async fn from_afar(State(portal): State<Portal>, Path(slug): Path<String>, request: Parts) -> Shown {
    let host = Host::named(&portal, &slug, &request).await?;
    let asked = match host.query.get("token") {
        "" => None,
        token => {
            let path = format!("/api/register/{}/corrections/{}", encoded(&slug), encoded(token));
            Some(Api::new(&portal.api, &request, None).get(&path).await?)
        }
    };
    let is_open = if host.query.get("pass").is_empty() { host.settings.by_phone } else { host.settings.line.enabled };
    if !is_open && asked.is_none() && host.reference().is_none() {
        return Err(PageError::not_found());
    }
    render(&Register { host, asked })
}

async fn display(State(portal): State<Portal>, Path((slug, clinic)): Path<(String, String)>, request: Parts) -> Shown {
    let clinic = clinic.parse().map_err(|_| PageError::not_found())?;
    render(&Display { host: Host::named(&portal, &slug, &request).await?, clinic })
}

/// The date comes in a plain form, and what it opens is kept in no cookie.
async fn shared(State(portal): State<Portal>, Path(token): Path<String>, request: Parts, form: Bytes) -> Shown {
    let host = Host::named(&portal, &portal.commands.imaging().sharing_hospital(&token).await?.slug, &request).await?;
    let given = form_urlencoded::parse(&form).find(|(name, _)| name == "birthDate").map(|(_, date)| date);
    let api = Api::new(&portal.api, &request, None);
    let body = serde_json::json!({"birthDate": given}).to_string();
    match api.post(&format!("/api/shared/{}", encoded(&token)), body.into()).await {
        Ok(study) => render(&Shared { host, study: Some(study), problem: String::new() }),
        // Or a reload would send the wrong date again.
        Err(trouble) if trouble.problem.code() == "WRONG_BIRTH_DATE" => {
            Ok(Redirect::to(&format!("/shared/{}?wrong=1", encoded(&token))).into_response())
        }
        Err(PageError { status: StatusCode::UNPROCESSABLE_ENTITY, .. }) => {
            let is_wrong = given.is_some() || !host.query.get("wrong").is_empty();
            let problem = if is_wrong {
                portal.commands.imaging().wrong_date_refusal(&token).await?.to_string()
            } else {
                String::new()
            };
            render(&Shared { host, study: None, problem })
        }
        Err(trouble) => Err(trouble),
    }
}
