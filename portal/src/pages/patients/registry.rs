//! The registry.

use axum::body::Body;
use careline_api::routes::front_desk::cover::{SchemeName, Schemes};
use careline_domain::front_desk::cover::CIVIL_REGISTRY;
use careline_domain::ids::PatientId;
use careline_domain::patients::families::Relationship;
use careline_projections::Page as Paged;
use careline_projections::call_desk::callers::TimelineEntry;
use careline_projections::compliance::ConsentView;
use careline_projections::compliance::grants::GrantView;
use careline_projections::front_desk::billing::InvoiceView;
use careline_projections::front_desk::cover::CoverView;
use careline_projections::front_desk::visits::VisitView;
use careline_projections::identity::staff::UserView;
use careline_projections::imaging::StudyView;
use careline_projections::patients::PatientView;
use careline_projections::patients::families::FamilyView;
use careline_projections::patients::{Match, PatientHit};
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::waitlist::WaitlistView;
use qrcode::QrCode;
use qrcode::render::svg;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/patients", get(patients))
        .route("/patients/matches", post(matches))
        .route("/patients/picker", get(picker))
        .route("/patients/{id}", get(patient))
        .route("/patients/{id}/card", get(card))
        .route("/patients/{id}/merge", get(merge))
}

/// Those whose name or number holds what was typed, or else those whose name is like it. `true` for the latter.
async fn found(page: &Page, filters: &[&str]) -> Result<(Listing<PatientView>, bool)> {
    let exact = page.list("/api/patients", filters).await?;
    let is_narrowed = filters.iter().any(|it| *it != "q" && !page.param(it).is_empty());
    if !exact.is_empty() || is_narrowed || !page.param("q").contains(char::is_alphanumeric) {
        return Ok((exact, false));
    }
    let alike: Listing<PatientHit> = page.search(&address("/api/patients/search", [("q", page.param("q"))])).await?;
    let patients = Vec::from_iter(alike.items.into_iter().map(|it| it.patient));
    let is_loose = !patients.is_empty();
    Ok((patients.into(), is_loose))
}

/// Those that the parameter `q` finds. None if it is blank.
pub(crate) async fn searched(page: &Page) -> Result<Listing<PatientView>> {
    if page.param("q").is_empty() { Ok(Listing::default()) } else { Ok(found(page, &["q"]).await?.0) }
}

#[derive(Template)]
#[template(path = "patients/list.html")]
struct PatientsPage {
    page: Page,
    patients: Listing<PatientView>,
    is_loose: bool,
}

async fn patients(page: Page) -> Shown {
    let (patients, is_loose) = found(&page, &["q", "temporary", "vip"]).await?;
    render(&PatientsPage { page, patients, is_loose })
}

/// For a dialog that needs a patient.
#[derive(Template)]
#[template(path = "patients/picker.html")]
struct Picker {
    page: Page,
    patients: Listing<PatientView>,
}

async fn picker(page: Page) -> Shown {
    render(&Picker { patients: searched(&page).await?, page })
}

#[derive(Template)]
#[template(path = "patients/matches.html")]
struct Matches {
    matches: Vec<Match>,
}

/// The body is a form that is being filled in. While that is not valid yet, there are none.
async fn matches(page: Page, form: Body) -> Shown {
    let matches = match page.api.post::<Paged<Match>>("/api/patients/matches", form).await {
        Err(trouble) if trouble.status.is_client_error() => Vec::new(),
        answer => answer?.items,
    };
    render(&Matches { matches })
}

#[derive(Template)]
#[template(path = "patients/one.html")]
struct PatientPage {
    waiting: Listing<WaitlistView>,
    grants: Listing<GrantView>,
    /// The logins that this user can let in.
    carers: Listing<UserView>,
    page: Page,
    patient: PatientView,
    matches: Listing<Match>,
    /// The records that have been merged into this one.
    merged: Vec<PatientView>,
    cover: CoverView,
    schemes: Schemes,
    families: Listing<FamilyView>,
    appointments: Listing<AppointmentView>,
    visits: Listing<VisitView>,
    invoices: Listing<InvoiceView>,
    studies: Listing<StudyView>,
    consents: Listing<ConsentView>,
    timeline: Option<Listing<TimelineEntry>>,
}

