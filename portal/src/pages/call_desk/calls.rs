//! Calls.

use careline_api::routes::call_desk::calls::CallDetail;
use careline_domain::call_desk::calls::{Direction, Disposition};
use careline_projections::call_desk::calls::CallView;
use careline_projections::identity::staff::UserView;
use careline_projections::outreach::contacts::blacklist::BlacklistCheck;
use careline_projections::outreach::contacts::leads::LeadView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/calls", get(calls)).route("/calls/{id}", get(call))
}

#[derive(Template)]
#[template(path = "call_desk/calls.html")]
struct CallsPage {
    page: Page,
    calls: Listing<CallDetail>,
    users: Vec<UserView>,
}

async fn calls(page: Page) -> Shown {
    let filters = ["phone", "agentId", "disposition", "direction", "missed", "from", "to"];
    render(&CallsPage { calls: page.list("/api/calls", &filters).await?, users: page.everybody().await?, page })
}

#[derive(Template)]
#[template(path = "call_desk/call.html")]
struct CallPage {
    page: Page,
    call: CallView,
    blocked_at_start: bool,
    /// Whether a block that this call made still stands.
    has_blocked: bool,
    users: Vec<UserView>,
    lead: Option<LeadView>,
}

async fn call(page: Page, Segment(id): Segment) -> Shown {
    let CallDetail { call, blocked_at_start, .. } = page.get(&format!("/api/calls/{id}")).await?;
    let users = page.everybody().await?;
    let lead = page.get_named("/api/leads", call.lead_id).await?;
    let check: Option<BlacklistCheck> = page.get_named("/api/blacklist/check", call.phone.as_ref()).await?;
    let has_blocked = check.iter().flat_map(|it| &it.entries).any(|entry| entry.call_id.as_ref() == Some(&call.id));
    render(&CallPage { page, call, blocked_at_start, has_blocked, users, lead })
}
