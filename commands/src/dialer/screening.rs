//! Why a call that waits may not be placed.

use careline_domain::compliance::consents::Purpose;
use careline_domain::dialer::Definition;
use careline_domain::dialer::dial::attempts::{self, TurnObstacle};
use careline_domain::dialer::dial::{Dial, DialOrder, Outcome};
use careline_domain::ids::{ContactId, DialId, TenantId};
use careline_domain::outreach::contacts::claims::DialerClaim;
use careline_domain::outreach::contacts::{Contact, claims};
use careline_domain::{HospitalProfile, Refusal};
use careline_macros::boxed;
use careline_projections::Paging;
use chrono::TimeDelta;

use super::DialerService;
use super::tickets::DialTurn;
use crate::{CommandError, Context, Result};

const SWEEP_PAGE: u32 = 1_000;

/// What a claim's refusal means for the turn.
pub(super) fn stop_for<T>(claim: Result<T>) -> Result<Option<TurnObstacle>> {
    match claim {
        Err(CommandError::Refused(Refusal::Blacklisted)) => Ok(Some(TurnObstacle::blacklisted())),
        Err(CommandError::Refused(Refusal::DailyCapReached)) => Ok(Some(TurnObstacle::DailyCap)),
        Err(CommandError::Refused(Refusal::NumberBusy)) => Ok(Some(TurnObstacle::NumberBusy(TimeDelta::zero()))),
        other => other.map(|_| None),
    }
}

#[boxed]
impl DialerService {
    /// It comes before the pre-checks, so that nobody else is asked about a patient who will not be called.
    pub(super) async fn screen(
        &self,
        context: &Context,
        dial: &Dial,
        hospital: &HospitalProfile,
    ) -> Result<Option<TurnObstacle>> {
        let order = dial.waiting_in(dial.turn)?;
        let templates = self.templates_with(context.tenant, order.template_id).await?;
        let Ok(template) = templates.latest(order.template_id) else { return Ok(Some(TurnObstacle::removed())) };
        let Some(details) = order.details.get() else { return Ok(Some(TurnObstacle::erased())) };
        if let Some(plan) = &order.plan
            && let Some(stop) = self.screen_reminder(context, plan, dial.turn).await?
        {
            return Ok(Some(stop));
        }
        let (contact, on_platform_list) = tokio::try_join!(
            self.streams.load::<Contact>(context.tenant, &order.contact_id),
            self.streams.is_on_platform_list(&details.phone),
        )?;
        let claim = self.claim_of(&contact, order, dial.attempts.len() + 1, &template.definition, hospital);
        let refusal = stop_for(claims::claim_for_dialer(&contact, claim, on_platform_list).map_err(Into::into))?;
        if matches!(refusal, Some(TurnObstacle::Finish(..))) {
            return Ok(refusal);
        }
        let no_consent = self.lack_of_consent(context, order, &template.definition).await?;
        Ok(no_consent.or(refusal).or(self.other_call(context, order, &contact).await?))
    }

    pub(super) async fn lack_of_consent(
        &self,
        context: &Context,
        order: &DialOrder,
        definition: &Definition,
    ) -> Result<Option<TurnObstacle>> {
        if let Some(plan) = &order.plan
            && self.refuses_reminders(context.tenant, plan, order.contact_id).await?
        {
            return Ok(Some(TurnObstacle::refused("reminders")));
        }
        let phone = &order.details.require()?.phone;
        let is_refused = order.is_marketing(definition)
            && self.compliance().refused_at(context, phone).await?.contains(&Purpose::Marketing);
        Ok(is_refused.then(|| TurnObstacle::refused("marketing")))
    }

    /// The dialer has one call at a time with a number. Only the dial that claimed it last can have one.
    pub(super) async fn other_call(
        &self,
        context: &Context,
        order: &DialOrder,
        contact: &Contact,
    ) -> Result<Option<TurnObstacle>> {
        let Some(last) = contact.last_dial().filter(|last| last.dial_id != order.dial_id) else { return Ok(None) };
        let other = self.streams.load::<Dial>(context.tenant, &last.dial_id).await?;
        Ok(other.live().map(|attempt| TurnObstacle::NumberBusy(self.streams.now() - attempt.start.at)))
    }

    pub(super) fn claim_of(
        &self,
        contact: &Contact,
        order: &DialOrder,
        attempt: usize,
        definition: &Definition,
        hospital: &HospitalProfile,
    ) -> DialerClaim {
        let day = self.streams.now().with_timezone(&hospital.time_zone).date_naive();
        let attempt = attempt as u32;
        DialerClaim {
            contact_id: order.contact_id,
            dial_id: order.dial_id,
            attempt,
            day,
            daily_cap: definition.daily_cap,
            after: contact.last_dial(),
        }
    }

    pub(super) async fn stop_waiting(
        &self,
        context: &Context,
        turn: DialTurn,
        why: &TurnObstacle,
        hospital: &HospitalProfile,
    ) -> Result<()> {
        let stop = |dial: &Dial, now| attempts::stop_waiting(dial, turn.number, why, hospital, now);
        self.streams.execute(context, &turn.dial_id, stop).await.map(drop)
    }

    /// Ends a call that can never be placed, without waiting for its time.
    pub(super) async fn end_if_doomed(&self, context: &Context, dial_id: DialId) -> Result<()> {
        let tenant = context.tenant;
        let hospital = self.streams.hospital(context.tenant).await?;
        let dial = self.streams.load::<Dial>(tenant, &dial_id).await?;
        match self.screen(context, &dial, &hospital).await? {
            Some(why @ TurnObstacle::Finish(Outcome::Blacklisted | Outcome::Abort | Outcome::NoConsent, _)) => {
                self.stop_waiting(context, DialTurn { tenant, dial_id, number: dial.turn }, &why, &hospital).await
            }
            _ => Ok(()),
        }
    }

    /// A hospital's read models cannot see the platform's list, so its waiting calls are held against that.
    pub(super) async fn end_those_on_platform_list(&self, context: &Context) -> Result<()> {
        let mut after = None;
        loop {
            let page = self.read_models(context).await?.waiting_dials(&Paging::new(SWEEP_PAGE, after)).await?;
            let numbers = page.items.iter().map(|it| self.streams.vault().contact_id(TenantId::PLATFORM, &it.phone));
            let numbers: Vec<ContactId> = numbers.collect();
            let blocked = self.models.platform_so_far()?.blocked_among(&numbers).await?;
            for (dial, _) in page.items.iter().zip(&numbers).filter(|(_, number)| blocked.contains(number)) {
                match self.end_if_doomed(context, dial.id).await {
                    Err(CommandError::Refused(Refusal::TakenOver)) => {}
                    outcome => outcome?,
                }
            }
            after = page.next;
            if after.is_none() {
                return Ok(());
            }
        }
    }
}
