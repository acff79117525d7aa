//! Studies, their viewer, and what waits for review.

use careline_domain::ids::{StudyId, SubmissionId};
use careline_domain::imaging::studies::StudyStatus;
use careline_domain::imaging::submissions::{DiscardReason, SubmissionStatus};
use careline_projections::identity::staff::UserView;
use careline_projections::imaging::ShareStatus;
use careline_projections::imaging::{
    Contents, DayCount, ResultView, SeriesView, ShareView, StudyCounts, StudyView, SubmissionDetail, SubmissionView,
};
use careline_projections::patients::PatientView;
use careline_projections::scheduling::doctors::DoctorView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/imaging", get(studies))
        .route("/imaging/studies/{id}", get(study))
        .route("/imaging/review", get(submissions))
        .route("/imaging/review/{id}", get(submission))
}

#[derive(Template)]
#[template(path = "imaging/list.html")]
struct StudiesPage {
    page: Page,
    studies: Listing<StudyView>,
    days: Vec<DayCount>,
    /// Whether anything waits for review.
    is_any_held: bool,
    doctors: Vec<DoctorView>,
}

async fn studies(page: Page) -> Shown {
    let studies = page.list("/api/studies", &["status", "modality", "date", "q", "patientId"]).await?;
    let week = format!("/api/studies/counts?from={}&to={}", page.days_on(-3), page.days_on(3));
    let days = page.look_up::<StudyCounts>(&week).await?.map(|counts| counts.days).unwrap_or_default();
    let held = page.first_if::<SubmissionView>(Can::ReadImages, "/api/submissions?status=HELD&limit=1").await?;
    let is_any_held = held.is_some_and(|held| !held.is_empty());
    render(&StudiesPage { studies, days, is_any_held, doctors: page.all("/api/doctors").await?, page })
}

#[derive(Template)]
#[template(path = "imaging/study.html")]
struct StudyPage {
    page: Page,
    study: StudyView,
    contents: Option<Contents>,
    shares: Option<Listing<ShareView>>,
    users: Vec<UserView>,
    doctors: Vec<DoctorView>,
}

async fn study(page: Page, Id(id): Id<StudyId>) -> Shown {
    let path = format!("/api/studies/{id}");
    render(&StudyPage {
        study: page.get(&path).await?,
        contents: page.get_if(Can::ReadImages, &format!("{path}/contents")).await?,
        shares: page.first_if(Can::ReadImages, &format!("{path}/shares")).await?,
        users: page.everybody().await?,
        doctors: page.all("/api/doctors").await?,
        page,
    })
}

#[derive(Template)]
#[template(path = "imaging/review.html")]
struct ReviewPage {
    page: Page,
    submissions: Listing<SubmissionView>,
}

async fn submissions(page: Page) -> Shown {
    render(&ReviewPage { submissions: page.list("/api/submissions?status=HELD", &[]).await?, page })
}

#[derive(Template)]
#[template(path = "imaging/submission.html")]
struct SubmissionPage {
    page: Page,
    sent: SubmissionView,
    series: Vec<SeriesView>,
    result: Option<ResultView>,
    /// The study that it names, or is filed under.
    named: Option<StudyView>,
    candidates: Vec<StudyView>,
}

/// One detail, as it was sent and as the study has it.
struct Comparison {
    caption: &'static str,
    stated: String,
    own: String,
}

impl SubmissionPage {
    fn comparisons(&self) -> [Comparison; 4] {
        let Self { sent, named, .. } = self;
        let compare = |caption, stated: String, own: fn(&StudyView) -> String| Comparison {
            caption,
            // DICOM and HL7 part a name's components with this.
            stated: stated.replace('^', ", "),
            own: named.as_ref().map(own).text(),
        };
        [
            compare("Name", sent.stated_name.or_dash(), |it| it.patient_name.or_dash()),
            compare("Date of birth", sent.stated_birth_date.or_dash(), |it| it.birth_date.or_dash()),
            compare("Patient number", wording::listed(&sent.stated_numbers), |it| it.hospital_number.or_dash()),
            compare("Accession number", wording::listed(&sent.stated_accessions), |it| it.accession.or_dash()),
        ]
    }
}

async fn submission(page: Page, Id(id): Id<SubmissionId>) -> Shown {
    let SubmissionDetail { head: sent, series, result } = page.get(&format!("/api/submissions/{id}")).await?;
    let named = page.get_named("/api/studies", sent.study_id).await?;
    let candidates = match page.param("q") {
        _ if !page.may(Can::RunStudies) => Vec::new(),
        "" => Vec::from_iter(named.clone()),
        typed => studies_like(&page, typed).await?,
    };
    render(&SubmissionPage { page, sent, series, result, named, candidates })
}

/// The one with that accession number, and those of the first few patients who are found by it.
async fn studies_like(page: &Page, typed: &str) -> Result<Vec<StudyView>> {
    let mut found: Vec<StudyView> = page.search(&address("/api/studies", [("accession", typed)])).await?.items;
    for patient in page.search::<PatientView>(&address("/api/patients?limit=5", [("q", typed)])).await?.items {
        let mut theirs: Vec<StudyView> =
            page.first(&format!("/api/studies?limit=10&patientId={}", patient.id)).await?.items;
        theirs.retain(|study| found.iter().all(|other| other.id != study.id));
        found.extend(theirs);
    }
    Ok(found)
}
