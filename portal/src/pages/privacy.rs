//! Exporting and erasing a person, and the erasures that have been made.

use axum::routing::get;

use super::{EVERYBODY, Id, Routes, Shown};
use crate::doc::Doc;
use crate::page::{Page, address};
use crate::wording::encoded;

/// The members of an erasure's `records` that are counted, and what each is called.
const COUNTED: [(&str, &str); 11] = [
    ("patients", "Patient records"),
    ("leads", "Leads"),
    ("calls", "Calls"),
    ("dials", "Dialer’s calls"),
    ("appointments", "Appointments"),
    ("visits", "Visits"),
    ("invoices", "Invoices"),
    ("selfRegistrations", "Self-registrations"),
    ("studies", "Studies"),
    ("submissions", "Images and results"),
    ("imports", "Imports’ rows with no number"),
];

pub(super) fn add(all: Routes) -> Routes {
    all.route("/privacy", get(person))
        .route("/audit/erasures", get(erasures))
        .route("/audit/erasures/{id}", get(erasure))
}

/// One record, as these pages show it.
struct Link {
    kind: &'static str,
    address: String,
}

impl Link {
    fn to(record: &Doc) -> Self {
        let (collection, id) = record.text().split_once('/').unwrap_or_default();
        let (kind, pages) = match collection {
            "patients" => ("Patient", "patients"),
            "leads" => ("Lead", "leads"),
            "calls" => ("Call", "calls"),
            "dials" => ("Dialer’s call", "dialer/leads"),
            "imports" => ("Import", "imports"),
            _ => ("Self-registration", "front-desk/registrations"),
        };
        Self { kind, address: format!("/{pages}/{}", encoded(id)) }
    }
}

fn reason(why: &Doc) -> &'static str {
    match why.text() {
        "OTHER_NAME" => "It is linked to them because of the number, and has another name.",
        "SAME_NUMBER" => "It has a number that they have or had.",
        "EARLIER_NUMBER" => "It had their number before.",
        "SHARED_NUMBER" => "Somebody else has or had this number too.",
        _ => {
            "It holds a file’s row, an enquiry or a booking’s reason that is about them. Erasing it takes other people’s data too."
        }
    }
}

/// This page, with one more doubtful record taken for the person's.
fn including(page: &Page, record: &Doc) -> String {
    page.with("include", format!("{},{record}", page.param("include")).trim_start_matches(','))
}

fn counts(records: &Doc) -> Vec<(&'static str, usize)> {
    let counted = COUNTED.iter().map(|(member, label)| (*label, records.get(member).items().len()));
    counted.filter(|(_, count)| *count > 0).collect()
}

async fn person(page: Page) -> Shown {
    let asked = ["phone", "patientId", "include"].map(|name| (name, page.param(name)));
    let preview = page.get(address("/api/privacy/erasures/preview", asked)).await?;
    let export = address("/api/privacy/export", asked);
    let included = Vec::from_iter(page.param("include").split(',').filter(|it| !it.is_empty()).map(String::from));
    render!(page, "privacy/person.html", preview, export: String, included: Vec<String>)
}

async fn erasures(page: Page) -> Shown {
    let erasures = page.list("/api/privacy/erasures", &[]).await?;
    let users = page.all(EVERYBODY).await?;
    render!(page, "privacy/erasures.html", erasures, users)
}

async fn erasure(page: Page, Id(id): Id) -> Shown {
    let erasure = page.get(format!("/api/privacy/erasures/{id}")).await?;
    let users = page.all(EVERYBODY).await?;
    render!(page, "privacy/erasure.html", erasure, users)
}
