//! Pages for people without a login: a kiosk, a patient's own phone, a waiting room's screen, and a shared study.

use askama::Template;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{Html, IntoResponse, Redirect};
use axum::routing::get;
use careline_domain::HospitalProfile;
use careline_domain::ids::ClinicId;
use careline_domain::platform::config::SelfRegistration;
use careline_macros::boxed;

use super::{Routes, Shown};
use crate::api::Api;
use crate::doc::{Doc, NOTHING};
use crate::error::{PageError, Result};
use crate::page::Query;
use crate::theme::public_theme;
use crate::wording::{self, encoded};
use crate::{Portal, kinds};

pub(super) fn add(all: Routes) -> Routes {
    all.route("/kiosk/{slug}", get(kiosk))
        .route("/register/{slug}", get(from_afar))
        .route("/display/{slug}/{clinic}", get(display))
        .route("/shared/{token}", get(shared).post(shared))
}

/// The hospital that a guest's page is of.
struct Host {
    hospital: HospitalProfile,
    theme: Doc,
    settings: SelfRegistration,
    query: Query,
}

#[boxed]
impl Host {
    async fn named(portal: &Portal, slug: &str, request: &Parts) -> Result<Self> {
        let tenant =
            portal.commands.models().platform().await?.hospital_named(slug).await?.ok_or_else(PageError::not_found)?;
        let hospital = portal.commands.streams().hospital(tenant).await?;
        let theme =
            Some(public_theme(&Api::new(&portal.api, request, None), Some(&hospital)).await?).filter(Doc::is_set);
        let settings = portal.commands.models().hospital(tenant).await?.config().await?;
        Ok(Self { hospital, theme: theme.ok_or_else(PageError::not_found)?, settings, query: Query::of(request) })
    }

    fn time(&self, instant: &Doc) -> String {
        let on_the_wall = instant.instant().map(|time| time.with_timezone(&self.hospital.time_zone));
        on_the_wall.map(|time| time.format("%-d %b %Y, %H:%M").to_string()).unwrap_or_default()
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
    asked: Doc,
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
    /// `null` until the right date is given.
    study: Doc,
    problem: String,
}

fn shown(page: &impl Template) -> Shown {
    Ok(Html(page.render().map_err(PageError::fault)?).into_response())
}

async fn kiosk(State(portal): State<Portal>, Path(slug): Path<String>, request: Parts) -> Shown {
    shown(&Kiosk { host: Host::named(&portal, &slug, &request).await? })
}

async fn from_afar(State(portal): State<Portal>, Path(slug): Path<String>, request: Parts) -> Shown {
    let host = Host::named(&portal, &slug, &request).await?;
    let asked = match host.query.get("token") {
        "" => Doc::Null,
        token => {
            Api::new(&portal.api, &request, None)
                .get(&format!("/api/register/{}/corrections/{}", encoded(&slug), encoded(token)))
                .await?
        }
    };
    let is_open = if host.query.get("pass").is_empty() { host.settings.by_phone } else { host.settings.line.enabled };
    if !is_open && !asked.is_set() && host.reference().is_none() {
        return Err(PageError::not_found());
    }
    shown(&Register { host, asked })
}

async fn display(State(portal): State<Portal>, Path((slug, clinic)): Path<(String, String)>, request: Parts) -> Shown {
    let clinic = clinic.parse().map_err(|_| PageError::not_found())?;
    shown(&Display { host: Host::named(&portal, &slug, &request).await?, clinic })
}

/// The date comes in a plain form, and what it opens is kept in no cookie.
async fn shared(State(portal): State<Portal>, Path(token): Path<String>, request: Parts, form: Bytes) -> Shown {
    let host = Host::named(&portal, &portal.commands.imaging().sharing_hospital(&token).await?.slug, &request).await?;
    let given = form_urlencoded::parse(&form).find(|(name, _)| name == "birthDate").map(|(_, date)| date);
    let api = Api::new(&portal.api, &request, None);
    let body = serde_json::json!({"birthDate": given}).to_string();
    match api.send(Method::POST, &format!("/api/shared/{}", encoded(&token)), body.into()).await {
        Ok(study) => shown(&Shared { host, study, problem: String::new() }),
        // Or a reload would send the wrong date again.
        Err(trouble) if trouble.problem["code"].is("WRONG_BIRTH_DATE") => {
            Ok(Redirect::to(&format!("/shared/{}?wrong=1", encoded(&token))).into_response())
        }
        Err(PageError { status: StatusCode::UNPROCESSABLE_ENTITY, .. }) => {
            let is_wrong = given.is_some() || !host.query.get("wrong").is_empty();
            let problem = if is_wrong {
                portal.commands.imaging().wrong_date_refusal(&token).await?.to_string()
            } else {
                String::new()
            };
            shown(&Shared { host, study: Doc::Null, problem })
        }
        Err(trouble) => Err(trouble),
    }
}
