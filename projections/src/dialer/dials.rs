//! Dials. A view shows nearly all of a dial's state, so the projection keeps that state and folds by its `evolve`.

use careline_domain::dialer::dial::{Dial, DialEvent, DialStatus, Facts, Finish};
use careline_domain::ids::{AppointmentId, ContactId, DialId, TemplateId};
use careline_domain::input::{CallId, Line, PhoneText};
use careline_domain::phone::Region;
use careline_domain::{Aggregate, Refusal};
use careline_macros::boxed;
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;

use super::view::DialView;
use crate::call_desk::call_backs;
use crate::sql::{Body, Column, Filters, Json, SortOrder, Sql};
use crate::{HospitalModels, Page, Paging, ReadError};

const DOOM: &str = "UPDATE dials SET doomed = due_at IS NOT NULL AND (
    EXISTS (SELECT 1 FROM blocks WHERE blocks.contact_id = dials.contact_id)
    OR EXISTS (SELECT 1 FROM templates WHERE templates.id = template_id AND removed)) WHERE";

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DialFilter {
    status: Option<DialStatus>,
    outcome: Option<Line>,
    /// The template's present name.
    template: Option<Line>,
    template_id: Option<TemplateId>,
    request_id: Option<Line>,
    phone: Option<PhoneText>,
    appointment_id: Option<AppointmentId>,
}

pub(crate) async fn apply(db: &mut SqliteConnection, event: DialEvent) -> Result<(), ReadError> {
    let id = event.dial_id();
    let mut dial = match event {
        // It may come before the dial exists, and changes nothing that is shown.
        DialEvent::DialPlanHeard { .. } => return Ok(()),
        DialEvent::DialQueued(_) => Dial::default(),
        _ => {
            let found = sql!("SELECT body FROM dials WHERE id = ?", id).column(&mut *db, "body").await?.pop();
            found.ok_or_else(|| ReadError::Fault("it is about a dial that was never queued".into()))?
        }
    };
    dial.evolve(&event);
    let dial = dial.without_secrets();
    row_of(&dial)?.change_one(db).await?;
    call_backs::follow(db, &dial, &event).await?;
    if let (Some(finish), DialEvent::DialFinished { .. } | DialEvent::DialAttemptNoted { .. }) = (&dial.finish, &event)
        && !dial.order()?.is_test()
    {
        tally(&dial, finish)?.change_one(db).await?;
    }
    match event {
        DialEvent::DialAttemptNoted { turn, facts: Facts { call_id: Some(call), .. }, .. } => {
            sql!("INSERT OR IGNORE INTO dial_calls VALUES (?, ?, ?)", call, id, turn).run(db).await.map(drop)
        }
        DialEvent::DialQueued(_)
        | DialEvent::DialRescheduled(_)
        | DialEvent::DialPostponed { .. }
        | DialEvent::DialAttemptEnded { .. } => sql!(DOOM).then(sql!("id = ?", id)).change_one(db).await,
        _ => Ok(()),
    }
}

fn row_of(dial: &Dial) -> Result<Sql, Refusal> {
    let upsert = "INSERT INTO dials VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, false, ?13)
        ON CONFLICT (id) DO UPDATE
        SET (template_id, contact_id, phone, request_id, status, outcome, turn, due_at, chore_at, doomed, body)
        = (?2, ?3, ?4, ?5, ?8, ?9, ?10, ?11, ?12, doomed AND ?11 IS NOT NULL, ?13)";
    let order = dial.order()?;
    let details = dial.order()?.details.get();
    Ok(sql!(
        upsert,
        order.dial_id,
        order.template_id,
        order.contact_id,
        details.map(|it| &it.phone),
        details.map(|it| &it.request_id),
        order.plan.map(|plan| plan.appointment_id),
        order.lead_id,
        dial.status(),
        dial.finish.as_ref().map(|it| &it.outcome),
        dial.turn,
        dial.due_at(),
        dial.next_task().map(|(time, _)| time),
        Json(dial),
    ))
}

/// A reminder may finish once for each time of its appointment. Each finish takes the attempts that no earlier one has.
fn tally(dial: &Dial, finish: &Finish) -> Result<Sql, Refusal> {
    let replace = "INSERT OR REPLACE INTO dial_finishes
        SELECT ?1, ?2, ?3, ?4, ?5, ?6 - total(attempts), ?7 - total(answers), ?8 - total(talk_sec)
        FROM dial_finishes WHERE dial_id = ?1 AND moves < ?2";
    let order = dial.order()?;
    let attempts = dial.attempts.len() as u64;
    let answers = dial.attempts.iter().filter(|it| it.facts.answered_at.is_some()).count() as u64;
    let talk_sec: u64 = dial.attempts.iter().filter_map(|it| it.duration_sec()).map(u64::from).sum();
    Ok(sql!(
        replace,
        order.dial_id,
        dial.moves_before_finish(),
        order.template_id,
        finish.at,
        finish.outcome,
        attempts,
        answers,
        talk_sec
    ))
}

/// After a number was blocked or unblocked.
#[boxed]
pub(crate) async fn review(db: &mut SqliteConnection, number: ContactId) -> Result<(), ReadError> {
    sql!(DOOM).then(sql!("contact_id = ? AND +due_at IS NOT NULL", number)).run(db).await.map(drop)
}

#[boxed]
impl HospitalModels {
    pub async fn dial(&self, id: DialId) -> Result<DialView, ReadError> {
        let Body(dial) = sql!("SELECT body FROM dials WHERE id = ?", id).one(&self.db, "lead").await?;
        Ok(DialView::of(&dial)?)
    }

    /// Newest first.
    pub async fn dials(
        &self,
        filter: &DialFilter,
        region: Region,
        paging: &Paging,
    ) -> Result<Page<DialView>, ReadError> {
        let filters = Filters::on("dials")
            .and("status = ?", filter.status)
            .and("outcome = ?", filter.outcome.as_deref())
            .and("template_id = ?", filter.template_id)
            .and("template_id IN (SELECT id FROM templates WHERE name = ?)", filter.template.as_deref())
            .and("request_id = ?", filter.request_id.as_deref())
            .and("phone = ?", PhoneText::read_any(&filter.phone, region)?)
            .and("appointment_id = ?", filter.appointment_id);
        let query = sql!("SELECT seq, body FROM dials WHERE true").then(filters.clauses(&self.db).await?);
        let Page { items, next } = query.page::<Body<Dial>>(&self.db, SortOrder::NewestFirst("seq"), paging).await?;
        Ok(Page { items: items.iter().map(|Body(dial)| DialView::of(dial)).collect::<Result<_, _>>()?, next })
    }

    /// The dial and the turn of the attempt that a provider knows by this id.
    pub async fn attempt_called(&self, call: &CallId) -> Result<Option<(DialId, u32)>, ReadError> {
        let row = sql!("SELECT * FROM dial_calls WHERE call_id = ?", call).rows(&self.db).await?.pop();
        row.map(|row| Ok((Column::read(&row, "dial_id")?, Column::read(&row, "turn")?))).transpose()
    }
}
