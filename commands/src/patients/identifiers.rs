//! Claiming what only one patient may have, and drawing numbers. The domain's `identifiers` says why this is safe.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use careline_domain::Refusal;
use careline_domain::ids::{IdentifierId, Only, PatientId, TenantId};
use careline_domain::patients::identifiers::{self, ClaimState, Identifier, IdentifierClaim, Series, Wanted};
use careline_domain::patients::{Patient, PatientEvent};
use careline_domain::platform::config::{Config, FrontDesk};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use uuid::Uuid;

use super::PatientsService;
use crate::runtime::streams::Decide;
use crate::{CommandError, Context, Result};

/// How often a command claims again, when its patient has changed meanwhile.
pub(super) const MOST_TURNS: usize = 20;
const PATIENCE: Duration = Duration::from_secs(5);
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// The last serial that this process tried. It only keeps its own commands from racing each other.
#[derive(Default)]
pub(crate) struct Serials(Mutex<HashMap<(TenantId, Series), u64>>);

impl Serials {
    fn next(&self, tenant: TenantId, series: Series, least: u64) -> u64 {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *all.entry((tenant, series)).and_modify(|last| *last = least.max(*last + 1)).or_insert(least)
    }
}

#[boxed]
impl PatientsService {
    /// A command that fails after this leaves a gap.
    pub(crate) async fn draw_number(&self, context: &Context, series: Series) -> Result<String> {
        let config = self.streams.recent::<Config>(context.tenant, &Only).await?;
        let FrontDesk { number_prefix, first_number, .. } = config.masked();
        let first = if series == Series::Patient { u64::from(*first_number) } else { 1 };
        let least = (self.read_models(context).await?.highest_serial(series).await? + 1).max(first);
        let kind = if series == Series::Invoice { "invoice number" } else { "hospital number" };
        let started = Instant::now();
        while started.elapsed() < PATIENCE {
            let serial = self.serials.next(context.tenant, series, least);
            let number = series.spell(number_prefix, serial);
            let draw = |it: &Identifier, _| identifiers::draw(it, series, serial);
            if !self
                .streams
                .execute(&context.without_key(), &self.identifier(context, kind, &number), draw)
                .await?
                .events
                .is_empty()
            {
                return Ok(number);
            }
        }
        Err(CommandError::Contended)
    }

    /// Carries out a decision that may give the patient the national id which `wanted` names.
    pub(super) async fn with_national_id(
        &self,
        context: &Context,
        id: PatientId,
        wanted: impl Fn(&Patient) -> Option<String> + Sync,
        decide: Decide<'_, Patient>,
    ) -> Result<()> {
        for _ in 0..MOST_TURNS {
            let patient = self.patient(context, id).await?;
            let claimed = wanted(&patient);
            if let Some(national_id) = &claimed {
                self.claim_identifier(context, &Wanted::NationalId(national_id.clone()), id, patient.turn()).await?;
            }
            // A command that takes no id minds no other writer.
            let guarded = |it: &Patient, now| match wanted(it) {
                Some(_) if claimed.is_none() || it.turn() != patient.turn() => Err(Refusal::TakenOver),
                _ => decide(it, now),
            };
            match self.on_patient(context, id, &guarded).await {
                Err(CommandError::Refused(Refusal::TakenOver)) => {}
                outcome => return outcome,
            }
        }
        Err(CommandError::Contended)
    }

    /// `None` unless the patient's stream was still at `turn`.
    pub(super) async fn in_turn(
        &self,
        context: &Context,
        id: PatientId,
        turn: u64,
        decide: Decide<'_, Patient>,
    ) -> Result<Option<Vec<Recorded<PatientEvent>>>> {
        let guarded = |it: &Patient, now| if it.turn() == turn { decide(it, now) } else { Err(Refusal::TakenOver) };
        match self.streams.execute(context, &id, guarded).await {
            Err(CommandError::Refused(Refusal::TakenOver)) => Ok(None),
            outcome => Ok(Some(outcome?.events)),
        }
    }

    pub(super) async fn claim_identifier(
        &self,
        context: &Context,
        wanted: &Wanted,
        patient_id: PatientId,
        turn: u64,
    ) -> Result<()> {
        let id = match wanted {
            Wanted::NationalId(key) => self.identifier(context, "national id", key),
            Wanted::HospitalNumber(number) => self.identifier(context, "hospital number", number),
        };
        let context = context.without_key();
        let started = Instant::now();
        while started.elapsed() < PATIENCE {
            let seen = *self.streams.load::<Identifier>(context.tenant, &id).await?;
            if !self.is_to_be_had(&context, wanted, seen, patient_id).await? {
                tokio::time::sleep(LOOK_EVERY).await;
                continue;
            }
            // A later claim of the same patient stands, or a slow command could make that one look void.
            let turn = if let Identifier::Claimed(own) = seen
                && own.patient_id == patient_id
            {
                own.turn.max(turn)
            } else {
                turn
            };
            let claim = |it: &Identifier, at| identifiers::claim(it, seen, IdentifierClaim { patient_id, turn, at });
            match self.streams.execute(&context, &id, claim).await {
                Err(CommandError::Refused(Refusal::TakenOver)) => {}
                outcome => return outcome.map(drop),
            }
        }
        Err(CommandError::Contended)
    }

    /// `false` while that is not known yet.
    async fn is_to_be_had(
        &self,
        context: &Context,
        wanted: &Wanted,
        seen: Identifier,
        asker: PatientId,
    ) -> Result<bool> {
        let claim = match seen {
            Identifier::Claimed(claim) if claim.patient_id != asker => claim,
            Identifier::Drawn => return Err(Refusal::HospitalNumberTaken.into()),
            _ => return Ok(true),
        };
        let holder = self.patient(context, claim.patient_id).await?;
        let head = self.head_of(context, claim.patient_id).await?;
        match (claim.fate(wanted, &holder, holder.merged_into().is_some() && head == asker, self.streams.now()), wanted)
        {
            (ClaimState::Held, Wanted::NationalId(_)) => Err(Refusal::NationalIdTaken(head).into()),
            (ClaimState::Held, Wanted::HospitalNumber(_)) => Err(Refusal::HospitalNumberTaken.into()),
            (ClaimState::Void, _) => Ok(true),
            (ClaimState::Pending, _) => Ok(false),
            (ClaimState::Overdue, _) => {
                self.on_patient(context, claim.patient_id, &|it, _| identifiers::lapse(it, claim)).await.map(|()| false)
            }
        }
    }

    fn identifier(&self, context: &Context, kind: &str, value: &str) -> IdentifierId {
        self.streams.vault().keyed_id(kind, &[Uuid::from(context.tenant).as_bytes(), value.as_bytes()])
    }
}
