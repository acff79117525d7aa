//! What the voice agent's tools do, through the commands that staff use. Each takes effect once, whoever repeats it.

use careline_domain::dialer::dial::{Dial, DialAttempt, DialEvent, DialOrder, talking};
use careline_domain::dialer::health::{self, Health, HealthContext};
use careline_domain::dialer::voice::{AppointmentAsTold, Doctor, ToolAction, ToolResult, slot_in_words};
use careline_domain::ids::{DoctorId, RequestId};
use careline_domain::input::Notes;
use careline_domain::messaging::messages::Message;
use careline_domain::outreach::contacts::{Contact, identification};
use careline_domain::scheduling::booking::{NewAppointment, Reschedule, Visitor};
use careline_domain::scheduling::{AppointmentStatus, Calendar, Slot, reminders};
use careline_domain::{Refusal, reading};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use serde_json::json;
use uuid::Uuid;

use super::transcript_writer::Done;
use crate::dialer::{DialTurn, DialerService};
use crate::{CommandError, Context, Result};

const SLOTS_AT_ONCE: usize = 8;
/// A younger tool action is most likely still in its call's hands.
const HEAD_START: TimeDelta = TimeDelta::seconds(30);
const SMS_LIFETIME: TimeDelta = TimeDelta::hours(6);
const OPTED_OUT: &str = "Asked for it in a conversation with the voice agent";

#[boxed]
impl DialerService {
    pub(super) async fn run_tool_action(&self, context: &Context, turn: DialTurn, number: u32) -> Result<Done> {
        let dial = self.streams.load::<Dial>(turn.tenant, &turn.dial_id).await?;
        let talk = dial.attempt(turn.number)?.talk().ok_or(Refusal::TakenOver)?;
        let action = talk.open_request(number).and_then(|request| request.action.as_ref());
        let answer = match action {
            Some(action) => {
                self.answer_to(&context.with_key(key_of(turn, number, "deed")), &dial, turn, number, action).await?
            }
            None => ToolResult::default(),
        };
        let is_about_records = action.is_none_or(ToolAction::is_about_appointments);
        let note = |dial: &Dial, now| talking::answer(dial, turn.number, number, &answer, now);
        let dial = self.streams.execute(context, &turn.dial_id, note).await?.state;
        let order = dial.order()?;
        let attempt = dial.attempt(turn.number)?;
        let records = if is_about_records { Some(self.records_for(context, order, attempt).await?) } else { None };
        // If another node was quicker, its answer stands.
        Ok(Done { number, answer: attempt.talk().and_then(|it| it.answer(number)).cloned().unwrap_or(answer), records })
    }

    /// Finishes what a patient asked for, if their call's node could not. Says whether that is over.
    pub(crate) async fn after_dial(&self, cause: &Recorded<DialEvent>) -> Result<bool> {
        if let DialEvent::DialCallBackOwed { dial_id, turn, .. } = cause.event {
            let report =
                |it: &Health, setting: HealthContext<'_>, _| health::report_emergency(it, setting, dial_id, turn);
            return self.on_health(&Context::after(cause), &report).await.map(|()| true);
        }
        let DialEvent::VoiceToolCalled { dial_id, turn, number, at, .. } = cause.event else {
            return self.after_key(cause).await.map(|()| true);
        };
        if (self.streams.now() - at).abs() < HEAD_START {
            return Ok(false);
        }
        match self
            .run_tool_action(
                &Context::after(cause),
                DialTurn { tenant: cause.envelope.tenant, dial_id, number: turn },
                number,
            )
            .await
        {
            Ok(_) | Err(CommandError::Refused(Refusal::Erased)) => Ok(true),
            Err(error) => Err(error),
        }
    }

    async fn answer_to(
        &self,
        context: &Context,
        dial: &Dial,
        turn: DialTurn,
        number: u32,
        action: &ToolAction,
    ) -> Result<ToolResult> {
        let done = match *action {
            ToolAction::FindSlots { ref doctors, from } => {
                return Ok(self.slots_in_words(context, doctors, from).await);
            }
            ToolAction::Identify { person } => return self.identify(context, dial, person).await,
            ToolAction::Book { .. } => self.book_as_asked(context, dial, turn, number, action).await,
            ToolAction::Reschedule { appointment_id, doctor_id, start } => {
                self.scheduling()
                    .reschedule(context, appointment_id, &Reschedule::chosen(doctor_id, start.into()))
                    .await
            }
            ToolAction::Confirm(told) => self.confirm_as_told(context, dial.attempt(turn.number)?, told).await,
            ToolAction::Cancel(ref it) => self.set_as_told(context, it.told, AppointmentStatus::Cancelled).await,
            ToolAction::OptOut => self.opt_out(context, dial, OPTED_OUT).await,
            ToolAction::SendSms { ref text, ref dlt_template_id, about } => {
                self.text(context, dial, text, dlt_template_id, about).await
            }
        };
        match done {
            Err(CommandError::Refused(refusal)) => Ok(ToolResult::refused(refusal)),
            done => done.map(|()| ToolResult::done()),
        }
    }

