//! Campaigns, and importing leads into one.

use axum::body::Body;
use axum::http::Method;
use axum::routing::{get, post};
use careline_domain::identity::Permission::{ReadReports, RunCampaigns};
use careline_macros::boxed;

use super::{EVERYBODY, Id, Routes, Shown};
use crate::charts::{self, Bar};
use crate::doc::Doc;
use crate::page::{Page, address};
use crate::wording::words;

const ROWS_PER_PAGE: &str = "10";
/// What a column can supply, and its label. The rest are shown on request.
const FIELDS: [(&str, &str); 17] = [
    ("phone", "Phone"),
    ("fullName", "Full name"),
    ("firstName", "First name"),
    ("lastName", "Last name"),
    ("email", "E-mail"),
    ("service", "Service"),
    ("notes", "Notes"),
    ("country", "Country"),
    ("doNotCall", "Do not call"),
    ("priority", "Priority"),
    ("source", "Source"),
    ("middleName", "Middle name"),
    ("utmSource", "UTM source"),
    ("utmMedium", "UTM medium"),
    ("utmCampaign", "UTM campaign"),
    ("utmTerm", "UTM term"),
    ("utmContent", "UTM content"),
];

pub(super) fn add(all: Routes) -> Routes {
    all.route("/campaigns", get(campaigns))
        .route("/campaigns/{id}", get(campaign))
        .route("/campaigns/{id}/preview", post(preview))
        .route("/imports/new", get(new_import))
        .route("/imports/{id}", get(import))
}

/// Where its leads stand now.
fn standing(campaign: &Doc) -> Vec<Bar> {
    let count = |status| (words(status), campaign["funnel"].get(&ToString::to_string(status)).number());
    charts::bars(crate::kinds::LEAD_STATUSES.iter().map(count).collect())
}

async fn campaigns(page: Page) -> Shown {
    let campaigns = page.list("/api/campaigns", &["status"]).await?;
    let funnels = Vec::from_iter(campaigns.items().iter().map(standing));
    render!(page, "campaigns/list.html", campaigns, funnels: Vec<Vec<Bar>>)
}

async fn campaign(page: Page, Id(id): Id) -> Shown {
    let campaign = page.get(format!("/api/campaigns/{id}")).await?;
    let imports = page.list(&format!("/api/imports?campaignId={id}"), &[]).await?;
    let report = page.get_if(ReadReports, "/api/reports/campaigns").await?;
    let stages =
        report.items().iter().find(|row| row["campaignId"] == campaign["id"]).map(charts::funnel).unwrap_or_default();
    let statuses = standing(&campaign);
    let users = page.all(EVERYBODY).await?;
    render!(page, "campaigns/one.html", campaign, imports, users, statuses: Vec<Bar>, stages: Vec<Bar>)
}

async fn new_import(page: Page) -> Shown {
    page.require(RunCampaigns)?;
    let all = page.all("/api/campaigns").await?;
    let campaigns = Doc::List(all.items().iter().filter(|it| !it["status"].is("COMPLETED")).cloned().collect());
    render!(page, "campaigns/new_import.html", campaigns)
}

/// What the API says of a file. One of the two is set.
pub(super) struct FilePreview {
    pub(super) preview: Doc,
    pub(super) problem: Doc,
}

#[boxed]
impl FilePreview {
    /// Sends the file, with the page's own `options`, to a route that changes nothing.
    pub(super) async fn ask(page: &Page, route: &str, options: &[&'static str], file: Body) -> Self {
        let path = address(route, options.iter().map(|name| (*name, page.param(name))));
        match page.api.send(Method::POST, &path, file).await {
            Ok(preview) => Self { preview, problem: Doc::Null },
            Err(trouble) => Self { preview: Doc::Null, problem: trouble.problem },
        }
    }
}

async fn preview(page: Page, Id(id): Id, file: Body) -> Shown {
    let route = format!("/api/campaigns/{id}/imports/preview?limit={ROWS_PER_PAGE}");
    let options = ["mapping", "sheet", "encoding", "newEnquiries", "after"];
    let FilePreview { preview, problem } = FilePreview::ask(&page, &route, &options, file).await;
    // A file with no column for the phone names its columns, so that one can be chosen.
    let columns = if problem.is_set() { problem.get("columns") } else { &preview["columns"] }.clone();
    let fields = FIELDS;
    render!(page, "campaigns/preview.html", preview, problem, columns, fields: [(&'static str, &'static str); FIELDS.len()])
}

async fn import(page: Page, Id(id): Id) -> Shown {
    let import = page.get(format!("/api/imports/{id}")).await?;
    let campaign = page.get(format!("/api/campaigns/{}", import["campaignId"])).await?;
    render!(page, "campaigns/import.html", import, campaign)
}
