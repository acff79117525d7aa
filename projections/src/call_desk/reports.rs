//! Figures over calls, leads and appointments. They name nobody but staff, and an erasure changes none of them.

use std::collections::BTreeMap;

use careline_domain::Refusal;
use careline_domain::call_desk::calls::Disposition;
use careline_domain::ids::{CampaignId, ClinicId, DoctorId, TemplateId, UserId};
use careline_domain::input::Day;
use careline_domain::time::start_of;
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta};
use chrono_tz::Tz;
use serde::Deserialize;
use utoipa::IntoParams;

use crate::sql::{Json, Sql};
use crate::{HospitalModels, ReadError};

const USUAL_DAYS: i64 = 30;
const MOST_DAYS: i64 = 366;

/// Days in the hospital's time zone.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Period {
    /// The first day. Defaults to the 29th before `to`.
    from: Option<Day>,
    /// The last day, within 366 of the first. Defaults to today.
    to: Option<Day>,
}

/// The same, for a report that can be of one clinic.
#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct ClinicPeriod {
    /// The first day. Defaults to the 29th before `to`.
    from: Option<Day>,
    /// The last day, within 366 of the first. Defaults to today.
    to: Option<Day>,
    pub(crate) clinic_id: Option<ClinicId>,
}

impl ClinicPeriod {
    pub(crate) fn period(&self) -> Period {
        Period { from: self.from, to: self.to }
    }
}

impl Period {
    /// Its first and last day.
    pub(crate) fn bounds(&self, now: DateTime<Tz>) -> Result<(NaiveDate, NaiveDate), Refusal> {
        let last = self.to.map_or(now.date_naive(), Into::into);
        let first = self.from.map_or(last - TimeDelta::days(USUAL_DAYS - 1), Into::into);
        match (last - first).num_days() {
            ..0 => Err(Refusal::invalid("from", "it is after `to`, which defaults to today")),
            MOST_DAYS.. => Err(Refusal::invalid("from", format_args!("a report covers at most {MOST_DAYS} days"))),
            _ => Ok((first, last)),
        }
    }

    /// The start of a statement, which gives it the table `days`. SQLite knows no time zones.
    fn days(&self, now: DateTime<Tz>) -> Result<Sql, Refusal> {
        let (first, last) = self.bounds(now)?;
        let start = |day| start_of(day, now.timezone()).timestamp_micros();
        let days = first
            .iter_days()
            .take_while(|day| *day <= last)
            .map(|day| (day, start(day), start(day + TimeDelta::days(1))));
        let table = "WITH days (day, first, last) AS MATERIALIZED (SELECT value ->> 0, value ->> 1, (value ->> 2) - 1 FROM json_each(?))";
        Ok(sql!(table, Json(Vec::from_iter(days))))
    }
}

view! {
    /// One user's day. Calls that reached nobody, and bookings on the website, are in a row with no agent.
    pub struct AgentDay {
        pub date: NaiveDate,
        pub agent_id: Option<UserId>,
        pub agent_name: Option<String>,
        pub calls: u32,
        pub inbound: u32,
        pub outbound: u32,
        pub answered: u32,
        pub missed: u32,
        /// Of the answered calls.
        pub talk_sec: u64,
        /// The answered calls whose length is known, which are those in `talkSec`.
        pub timed: u32,
        /// Those of the calls that were transferred to them. They are in the first agent's row too, which has the talk time.
        pub transfers: u32,
        /// Those of the transfers that had come in.
        pub inbound_transfers: u32,
        /// Appointments made that day, whatever became of them.
        pub bookings: u32,
        /// One that no call has is left out.
        pub dispositions: BTreeMap<Disposition, u32>,
    }
}

view! {
    /// What came first after each of a day's missed calls. Times run from the call's end to the start of ours.
    pub struct MissedCallDay {
        pub date: NaiveDate,
        pub missed: u32,
        /// We rang the number, whether or not anybody answered.
        pub called_back: u32,
        /// They rang again, and were answered.
        pub got_through: u32,
        /// The number is unknown.
        pub withheld: u32,
        pub waiting: u32,
        pub mean_call_back_sec: Option<u64>,
        /// Of an even count, the lower of the middle two.
        pub median_call_back_sec: Option<u64>,
        pub longest_call_back_sec: Option<u64>,
    }
}

