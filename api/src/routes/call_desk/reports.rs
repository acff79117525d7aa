//! Reports, as JSON or as CSV.

use std::collections::BTreeSet;

use axum::response::{IntoResponse, Response};
use careline_domain::call_desk::calls::Disposition;
use careline_domain::identity::Permission::ReadReports;
use careline_projections::call_desk::reports::{
    AgentDay, CampaignFunnel, ClinicPeriod, DialerDay, MissedCallDay, NoShowDay, Period,
};
use careline_projections::scheduling::utilisation::Utilisation;
use futures::stream;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use strum::VariantArray;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::Params;
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;
use crate::spreadsheet::{csv_download, csv_lines};

#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ReportFormat)]
enum Format {
    #[default]
    Json,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Shape {
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

/// A report is short enough to come whole.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Report<T> {
    pub items: Vec<T>,
    /// Always `null`.
    #[schema(required)]
    pub next: Option<String>,
    /// The zone whose days these are.
    pub time_zone: String,
}

macro_rules! reports {
    ($($query:ident($period:ident) -> $row:ident as $name:literal at $path:tt, $summary:tt, $columns:expr;)*) => {
        pub(super) fn add(all: Routes) -> Routes {
            all$(.allow(ReadReports, routes!($query)))*
        }

        $(
            #[utoipa::path(get, path = $path, tag = "Reports", summary = $summary, params($period, Shape), responses(
                (status = 200, description = "The rows.", content((Report<$row> = "application/json"), (String = "text/csv"))),
            ))]
            async fn $query(caller: Caller, Params(period): Params<$period>, Params(shape): Params<Shape>) -> Result<Response> {
                let zone = caller.who.hospital.time_zone;
                let items = caller.models().await?.$query(&period, caller.app.now().with_timezone(&zone)).await?;
                match shape.format {
                    Format::Json => Ok(Json(Report { items, next: None, time_zone: zone.to_string() }).into_response()),
                    Format::Csv => as_csv($name, $columns, &items),
                }
            }
        )*
    };
}

reports! {
    agent_days(Period) -> AgentDay as "agents.csv" at "/api/reports/agents",
        "Calls, talk time, dispositions and bookings, by agent and day.", &agent_columns();
    missed_call_days(Period) -> MissedCallDay as "missed-calls.csv" at "/api/reports/missed-calls",
        "Missed calls, and how long it took to call them back, by day.",
        "date,missed,calledBack,gotThrough,withheld,waiting,meanCallBackSec,medianCallBackSec,longestCallBackSec";
    campaign_funnels(Period) -> CampaignFunnel as "campaigns.csv" at "/api/reports/campaigns",
        "Each campaign's funnel from lead to attended visit: of all its leads, or of those that came in during the period.",
        "campaignId,campaignName,leads,called,reached,booked,attended";
    utilisation(ClinicPeriod) -> Utilisation as "utilisation.csv" at "/api/reports/utilisation",
        "How much of each doctor's time at each clinic was booked, attended and missed.",
        "doctorId,doctorName,clinicId,clinicName,openMin,appointments,overbooked,bookedMin,attendedMin,noShowMin,utilisationPercent";
    no_show_days(ClinicPeriod) -> NoShowDay as "no-shows.csv" at "/api/reports/no-shows",
        "Appointments and no-shows, by day and doctor.",
        "date,doctorId,doctorName,appointments,attended,noShows,cancelled,open,noShowPercent";
    dialer_days(Period) -> DialerDay as "dialer.csv" at "/api/reports/dialer",
        "The dialer's finished calls and their outcomes, by day and template. Tests are left out.",
        "date,templateId,template,calls,attempts,answered,talkSec";
}

fn agent_columns() -> String {
    let dispositions = String::from_iter(Disposition::VARIANTS.iter().map(|name| format!(",{name}")));
    format!(
        "date,agentId,agentName,calls,inbound,outbound,answered,missed,talkSec,bookings{dispositions},timed,transfers,inboundTransfers"
    )
}

/// Each column is the row's member of that name, or else its count of that disposition. Outcomes are a
/// hospital's own words, so each that occurs gets a further column.
fn as_csv(name: &str, columns: &str, rows: &[impl Serialize]) -> Result<Response> {
    let cell = |row: &Value, column| match row.get(column).or(row["dispositions"].get(column)) {
        Some(Value::String(text)) => text.clone(),
        Some(Value::Null) => String::new(),
        figure => figure.map_or("0".into(), Value::to_string),
    };
    let rows =
        rows.iter().map(serde_json::to_value).collect::<serde_json::Result<Vec<_>>>().map_err(Problem::internal)?;
    let outcomes = BTreeSet::from_iter(rows.iter().filter_map(|row| row["outcomes"].as_object()).flat_map(Map::keys));
    let counts = |row: &Value| {
        Vec::from_iter(outcomes.iter().map(|outcome| row["outcomes"][outcome].as_u64().unwrap_or(0).to_string()))
    };
    let lines = csv_lines(
        rows.iter().map(|row| columns.split(',').map(|column| cell(row, column)).chain(counts(row)).collect()),
    );
    let heading = outcomes.iter().fold(columns.to_owned(), |heading, outcome| format!("{heading},{outcome}"));
    Ok(csv_download(name, &heading, stream::iter([lines])))
}
