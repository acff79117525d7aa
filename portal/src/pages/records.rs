//! Leads, calls and the blacklist.

use axum::body::Body;
use axum::routing::{get, post};
use careline_domain::identity::Permission::{Administer, ReadCalls, ReadPatients};

use super::campaigns::FilePreview;
use super::{EVERYBODY, Id, Routes, Shown};
use crate::doc::Doc;
use crate::page::Page;

pub(super) fn add(all: Routes) -> Routes {
    all.route("/leads", get(leads))
        .route("/leads/{id}", get(lead))
        .route("/calls", get(calls))
        .route("/calls/{id}", get(call))
        .route("/blacklist", get(blacklist))
        .route("/blacklist/import", get(block_file))
        .route("/blacklist/preview", post(block_preview))
        .route("/blacklist/{id}", get(number))
}

async fn leads(page: Page) -> Shown {
    let leads = page.list("/api/leads", &["q", "status", "campaignId", "assignedTo", "priority", "overdue"]).await?;
    let campaigns = page.all("/api/campaigns").await?;
    let users = page.all(EVERYBODY).await?;
    render!(page, "records/leads.html", leads, campaigns, users)
}

async fn lead(page: Page, Id(id): Id) -> Shown {
    let lead = page.get(format!("/api/leads/{id}")).await?;
    let campaigns = page.all("/api/campaigns").await?;
    let users = page.all(EVERYBODY).await?;
    let timeline = if lead["erased"].is_set() {
        Doc::Null
    } else {
        page.get_if(ReadCalls, format!("/api/timeline?leadId={id}")).await?
    };
    let of_number = format!("/api/privacy/consents?phone={}", lead["phone"].url());
    let consents = if lead["phone"].is_set() { page.get_if(ReadPatients, of_number).await? } else { Doc::Null };
    render!(page, "records/lead.html", lead, campaigns, users, timeline, consents)
}

async fn calls(page: Page) -> Shown {
    let calls =
        page.list("/api/calls", &["phone", "agentId", "disposition", "direction", "missed", "from", "to"]).await?;
    let users = page.all(EVERYBODY).await?;
    render!(page, "records/calls.html", calls, users)
}

async fn call(page: Page, Id(id): Id) -> Shown {
    let call = page.get(format!("/api/calls/{id}")).await?;
    let users = page.all(EVERYBODY).await?;
    let lead =
        if call["leadId"].is_set() { page.get(format!("/api/leads/{}", call["leadId"])).await? } else { Doc::Null };
    let check = if call["phone"].is_set() {
        page.get(format!("/api/blacklist/check/{}", call["phone"].url())).await?
    } else {
        Doc::Null
    };
    let has_blocked = check["entries"].find_by("callId", &call["id"]).is_set();
    render!(page, "records/call.html", has_blocked: bool, call, users, lead)
}

async fn block_file(page: Page) -> Shown {
    page.require(Administer)?;
    render!(page, "records/block_file.html")
}

async fn block_preview(page: Page, file: Body) -> Shown {
    let FilePreview { preview, problem } =
        FilePreview::ask(&page, "/api/blacklist/imports/preview", &["mapping", "encoding"], file).await;
    render!(page, "records/block_preview.html", preview, problem)
}

async fn blacklist(page: Page) -> Shown {
    let entries = match page.param("phone") {
        "" => page.list("/api/blacklist", &[]).await?,
        phone => match page.search(format!("/api/blacklist/check/{}", crate::wording::encoded(phone))).await? {
            refused if refused.get("problem").is_set() => refused,
            check => check["entries"].clone(),
        },
    };
    let users = page.all(EVERYBODY).await?;
    render!(page, "records/blacklist.html", entries, users)
}

async fn number(page: Page, Id(phone): Id) -> Shown {
    let check = page.get(format!("/api/blacklist/check/{phone}")).await?;
    let users = page.all(EVERYBODY).await?;
    render!(page, "records/number.html", check, users)
}