view! {
    /// How many of a campaign's leads have ever got to each stage.
    pub struct CampaignFunnel {
        pub campaign_id: CampaignId,
        pub campaign_name: String,
        pub leads: u32,
        /// There was a call that was not a missed one.
        pub called: u32,
        /// There was an answered call.
        pub reached: u32,
        pub booked: u32,
        /// An appointment was completed.
        pub attended: u32,
    }
}

view! {
    /// The appointments that one doctor had, or has, on one day.
    pub struct NoShowDay {
        pub date: NaiveDate,
        pub doctor_id: DoctorId,
        pub doctor_name: Option<String>,
        pub appointments: u32,
        pub attended: u32,
        pub no_shows: u32,
        pub cancelled: u32,
        pub open: u32,
        /// Of those attended and missed, rounded down.
        pub no_show_percent: Option<u32>,
    }
}

view! {
    /// The calls of one of the dialer's templates that finished on one day. Tests and playground calls are left out.
    pub struct DialerDay {
        pub date: NaiveDate,
        pub template_id: TemplateId,
        pub template: String,
        pub calls: u32,
        pub attempts: u32,
        /// The calls of which some attempt was answered.
        pub answered: u32,
        pub talk_sec: u64,
        pub outcomes: BTreeMap<String, u32>,
    }
}

