//! The settings hub. The set-up wizard shows its first six sections, with the same forms, one after another.

use axum::body::Body;
use axum::response::{IntoResponse, Redirect};
use careline_commands::ConnectionTest;
use careline_domain::catalogue::{EventType, Kind};
use careline_domain::identity::Permission::{self, Administer, Supervise};
use careline_domain::ids::{DoctorId, WebhookId};
use careline_domain::messaging::webhooks::deliveries::DeliveryAttempt;
use careline_domain::platform::theme::Palette;
use careline_projections::Page as Paged;
use careline_projections::messaging::webhooks::WebhookView;
use careline_projections::platform::setup::SetupState;
use careline_projections::scheduling::appointments::{AppointmentView, DoctorDetail};
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;

use super::sections;
use crate::prelude::*;
use crate::theme::accent_of;

const STEPS: usize = 6;

pub(super) struct Section {
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) about: &'static str,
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
pub(super) struct Frame {
    pub(super) section: &'static Section,
    /// Its number in the wizard, from 1.
    pub(super) step: Option<usize>,
    setup: SetupState,
}

impl Frame {
    pub(super) fn steps(&self) -> &'static [Section] {
        &SECTIONS[..STEPS]
    }

    pub(super) fn is_done(&self, section: &Section) -> bool {
        completion(&self.setup, section) == Some(true)
    }

    pub(super) fn names_a_service(&self) -> bool {
        ["telephony", "ai", "voice", "self-registration", "widget", "sso"].contains(&self.section.name)
    }

    pub(super) fn done(&self) -> usize {
        self.steps().iter().filter(|step| self.is_done(step)).count()
    }

    /// The step that is this many on, if there is one.
    pub(super) fn neighbour(&self, by: isize) -> Option<&'static Section> {
        self.steps().get(self.step?.checked_add_signed(by - 1)?)
    }
}

/// Whether the section's step is done. `None` if it is no step of the wizard.
fn completion(setup: &SetupState, section: &Section) -> Option<bool> {
    let mut steps = setup.steps.all().into_iter();
    steps.find(|(step, _)| step.to_string().eq_ignore_ascii_case(section.name)).map(|(_, is_done)| is_done)
}

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/settings", get(hub))
        .route("/settings/{id}", get(section))
        .route("/settings/{id}/test", post(test_connections))
        .route("/settings/identity/palette", get(palette))
        .route("/settings/doctors/{id}", get(doctor))
        .route("/settings/webhooks/{id}", get(webhook))
        .route("/setup", get(first_step))
        .route("/setup/{id}", get(section))
}

#[derive(Template)]
#[template(path = "platform/settings/hub.html")]
struct HubPage {
    page: Page,
    setup: SetupState,
    sections: Vec<&'static Section>,
}

async fn hub(page: Page) -> Shown {
    page.require(Supervise)?;
    let setup = page.get("/api/config/setup-state").await?;
    let sections = Vec::from_iter(SECTIONS.iter().filter(|it| page.may(it.needs)));
    render(&HubPage { page, setup, sections })
}

async fn first_step(page: Page) -> Shown {
    let setup = page.get("/api/config/setup-state").await?;
    let open = SECTIONS.iter().find(|step| completion(&setup, step) == Some(false));
    Ok(Redirect::to(&format!("/setup/{}", open.unwrap_or(&SECTIONS[0]).name)).into_response())
}

async fn section(page: Page, Segment(name): Segment) -> Shown {
    let is_wizard = page.path.starts_with("/setup");
    let index = SECTIONS.iter().position(|it| it.name == name).filter(|index| !is_wizard || *index < STEPS);
    let index = index.ok_or_else(|| PageError::not_found().on(&page))?;
    page.require(if is_wizard { Administer } else { SECTIONS[index].needs })?;
    let setup = page.get("/api/config/setup-state").await?;
    sections::show(page, Frame { section: &SECTIONS[index], step: is_wizard.then_some(index + 1), setup }).await
}

pub(super) fn feed_types() -> Vec<&'static str> {
    let mut names = Vec::from_iter(EventType::all().filter(|it| it.kind == Kind::Business).map(|it| it.name));
    names.sort_unstable();
    names
}

#[derive(Template)]
#[template(path = "platform/settings/webhook.html")]
struct WebhookPage {
    page: Page,
    webhook: WebhookView,
    deliveries: Listing<DeliveryAttempt>,
}

async fn webhook(page: Page, Id(id): Id<WebhookId>) -> Shown {
    page.require(Administer)?;
    let path = format!("/api/webhooks/{id}");
    let webhook = page.get(&path).await?;
    let deliveries = page.list(&format!("{path}/deliveries"), &["delivered"]).await?;
    render(&WebhookPage { page, webhook, deliveries })
}

#[derive(Template)]
#[template(path = "platform/settings/doctor.html")]
struct DoctorPage {
    page: Page,
    doctor: DoctorView,
    stranded: Vec<AppointmentView>,
    clinics: Vec<ClinicView>,
    currency: String,
}

async fn doctor(page: Page, Id(id): Id<DoctorId>) -> Shown {
    page.require(Supervise)?;
    let DoctorDetail { mut doctor, stranded_appointments: stranded } = page.get(&format!("/api/doctors/{id}")).await?;
    doctor.sessions.retain(|session| session.date >= page.today());
    let clinics = page.all("/api/clinics").await?;
    render(&DoctorPage { currency: page.currency().await?, page, doctor, stranded, clinics })
}

/// The twelve steps that a colour makes, and the one that the portal would use.
async fn palette(page: Page) -> Shown {
    let palette: Palette = page.get(&address("/api/config/theme/palette", [("color", page.param("color"))])).await?;
    Ok(axum::Json(serde_json::json!({"accent": accent_of(&palette.steps()), "steps": palette})).into_response())
}

#[derive(Template)]
#[template(path = "platform/settings/connections.html")]
struct Connections {
    tests: Vec<ConnectionTest>,
}

async fn test_connections(page: Page, Segment(section): Segment) -> Shown {
    let tests: Paged<_> = page.api.post(&format!("/api/config/connection-tests/{section}"), Body::empty()).await?;
    render(&Connections { tests: tests.items })
}

/// As the form calls it.
fn service_name(member: &str) -> String {
    match member {
        "speechToText" => "Speech to text".into(),
        "speechToTextFallback" => "Fallback for speech to text".into(),
        "textToSpeech" => "Text to speech".into(),
        "textToSpeechFallback" => "Fallback for text to speech".into(),
        "model" => "Language model".into(),
        "modelFallback" => "Fallback for the language model".into(),
        "sms" | "line" => member.to_uppercase(),
        other => other.label(),
    }
}
