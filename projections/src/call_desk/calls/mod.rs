//! Calls.

mod matching;
mod write;

use careline_domain::call_desk::calls::{Direction, Disposition, Side};
use careline_domain::ids::{AppointmentId, ContactId, LeadId, UserId};
use careline_domain::input::{CallId, DayOrMoment, PhoneText, period};
use careline_domain::phone::{Phone, Region};
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::sql::{Filters, SortOrder, Sql};
use crate::{HospitalModels, Page, Paging, ReadError};

pub(crate) use write::apply;

pub(crate) const SELECT: &str = "SELECT *, id AS call_id,
        (SELECT json_group_array(id ORDER BY seq) FROM appointments WHERE call_id = calls.id) AS appointment_ids,
    (SELECT json_group_array(json_object('agentId', agent_id, 'disposition', disposition, 'notes', notes, 'durationSec', duration_sec,
            'followUpAt', follow_up_at) ORDER BY place)
        FROM dispositions WHERE call_id = calls.id) AS dispositions,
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
        pub call_id: CallId,
        /// `null` while it is unknown, or if it was withheld.
        pub phone: Option<Phone>,
        #[serde(skip)]
        pub contact_id: Option<ContactId>,
        pub lead_id: Option<LeadId>,
        /// `null` until an agent gives one. After a transfer it is what the agents' come to together.
        pub disposition: Option<Disposition>,
        /// Each agent's own, in order.
        pub dispositions: Vec<AgentDisposition>,
        pub suggested_disposition: Option<Disposition>,
        /// Those that were booked during the call.
        pub appointment_ids: Vec<AppointmentId>,
        pub direction: Direction,
        /// By the provider's word, or else by the disposition. `null` while there is neither.
        pub answered: Option<bool>,
        /// Whether it came in and was not answered.
        pub missed: bool,
        /// The provider's time, or else the agent's, or else when the call was first heard of.
        pub started_at: DateTime<Utc>,
        pub ended_at: Option<DateTime<Utc>>,
        pub wait_sec: Option<u32>,
        /// The talk time: the provider's, or else the agent's figure.
        pub duration_sec: Option<u32>,
        pub hung_up_by: Option<Side>,
        pub recording_url: Option<String>,
        pub notes: Option<String>,
        pub follow_up_at: Option<DateTime<Utc>>,
        /// Who first gave it a disposition, or else whose call it was.
        pub agent_id: Option<UserId>,
        /// 0 with no disposition, then 1, and one more for each correction.
        pub version: u32,
        /// Whether its personal data has been erased.
        pub erased: bool,
        pub created_at: DateTime<Utc>,
        pub updated_at: DateTime<Utc>,
    }
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AgentDisposition {
    pub agent_id: Option<UserId>,
    pub disposition: Disposition,
    pub notes: Option<String>,
    pub duration_sec: Option<u32>,
    #[serde(deserialize_with = "chrono::serde::ts_microseconds_option::deserialize")]
    pub follow_up_at: Option<DateTime<Utc>>,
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
    /// Those that started on or after this day, or from this instant.
    #[param(value_type = Option<String>)]
    from: Option<DayOrMoment>,
    /// The last day, or the instant to stop before.
    #[param(value_type = Option<String>)]
    to: Option<DayOrMoment>,
}

#[boxed]
impl HospitalModels {
    /// The call that an agent is on or is wrapping up, as far as Careline has heard.
    pub async fn present_call(&self, agent: UserId, now: DateTime<Utc>) -> Result<Option<CallView>, ReadError> {
        let query = sql!("SELECT latest.agent_id AS asked, call.* FROM present_calls AS latest CROSS JOIN (")
            .then(sql!(SELECT));
        let query = query.then(sql!(") AS call ON call.id = latest.call_id WHERE NOT erased AND latest.agent_id IN"));
        let call: Option<CallView> = self.db.present_calls.find(&self.db, query, "asked", agent.to_string()).await?;
        Ok(call.filter(|it| it.ended_at.map_or(it.started_at + LONGEST_CALL, |end| end + LONGEST_WRAP_UP) > now))
    }

    /// A condition that a call is an agent's, or was transferred to them. The plain one is quicker, so it serves if it can.
    async fn calls_of(&self, agent: Option<UserId>) -> Result<Option<Sql>, ReadError> {
        let Some(agent) = agent else { return Ok(None) };
        let transferred = sql!(
            "SELECT seq FROM dispositions d CROSS JOIN calls ON id = call_id WHERE d.agent_id = ? AND place > 0",
            agent
        );
        if transferred.clone().count_up_to(1, &self.db).await? == 0 {
            return Ok(Some(sql!("agent_id = ?", agent)));
        }
        Ok(Some(
            sql!("seq IN (SELECT seq FROM calls WHERE agent_id = ? UNION ALL", agent).then(transferred).then(sql!(")")),
        ))
    }

    pub async fn call(&self, id: &CallId) -> Result<CallView, ReadError> {
        let named = sql!("AND id = coalesce((SELECT same_as FROM matched_calls WHERE id = ?), ?)", id, id);
        sql!(SELECT).then(named).one(&self.db, "call").await
    }

    pub async fn calls(
        &self,
        filter: &CallFilter,
        region: Region,
        zone: Tz,
        paging: &Paging,
    ) -> Result<Page<CallView>, ReadError> {
        let filters = Filters::on("calls")
            .and("phone = ?", PhoneText::read_any(&filter.phone, region)?)
            .and("lead_id = ?", filter.lead_id)
            .with(self.calls_of(filter.agent_id).await?)
            .during("seq", "started_at", period(filter.from, filter.to, zone)?)
            .and("disposition = ?", filter.disposition)
            .and("direction = ?", filter.direction)
            .and("missed = ?", filter.missed);
        sql!(SELECT).then(filters.clauses(&self.db).await?).page(&self.db, SortOrder::NewestFirst("seq"), paging).await
    }
}
