//! Studies, their viewer, and what waits for review.

use axum::routing::get;
use careline_domain::identity::Permission::{ReadImages, RunStudies};

use super::{EVERYBODY, Id, Routes, Shown};
use crate::doc::Doc;
use crate::page::{Page, address};

pub(super) fn add(all: Routes) -> Routes {
    all.route("/imaging", get(studies))
        .route("/imaging/studies/{id}", get(study))
        .route("/imaging/review", get(submissions))
        .route("/imaging/review/{id}", get(submission))
}

async fn studies(page: Page) -> Shown {
    let studies = page.list("/api/studies", &["status", "modality", "date", "q", "patientId"]).await?;
    let [from, to] = [-3, 3].map(|days| page.days_on(days).to_string());
    let counts = page.search(address("/api/studies/counts", [("from", from.as_str()), ("to", &to)])).await?;
    let held = page.get_if(ReadImages, "/api/submissions?status=HELD&limit=1").await?;
    let doctors = page.all("/api/doctors").await?;
    render!(page, "imaging/list.html", studies, counts, held, doctors)
}

async fn study(page: Page, Id(id): Id) -> Shown {
    let path = format!("/api/studies/{id}");
    let study = page.get(&path).await?;
    let contents = page.get_if(ReadImages, format!("{path}/contents")).await?;
    let shares = page.get_if(ReadImages, format!("{path}/shares")).await?;
    let users = page.all(EVERYBODY).await?;
    let doctors = page.all("/api/doctors").await?;
    render!(page, "imaging/study.html", study, contents, shares, users, doctors)
}

async fn submissions(page: Page) -> Shown {
    let submissions = page.list("/api/submissions?status=HELD", &[]).await?;
    render!(page, "imaging/review.html", submissions)
}

async fn submission(page: Page, Id(id): Id) -> Shown {
    let sent = page.get(format!("/api/submissions/{id}")).await?;
    let named =
        if sent["studyId"].is_set() { page.get(format!("/api/studies/{}", sent["studyId"])).await? } else { Doc::Null };
    let candidates = match page.param("q") {
        _ if !page.may(RunStudies) => Vec::new(),
        "" => Vec::from_iter(Some(named.clone()).filter(Doc::is_set)),
        typed => studies_like(&page, typed).await?,
    };
    let candidates = Doc::List(candidates);
    render!(page, "imaging/submission.html", sent, named, candidates)
}

/// The one with that accession number, and those of the first few patients who are found by it.
async fn studies_like(page: &Page, typed: &str) -> crate::error::Result<Vec<Doc>> {
    let mut found = page.search(address("/api/studies", [("accession", typed)])).await?.items().to_vec();
    for patient in page.search(address("/api/patients?limit=5", [("q", typed)])).await?.items() {
        let theirs = page.get(format!("/api/studies?limit=10&patientId={}", patient["id"])).await?;
        found.extend(Vec::from_iter(theirs.items().iter().filter(|it| !found.contains(it)).cloned()));
    }
    Ok(found)
}