impl PatientPage {
    fn scheme(&self, code: &str) -> Option<&SchemeName> {
        self.schemes.items.iter().find(|scheme| scheme.code == code)
    }
}

async fn patient(page: Page, Id(id): Id<PatientId>) -> Shown {
    let path = format!("/api/patients/{id}");
    let theirs = |list: &str| address(list, [("patientId", id.to_string().as_str())]);
    let patient: PatientView = page.get(&path).await?;
    let mut merged = Vec::new();
    for id in &patient.merged_from {
        merged.push(page.get(&format!("/api/patients/{id}")).await?);
    }
    render(&PatientPage {
        waiting: page.first(&theirs("/api/waitlist?open=true&limit=1")).await?,
        grants: page.first_if(Can::ReadGrants, &theirs("/api/access-grants?limit=10")).await?.unwrap_or_default(),
        carers: page.first_if(Can::Supervise, "/api/users?role=DOCTOR&limit=1000").await?.unwrap_or_default(),
        matches: page.first(&format!("{path}/matches")).await?,
        cover: page.get(&format!("{path}/cover")).await?,
        schemes: page.get("/api/schemes").await?,
        families: page.first(&format!("{path}/families")).await?,
        appointments: page.list(&theirs("/api/appointments"), &[]).await?,
        visits: page.first(&theirs("/api/visits?limit=10")).await?,
        invoices: page.first_if(Can::ReadTheDesk, &theirs("/api/invoices?limit=10")).await?.unwrap_or_default(),
        studies: page.first_if(Can::ReadStudies, &theirs("/api/studies?limit=10")).await?.unwrap_or_default(),
        consents: page.first(&theirs("/api/privacy/consents")).await?,
        timeline: page.first_if(Can::ReadCalls, &theirs("/api/timeline")).await?,
        patient,
        merged,
        page,
    })
}

/// One detail of two records, side by side.
struct Comparison {
    /// Its name in a merge's `take`.
    field: &'static str,
    label: &'static str,
    own: String,
    theirs: String,
}

fn compare(own: &PatientView, theirs: &PatientView) -> [Comparison; 9] {
    let detail = |field, label, shown: fn(&PatientView) -> String| Comparison {
        field,
        label,
        own: shown(own),
        theirs: shown(theirs),
    };
    [
        detail("NAME", "Name", |it| (!it.first_name.is_empty()).then(|| it.full_name()).text()),
        detail("BIRTH_DATE", "Date of birth", |it| it.birth_date.text()),
        detail("SEX", "Sex", |it| it.sex.map(wording::words).text()),
        detail("PHONE", "Phone", |it| it.phone.text()),
        detail("EMAIL", "E-mail", |it| it.email.text()),
        detail("NATIONAL_ID", "National id", |it| it.national_id.text()),
        detail("ADDRESS", "Address", |it| it.address.text()),
        detail("NOTE", "Note", |it| it.note.text()),
        detail("VIP", "VIP", |it| it.vip.then_some("Yes").text()),
    ]
}

#[derive(Template)]
#[template(path = "patients/merge.html")]
struct MergePage {
    page: Page,
    patient: PatientView,
    duplicate: PatientView,
}

async fn merge(page: Page, Id(id): Id<PatientId>) -> Shown {
    page.require(Can::Supervise)?;
    let patient = page.get(&format!("/api/patients/{id}")).await?;
    let duplicate = page.get_named("/api/patients", page.id::<PatientId>("duplicateId")?).await?;
    let duplicate = duplicate.ok_or_else(|| PageError::not_found().on(&page))?;
    render(&MergePage { page, patient, duplicate })
}

#[derive(Template)]
#[template(path = "patients/card.html")]
struct CardPage {
    page: Page,
    patient: PatientView,
    /// The hospital number, as SVG.
    code: String,
}

async fn card(page: Page, Id(id): Id<PatientId>) -> Shown {
    let patient: PatientView = page.get(&format!("/api/patients/{id}")).await?;
    let code =
        QrCode::new(patient.hospital_number.text()).map_err(PageError::fault)?.render::<svg::Color<'_>>().build();
    // Without the XML declaration.
    let code = code.find("<svg").map_or(String::new(), |start| code[start..].into());
    render(&CardPage { page, patient, code })
}
