//! Calls.

mod write;

use careline_domain::calls::{Direction, Disposition, Side};
use careline_domain::ids::{AppointmentId, LeadId, UserId};
use careline_domain::input::{CallId, PhoneText};
use careline_domain::phone::{Phone, Region};
use chrono::{DateTime, TimeDelta, Utc};
use serde::Deserialize;
use utoipa::IntoParams;

pub(crate) use write::apply;

use crate::sql::{Filters, Order};
use crate::{HospitalModels, Page, Paging, ReadError};

pub(crate) const SELECT: &str = "SELECT *, id AS call_id,
        (SELECT json_group_array(id ORDER BY seq) FROM appointments WHERE call_id = calls.id) AS appointment_ids,
        CASE WHEN EXISTS (SELECT 1 FROM appointments WHERE call_id = calls.id AND status != 'CANCELLED')
            THEN 'APPOINTMENT_BOOKED' WHEN picked_up IS false THEN 'NO_ANSWER' END AS suggested_disposition
    FROM calls WHERE true";
/// For how long a call that its agent has given no disposition is taken for their present one: from its start, and from its end.
const LONGEST_CALL: TimeDelta = TimeDelta::hours(2);
const LONGEST_WRAP_UP: TimeDelta = TimeDelta::minutes(15);

view! {
    #[schema(as = Call)]
    pub struct CallView {
        pub id: CallId,
        /// The same as `id`.
        call_id: CallId,
        /// `null` while it is unknown, or if it was withheld.
        phone: Option<Phone>,
        lead_id: Option<LeadId>,
        /// `null` until an agent gives one.
        disposition: Option<Disposition>,
        suggested_disposition: Option<Disposition>,
        /// Those that were booked during the call.
        appointment_ids: Vec<AppointmentId>,
        direction: Direction,
        /// By the provider's word, or else by the disposition. `null` while there is neither.
        answered: Option<bool>,
        /// Whether it came in and was not answered.
        missed: bool,
        /// The provider's time, or else when the call was first heard of.
        pub(crate) started_at: DateTime<Utc>,
        ended_at: Option<DateTime<Utc>>,
        wait_sec: Option<u32>,
        /// The talk time: the provider's, or else the agent's figure.
        duration_sec: Option<u32>,
        hung_up_by: Option<Side>,
        pub recording_url: Option<String>,
        notes: Option<String>,
        follow_up_at: Option<DateTime<Utc>>,
        /// Who first gave it a disposition, or else whose call it was.
        agent_id: Option<UserId>,
        /// 0 with no disposition, then 1, and one more for each correction.
        version: u32,
        /// Whether its personal data has been erased.
        erased: bool,
        created_at: DateTime<Utc>,
        updated_at: DateTime<Utc>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct CallFilter {
    phone: Option<PhoneText>,
    lead_id: Option<LeadId>,
    agent_id: Option<UserId>,
    disposition: Option<Disposition>,
    direction: Option<Direction>,
    missed: Option<bool>,
}

impl HospitalModels {
    /// The call that an agent is on or is wrapping up, as far as Careline has heard.
    pub async fn present_call(&self, agent: UserId, now: DateTime<Utc>) -> Result<Option<CallView>, ReadError> {
        let query = sql!("SELECT latest.agent_id AS asked, call.* FROM present_calls AS latest CROSS JOIN (")
            .then(sql!(SELECT));
        let query = query.then(sql!(") AS call ON call.id = latest.call_id WHERE NOT erased AND latest.agent_id IN"));
        let call: Option<CallView> = self.db.present_calls.find(&self.db, (query, "asked"), agent.to_string()).await?;
        Ok(call.filter(|it| it.ended_at.map_or(it.started_at + LONGEST_CALL, |end| end + LONGEST_WRAP_UP) > now))
    }

    pub async fn call(&self, id: &CallId) -> Result<CallView, ReadError> {
        sql!(SELECT).and("id = ?", Some(id)).one(&self.db, "call").await
    }

    pub async fn calls(
        &self,
        filter: &CallFilter,
        region: Region,
        paging: &Paging,
    ) -> Result<Page<CallView>, ReadError> {
        let filters = Filters::on("calls")
            .and("phone = ?", PhoneText::read_any(&filter.phone, region)?)
            .and("lead_id = ?", filter.lead_id)
            .and("agent_id = ?", filter.agent_id)
            .and("disposition = ?", filter.disposition)
            .and("direction = ?", filter.direction)
            .and("missed = ?", filter.missed);
        sql!(SELECT).then(filters.clauses(&self.db).await?).page(&self.db, Order::NewestFirst("seq"), paging).await
    }
}
