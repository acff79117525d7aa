//! The reports, beside figures that are counted here from the event feed alone.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::*;

/// Seeded, so that a failure can be repeated.
struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }
}

/// Sixty calls over four days, reported out of order, and what was booked on them.
async fn work(desk: &Desk) {
    let agents = [desk.agent("ana").await, desk.agent("ben").await];
    let doctors = [desk.doctor_at_all_hours().await, desk.doctor_at_all_hours().await];
    for numbers in [0..8, 8..14] {
        desk.import(&desk.campaign().await, lead_file(numbers)).await.ok(201);
    }
    let mut dice = Dice(7);
    for turn in 0..60 {
        let agent = &agents[dice.below(2)];
        let number = phone(dice.below(18));
        let start = minutes_ago(30 + (turn * 37 % 60) * 97);
        let talk_sec = 20 + dice.below(300) as i64;
        let (ucid, talk_sec) = match dice.below(6) {
            0 | 1 => (desk.ozonetel.ring(if turn % 9 == 0 { "" } else { &number }, None), 0),
            2 => (desk.ozonetel.ring(&number, Some(agent.name)), talk_sec),
            kind => (agent.ring(&number).await, if kind == 3 { 0 } else { talk_sec }),
        };
        desk.end(&ucid, start, talk_sec).await;
        let call = desk.call(&ucid).await;
        if call["missed"] == false {
            let books = talk_sec > 0 && call["leadId"].is_string() && dice.below(2) == 0;
            if books {
                book(agent, &doctors[dice.below(2)], &call["leadId"], turn).await;
            }
            let disposition =
                if books { "APPOINTMENT_BOOKED" } else { ["NO_ANSWER", "INFO_PROVIDED"][usize::from(talk_sec > 0)] };
            agent.wrap_up(&ucid, disposition).await.ok(201);
            desk.ozonetel.until(agent.name, Some("READY")).await;
        }
    }
    let by_hand =
        json!({"disposition": "NOT_INTERESTED", "phone": phone(3), "direction": "OUTBOUND", "durationSec": 33});
    agents[0].post("/api/calls/by-hand/disposition", by_hand).await.ok(201);
    desk.dispose("by-hand", &phone(3), "WRONG_NUMBER").await.ok(200);
}

async fn book(agent: &Agent, doctor: &str, lead: &Value, turn: i64) {
    let status = ["COMPLETED", "NO_SHOW", "CANCELLED", "CONFIRMED", "COMPLETED"][turn as usize % 5];
    let ahead = soon().parse::<DateTime<Utc>>().unwrap() + TimeDelta::days(1 + turn);
    let start = if status == "CONFIRMED" { ahead.to_rfc3339() } else { soon() };
    let id = agent.create("/api/appointments", json!({"doctorId": doctor, "leadId": lead, "start": start})).await;
    agent.post(&format!("/api/appointments/{id}/status"), json!({"status": status})).await.ok(200);
}

#[derive(Default)]
struct Call {
    start: DateTime<Utc>,
    end: DateTime<Utc>,
    number: Value,
    lead: Value,
    agent: Value,
    inbound: bool,
    answered: bool,
    talk_sec: i64,
    disposition: Option<String>,
}

impl Call {
    fn missed(&self) -> bool {
        self.inbound && !self.answered
    }
}

fn time(value: &Value) -> DateTime<Utc> {
    text(value).parse().unwrap()
}

fn day(at: DateTime<Utc>) -> NaiveDate {
    (at + TimeDelta::minutes(330)).date_naive()
}

fn of_type<'a>(feed: &'a [Value], name: &'a str) -> impl Iterator<Item = &'a Value> {
    feed.iter().filter(move |event| event["type"] == name)
}

/// Oldest first.
fn calls_in(feed: &[Value]) -> Vec<Call> {
    let mut calls = BTreeMap::<&str, Call>::new();
    for event in of_type(feed, "DispositionRecorded").chain(of_type(feed, "DispositionCorrected")) {
        let data = &event["data"];
        let first = Call { agent: event["authid"].clone(), ..Call::default() };
        let call = calls.entry(text(&data["callId"])).or_insert(first);
        call.number = data["contactId"].clone();
        call.lead = data["lead"]["id"].clone();
        call.start = time(&data["at"]);
        call.inbound = data["direction"] == "INBOUND";
        call.answered = data["disposition"] != "NO_ANSWER";
        call.disposition = Some(text(&data["disposition"]).into());
        call.talk_sec = data["durationSec"].as_i64().unwrap_or(0);
    }
    for data in of_type(feed, "CallEnded").map(|event| &event["data"]) {
        let call = calls.entry(text(&data["callId"])).or_default();
        let ending = &data["ending"];
        call.number = data["contactId"].clone();
        call.lead = data["lead"]["id"].clone();
        call.agent = data["agentId"].clone();
        call.start = time(&ending["startedAt"]);
        call.end = time(&ending["endedAt"]);
        call.talk_sec = ending["talkSec"].as_i64().unwrap();
        call.inbound = ending["direction"] == "INBOUND";
        call.answered = ending["answered"] == true;
    }
    let mut calls = Vec::from_iter(calls.into_values());
    calls.sort_by_key(|call| call.start);
    calls
}

