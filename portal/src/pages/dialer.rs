//! The dialer's queue, its outcomes, its templates and their playground.

use careline_api::routes::call_desk::reports::Report;
use careline_commands::DialerHealth;
use careline_domain::call_desk::telephony::Provider;
use careline_domain::compliance::consents::CallPurpose;
use careline_domain::dialer::dial::DialStatus;
use careline_domain::dialer::voice::breakers::BreakerState;
use careline_domain::dialer::{ActionType, Effect};
use careline_domain::dialer::{Definition, PHONE_FIELD};
use careline_domain::ids::{DialId, TemplateId};
use careline_projections::call_desk::reports::DialerDay;
use careline_projections::dialer::templates::TemplateView;
use careline_projections::dialer::view::DialView;
use serde_json::json;

use crate::charts::{self, Bar};
use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/dialer", get(queue))
        .route("/dialer/leads/{id}", get(lead))
        .route("/dialer/templates", get(templates))
        .route("/dialer/templates/new", get(new_template))
        .route("/dialer/templates/{id}", get(template))
        .route("/dialer/playground/{id}", get(playground))
}

#[derive(Template)]
#[template(path = "dialer/queue.html")]
struct QueuePage {
    page: Page,
    leads: Listing<DialView>,
    health: DialerHealth,
    templates: Vec<TemplateView>,
    outcomes: Vec<Bar>,
}

async fn queue(page: Page) -> Shown {
    let report: Option<Report<DialerDay>> = page.get_if(Can::ReadReports, "/api/reports/dialer").await?;
    let outcomes = charts::tally(report.iter().flat_map(|it| &it.items).flat_map(|row| &row.outcomes));
    render(&QueuePage {
        leads: page.list("/api/dialer/leads", &["status", "template_id", "phone", "outcome"]).await?,
        health: page.get("/api/dialer/health/service").await?,
        templates: page.all("/api/dialer/templates").await?,
        outcomes,
        page,
    })
}

fn number_of(lead: &DialView) -> String {
    lead.payload.as_ref().and_then(|payload| payload.get(PHONE_FIELD)).map(json::plain).text_or("Erased")
}

#[derive(Template)]
#[template(path = "dialer/lead.html")]
struct LeadPage {
    page: Page,
    lead: DialView,
}

async fn lead(page: Page, Id(id): Id<DialId>) -> Shown {
    render(&LeadPage { lead: page.get(&format!("/api/dialer/leads/{id}")).await?, page })
}

#[derive(Template)]
#[template(path = "dialer/templates.html")]
struct TemplatesPage {
    page: Page,
    health: DialerHealth,
    templates: Listing<TemplateView>,
}

async fn templates(page: Page) -> Shown {
    render(&TemplatesPage {
        health: page.get("/api/dialer/health/service").await?,
        templates: page.list("/api/dialer/templates", &[]).await?,
        page,
    })
}

#[derive(Template)]
#[template(path = "dialer/template.html")]
struct EditorPage {
    page: Page,
    /// `None` for a new template, like `version`.
    id: Option<TemplateId>,
    version: Option<u32>,
    definition: Definition,
    versions: Listing<TemplateView>,
}

async fn new_template(page: Page) -> Shown {
    page.require(Can::RunDialer)?;
    // Reading it gives every other member its default.
    let definition = serde_json::from_value(json!({"name": "", "provider": "TWILIO"})).map_err(PageError::fault)?;
    render(&EditorPage { page, id: None, version: None, definition, versions: Listing::default() })
}

async fn template(page: Page, Id(id): Id<TemplateId>) -> Shown {
    let path = format!("/api/dialer/templates/{id}");
    let TemplateView { id, version, definition, .. } = page.get(&path).await?;
    let versions = page.list(&format!("{path}/versions"), &[]).await?;
    render(&EditorPage { page, id: Some(id), version: Some(version), definition, versions })
}

#[derive(Template)]
#[template(path = "dialer/playground.html")]
struct PlaygroundPage {
    page: Page,
    template: TemplateView,
}

async fn playground(page: Page, Id(id): Id<TemplateId>) -> Shown {
    page.require(Can::RunDialer)?;
    render(&PlaygroundPage { template: page.get(&format!("/api/dialer/templates/{id}")).await?, page })
}
