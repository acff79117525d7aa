//! The call desk.

use axum::response::{IntoResponse, Redirect};
use axum::routing::get;
use careline_domain::call_desk::calls::by_hand::PREFIX;
use careline_domain::identity::Permission::WorkTheLine;
use uuid::Uuid;

use super::{EVERYBODY, Routes, Shown};
use crate::doc::Doc;
use crate::page::{Page, address};
use crate::wording::encoded;

pub(super) fn add(all: Routes) -> Routes {
    all.route("/desk", get(desk))
}

async fn desk(page: Page) -> Shown {
    page.require(WorkTheLine)?;
    let phone = page.param("phone");
    let call = page.param("call");
    if !phone.is_empty() && call.is_empty() {
        // The call's id is in the address, so that its booking and its disposition name the same one, also after a reload.
        let call = format!("{PREFIX}{}", careline_eventlog::new_id::<Uuid>());
        return Ok(Redirect::to(&page.with("call", call)).into_response());
    }
    let work = page.search(address("/api/worklist?limit=30", [("kind", page.param("kind"))])).await?;
    let agent = if page.me["agentConfig"].is_set() { page.get("/api/ozonetel/agent-state").await? } else { Doc::Null };
    let caller =
        if phone.is_empty() { Doc::Null } else { page.search(format!("/api/callers/{}", encoded(phone))).await? };
    let is_open = caller.get("phone").is_set();
    let timeline =
        if is_open { page.search(address("/api/timeline?limit=30", [("phone", phone)])).await? } else { Doc::Null };
    let is_by_hand = call.starts_with(PREFIX);
    let is_outbound = !page.param("item").is_empty() || !page.param("direction").is_empty();
    let recorded =
        if call.is_empty() { Doc::Null } else { page.search(format!("/api/calls/{}", encoded(call))).await? };
    let is_finished = recorded.get("dispositions").find_by("agentId", &page.me["user.id"]).is_set();
    let claimant = caller.get("claimedBy");
    let colleague = if claimant.is_set() && *claimant != page.me["user.id"] {
        page.all(EVERYBODY).await?.find(claimant).clone()
    } else {
        Doc::Null
    };
    render!(page, "desk/desk.html", colleague, recorded, is_finished: bool, work, agent, caller, timeline, is_open: bool, is_by_hand: bool,
        is_outbound: bool)
}
