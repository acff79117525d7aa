//! The operator's hospitals.

use axum::routing::get;

use super::{Id, Routes, Shown};
use crate::page::Page;

pub(super) fn add(all: Routes) -> Routes {
    all.route("/hospitals", get(hospitals)).route("/hospitals/{id}", get(hospital))
}

async fn hospitals(page: Page) -> Shown {
    let (hospitals, settings) =
        (page.list("/api/platform/hospitals", &["status"]).await?, page.get("/api/platform/settings").await?);
    render!(page, "hospitals/list.html", hospitals, settings)
}

async fn hospital(page: Page, Id(id): Id) -> Shown {
    let path = format!("/api/platform/hospitals/{id}");
    let (hospital, clinicians) = (page.get(&path).await?, page.list(&format!("{path}/clinicians"), &[]).await?);
    render!(page, "hospitals/one.html", hospital, clinicians)
}