/// Figures by row and name. One that is zero is left out.
#[derive(Debug, Default, PartialEq)]
struct Tally(BTreeMap<(String, String), i64>);

impl Tally {
    fn add(&mut self, row: &Value, name: &str, amount: impl Into<i64>) {
        if let amount @ 1.. = amount.into() {
            *self.0.entry((row.to_string(), name.into())).or_default() += amount;
        }
    }

    async fn reported(desk: &Desk, report: &str, keys: &[&str]) -> Self {
        let mut tally = Self::default();
        for item in desk.read(&format!("/api/reports/{report}")).await["items"].as_array().unwrap() {
            let row = json!(Vec::from_iter(keys.iter().map(|key| &item[key])));
            for (name, figure) in
                item.as_object().unwrap().iter().chain(item["dispositions"].as_object().into_iter().flatten())
            {
                tally.add(&row, name, figure.as_i64().unwrap_or(0));
            }
        }
        assert!(tally.0.len() >= 10, "{report} has too little to compare: {tally:?}");
        tally
    }
}

fn by_agent(feed: &[Value]) -> Tally {
    let mut tally = Tally::default();
    for call in calls_in(feed) {
        let row = json!([day(call.start), call.agent]);
        let counts = [
            ("calls", true),
            ("inbound", call.inbound),
            ("outbound", !call.inbound),
            ("answered", call.answered),
            ("timed", call.answered),
            ("missed", call.missed()),
        ];
        for (name, counts) in counts.into_iter().chain(call.disposition.as_deref().map(|name| (name, true))) {
            tally.add(&row, name, counts);
        }
        tally.add(&row, "talkSec", call.talk_sec);
    }
    for event in of_type(feed, "AppointmentBooked") {
        tally.add(&json!([day(time(&event["time"])), event["authid"]]), "bookings", 1);
    }
    tally
}

fn missed_calls(feed: &[Value]) -> Tally {
    let calls = calls_in(feed);
    let mut tally = Tally::default();
    let mut waits = BTreeMap::<NaiveDate, Vec<i64>>::new();
    for (place, miss) in calls.iter().enumerate().filter(|(_, call)| call.missed()) {
        let outcome = match calls[place..].iter().find(|call| call.number == miss.number && !call.missed()) {
            _ if miss.number.is_null() => "withheld",
            None => "waiting",
            Some(call) if call.inbound => "gotThrough",
            Some(call) => {
                waits.entry(day(miss.start)).or_default().push((call.start - miss.end).num_seconds());
                "calledBack"
            }
        };
        for name in ["missed", outcome] {
            tally.add(&json!([day(miss.start)]), name, 1);
        }
    }
    for (day, mut waits) in waits {
        waits.sort();
        tally.add(&json!([day]), "meanCallBackSec", waits.iter().sum::<i64>() / waits.len() as i64);
        tally.add(&json!([day]), "medianCallBackSec", waits[(waits.len() - 1) / 2]);
        tally.add(&json!([day]), "longestCallBackSec", waits[waits.len() - 1]);
    }
    tally
}

fn funnels(feed: &[Value]) -> Tally {
    let calls = calls_in(feed);
    let mut tally = Tally::default();
    for lead in of_type(feed, "LeadImported").map(|event| &event["data"]["lead"]) {
        let row = json!([lead["campaignId"]]);
        let own = || calls.iter().filter(|call| call.lead == lead["id"]);
        let has = |name| of_type(feed, name).any(|event| event["data"]["lead"]["id"] == lead["id"]);
        tally.add(&row, "leads", 1);
        tally.add(&row, "called", own().any(|call| !call.missed()));
        tally.add(&row, "reached", own().any(|call| call.answered));
        tally.add(&row, "booked", has("AppointmentBooked"));
        tally.add(&row, "attended", has("AppointmentCompleted"));
    }
    tally
}

