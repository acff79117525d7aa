//! How the line has been doing.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use careline_api::routes::call_desk::reports::Report;
use careline_projections::call_desk::reports::{AgentDay, DialerDay, MissedCallDay, NoShowDay};
use chrono::{NaiveDate, TimeDelta};
use tokio::try_join;

use crate::api::View;
use crate::charts::{self, Bar, Columns};
use crate::prelude::*;

const PERIODS: [i64; 3] = [7, 30, 90];

pub(super) fn routes() -> Routes {
    Routes::new().route("/dashboard", get(dashboard))
}

#[derive(Template)]
#[template(path = "call_desk/dashboard.html")]
struct DashboardPage {
    page: Page,
    days: i64,
    /// As a report's query.
    period: String,
    figures: [Figure; 5],
    calls: Columns,
    attendance: Columns,
    dispositions: Vec<Bar>,
    outcomes: Vec<Bar>,
    agents: Vec<Agent>,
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
    let (work, missed, visits, dialed) = try_join!(
        rows::<AgentDay>(&page, "agents", &period),
        rows::<MissedCallDay>(&page, "missed-calls", &period),
        rows::<NoShowDay>(&page, "no-shows", &period),
        rows::<DialerDay>(&page, "dialer", &period),
    )?;

    let calls = by_day(&dates, |date| {
        let day = Work::of(work.iter().filter(|row| row.date == date));
        [day.once(day.answered), day.calls - day.answered]
    });
    let attendance = by_day(&dates, |date| {
        let day = visits.iter().filter(|row| row.date == date);
        [sum(day.clone(), |row| row.attended), sum(day, |row| row.no_shows)]
    });
    render(&DashboardPage {
        figures: figures(&Work::of(work.iter()), &missed, &visits),
        dispositions: charts::tally(work.iter().flat_map(|row| &row.dispositions)),
        outcomes: charts::tally(dialed.iter().flat_map(|row| &row.outcomes)),
        agents: agents(&work),
        page,
        days,
        period,
        calls,
        attendance,
    })
}

async fn rows<T: View>(page: &Page, report: &str, period: &str) -> Result<Vec<T>> {
    Ok(page.get::<Report<T>>(&format!("/api/reports/{report}?{period}")).await?.items)
}

fn sum<'a, T: 'a>(rows: impl IntoIterator<Item = &'a T>, count: fn(&T) -> u32) -> u64 {
    rows.into_iter().map(|row| u64::from(count(row))).sum()
}

/// The sums of some agents' days.
struct Work {
    calls: u64,
    answered: u64,
    transfers: u64,
    /// Each call once.
    inbound: u64,
    talk_sec: u64,
    timed: u64,
    bookings: u64,
}

impl Work {
    fn of<'a>(rows: impl Iterator<Item = &'a AgentDay> + Clone) -> Self {
        let sum = |count| sum(rows.clone(), count);
        Self {
            calls: sum(|row| row.calls),
            answered: sum(|row| row.answered),
            transfers: sum(|row| row.transfers),
            inbound: sum(|row| row.inbound) - sum(|row| row.inbound_transfers),
            talk_sec: rows.clone().map(|row| row.talk_sec).sum(),
            timed: sum(|row| row.timed),
            bookings: sum(|row| row.bookings),
        }
    }

    /// A transferred call is in two agents' rows, and is one call.
    fn once(&self, count: u64) -> u64 {
        count.saturating_sub(self.transfers)
    }
}

fn by_day(dates: &[NaiveDate], counts: impl Fn(NaiveDate) -> [u64; 2]) -> Columns {
    charts::columns(dates.iter().map(|date| (date.format("%-d %b").to_string(), counts(*date))).collect())
}

fn figures(work: &Work, missed: &[MissedCallDay], visits: &[NoShowDay]) -> [Figure; 5] {
    let calls = work.once(work.calls);
    let directions = format!("{} in, {} out", work.inbound.grouped(), (calls - work.inbound).grouped());
    let mean = work.talk_sec.checked_div(work.timed).map(|seconds| format!("{} on average", seconds.duration()));
    let waiting = format!("{} still waiting", sum(missed, |row| row.waiting).grouped());
    let no_shows = sum(visits, |row| row.no_shows);
    let due = no_shows + sum(visits, |row| row.attended);
    let share =
        |part: u64, whole: u64| (100 * part + whole / 2).checked_div(whole).map(|it| format!("{it}%")).or_dash();
    let figure = |label, value, note| Figure { label, value, note };
    [
        figure("Calls", calls.grouped(), directions),
        figure("Answered", share(work.once(work.answered), calls), mean.text_or("No talk time")),
        figure("Missed calls", sum(missed, |row| row.missed).grouped(), waiting),
        figure("Bookings", work.bookings.grouped(), "By phone and online".into()),
        figure("No-shows", share(no_shows, due), format!("{} did not come", no_shows.grouped())),
    ]
}

fn agents(rows: &[AgentDay]) -> Vec<Agent> {
    let names = BTreeMap::from_iter(rows.iter().map(|row| (row.agent_id, &row.agent_name)));
    let work_of = |agent| Work::of(rows.iter().filter(move |row| row.agent_id == agent));
    let mut each = Vec::from_iter(names.into_iter().map(|(agent, name)| (name.text_or("No agent"), work_of(agent))));
    each.sort_by_key(|(_, work)| Reverse(work.calls));
    let figures = |it: Work| [it.calls.grouped(), it.answered.grouped(), it.talk_sec.duration(), it.bookings.grouped()];
    each.into_iter().map(|(name, work)| Agent { name, figures: figures(work) }).collect()
}
