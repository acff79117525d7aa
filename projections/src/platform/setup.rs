//! How far a hospital has got with setting itself up.

use careline_domain::call_desk::ai::AiProvider;
use careline_domain::call_desk::telephony::TelephonyProvider;
use careline_domain::catalogue::AnyEvent;
use careline_domain::identity::Role;
use careline_domain::identity::members::StaffEvent;
use careline_domain::ids::UserId;
use careline_domain::platform::config::ConfigEvent;
use careline_domain::platform::hospitals::HospitalEvent;
use careline_domain::platform::setup::{SetupEvent, SetupStep};
use careline_domain::platform::theme::ThemeEvent;
use careline_domain::scheduling::CalendarEvent;
use careline_domain::scheduling::clinics::ClinicEvent;
use careline_eventlog::{Actor, Envelope};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::SqliteConnection;
use utoipa::ToSchema;

use crate::{HospitalModels, ReadError};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SetupState {
    /// Whether a step is still to do, and the wizard has not been dismissed.
    pub wizard_required: bool,
    pub wizard_dismissed: bool,
    pub steps: Steps,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SetupSteps)]
pub struct Steps {
    identity: StepView,
    clinics: StepView,
    doctors: StepView,
    team: StepView,
    telephony: StepView,
    ai: StepView,
}

view! {
    #[schema(as = SetupStepState)]
    pub struct StepView {
        completed: bool,
        completed_at: Option<DateTime<Utc>>,
        completed_by: Option<UserId>,
    }
}

/// The step that an event completes, if any.
pub(crate) fn step_done_by(event: &AnyEvent, actor: Actor) -> Option<SetupStep> {
    use AnyEvent as E;
    // Whoever accepts an invitation adds themselves, and the first admin is the operator's doing.
    let adds_another = |user| matches!(actor, Actor::User { id, role: Role::Admin, .. } if Some(id) != user);
    match event {
        E::Branding(ThemeEvent::ThemeEdited { .. }) | E::Hospital(HospitalEvent::HospitalEdited(_)) => {
            Some(SetupStep::Identity)
        }
        E::Clinic(ClinicEvent::ClinicOpened { .. }) => Some(SetupStep::Clinics),
        E::Calendar(CalendarEvent::DoctorAdded { .. }) => Some(SetupStep::Doctors),
        E::Staff(StaffEvent::InvitationSent(_)) => adds_another(None).then_some(SetupStep::Team),
        E::Staff(StaffEvent::MemberAdded { user_id, .. }) => adds_another(Some(*user_id)).then_some(SetupStep::Team),
        E::Config(ConfigEvent::TelephonyConfigured { settings, .. }) => {
            (settings.get()?.provider != TelephonyProvider::None).then_some(SetupStep::Telephony)
        }
        E::Config(ConfigEvent::AiConfigured { settings, .. }) => {
            (settings.get()?.provider != AiProvider::None).then_some(SetupStep::Ai)
        }
        E::Setup(SetupEvent::SetupStepMarked { step, completed: true }) => Some(*step),
        _ => None,
    }
}

/// The first time counts.
pub(crate) async fn complete(db: &mut SqliteConnection, step: SetupStep, envelope: &Envelope) -> Result<(), ReadError> {
    let insert = "INSERT OR IGNORE INTO setup_steps (step, completed_at, completed_by) VALUES (?, ?, ?)";
    sql!(insert, step, envelope.time, envelope.actor.user()).run(db).await.map(drop)
}

pub(crate) async fn apply(db: &mut SqliteConnection, event: SetupEvent) -> Result<(), ReadError> {
    let statement = match event {
        SetupEvent::SetupStepMarked { completed: true, .. } => return Ok(()),
        SetupEvent::SetupStepMarked { step, .. } => sql!("DELETE FROM setup_steps WHERE step = ?", step),
        SetupEvent::SetupDismissed {} => sql!("INSERT OR IGNORE INTO setup_dismissal VALUES (1)"),
        SetupEvent::SetupReset {} => sql!("DELETE FROM setup_steps; DELETE FROM setup_dismissal"),
    };
    statement.run(db).await.map(drop)
}

impl SetupState {
    /// Whether things already stand as the event would leave them.
    pub fn reflects(&self, event: &SetupEvent) -> bool {
        match *event {
            SetupEvent::SetupStepMarked { step, completed } => self.steps.all().contains(&(step, completed)),
            SetupEvent::SetupDismissed {} => self.wizard_dismissed,
            SetupEvent::SetupReset {} => !self.wizard_dismissed && self.steps.all().iter().all(|(_, done)| !done),
        }
    }
}

impl Steps {
    /// Each step, and whether it is done.
    pub fn all(&self) -> [(SetupStep, bool); 6] {
        use SetupStep::{Ai, Clinics, Doctors, Identity, Team, Telephony};
        let Self { identity, clinics, doctors, team, telephony, ai } = self;
        [(Identity, identity), (Clinics, clinics), (Doctors, doctors), (Team, team), (Telephony, telephony), (Ai, ai)]
            .map(|(step, view)| (step, view.completed))
    }
}

#[boxed]
impl HospitalModels {
    pub async fn setup_state(&self) -> Result<SetupState, ReadError> {
        let select = "SELECT count(*) AS completed, completed_at, completed_by FROM setup_steps WHERE step = ?";
        let of = |step: SetupStep| sql!(select, step).one::<StepView>(&self.db, "step");
        let steps = Steps {
            identity: of(SetupStep::Identity).await?,
            clinics: of(SetupStep::Clinics).await?,
            doctors: of(SetupStep::Doctors).await?,
            team: of(SetupStep::Team).await?,
            telephony: of(SetupStep::Telephony).await?,
            ai: of(SetupStep::Ai).await?,
        };
        let wizard_dismissed = !sql!("SELECT 1 FROM setup_dismissal").rows(&self.db).await?.is_empty();
        let wizard_required = !wizard_dismissed && steps.all().iter().any(|(_, done)| !done);
        Ok(SetupState { wizard_required, wizard_dismissed, steps })
    }
}
