//! The dialer's queue, its outcomes, its templates and their playground.

use axum::routing::get;
use careline_domain::identity::Permission::{ReadReports, RunDialer};
use serde_json::{Value, json};

use super::{Id, Routes, Shown};
use crate::charts::{self, Bar};
use crate::page::Page;

pub(super) fn add(all: Routes) -> Routes {
    all.route("/dialer", get(queue))
        .route("/dialer/leads/{id}", get(lead))
        .route("/dialer/templates", get(templates))
        .route("/dialer/templates/new", get(new_template))
        .route("/dialer/templates/{id}", get(template))
        .route("/dialer/playground/{id}", get(playground))
}

async fn queue(page: Page) -> Shown {
    let leads = page.list("/api/dialer/leads", &["status", "template_id", "phone", "outcome"]).await?;
    let health = page.get("/api/dialer/health/service").await?;
    let templates = page.all("/api/dialer/templates").await?;
    let outcomes = charts::tally(&page.get_if(ReadReports, "/api/reports/dialer").await?, "outcomes");
    render!(page, "dialer/queue.html", leads, health, templates, outcomes: Vec<Bar>)
}

async fn lead(page: Page, Id(id): Id) -> Shown {
    let lead = page.get(format!("/api/dialer/leads/{id}")).await?;
    render!(page, "dialer/lead.html", lead)
}

async fn templates(page: Page) -> Shown {
    let health = page.get("/api/dialer/health/service").await?;
    let templates = page.list("/api/dialer/templates", &[]).await?;
    render!(page, "dialer/templates.html", health, templates)
}

async fn new_template(page: Page) -> Shown {
    page.require(RunDialer)?;
    let blank = json!({"name": "", "provider": "TWILIO", "action": {}});
    let usual: careline_domain::dialer::Definition =
        serde_json::from_value(blank).map_err(crate::error::PageError::fault)?;
    editor(page, json!(usual).into(), Default::default())
}

async fn template(page: Page, Id(id): Id) -> Shown {
    let path = format!("/api/dialer/templates/{id}");
    let template = page.get(&path).await?;
    let versions = page.list(&format!("{path}/versions"), &[]).await?;
    editor(page, template, versions)
}

async fn playground(page: Page, Id(id): Id) -> Shown {
    page.require(RunDialer)?;
    let template = page.get(format!("/api/dialer/templates/{id}")).await?;
    let sample = |(name, field): (&String, &crate::doc::Doc)| {
        let value = match field["type"].text() {
            "number" | "integer" => json!(1),
            "boolean" => json!(true),
            "array" => json!([]),
            "object" => json!({}),
            _ => json!(name),
        };
        (name.clone(), value)
    };
    let payload = format!("{:#}", Value::from_iter(template["payload_schema"].members().into_iter().map(sample)));
    render!(page, "dialer/playground.html", template, payload: String)
}

fn editor(page: Page, template: crate::doc::Doc, versions: crate::doc::Doc) -> Shown {
    render!(page, "dialer/template.html", template, versions)
}
