//! What has happened at the demo hospital: leads came in, were called, and booked.

use std::time::Duration;

use anyhow::{Context, ensure};
use careline_commands::{Commands, ImportOptions};
use careline_domain::identity::Role;
use careline_domain::ids::{ClinicId, DoctorId, LeadId, UserId};
use careline_domain::outreach::imports::ImportStatus;
use careline_domain::phone::Phone;
use careline_domain::scheduling::AppointmentStatus;
use careline_eventlog::now;
use careline_projections::ReadError;
use chrono::{DateTime, Datelike, TimeDelta, Weekday};
use chrono_tz::Tz;
use serde_json::json;

use super::cast::{CALLS, CAMPAIGNS, CLINICS, DOCTORS, TIME_ZONE, person};
use super::scheduling::Ahead;
use super::{Player, StoryClock, dialer, front_desk, history, imaging, request};

const WORKING_DAYS: [&str; 6] = ["MON", "TUE", "WED", "THU", "FRI", "SAT"];
const LEADS_PER_CAMPAIGN: usize = 40;
const CALLED_PER_CAMPAIGN: usize = 16;
/// A lead who has not been called, a patient, and a stranger.
const MISSED_CALLERS: [usize; 3] = [20, 66, 500];
const BLOCKED_PERSON: usize = 999;

/// The theme is edited last, so a second version of it means that the story was told to its end.
pub(super) async fn is_told(commands: &Commands, admin: &Player<'_>) -> anyhow::Result<bool> {
    loop {
        match commands.models().hospital(admin.who.hospital.id).await {
            // The read models are being rebuilt.
            Err(ReadError::Behind) => {}
            models => return Ok(models?.theme().await?.version > 1),
        }
    }
}

pub(super) async fn tell(
    commands: &Commands,
    admin: &Player<'_>,
    agent: &Player<'_>,
    logins: &[(Role, UserId)],
    clock: &StoryClock,
) -> anyhow::Result<()> {
    let story = Story { commands, admin, agent };
    clock.set(history::beginning()?);
    let (clinic, doctors) = story.doctors().await?;
    let regulars = history::tell(commands, agent, &doctors, clock).await?;
    clock.reset();
    story.patients_and_blacklist().await?;
    for campaign in 0..CAMPAIGNS.len() {
        for (number, lead) in story.campaign(campaign).await? {
            story.call(number, lead, &doctors).await?;
        }
    }
    story.missed_calls().await?;
    Ahead { commands, admin, clinic, doctors: &doctors, patients: &regulars }.tell(logins).await?;
    dialer::tell(commands, admin).await?;
    front_desk::tell(commands, admin, clinic, doctors[0]).await?;
    imaging::tell(commands, admin).await?;
    let theme = json!({"colors": {"brand": "#0e7c66"}, "login": {"subtitle": "Everyone in this hospital is made up."}});
    commands.platform().edit_theme(&admin.step("theme"), None, &request(theme)?).await?;
    Ok(())
}

struct Story<'a> {
    commands: &'a Commands,
    admin: &'a Player<'a>,
    agent: &'a Player<'a>,
}