fn no_shows(feed: &[Value]) -> Tally {
    let mut tally = Tally::default();
    let mut due = BTreeMap::<String, (i64, i64)>::new();
    for booked in of_type(feed, "AppointmentBooked").map(|event| &event["data"]) {
        let row = json!([day(time(&booked["slot"]["start"])), booked["doctorId"]]);
        let ends = [
            ("AppointmentCompleted", "attended"),
            ("AppointmentMissed", "noShows"),
            ("AppointmentCancelled", "cancelled"),
        ];
        let end =
            ends.iter().find(|(name, _)| of_type(feed, name).any(|it| it["data"]["appointmentId"] == booked["id"]));
        let outcome = end.map_or("open", |(_, outcome)| outcome);
        tally.add(&row, "appointments", 1);
        tally.add(&row, outcome, 1);
        let (missed, attended) = due.entry(row.to_string()).or_default();
        *missed += i64::from(outcome == "noShows");
        *attended += i64::from(outcome == "attended");
    }
    for (row, (missed, attended)) in due {
        tally.add(&row.parse().unwrap(), "noShowPercent", 100 * missed / (missed + attended).max(1));
    }
    tally
}

#[tokio::test]
async fn every_figure_equals_one_counted_from_the_feed() {
    let desk = Desk::open().await;
    work(&desk).await;
    let feed = desk.feed("limit=1000").await;
    assert_eq!(Tally::reported(&desk, "agents", &["date", "agentId"]).await, by_agent(&feed));
    assert_eq!(Tally::reported(&desk, "missed-calls", &["date"]).await, missed_calls(&feed));
    assert_eq!(Tally::reported(&desk, "campaigns", &["campaignId"]).await, funnels(&feed));
    let since = day(minutes_ago(24 * 60));
    assert_eq!(Tally::reported(&desk, &format!("campaigns?from={since}"), &["campaignId"]).await, funnels(&feed));
    assert_eq!(
        Tally::reported(
            &desk,
            &format!("no-shows?from={since}&to={}", since + TimeDelta::days(200)),
            &["date", "doctorId"]
        )
        .await,
        no_shows(&feed)
    );
    assert_eq!(
        pluck(&desk.all(&format!("/api/reports/campaigns?to={}", day(minutes_ago(48 * 60)))).await, "leads"),
        [0, 0]
    );
}

#[tokio::test]
async fn days_are_the_hospitals_and_a_name_stays_text_in_the_csv() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    desk.patch(&format!("/api/users/{}", ana.id), json!({"name": "=1+1, \"Ana\""})).await.ok(200);
    desk.miss(&phone(1), "2025-03-09T23:59:59+05:30".parse().unwrap()).await;
    let ucid = ana.ring(&phone(1)).await;
    desk.end(&ucid, "2025-03-10T00:01:00+05:30".parse().unwrap(), 75).await;
    ana.wrap_up(&ucid, "INFO_PROVIDED").await.ok(201);

    let csv = async |report: &str| {
        let reply = desk.get(&format!("/api/reports/{report}?from=2025-03-09&to=2025-03-10&format=csv")).await;
        assert!(reply.header("content-type").starts_with("text/csv"));
        Vec::from_iter(reply.text.lines().skip(1).map(String::from))
    };
    let called_back = format!("2025-03-10,{},\"'=1+1, \"\"Ana\"\"\",1,0,1,1,0,75,0,0,0,0,1,0,0,0,0,0,1,0,0", ana.id);
    assert_eq!(csv("agents").await, ["2025-03-09,,,1,1,0,0,1,0,0,0,0,0,0,0,0,0,0,0,0,0,0", &called_back]);
    assert_eq!(csv("missed-calls").await, ["2025-03-09,1,1,0,0,0,51,51,51"]);

    desk.patch("/api/config/hospital", json!({"timeZone": "America/New_York"})).await.ok(200);
    let report = desk.read("/api/reports/agents?from=2025-03-09&to=2025-03-10").await;
    assert_eq!(report["timeZone"], "America/New_York");
    assert_eq!(pluck(report["items"].as_array().unwrap(), "date"), ["2025-03-09", "2025-03-09"]);
    for period in ["from=2025-03-10&to=2025-03-09", "from=2024-01-01&to=2025-01-01"] {
        desk.get(&format!("/api/reports/no-shows?{period}")).await.invalid("from");
    }
}