#[boxed]
impl HospitalModels {
    /// `now` is in the hospital's zone, here and in the other reports.
    pub async fn agent_days(&self, period: &Period, now: DateTime<Tz>) -> Result<Vec<AgentDay>, ReadError> {
        let select = ", parts AS (
                SELECT day, iif(place > 0, d.agent_id, c.agent_id) AS agent_id, d.disposition, count(*) AS calls,
                    sum(direction = 'INBOUND') AS inbound, sum(answered IS true) AS answered, sum(missed) AS missed,
                    coalesce(sum(c.duration_sec) FILTER (WHERE answered AND place IS NOT true), 0) AS talk_sec,
                    count(c.duration_sec) FILTER (WHERE answered AND place IS NOT true) AS timed,
                    sum(place IS true) AS transfers, sum(place IS true AND direction = 'INBOUND') AS inbound_transfers,
                    0 AS bookings
                FROM days CROSS JOIN calls c ON started_at BETWEEN first AND last LEFT JOIN dispositions d ON call_id = c.id
                GROUP BY 1, 2, 3
                UNION ALL SELECT day, created_by, NULL, 0, 0, 0, 0, 0, 0, 0, 0, count(*)
                FROM days CROSS JOIN appointments ON created_at BETWEEN first AND last GROUP BY 1, 2)
            SELECT day AS date, agent_id, users.name AS agent_name, sum(calls) AS calls, sum(inbound) AS inbound,
                sum(calls - inbound) AS outbound, sum(answered) AS answered, sum(missed) AS missed, sum(talk_sec) AS talk_sec,
                sum(timed) AS timed, sum(transfers) AS transfers, sum(inbound_transfers) AS inbound_transfers,
                sum(bookings) AS bookings,
                json_group_object(disposition, calls) FILTER (WHERE disposition IS NOT NULL) AS dispositions
            FROM parts LEFT JOIN users ON users.id = agent_id GROUP BY day, agent_id ORDER BY day, users.seq";
        period.days(now)?.then(sql!(select)).all(&self.db).await
    }

    pub async fn missed_call_days(&self, period: &Period, now: DateTime<Tz>) -> Result<Vec<MissedCallDay>, ReadError> {
        let select = ", misses AS (
                SELECT day, contact_id, cleared, max(0, called_back_at - coalesce(ended_at, started_at)) / 1000000 AS took
                FROM days CROSS JOIN calls ON started_at BETWEEN first AND last WHERE missed),
            ranked AS (SELECT *, row_number() OVER (PARTITION BY day ORDER BY took NULLS LAST) AS place,
                count(took) OVER (PARTITION BY day) AS returned FROM misses)
            SELECT day AS date, count(*) AS missed, count(took) AS called_back, sum(took IS NULL AND cleared) AS got_through,
                sum(contact_id IS NULL) AS withheld, sum(took IS NULL AND NOT cleared AND contact_id IS NOT NULL) AS waiting,
                sum(took) / count(took) AS mean_call_back_sec, max(took) AS longest_call_back_sec,
                max(took) FILTER (WHERE place = (returned + 1) / 2) AS median_call_back_sec
            FROM ranked GROUP BY day ORDER BY day";
        period.days(now)?.then(sql!(select)).all(&self.db).await
    }

    /// Of all leads, or with a period of those that came in during it.
    pub async fn campaign_funnels(&self, period: &Period, now: DateTime<Tz>) -> Result<Vec<CampaignFunnel>, ReadError> {
        let intakes = if period.from.is_none() && period.to.is_none() {
            sql!("WITH chosen AS (SELECT * FROM intakes)")
        } else {
            period
                .days(now)?
                .then(sql!(", chosen AS (SELECT * FROM days CROSS JOIN intakes ON quarter BETWEEN first AND last)"))
        };
        let select =
            ", stages AS (SELECT campaign_id, sum(leads) AS leads, sum(called) AS called, sum(reached) AS reached,
                sum(booked) AS booked, sum(attended) AS attended FROM chosen GROUP BY 1)
            SELECT id AS campaign_id, name AS campaign_name, coalesce(leads, 0) AS leads, coalesce(called, 0) AS called,
                coalesce(reached, 0) AS reached, coalesce(booked, 0) AS booked, coalesce(attended, 0) AS attended
            FROM campaigns LEFT JOIN stages ON campaign_id = id ORDER BY seq";
        intakes.then(sql!(select)).all(&self.db).await
    }

    pub async fn dialer_days(&self, period: &Period, now: DateTime<Tz>) -> Result<Vec<DialerDay>, ReadError> {
        let select = ", parts AS (
                SELECT day, template_id, outcome, count(*) AS calls, sum(attempts) AS attempts, sum(answers > 0) AS answered,
                    sum(talk_sec) AS talk_sec
                FROM days CROSS JOIN dial_finishes ON finished_at BETWEEN first AND last GROUP BY 1, 2, 3)
            SELECT day AS date, template_id, name AS template, sum(calls) AS calls, sum(attempts) AS attempts,
                sum(answered) AS answered, sum(talk_sec) AS talk_sec, json_group_object(outcome, calls) AS outcomes
            FROM parts JOIN templates ON templates.id = template_id GROUP BY day, template_id ORDER BY day, seq";
        period.days(now)?.then(sql!(select)).all(&self.db).await
    }

    pub async fn no_show_days(&self, period: &ClinicPeriod, now: DateTime<Tz>) -> Result<Vec<NoShowDay>, ReadError> {
        let select = "SELECT *, 100 * no_shows / (attended + no_shows) AS no_show_percent FROM (
            SELECT day AS date, doctor_id, doctors.name AS doctor_name, doctors.seq, count(*) AS appointments,
                sum(status = 'COMPLETED') AS attended, sum(status = 'NO_SHOW') AS no_shows,
                sum(status = 'CANCELLED') AS cancelled, sum(holds_slot) AS open
            FROM days CROSS JOIN appointments ON starts_at BETWEEN first AND last CROSS JOIN doctors ON doctors.id = doctor_id
            WHERE true";
        let query = period.period().days(now)?.then(sql!(select)).and("+appointments.clinic_id = ?", period.clinic_id);
        let query = query.then(self.at_own_clinics("appointments.clinic_id"));
        query.then(sql!("GROUP BY day, doctor_id) ORDER BY date, seq")).all(&self.db).await
    }
}
