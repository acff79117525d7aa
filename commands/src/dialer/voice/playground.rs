//! One typed turn of a flow. The model and the free slots are real, and nothing is written.

use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use careline_domain::Refusal;
use careline_domain::dialer::voice::playground::{PlaygroundTurn, Rehearsal};
use careline_domain::dialer::voice::settings::VoiceAccount;
use careline_domain::dialer::voice::{
    CallContext, CallerRecords, Doctor, Engine, EngineAction, PossibleCaller, ToolAction, ToolResult,
    UpcomingAppointment,
};
use careline_domain::ids::DoctorId;
use careline_domain::scheduling::Slot;
use careline_domain::scheduling::booking::NewAppointment;
use careline_domain::scheduling::clinics::Clinic;
use careline_macros::boxed;
use careline_projections::dialer::voice::ConversationView;
use chrono::{DateTime, TimeDelta, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::failover::Failovers;
use super::language_model::LanguageModel;
use crate::dialer::DialerService;
use crate::{CommandError, Context, Result};

/// Half of what a request may have.
const LONGEST_STATE: usize = 512 * 1024;

#[derive(Serialize, ToSchema)]
#[schema(as = PlaygroundAnswer)]
pub struct Rehearsed {
    /// To be sent with the next turn. `null` once the conversation has ended, or has grown too long.
    state: Option<String>,
    conversation: ConversationView,
}

#[boxed]
impl DialerService {
    pub async fn rehearse(&self, context: &Context, turn: &PlaygroundTurn) -> Result<Rehearsed> {
        let setup = self.dialer_setup(context.tenant).await?;
        let templates = self.templates_with(context.tenant, turn.template_id).await?;
        let earlier = turn.state.as_deref().map(|it| self.rehearsal_in(context, it)).transpose()?;
        let latest = templates.latest(turn.template_id)?;
        let template =
            templates.version(latest.id, earlier.as_ref().map_or(latest.version, |it| it.template_version))?;
        let doctors = self.read_models(context).await?.doctors_to_offer().await?;
        let appointments = match &earlier {
            Some(earlier) => earlier.appointments.clone(),
            None => Vec::from_iter(self.sample_appointment(context, &doctors).await?),
        };
        let mut call_context = turn.call_context(
            template,
            &setup.hospital,
            doctors,
            appointments,
            &setup.voice.emergency,
            self.streams.now(),
        )?;
        if !setup.voice.model.is_usable() {
            return Err(Refusal::NoModel.into());
        }
        self.limits.questions_of_a_user.admit_key(context.actor_id().unwrap_or_default().as_u128())?;

        let is_new = earlier.is_none();
        let mut engine = earlier.map_or_else(|| Engine::start(&call_context, Default::default()), |it| it.engine);
        let mut language_model = LanguageModel::new(&self.settings.outbound, Failovers::of(&setup.voice).thinking);
        self.play(context, &mut engine, &mut call_context, &mut language_model).await?;
        match turn.text.as_deref().filter(|text| !text.is_empty()) {
            Some(text) => engine.heard(&call_context, text),
            None if is_new => {}
            None => engine.silence(&call_context),
        }
        self.play(context, &mut engine, &mut call_context, &mut language_model).await?;
        let conversation = ConversationView::of(engine.talk());
        let goes_on = engine.talk().ending.is_none();
        let state = serde_json::to_vec(&Rehearsal::new(template, engine, call_context)).map_err(CommandError::fault)?;
        let state = Some(self.signed(context, &BASE64_URL_SAFE_NO_PAD.encode(state)))
            .filter(|it| goes_on && it.len() <= LONGEST_STATE);
        Ok(Rehearsed { state, conversation })
    }

    /// So that the engine meets only states of its own making.
    fn signed(&self, context: &Context, state: &str) -> String {
        let parts: [&[u8]; 2] = [&Uuid::from(context.tenant).into_bytes(), state.as_bytes()];
        format!("{state}.{}", self.streams.vault().keyed_id::<Uuid>("playground", &parts).simple())
    }

    fn rehearsal_in(&self, context: &Context, given: &str) -> std::result::Result<Rehearsal, Refusal> {
        let state = given.split('.').next().filter(|state| self.streams.are_same(given, &self.signed(context, state)));
        let read = state.and_then(|it| serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(it).ok()?).ok());
        read.ok_or_else(|| Refusal::invalid("state", "it is not one that this playground gave out; begin again"))
    }

    /// Until it is the caller's turn.
    async fn play(
        &self,
        context: &Context,
        engine: &mut Engine,
        call_context: &mut CallContext,
        language_model: &mut LanguageModel<'_>,
    ) -> Result<()> {
        let mut is_thinking = false;
        loop {
            match engine.next(call_context, false, self.streams.now()) {
                EngineAction::Say(_) | EngineAction::Mute(_) | EngineAction::Unmute => {}
                EngineAction::Think(prompt) => {
                    language_model.think(prompt);
                    is_thinking = true;
                }
                EngineAction::Wait if is_thinking => {
                    let thought = language_model.next().await;
                    is_thinking = language_model
                        .tell(engine, call_context, thought)
                        .map_err(|it| Refusal::ModelFailed(it.why))?
                        .is_some();
                }
                EngineAction::Do(number, action) => {
                    let answer = match self.pretend(context, number, &action, &mut call_context.records).await {
                        Err(CommandError::Refused(refusal)) => ToolResult::refused(refusal),
                        answer => answer?,
                    };
                    engine.done(number, answer);
                }
                EngineAction::Wait | EngineAction::Listen | EngineAction::Leave => return Ok(()),
            }
        }
    }

    async fn pretend(
        &self,
        context: &Context,
        number: u32,
        action: &ToolAction,
        records: &mut CallerRecords,
    ) -> Result<ToolResult> {
        let CallerRecords { people, doctors } = records;
        let Some(PossibleCaller { appointments, .. }) = people.iter_mut().flatten().next() else {
            return Ok(ToolResult::done());
        };
        match *action {
            ToolAction::FindSlots { ref doctors, from } => {
                return Ok(self.slots_in_words(context, doctors, from).await);
            }
            ToolAction::Book { doctor_id, start, .. } => {
                appointments.push(self.made_up(context, number, start, doctor_id, doctors).await?)
            }
            ToolAction::Reschedule { appointment_id, doctor_id, start } => {
                let mut moved = self.made_up(context, number, start, doctor_id, doctors).await?;
                moved.told.appointment_id = appointment_id;
                appointments
                    .iter_mut()
                    .filter(|it| it.told.appointment_id == appointment_id)
                    .for_each(|it| *it = moved.clone());
            }
            ToolAction::Confirm(told) => appointments.iter_mut().for_each(|it| it.is_confirmed |= it.told == told),
            ToolAction::Cancel(ref gone) => appointments.retain(|it| it.told != gone.told),
            ToolAction::Identify { person } => return Ok(ToolResult::to_identification(person, true)),
            ToolAction::OptOut | ToolAction::SendSms { .. } => {}
        }
        Ok(ToolResult::done())
    }

    /// It is refused as a real one would be.
    async fn made_up(
        &self,
        context: &Context,
        number: u32,
        start: DateTime<Utc>,
        doctor: DoctorId,
        doctors: &[Doctor],
    ) -> Result<UpcomingAppointment> {
        let doctor = doctors.iter().find(|it| it.id == doctor).ok_or(Refusal::DoctorInactive)?;
        let new = NewAppointment::chosen(doctor.id, start.into(), None);
        let slot = self.scheduling().slot_for(context, &new).await?;
        let (slot, clinic_name) = self.at_its_clinic(context, slot).await?;
        Ok(UpcomingAppointment::made_up(number, doctor, slot, clinic_name))
    }

    /// The first free slot from tomorrow on.
    async fn sample_appointment(&self, context: &Context, doctors: &[Doctor]) -> Result<Option<UpcomingAppointment>> {
        let ids = Vec::from_iter(doctors.iter().take(10).map(|it| it.id));
        let tomorrow = self.streams.now() + TimeDelta::days(1);
        let Some((slot, doctor)) =
            self.read_models(context).await?.slots_to_offer(&ids, tomorrow, 1, self.streams.now()).await?.pop()
        else {
            return Ok(None);
        };
        let (slot, clinic_name) = self.at_its_clinic(context, slot).await?;
        Ok(Some(UpcomingAppointment::made_up(0, &doctor, slot, clinic_name)))
    }

    async fn at_its_clinic(&self, context: &Context, slot: Slot) -> Result<(Slot, String)> {
        Ok((slot, self.streams.load::<Clinic>(context.tenant, &slot.clinic_id).await?.name().into()))
    }
}
