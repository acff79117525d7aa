//! The registry.

use axum::body::Body;
use axum::http::Method;
use axum::routing::{get, post};
use careline_domain::identity::Permission::{ReadCalls, ReadStudies, ReadTheDesk, Supervise};
use qrcode::QrCode;
use qrcode::render::svg;

use super::{Id, Routes, Shown};
use crate::doc::Doc;
use crate::error::{PageError, Result};
use crate::page::{Page, address};
use crate::wording::encoded;

pub(super) fn add(all: Routes) -> Routes {
    all.route("/patients", get(patients))
        .route("/patients/matches", post(matches))
        .route("/patients/picker", get(picker))
        .route("/patients/{id}", get(patient))
        .route("/patients/{id}/card", get(card))
        .route("/patients/{id}/merge", get(merge))
}

/// Those whose name or number holds what was typed, or else those whose name is like it. `true` for the latter.
pub(super) async fn found(page: &Page, filters: &[&str]) -> Result<(Doc, bool)> {
    let exact = page.list("/api/patients", filters).await?;
    if !exact.items().is_empty()
        || !page.param("q").contains(char::is_alphanumeric)
        || filters.iter().any(|it| *it != "q" && !page.param(it).is_empty())
    {
        return Ok((exact, false));
    }
    let alike = page.search(address("/api/patients/search", [("q", page.param("q"))])).await?;
    Ok((Doc::List(alike.items().iter().map(|it| it["patient"].clone()).collect()), !alike.items().is_empty()))
}

async fn patients(page: Page) -> Shown {
    let (patients, is_loose) = found(&page, &["q", "temporary", "vip"]).await?;
    render!(page, "patients/list.html", patients, is_loose: bool)
}

/// For a dialog that needs a patient.
async fn picker(page: Page) -> Shown {
    let patients = if page.param("q").is_empty() { Doc::Null } else { found(&page, &["q"]).await?.0 };
    render!(page, "patients/picker.html", patients)
}

/// The body is a form that is being filled in. While that is not valid yet, there are none.
async fn matches(page: Page, form: Body) -> Shown {
    let matches = match page.api.send(Method::POST, "/api/patients/matches", form).await {
        Err(trouble) if trouble.status.is_client_error() => Doc::Null,
        answer => answer?,
    };
    render!(page, "patients/matches.html", matches)
}

async fn patient(page: Page, Id(id): Id) -> Shown {
    let path = format!("/api/patients/{id}");
    let patient = page.get(&path).await?;
    let matches = page.get(format!("{path}/matches")).await?;
    let cover = page.get(format!("{path}/cover")).await?;
    let families = page.get(format!("{path}/families")).await?;
    let appointments = page.list(&format!("/api/appointments?patientId={id}"), &[]).await?;
    let visits = page.get(format!("/api/visits?limit=10&patientId={id}")).await?;
    let invoices = page.get_if(ReadTheDesk, format!("/api/invoices?limit=10&patientId={id}")).await?;
    let studies = page.get_if(ReadStudies, format!("/api/studies?limit=10&patientId={id}")).await?;
    let consents = page.get(format!("/api/privacy/consents?patientId={id}")).await?;
    let schemes = page.get("/api/schemes").await?;
    let timeline = page.get_if(ReadCalls, format!("/api/timeline?patientId={id}")).await?;
    let mut merged = Vec::new();
    for id in patient["mergedFrom"].items() {
        merged.push(page.get(format!("/api/patients/{id}")).await?);
    }
    let merged = Doc::List(merged);
    render!(
        page,
        "patients/one.html",
        patient,
        matches,
        merged,
        cover,
        schemes,
        families,
        appointments,
        visits,
        invoices,
        studies,
        consents,
        timeline
    )
}

/// One detail of two records, side by side.
struct Comparison {
    /// Its name in a merge's `take`.
    field: &'static str,
    label: &'static str,
    own: String,
    theirs: String,
}

fn compare(own: &Doc, theirs: &Doc) -> Vec<Comparison> {
    const FIELDS: [(&str, &str, &str); 9] = [
        ("NAME", "Name", "firstName"),
        ("BIRTH_DATE", "Date of birth", "birthDate"),
        ("SEX", "Sex", "sex"),
        ("PHONE", "Phone", "phone"),
        ("EMAIL", "E-mail", "email"),
        ("NATIONAL_ID", "National id", "nationalId"),
        ("ADDRESS", "Address", "address"),
        ("NOTE", "Note", "note"),
        ("VIP", "VIP", "vip"),
    ];
    let shown = |patient: &Doc, member| match member {
        _ if !patient[member].is_set() => String::new(),
        "firstName" => patient.name(),
        "sex" => patient[member].label(),
        _ => patient[member].shown(),
    };
    FIELDS
        .map(|(field, label, member)| Comparison {
            field,
            label,
            own: shown(own, member),
            theirs: shown(theirs, member),
        })
        .into()
}

async fn merge(page: Page, Id(id): Id) -> Shown {
    page.require(Supervise)?;
    let patient = page.get(format!("/api/patients/{id}")).await?;
    let duplicate =
        Some(page.param("duplicateId")).filter(|id| !id.is_empty()).ok_or_else(|| PageError::not_found().on(&page))?;
    let duplicate = page.get(format!("/api/patients/{}", encoded(duplicate))).await?;
    render!(page, "patients/merge.html", patient, duplicate)
}

async fn card(page: Page, Id(id): Id) -> Shown {
    let patient = page.get(format!("/api/patients/{id}")).await?;
    let code =
        QrCode::new(patient["hospitalNumber"].text()).map_err(PageError::fault)?.render::<svg::Color<'_>>().build();
    // Without the XML declaration.
    let code = code.find("<svg").map_or(String::new(), |start| code[start..].into());
    render!(page, "patients/card.html", patient, code: String)
}
