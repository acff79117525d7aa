//! The operator's pages: the hospitals, and the background jobs.

use axum::routing::get;

use super::{Id, Routes, Shown};
use crate::page::Page;

pub(super) fn add(all: Routes) -> Routes {
    all.route("/hospitals", get(hospitals)).route("/hospitals/{id}", get(hospital)).route("/jobs", get(jobs))
}

async fn hospitals(page: Page) -> Shown {
    let hospitals = page.list("/api/platform/hospitals", &["status"]).await?;
    let settings = page.get("/api/platform/settings").await?;
    render!(page, "hospitals/list.html", hospitals, settings)
}

async fn hospital(page: Page, Id(id): Id) -> Shown {
    let path = format!("/api/platform/hospitals/{id}");
    let hospital = page.get(&path).await?;
    let clinicians = page.list(&format!("{path}/clinicians"), &[]).await?;
    render!(page, "hospitals/one.html", hospital, clinicians)
}

async fn jobs(page: Page) -> Shown {
    let jobs = page.get("/api/platform/jobs").await?;
    let hospitals = page.all("/api/platform/hospitals").await?;
    render!(page, "hospitals/jobs.html", jobs, hospitals)
}
