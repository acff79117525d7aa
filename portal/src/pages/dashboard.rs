//! How the line has been doing.

use axum::routing::get;
use chrono::{NaiveDate, TimeDelta};
use tokio::try_join;

use super::{Routes, Shown};
use crate::charts::{self, Bar, Columns};
use crate::doc::Doc;
use crate::page::Page;
use crate::wording::{grouped, span};

const PERIODS: [i64; 3] = [7, 30, 90];

pub(super) fn add(all: Routes) -> Routes {
    all.route("/dashboard", get(dashboard))
}

struct Figure {
    label: &'static str,
    value: String,
    note: String,
}

struct Agent {
    name: String,
    /// Calls, answered, talk time and bookings.
    figures: [String; 4],
}

async fn dashboard(page: Page) -> Shown {
    let days = page.param("days").parse().ok().filter(|days| PERIODS.contains(days)).unwrap_or(PERIODS[0]);
    let dates = Vec::from_iter((0..days).rev().map(|back| page.today() - TimeDelta::days(back)));
    let period = format!("from={}&to={}", dates[0], page.today());
    let report = |name| page.get(format!("/api/reports/{name}?{period}"));
    let (work, missed, visits, dialed) =
        try_join!(report("agents"), report("missed-calls"), report("no-shows"), report("dialer"))?;

    let figures = figures(&work, &missed, &visits);
    let calls = by_day(&dates, &work, |rows| [once(rows, "answered"), sum(rows, "calls") - sum(rows, "answered")]);
    let attendance = by_day(&dates, &visits, |rows| [sum(rows, "attended"), sum(rows, "noShows")]);
    let dispositions = charts::tally(&work, "dispositions");
    let outcomes = charts::tally(&dialed, "outcomes");
    let agents = agents(&work);
    render!(page, "dashboard.html", days: i64, period: String, figures: [Figure; 5], calls: Columns, attendance: Columns,
        dispositions: Vec<Bar>, outcomes: Vec<Bar>, agents: Vec<Agent>)
}

fn sum(rows: &[Doc], name: &str) -> u64 {
    rows.iter().map(|row| row[name].number()).sum()
}

/// A transferred call is in two agents' rows, and is one call.
fn once(rows: &[Doc], name: &str) -> u64 {
    sum(rows, name).saturating_sub(sum(rows, "transfers"))
}

fn rows_with(report: &Doc, name: &str, value: &str) -> Vec<Doc> {
    report.items().iter().filter(|row| row[name].text() == value).cloned().collect()
}

fn by_day(dates: &[NaiveDate], report: &Doc, counts: impl Fn(&[Doc]) -> [u64; 2]) -> Columns {
    let day =
        |date: &NaiveDate| (date.format("%-d %b").to_string(), counts(&rows_with(report, "date", &date.to_string())));
    charts::columns(dates.iter().map(day).collect())
}

fn figures(work: &Doc, missed: &Doc, visits: &Doc) -> [Figure; 5] {
    let [work, missed, visits] = [work, missed, visits].map(Doc::items);
    let calls = once(work, "calls");
    let answered = once(work, "answered");
    let no_shows = sum(visits, "noShows");
    let inbound = sum(work, "inbound") - sum(work, "inboundTransfers");
    let share = |part: u64, whole: u64| {
        (100 * part + whole / 2).checked_div(whole).map_or("—".into(), |share| format!("{share}%"))
    };
    let figure = |label, value, note| Figure { label, value, note };
    let mean = sum(work, "talkSec")
        .checked_div(sum(work, "timed"))
        .map_or("No talk time".into(), |it| format!("{} on average", span(it)));
    [
        figure("Calls", grouped(calls), format!("{} in, {} out", grouped(inbound), grouped(calls - inbound))),
        figure("Answered", share(answered, calls), mean),
        figure(
            "Missed calls",
            grouped(sum(missed, "missed")),
            format!("{} still waiting", grouped(sum(missed, "waiting"))),
        ),
        figure("Bookings", grouped(sum(work, "bookings")), "By phone and online".into()),
        figure(
            "No-shows",
            share(no_shows, no_shows + sum(visits, "attended")),
            format!("{} did not come", grouped(no_shows)),
        ),
    ]
}

fn agents(work: &Doc) -> Vec<Agent> {
    let ids = std::collections::BTreeSet::from_iter(work.items().iter().map(|row| row["agentId"].text()));
    let mut each = Vec::from_iter(ids.into_iter().map(|id| rows_with(work, "agentId", id)));
    each.sort_by_key(|rows| std::cmp::Reverse(sum(rows, "calls")));
    let agent = |rows: &Vec<Doc>| {
        let [calls, answered, bookings] = ["calls", "answered", "bookings"].map(|name| grouped(sum(rows, name)));
        Agent {
            name: rows[0]["agentName"].or("No agent"),
            figures: [calls, answered, span(sum(rows, "talkSec")), bookings],
        }
    };
    each.iter().map(agent).collect()
}