    /// It changes nothing, so an outage is only something to tell the caller.
    pub(super) async fn slots_in_words(
        &self,
        context: &Context,
        doctors: &[DoctorId],
        from: Option<DateTime<Utc>>,
    ) -> ToolResult {
        let from = from.unwrap_or_default().max(self.streams.now());
        let finding = async {
            Ok(self
                .read_models(context)
                .await?
                .slots_to_offer(doctors, from, SLOTS_AT_ONCE, self.streams.now())
                .await?)
        };
        let in_words = |(slot, doctor): &(Slot, Doctor)| slot_in_words(slot, doctor.id, &doctor.name);
        match finding.await {
            Ok(all) if all.is_empty() => ToolResult::no_slot(),
            Ok(all) => ToolResult::telling(Vec::from_iter(all.iter().map(in_words)).join("\n")),
            Err::<_, CommandError>(error) => {
                tracing::warn!(tenant = %context.tenant, %error, "slots cannot be looked up for a caller");
                ToolResult::refused("The diary cannot be read just now.")
            }
        }
    }

    async fn book_as_asked(
        &self,
        context: &Context,
        dial: &Dial,
        turn: DialTurn,
        number: u32,
        action: &ToolAction,
    ) -> Result<()> {
        let &ToolAction::Book { doctor_id, start, ref reason, patient_id, lead, ref name } = action else {
            return Ok(());
        };
        let reason = reason.as_deref().and_then(|it| it.parse::<Notes>().ok());
        let new = NewAppointment::chosen(doctor_id, start.into(), reason);
        let visitor = match name {
            Some(name) => {
                self.new_visitor(&context.with_key(key_of(turn, number, "lead")), dial.order()?, name).await?
            }
            None => Visitor { patient_id, lead, call_id: None },
        };
        self.patients().check_patient(context, visitor.patient_id).await?;
        self.scheduling().book_for(context, context.record_id(), &new, &visitor).await.map(drop)
    }

    /// They become the number's lead. A number has only one, so if that is a relative they are registered as a patient.
    async fn new_visitor(&self, context: &Context, order: &DialOrder, name: &str) -> Result<Visitor> {
        let (first_name, last_name) = name.rsplit_once(' ').unwrap_or((name, ""));
        let named = json!({"firstName": first_name, "lastName": last_name});
        let mut reachable = named.clone();
        reachable["phone"] = json!(order.details.require()?.phone);
        let contact = self.streams.load::<Contact>(context.tenant, &order.contact_id).await?;
        let id = match contact.lead() {
            None => {
                reachable["source"] = json!("VOICE_AGENT");
                self.outreach().create_lead(context, &reading::from_json(reachable)?).await?
            }
            Some(lead) if lead.is_called(name) => lead.id,
            Some(lead) if lead.is_anybody() => {
                self.outreach().edit_lead(context, lead.id, &reading::from_json(named)?).await?;
                lead.id
            }
            Some(_) => {
                let patient_id = self.patients().register_patient(context, &reading::from_json(reachable)?).await?;
                return Ok(Visitor { patient_id: Some(patient_id), lead: None, call_id: None });
            }
        };
        Ok(Visitor { patient_id: None, lead: Some(self.outreach().named_lead(context, id).await?.0), call_id: None })
    }

    async fn identify(&self, context: &Context, dial: &Dial, person: Option<Uuid>) -> Result<ToolResult> {
        let number = dial.order()?.contact_id;
        let decide = |contact: &Contact, now| identification::try_answers(contact, number, person.is_some(), now);
        let is_allowed = !self.streams.execute(context, &number, decide).await?.events.is_empty();
        Ok(ToolResult::to_identification(person, is_allowed))
    }

    async fn confirm_as_told(&self, context: &Context, attempt: &DialAttempt, told: AppointmentAsTold) -> Result<()> {
        let AppointmentAsTold { appointment_id, doctor_id, slot } = told;
        if attempt.plan.is_some_and(|plan| plan.appointment_id == appointment_id && plan.slot == slot) {
            return self.set_as_told(context, told, AppointmentStatus::Confirmed).await;
        }
        self.scheduling()
            .on_calendar_at(context, doctor_id, &|it, at| reminders::confirm_unreminded(it, appointment_id, slot, at))
            .await
    }

    async fn set_as_told(&self, context: &Context, told: AppointmentAsTold, status: AppointmentStatus) -> Result<()> {
        let AppointmentAsTold { appointment_id, doctor_id, slot } = told;
        self.scheduling()
            .on_calendar_at(context, doctor_id, &|it, at| {
                reminders::answer_as_told(it, appointment_id, slot, status, at)
            })
            .await
    }

    async fn text(
        &self,
        context: &Context,
        dial: &Dial,
        text: &str,
        dlt_template_id: &str,
        about: Option<AppointmentAsTold>,
    ) -> Result<()> {
        if self.patients().registration_settings(context).await?.sms.provider.is_none() {
            return Err(Refusal::NoSms.into());
        }
        if let Some(AppointmentAsTold { appointment_id, doctor_id, slot }) = about {
            self.streams.load::<Calendar>(context.tenant, &doctor_id).await?.check_as_told(appointment_id, slot)?;
        }
        let order = dial.order()?;
        let callee = self.callee(context.tenant, order.details.require()?.phone.clone()).await?;
        if callee.is_blocked {
            return Err(Refusal::Blacklisted.into());
        }
        let message = Message::sms(callee.phone, text.into(), dlt_template_id.into());
        let until = self.streams.now() + SMS_LIFETIME;
        self.messaging().post_message(context, context.record_id(), order.dial_id.into(), &message, until).await
    }
}

fn key_of(turn: DialTurn, number: u32, part: &str) -> RequestId {
    Uuid::new_v5(&turn.dial_id.into(), format!("{} {number} {part}", turn.number).as_bytes()).into()
}
