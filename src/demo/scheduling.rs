//! The demo's weeks ahead: a holiday, a Sunday token clinic, a series, a waitlist and a doctor's day off.

use anyhow::Context;
use careline_commands::Commands;
use careline_domain::identity::Role;
use careline_domain::ids::{AppointmentId, ClinicId, DoctorId, PatientId, UserId};
use careline_domain::scheduling::status::Cancellation;
use chrono::{DateTime, Datelike, NaiveDate, TimeDelta, Utc, Weekday};
use serde_json::{Value, json};

use super::cast::{DOCTORS, person};
use super::history::{at, today};
use super::{Player, request};

const STRANDED_PERSON: usize = 700;
const TOKENS: usize = 6;

pub(super) struct Ahead<'a> {
    pub(super) commands: &'a Commands,
    pub(super) admin: &'a Player<'a>,
    pub(super) clinic: ClinicId,
    pub(super) doctors: &'a [DoctorId],
    pub(super) patients: &'a [PatientId],
}

/// The first such weekday that is at least `days` away. The leads' bookings are all within the next week.
fn coming(weekday: Weekday, days: usize) -> anyhow::Result<NaiveDate> {
    today().iter_days().skip(days).find(|date| date.weekday() == weekday).context("there is no such day")
}

impl Ahead<'_> {
    pub(super) async fn tell(&self, logins: &[(Role, UserId)]) -> anyhow::Result<()> {
        self.day_off().await?;
        self.token_clinic().await?;
        self.series().await?;
        self.holiday().await?;
        self.roster().await?;
        self.reach(logins).await
    }

    /// The technician works at one clinic. The doctor is let in on one patient, and lets themselves in on another.
    async fn reach(&self, logins: &[(Role, UserId)]) -> anyhow::Result<()> {
        let login = |role| logins.iter().find(|it| it.0 == role).map(|it| it.1).context("the demo lacks a role");
        let doctor = login(Role::Doctor)?;
        let identity = self.commands.identity();
        identity.edit_user(&self.admin.step("tie"), doctor, &request(json!({"doctorId": self.doctors[0]}))?).await?;
        let limit = request(json!({"clinicIds": [self.clinic]}))?;
        identity.edit_user(&self.admin.step("limit"), login(Role::Technician)?, &limit).await?;

        let compliance = self.commands.compliance();
        let grant = json!({"patientId": self.patients[23], "userId": doctor, "hours": 720, "reason": "Second opinion"});
        compliance.grant_access(&self.admin.step("grant"), self.admin.who.user, &request(grant)?).await?;
        let own = request(json!({"patientId": self.patients[22], "reason": "On call, and they rang with chest pain"}))?;
        let step = Player::sign_in(self.commands, Role::Doctor).await?.step("own grant");
        compliance.grant_access(&step, doctor, &own).await?;
        Ok(())
    }

    async fn book(
        &self,
        doctor: usize,
        patient: PatientId,
        start: DateTime<Utc>,
        overbook_reason: Option<&str>,
    ) -> anyhow::Result<AppointmentId> {
        let booking = json!({"doctorId": self.doctors[doctor], "patientId": patient, "start": start,
            "overbookReason": overbook_reason});
        let step = self.admin.step(&format!("book {patient} with {doctor}"));
        Ok(self.commands.scheduling().book(&step, &request(booking)?).await?)
    }

    /// A patient is booked, and the doctor then takes that day off.
    async fn day_off(&self) -> anyhow::Result<()> {
        let (first, last, phone) = person(STRANDED_PERSON);
        let patient = request(json!({"firstName": first, "lastName": last, "phone": phone}))?;
        let patient = self.commands.patients().register_patient(&self.admin.step("stranded patient"), &patient).await?;
        let date = coming(Weekday::Tue, 28)?;
        self.book(0, patient, at(date, 9)?, None).await?;
        let leave = request(json!({"from": date, "reason": "Conference"}))?;
        Ok(self.commands.scheduling().add_leave(&self.admin.step("leave"), self.doctors[0], &leave).await?)
    }

    /// It is full and overbooked, two patients wait, and one who had a token has just cancelled.
    async fn token_clinic(&self) -> anyhow::Result<()> {
        let scheduling = self.commands.scheduling();
        let date = coming(Weekday::Sun, 2)?;
        let session = json!({"date": date, "start": "09:00", "end": "10:30", "capacity": TOKENS});
        scheduling.add_session(&self.admin.step("session"), self.doctors[5], &request(session)?).await?;
        let mut last = None;
        for patient in &self.patients[..TOKENS] {
            last = Some(self.book(5, *patient, at(date, 9)?, None).await?);
        }
        self.book(5, self.patients[TOKENS], at(date, 9)?, Some("Insulin is running out")).await?;
        for patient in &self.patients[TOKENS + 1..TOKENS + 3] {
            let entry = json!({"patientId": patient, "department": DOCTORS[5].1, "from": date, "to": date});
            scheduling.join_waitlist(&self.admin.step(&format!("wait {patient}")), &request(entry)?).await?;
        }
        let why: Cancellation = request(json!({"reason": "Travelling"}))?;
        Ok(scheduling.cancel_appointment(&self.admin.step("cancel"), last.context("no token was given")?, &why).await?)
    }

    async fn series(&self) -> anyhow::Result<()> {
        let series = json!({"doctorId": self.doctors[2], "patientId": self.patients[10], "type": "FOLLOW_UP",
            "start": at(coming(Weekday::Mon, 1)?, 16)?, "count": 10, "days": ["MON", "WED"], "reason": "Physiotherapy"});
        self.commands.scheduling().book_series(&self.admin.step("series"), &request(series)?).await?;
        Ok(())
    }

    async fn holiday(&self) -> anyhow::Result<()> {
        let closure = request(json!({"from": coming(Weekday::Fri, 14)?, "reason": "Public holiday"}))?;
        self.commands.scheduling().add_closure(&self.admin.step("holiday"), self.clinic, &closure).await?;
        Ok(())
    }

    async fn roster(&self) -> anyhow::Result<()> {
        let from = coming(Weekday::Mon, 42)?;
        let morning = |day: &str| json!({"day": day, "start": "09:00", "end": "13:00"});
        let mut hours: Vec<Value> = ["MON", "TUE", "THU", "WED", "SAT"].map(morning).into();
        hours[3]["everyOtherWeekFrom"] = json!(from + TimeDelta::days(2));
        hours[4]["weeks"] = json!(["FIRST", "THIRD"]);
        hours[4]["capacity"] = json!(30);
        let roster = request(json!({"from": from, "hours": hours}))?;
        Ok(self.commands.scheduling().plan_roster(&self.admin.step("roster"), self.doctors[4], &roster).await?)
    }
}
