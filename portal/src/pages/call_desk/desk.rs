//! The call desk.

use axum::response::{IntoResponse, Redirect};
use careline_api::routes::call_desk::calls::CallDetail;
use careline_commands::AgentStatus;
use careline_domain::call_desk::AgentState;
use careline_domain::call_desk::calls::by_hand::PREFIX;
use careline_domain::call_desk::calls::{Direction, Disposition};
use careline_domain::input::CallId;
use careline_domain::phone::Phone;
use careline_domain::scheduling::AppointmentStatus;
use careline_projections::call_desk::callers::{CallerCard, TimelineEntry};
use careline_projections::call_desk::worklist::{WorkItem, WorkKind};
use uuid::Uuid;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/desk", get(desk))
}

#[derive(Template)]
#[template(path = "call_desk/desk.html")]
struct DeskPage {
    page: Page,
    work: Listing<WorkItem>,
    /// `None` for somebody with no phone seat.
    agent: Option<AgentStatus>,
    /// The caller who is open.
    card: Option<CallerCard>,
    /// Why the number in the address opened nobody.
    problem: Option<String>,
    timeline: Listing<TimelineEntry>,
    /// Somebody else who has the number open.
    colleague: Option<String>,
    /// The call, once the reader has given it a disposition.
    finished: Option<CallId>,
    is_by_hand: bool,
    is_outbound: bool,
}

impl DeskPage {
    /// Blank if no caller is open.
    fn phone(&self) -> String {
        self.card.as_ref().map(|card| &card.phone).text()
    }

    /// The name under which the browser keeps what the reader has typed for this call.
    fn draft_name(&self) -> String {
        format!("{} {}", self.page.me.user.id, Some(self.phone()).text_or(self.page.param("call")))
    }

    fn has_no_booking(&self) -> bool {
        self.card.as_ref().is_none_or(|card| card.appointments.is_empty())
    }
}

async fn desk(page: Page) -> Shown {
    page.require(Can::WorkTheLine)?;
    let phone = page.param("phone");
    let call = page.param("call");
    if !phone.is_empty() && call.is_empty() {
        // The call's id is in the address, so that its booking and its disposition name the same one, also after a reload.
        let call = format!("{PREFIX}{}", careline_eventlog::new_id::<Uuid>());
        return Ok(Redirect::to(&page.with("call", call)).into_response());
    }
    let work = page.search(&address("/api/worklist?limit=30", [("kind", page.param("kind"))])).await?;
    let agent = if page.me.agent_config.is_some() { Some(page.get("/api/ozonetel/agent-state").await?) } else { None };
    let mut card = None::<CallerCard>;
    let mut problem = None;
    let mut timeline = Listing::default();
    if !phone.is_empty() {
        match page.look_up(&format!("/api/callers/{}", encoded(phone))).await? {
            Ok(found) => {
                card = Some(found);
                timeline = page.search(&address("/api/timeline?limit=30", [("phone", phone)])).await?;
            }
            Err(why) => problem = Some(why),
        }
    }
    let finished = finished_call(&page, call).await?;
    let colleague = match card.as_ref().and_then(|card| card.claimed_by).filter(|user| *user != page.me.user.id) {
        Some(user) => page.everybody().await?.name_of(&user).map(String::from),
        None => None,
    };
    let is_by_hand = call.starts_with(PREFIX);
    let is_outbound = !page.param("item").is_empty() || !page.param("direction").is_empty();
    render(&DeskPage { page, work, agent, card, problem, timeline, colleague, finished, is_by_hand, is_outbound })
}

async fn finished_call(page: &Page, id: &str) -> Result<Option<CallId>> {
    if id.is_empty() {
        return Ok(None);
    }
    let Ok(CallDetail { call, .. }) = page.look_up(&format!("/api/calls/{}", encoded(id))).await? else {
        return Ok(None);
    };
    Ok(call.dispositions.iter().any(|it| it.agent_id == Some(page.me.user.id)).then_some(call.id))
}

/// The number on the record of the patient whom the caller's lead stands for, if it is another.
fn other_number(card: &CallerCard) -> Option<&Phone> {
    let own = card.patients.iter().find(|patient| Some(patient.id) == card.lead_books_for)?;
    own.phone.as_ref().filter(|phone| **phone != card.phone)
}

fn is_any_stranded(card: &CallerCard) -> bool {
    card.appointments.iter().any(|it| it.stranded)
}

/// What is known of the caller, to register them with.
fn known_of(card: &CallerCard) -> PersonForm {
    PersonForm { phone: card.phone.to_string(), ..card.lead.as_ref().map(Person::form).unwrap_or_default() }
}