impl Story<'_> {
    /// Everyone works mornings at one clinic and afternoons at the other, Monday to Saturday. Gives the first clinic too.
    async fn doctors(&self) -> anyhow::Result<(ClinicId, Vec<DoctorId>)> {
        let mut clinics = Vec::new();
        let mut doctors = Vec::new();
        for (name, address) in CLINICS {
            let open = WORKING_DAYS.map(|day| json!({"day": day, "start": "08:30", "end": "18:30"}));
            let clinic = json!({"name": name, "address": address, "timeZone": TIME_ZONE, "openingTimes": open});
            clinics.push(self.commands.scheduling().open_clinic(&self.admin.step(name), &request(clinic)?).await?);
        }
        for (name, department, specialty, minutes) in DOCTORS {
            clinics.reverse();
            let hours = WORKING_DAYS.map(|day| {
                let afternoon = json!({"day": day, "start": "15:00", "end": "18:00", "clinicId": clinics[1]});
                [json!({"day": day, "start": "09:00", "end": "13:00"}), afternoon]
            });
            let doctor = json!({"name": name, "department": department, "specialty": specialty,
                "clinicId": clinics[0], "slotMinutes": minutes, "hours": hours.concat(), "visitTypes": [
                {"type": "CONSULTATION", "fee": 50_000}, {"type": "FOLLOW_UP", "fee": 30_000},
                {"type": "PROCEDURE", "durationMin": 45, "bufferMin": 15, "fee": 150_000}]});
            doctors.push(self.commands.scheduling().add_doctor(&self.admin.step(name), &request(doctor)?).await?);
        }
        Ok((clinics[0], doctors))
    }

    async fn patients_and_blacklist(&self) -> anyhow::Result<()> {
        for number in (0..CAMPAIGNS.len() * LEADS_PER_CAMPAIGN).step_by(6) {
            let (first, last, phone) = person(number);
            let born = format!("{}-{:02}-{:02}", 1945 + number / 2, 1 + number % 11, 1 + number % 28);
            let patient = json!({"firstName": first, "lastName": last, "phone": phone, "birthDate": born});
            self.commands.patients().register_patient(&self.agent.step(&phone), &request(patient)?).await?;
        }
        let phone = Phone::parse(&person(BLOCKED_PERSON).2, self.admin.who.hospital.region)?;
        self.commands.streams().block(&self.admin.step("block"), phone, &Some("Asked by letter.".parse()?)).await?;
        Ok(())
    }

    /// Imports a file with the usual flaws, and returns the people and leads that are to be called.
    async fn campaign(&self, index: usize) -> anyhow::Result<Vec<(usize, LeadId)>> {
        let (name, platform) = CAMPAIGNS[index];
        let new = request(json!({"name": name, "platform": platform}))?;
        let campaign = self.commands.outreach().create_campaign(&self.admin.step(name), &new).await?;

        let first = index * LEADS_PER_CAMPAIGN;
        let rows = (first..first + LEADS_PER_CAMPAIGN).chain([first, BLOCKED_PERSON]).map(|number| {
            let (first, last, phone) = person(number);
            format!("{first} {last},{phone},{}\n", DOCTORS[number % DOCTORS.len()].1)
        });
        let file = format!("Name,Phone,Service\n{}Left Blank,,\nToo Short,90000,\n", rows.collect::<String>());
        let step = self.admin.step(&format!("import {name}"));
        let import =
            self.commands.outreach().start_import(&step, campaign, file.into(), ImportOptions::default()).await?;
        loop {
            let status = self.commands.models().hospital(step.tenant()).await?.import(import).await?.status;
            ensure!(status != ImportStatus::Failed, "an import failed");
            if status == ImportStatus::Completed {
                // The header is row 1.
                return Ok((first..first + CALLED_PER_CAMPAIGN)
                    .zip((2..).map(|row| LeadId::of_row(import, row)))
                    .collect());
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    async fn missed_calls(&self) -> anyhow::Result<()> {
        for number in MISSED_CALLERS {
            let id = format!("demo-missed-{number}");
            let phone = person(number).2;
            let report = request(json!({"disposition": "NO_ANSWER", "direction": "INBOUND", "phone": phone}))?;
            self.commands.call_desk().dispose(&self.agent.step(&id), &id.parse()?, &report).await?;
        }
        Ok(())
    }

    async fn call(&self, number: usize, lead: LeadId, doctors: &[DoctorId]) -> anyhow::Result<()> {
        let step = |player: &Player<'_>, what: &str| player.step(&format!("{what} {number}"));
        self.commands.outreach().assign_lead(&step(self.admin, "assign"), lead, Some(self.agent.who.user)).await?;

        let (disposition, notes) = match number {
            42 => ("NO_MARKETING", "Wants reminders, and no offers."),
            45 => ("DO_NOT_CALL", "Asked not to be called."),
            _ => CALLS[number % CALLS.len()],
        };
        if disposition == "APPOINTMENT_BOOKED" {
            let booking = json!({"doctorId": doctors[number % doctors.len()], "leadId": lead,
                "start": slot(number / doctors.len())?, "reason": "First visit"});
            let appointment = self.commands.scheduling().book(&step(self.agent, "book"), &request(booking)?).await?;
            if number.is_multiple_of(2) {
                self.commands
                    .scheduling()
                    .set_appointment_status(&step(self.agent, "confirm"), appointment, AppointmentStatus::Confirmed)
                    .await?;
            }
        }
        let seconds = if disposition == "NO_ANSWER" { 0 } else { 45 + number * 37 % 200 };
        let report = json!({"disposition": disposition, "phone": person(number).2, "notes": notes,
            "direction": if number % 5 == 4 && seconds > 0 { "INBOUND" } else { "OUTBOUND" }, "durationSec": seconds});
        self.commands
            .call_desk()
            .dispose(&step(self.agent, "call"), &format!("demo-{number}").parse()?, &request(report)?)
            .await?;
        Ok(())
    }
}

/// A doctor's `turn`th full hour of a coming morning.
fn slot(turn: usize) -> anyhow::Result<DateTime<Tz>> {
    let today = now().with_timezone(&TIME_ZONE).date_naive();
    let day = today.iter_days().skip(1).filter(|day| day.weekday() != Weekday::Sun).nth(turn / 4);
    let nine = day.and_then(|day| day.and_hms_opt(9, 0, 0)?.and_local_timezone(TIME_ZONE).single());
    Ok(nine.context("there is no such morning")? + TimeDelta::hours(i64::try_from(turn % 4)?))
}
