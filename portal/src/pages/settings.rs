//! The settings hub. The set-up wizard shows its first six sections, with the same forms, one after another.

use axum::body::Body;
use axum::http::Method;
use axum::response::{IntoResponse, Redirect};
use axum::routing::{get, post};
use careline_domain::catalogue::{EventType, Kind};
use careline_domain::identity::Permission::{self, Administer, Supervise};
use careline_domain::identity::credentials::Scope;

use super::{Id, Routes, Shown};
use crate::doc::Doc;
use crate::error::{PageError, Result};
use crate::page::{Page, address};
use crate::theme::accent_of;

const STEPS: usize = 6;

struct Section {
    name: &'static str,
    title: &'static str,
    about: &'static str,
    needs: Permission,
}

macro_rules! sections {
    ($($name:literal $needs:ident $title:literal $about:literal)*) => {
        &[$(Section { name: $name, needs: $needs, title: $title, about: $about }),*]
    };
}

const SECTIONS: &[Section] = sections! {
    "identity" Administer "Branding" "The hospital’s name, logo and colour, and its sign-in page."
    "clinics" Supervise "Clinics" "Where patients are seen, each with its own time zone."
    "doctors" Supervise "Doctors" "Departments, working hours and leave."
    "team" Administer "Team" "Who works here, and in what role."
    "telephony" Administer "Telephony" "The providers that carry agents’ and the dialer’s calls."
    "ai" Administer "Assistant" "The language model that answers agents’ questions."
    "seats" Supervise "Seats" "Who has which phone extension, and who is on it now."
    "worklist" Supervise "Worklist rules" "Whom agents are given first, and how often."
    "dialer" Administer "Dialer" "Appointment reminders, automatic pauses and alerts."
    "voice" Administer "Voice agent" "The speech providers and the language model of calls that hold a conversation."
    "front-desk" Administer "Front desk" "Hospital numbers, the duplicate check, queues and the currency."
    "self-registration" Administer "Self-registration" "Kiosks, phones and LINE, and what patients are told."
    "cover" Administer "Cover" "Schemes, and the services that check them."
    "devices" Administer "Kiosks and displays" "The links that they are opened with."
    "widget" Administer "Website widget" "Enquiries and bookings from the hospital’s own site."
    "sso" Administer "Single sign-on" "Signing in through the hospital’s identity provider."
    "keys" Administer "API keys" "What other systems sign in with."
    "webhooks" Administer "Webhooks" "Where events are sent, and how that has gone."
};

/// What a section is shown within.
struct Frame {
    section: &'static Section,
    /// Its number in the wizard, from 1.
    step: Option<usize>,
    setup: Doc,
}

impl Frame {
    fn steps(&self) -> &'static [Section] {
        &SECTIONS[..STEPS]
    }

    fn is_done(&self, section: &Section) -> bool {
        self.setup["steps"].get(section.name)["completed"].is_set()
    }

    fn names_a_service(&self) -> bool {
        ["telephony", "ai", "voice", "self-registration", "widget", "sso"].contains(&self.section.name)
    }

    fn done(&self) -> usize {
        self.steps().iter().filter(|step| self.is_done(step)).count()
    }

    /// The step that is this many on, if there is one.
    fn neighbour(&self, by: isize) -> Option<&'static Section> {
        self.steps().get(self.step?.checked_add_signed(by - 1)?)
    }
}

pub(super) fn add(all: Routes) -> Routes {
    all.route("/settings", get(hub))
        .route("/settings/{id}", get(section))
        .route("/settings/{id}/test", post(test_connections))
        .route("/settings/identity/palette", get(palette))
        .route("/settings/doctors/{id}", get(doctor))
        .route("/settings/webhooks/{id}", get(webhook))
        .route("/setup", get(first_step))
        .route("/setup/{id}", get(section))
}

