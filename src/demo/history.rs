//! The demo's last month: each evening people rang and booked, and the next day most of them came.

use anyhow::Context;
use careline_commands::Commands;
use careline_domain::ids::{AppointmentId, DoctorId, PatientId};
use careline_domain::scheduling::AppointmentStatus;
use careline_eventlog::now;
use chrono::{DateTime, Datelike, NaiveDate, TimeDelta, Utc, Weekday};
use futures::future::try_join_all;
use serde_json::json;

use super::cast::{TIME_ZONE, person};
use super::{Player, StoryClock, request};

const DAYS: i64 = 30;
/// The numbers of these people begin here, beyond those of the rest of the story.
const FIRST_PERSON: usize = 800;
const REGULARS: usize = 24;
const ENDINGS: [&str; 4] = ["APPOINTMENT_BOOKED", "INFO_PROVIDED", "APPOINTMENT_BOOKED", "NO_ANSWER"];

pub(super) fn today() -> NaiveDate {
    now().with_timezone(&TIME_ZONE).date_naive()
}

pub(super) fn at(date: NaiveDate, hour: usize) -> anyhow::Result<DateTime<Utc>> {
    let time = date.and_hms_opt(hour.try_into()?, 0, 0).and_then(|it| it.and_local_timezone(TIME_ZONE).single());
    Ok(time.context("there is no such hour")?.to_utc())
}

/// When the hospital was set up.
pub(super) fn beginning() -> anyhow::Result<DateTime<Utc>> {
    at(today() - TimeDelta::days(DAYS + 1), 9)
}

/// Gives its regular patients, none of whom has an open appointment.
pub(super) async fn tell(
    commands: &Commands,
    agent: &Player<'_>,
    doctors: &[DoctorId],
    clock: &StoryClock,
) -> anyhow::Result<Vec<PatientId>> {
    let mut patients = Vec::new();
    for number in FIRST_PERSON..FIRST_PERSON + REGULARS {
        let (first, last, phone) = person(number);
        let patient = request(json!({"firstName": first, "lastName": last, "phone": phone}))?;
        patients.push(commands.patients().register_patient(&agent.step(&phone), &patient).await?);
    }
    let history = History { commands, agent, doctors, patients: &patients };
    let dates = (1..=DAYS).rev().map(|back| today() - TimeDelta::days(back));
    for date in dates.filter(|date| date.weekday() != Weekday::Sun) {
        let turns = 0..8 + date.ordinal() as usize * 5 % 7;
        clock.set(at(date - TimeDelta::days(1), 19)?);
        let booked = try_join_all(turns.map(|turn| history.book(date, turn))).await?;
        clock.set(at(date, 18)?);
        try_join_all(booked.iter().enumerate().map(|(turn, id)| history.end(date, turn, *id))).await?;
        try_join_all((0..3 + date.ordinal() as usize % 3).map(|turn| history.call(date, turn))).await?;
    }
    Ok(patients)
}

struct History<'a> {
    commands: &'a Commands,
    agent: &'a Player<'a>,
    doctors: &'a [DoctorId],
    patients: &'a [PatientId],
}

fn regular(date: NaiveDate, turn: usize) -> usize {
    (date.ordinal() as usize * 7 + turn) % REGULARS
}

impl History<'_> {
    async fn book(&self, date: NaiveDate, turn: usize) -> anyhow::Result<AppointmentId> {
        let start = at(date, [9, 15, 11][turn / self.doctors.len()])?;
        let booking = json!({"doctorId": self.doctors[turn % self.doctors.len()], "start": start,
            "patientId": self.patients[regular(date, turn)]});
        Ok(self
            .commands
            .scheduling()
            .book(&self.agent.step(&format!("book {date} {turn}")), &request(booking)?)
            .await?)
    }

    async fn end(&self, date: NaiveDate, turn: usize, id: AppointmentId) -> anyhow::Result<()> {
        let status = match (date.ordinal() as usize + turn * 3) % 13 {
            0 | 5 => AppointmentStatus::NoShow,
            9 => AppointmentStatus::Cancelled,
            _ => AppointmentStatus::Completed,
        };
        Ok(self
            .commands
            .scheduling()
            .set_appointment_status(&self.agent.step(&format!("end {id}")), id, status)
            .await?)
    }

    async fn call(&self, date: NaiveDate, turn: usize) -> anyhow::Result<()> {
        let id = format!("demo-{date}-{turn}");
        let regular = regular(date, turn);
        let ending = ENDINGS[regular % ENDINGS.len()];
        let (direction, seconds) = if ending == "NO_ANSWER" { ("OUTBOUND", 0) } else { ("INBOUND", 60 + regular * 9) };
        let report = json!({"disposition": ending, "phone": person(FIRST_PERSON + regular).2, "direction": direction,
            "durationSec": seconds});
        self.commands.call_desk().dispose(&self.agent.step(&id), &id.parse()?, &request(report)?).await?;
        Ok(())
    }
}
