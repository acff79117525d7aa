//! Exporting and erasing a person, and the erasures that have been made.

use careline_api::routes::compliance::privacy::ErasurePreview;
use careline_domain::Record;
use careline_domain::compliance::{Person as PersonRecords, Uncertainty};
use careline_domain::ids::ErasureId;
use careline_projections::compliance::{ErasureStatus, ErasureView};
use careline_projections::identity::staff::UserView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/privacy", get(person))
        .route("/audit/erasures", get(erasures))
        .route("/audit/erasures/{id}", get(erasure))
}

/// One record, as these pages show it.
struct Link {
    kind: &'static str,
    address: String,
}

impl Link {
    fn to(record: &Record) -> Self {
        let (kind, pages) = match record {
            Record::Patient(_) => ("Patient", "patients"),
            Record::Lead(_) => ("Lead", "leads"),
            Record::Call(_) => ("Call", "calls"),
            Record::Dial(_) => ("Dialer’s call", "dialer/leads"),
            Record::Import(_) => ("Import", "imports"),
            _ => ("Self-registration", "front-desk/registrations"),
        };
        let name = record.to_string();
        let (_, id) = name.split_once('/').unwrap_or_default();
        Self { kind, address: format!("/{pages}/{}", encoded(id)) }
    }
}

fn reason(why: &Uncertainty) -> &'static str {
    match why {
        Uncertainty::OtherName => "It is linked to them because of the number, and has another name.",
        Uncertainty::SameNumber => "It has a number that they have or had.",
        Uncertainty::EarlierNumber => "It had their number before.",
        Uncertainty::SharedNumber => "Somebody else has or had this number too.",
        Uncertainty::NamedInside => {
            "It holds a file’s row, an enquiry or a booking’s reason that is about them. Erasing it takes other people’s data too."
        }
    }
}

/// This page, with one more doubtful record taken for the person's.
fn including(page: &Page, record: &Record) -> String {
    page.with("include", format!("{},{record}", page.param("include")).trim_start_matches(','))
}

/// How many there are of each kind that the person has.
fn counts(records: &PersonRecords) -> Vec<(&'static str, usize)> {
    let counts = [
        ("Patient records", records.patients.len()),
        ("Leads", records.leads.len()),
        ("Calls", records.calls.len()),
        ("Dialer’s calls", records.dials.len()),
        ("Appointments", records.appointments.len()),
        ("Visits", records.visits.len()),
        ("Invoices", records.invoices.len()),
        ("Self-registrations", records.self_registrations.len()),
        ("Studies", records.studies.len()),
        ("Images and results", records.submissions.len()),
        ("Imports’ rows with no number", records.imports.len()),
    ];
    counts.into_iter().filter(|(_, count)| *count > 0).collect()
}

#[derive(Template)]
#[template(path = "compliance/privacy/person.html")]
struct PersonPage {
    page: Page,
    preview: ErasurePreview,
    /// The address of the export.
    export: String,
    /// The doubtful records that the reader has said are the person's.
    included: Vec<String>,
}

async fn person(page: Page) -> Shown {
    let asked = ["phone", "patientId", "include"].map(|name| (name, page.param(name)));
    let preview = page.get(&address("/api/privacy/erasures/preview", asked)).await?;
    let export = address("/api/privacy/export", asked);
    let included = Vec::from_iter(page.param("include").split(',').filter(|it| !it.is_empty()).map(String::from));
    render(&PersonPage { page, preview, export, included })
}

#[derive(Template)]
#[template(path = "compliance/privacy/erasures.html")]
struct ErasuresPage {
    page: Page,
    erasures: Listing<ErasureView>,
    users: Vec<UserView>,
}

async fn erasures(page: Page) -> Shown {
    let erasures = page.list("/api/privacy/erasures", &[]).await?;
    render(&ErasuresPage { erasures, users: page.everybody().await?, page })
}

#[derive(Template)]
#[template(path = "compliance/privacy/erasure.html")]
struct ErasurePage {
    page: Page,
    erasure: ErasureView,
    users: Vec<UserView>,
}

async fn erasure(page: Page, Id(id): Id<ErasureId>) -> Shown {
    let erasure = page.get(&format!("/api/privacy/erasures/{id}")).await?;
    render(&ErasurePage { erasure, users: page.everybody().await?, page })
}