async fn hub(page: Page) -> Shown {
    page.require(Supervise)?;
    let setup = page.get("/api/config/setup-state").await?;
    let sections = Vec::from_iter(SECTIONS.iter().filter(|it| page.may(it.needs)));
    render!(page, "settings/hub.html", setup, sections: Vec<&'static Section>)
}

async fn first_step(page: Page) -> Shown {
    let setup = page.get("/api/config/setup-state").await?;
    let open = SECTIONS[..STEPS].iter().find(|step| !setup["steps"][step.name]["completed"].is_set());
    Ok(Redirect::to(&format!("/setup/{}", open.unwrap_or(&SECTIONS[0]).name)).into_response())
}

async fn frame_of(page: &Page, name: &str) -> Result<Frame> {
    let is_wizard = page.path.starts_with("/setup");
    let index = SECTIONS.iter().position(|it| it.name == name).filter(|index| !is_wizard || *index < STEPS);
    let index = index.ok_or_else(|| PageError::not_found().on(page))?;
    page.require(if is_wizard { Administer } else { SECTIONS[index].needs })?;
    Ok(Frame {
        section: &SECTIONS[index],
        step: is_wizard.then_some(index + 1),
        setup: page.get("/api/config/setup-state").await?,
    })
}

async fn section(page: Page, Id(name): Id) -> Shown {
    let frame = frame_of(&page, &name).await?;
    match name.as_str() {
        "identity" | "clinics" | "doctors" | "team" | "seats" => of_hospital(page, frame).await,
        "devices" => {
            let keys = page.all("/api/api-keys").await?;
            let clinics = page.all("/api/clinics").await?;
            let is_device = |key: &&Doc| key["scopes"].has(Scope::Kiosk) || key["scopes"].has(Scope::Display);
            let keys = Doc::List(keys.items().iter().filter(is_device).cloned().collect());
            render!(page, "settings/devices.html", frame: Frame, keys, clinics)
        }
        "keys" | "webhooks" => of_integrations(page, frame).await,
        _ => of_config(page, frame).await,
    }
}

async fn of_hospital(page: Page, frame: Frame) -> Shown {
    let clinics = page.all("/api/clinics").await?;
    let users = page.all("/api/users").await?;
    match frame.section.name {
        "identity" => {
            let versions =
                page.search(address("/api/config/theme/versions?limit=10", [("after", page.param("after"))])).await?;
            render!(page, "settings/identity.html", frame: Frame, versions, users)
        }
        "clinics" => render!(page, "settings/clinics.html", frame: Frame, clinics),
        "doctors" => {
            let doctors = page.list("/api/doctors", &[]).await?;
            render!(page, "settings/doctors.html", frame: Frame, doctors, clinics)
        }
        "team" => {
            let invitations = page.all("/api/invitations?status=PENDING").await?;
            render!(page, "settings/team.html", frame: Frame, users, invitations)
        }
        _ => {
            let seats = page.all("/api/seats").await?;
            render!(page, "settings/seats.html", frame: Frame, users, seats)
        }
    }
}

async fn of_config(page: Page, frame: Frame) -> Shown {
    let config = page.get(format!("/api/config/{}", frame.section.name)).await?;
    match frame.section.name {
        "telephony" => {
            let hook = page.get("/api/ozonetel/webhook").await?;
            render!(page, "settings/telephony.html", frame: Frame, config, hook)
        }
        "dialer" => {
            let templates = page.all("/api/dialer/templates").await?;
            let setup = page.get("/api/dialer/setup").await?;
            render!(page, "settings/dialer.html", frame: Frame, config, templates, setup)
        }
        "voice" => {
            let setup = page.get("/api/dialer/setup").await?;
            render!(page, "settings/voice.html", frame: Frame, config, setup)
        }
        "widget" => {
            let campaigns = page.all("/api/campaigns").await?;
            render!(page, "settings/widget.html", frame: Frame, config, campaigns)
        }
        "cover" => {
            let credentials = page.all("/api/dialer/credentials").await?;
            render!(page, "settings/cover.html", frame: Frame, config, credentials)
        }
        "front-desk" => render!(page, "settings/front_desk.html", frame: Frame, config),
        "self-registration" => render!(page, "settings/self_registration.html", frame: Frame, config),
        "ai" => render!(page, "settings/ai.html", frame: Frame, config),
        "sso" => render!(page, "settings/sso.html", frame: Frame, config),
        _ => render!(page, "settings/worklist.html", frame: Frame, config),
    }
}

fn feed_types() -> Vec<&'static str> {
    let mut names = Vec::from_iter(EventType::all().filter(|it| it.kind == Kind::Business).map(|it| it.name));
    names.sort_unstable();
    names
}

async fn of_integrations(page: Page, frame: Frame) -> Shown {
    if frame.section.name == "keys" {
        let keys = page.all("/api/api-keys").await?;
        let clients = page.all("/api/oauth-clients").await?;
        return render!(page, "settings/keys.html", frame: Frame, keys, clients);
    }
    let webhooks = page.all("/api/webhooks").await?;
    let types = feed_types();
    render!(page, "settings/webhooks.html", frame: Frame, webhooks, types: Vec<&'static str>)
}

async fn webhook(page: Page, Id(id): Id) -> Shown {
    page.require(Administer)?;
    let path = format!("/api/webhooks/{id}");
    let types = feed_types();
    let webhook = page.get(&path).await?;
    let deliveries = page.list(&format!("{path}/deliveries"), &["delivered"]).await?;
    render!(page, "settings/webhook.html", webhook, deliveries, types: Vec<&'static str>)
}

async fn doctor(page: Page, Id(id): Id) -> Shown {
    page.require(Supervise)?;
    let doctor = page.get(format!("/api/doctors/{id}")).await?;
    let clinics = page.all("/api/clinics").await?;
    render!(page, "settings/doctor.html", doctor, clinics)
}

/// The twelve steps that a colour makes, and the one that the portal would use.
async fn palette(page: Page) -> Shown {
    let palette = page.get(address("/api/config/theme/palette", [("color", page.param("color"))])).await?;
    Ok(axum::Json(serde_json::json!({"accent": accent_of(&palette), "steps": serde_json::Value::from(&palette)}))
        .into_response())
}

async fn test_connections(page: Page, Id(section): Id) -> Shown {
    let tests = page.api.send(Method::POST, &format!("/api/config/connection-tests/{section}"), Body::empty()).await?;
    render!(page, "settings/connections.html", tests)
}

/// As the form calls it.
pub(super) fn service_name(member: &str) -> String {
    match member {
        "speechToText" => "Speech to text".into(),
        "speechToTextFallback" => "Fallback for speech to text".into(),
        "textToSpeech" => "Text to speech".into(),
        "textToSpeechFallback" => "Fallback for text to speech".into(),
        "model" => "Language model".into(),
        "modelFallback" => "Fallback for the language model".into(),
        "sms" | "line" => member.to_uppercase(),
        other => crate::wording::words(other),
    }
}
