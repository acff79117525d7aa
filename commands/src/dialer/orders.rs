//! What the Leads API does to a call.

use careline_connectors::dialer::Recording;
use careline_domain::Refusal;
use careline_domain::dialer::dial::orders::{self, AbortStatus, Callee, NewDial};
use careline_domain::dialer::dial::{Dial, scheduled_tasks};
use careline_domain::dialer::health::Health;
use careline_domain::dialer::templates::Templates;
use careline_domain::dialer::voice::task::{self, NewTaskCall};
use careline_domain::ids::{DialId, Only, TenantId};
use careline_domain::input::{CallId, Remark};
use careline_domain::outreach::contacts::Contact;
use careline_domain::phone::Phone;
use careline_eventlog::new_id;
use careline_macros::boxed;
use careline_projections::dialer::view::DialView;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::DialerService;
use crate::{CommandError, Context, Result};

const MOST_ABORTIONS: usize = 1_000;

#[derive(Deserialize, ToSchema)]
#[schema(as = AbortRequest)]
pub struct AbortRequest {
    /// Up to 1,000.
    leads: Vec<LeadToAbort>,
}

#[derive(Deserialize, ToSchema)]
#[schema(as = LeadToAbort)]
struct LeadToAbort {
    lead_id: String,
    /// Up to 500 characters.
    cancellation_reason: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = AbortedLead)]
pub struct Aborted {
    id: String,
    status: AbortStatus,
    message: String,
}

#[boxed]
impl DialerService {
    pub async fn queue_dial(&self, context: &Context, new: &NewDial) -> Result<DialId> {
        let id = context.record_id();
        let hospital = self.streams.hospital(context.tenant).await?;
        let templates = self.streams.load::<Templates>(context.tenant, &Only).await?;
        let template = new.template_in(&templates)?;
        let phone = new.phone(hospital.region)?;
        if let Some(url) = new.report_to()? {
            self.check_address("reporting_webhook_url", &url).await?;
        }
        let callee = self.callee(context.tenant, phone).await?;
        let queue = |_: &Dial, now| orders::queue(id, new, template, &hospital, &callee, now);
        self.streams.execute(context, &id, queue).await.map(|_| id)
    }

    pub async fn queue_task(&self, context: &Context, new: &NewTaskCall) -> Result<DialId> {
        let setup = self.dialer_setup(context.tenant).await?;
        let id = new_id();
        let lead = new.as_lead(&setup.hospital)?;
        let ensure = |all: &Templates, _| task::ensure_template(all, id, &setup.hospital, &setup.telephony);
        self.streams.execute(&context.without_key(), &Only, ensure).await?;
        self.queue_dial(context, &lead).await
    }

    pub(crate) async fn callee(&self, tenant: TenantId, phone: Phone) -> Result<Callee> {
        let contact_id = self.streams.vault().contact_id(tenant, &phone);
        let (contact, on_platform_list) = tokio::try_join!(
            self.streams.load::<Contact>(tenant, &contact_id),
            self.streams.is_on_platform_list(&phone)
        )?;
        Ok(Callee {
            phone,
            contact_id,
            lead_id: contact.lead().map(|lead| lead.id),
            is_blocked: on_platform_list || contact.is_blocked(),
        })
    }

    /// If an outage cuts it short, sending it again finishes it.
    pub async fn abort_dials(&self, context: &Context, request: &AbortRequest) -> Result<Vec<Aborted>> {
        if request.leads.len() > MOST_ABORTIONS {
            return Err(Refusal::invalid("leads", format_args!("there may be at most {MOST_ABORTIONS}")).into());
        }
        let mut all = Vec::new();
        for lead in &request.leads {
            let (status, message) = match self.abort_dial(context, lead).await {
                Err(CommandError::Refused(Refusal::NotFound(_))) => (AbortStatus::Error, "Lead not found".into()),
                Err(CommandError::Refused(refusal)) => (AbortStatus::Error, refusal.to_string()),
                outcome => outcome?,
            };
            all.push(Aborted { id: lead.lead_id.clone(), status, message });
        }
        Ok(all)
    }

    async fn abort_dial(&self, context: &Context, lead: &LeadToAbort) -> Result<(AbortStatus, String)> {
        let id: DialId = lead.lead_id.parse().map_err(|_| Refusal::NotFound("lead"))?;
        let reason = lead.cancellation_reason.as_deref().map(str::parse::<Remark>).transpose();
        let reason = reason.map_err(|why| Refusal::invalid("cancellation_reason", why))?;
        let abort = |dial: &Dial, now| orders::abort(dial, &reason, now);
        let outcome = self.streams.execute(&context.without_key(), &id, abort).await?;
        let done = (AbortStatus::Success, "Lead has been successfully aborted".into());
        Ok(if outcome.events.is_empty() { outcome.state.why_not_aborted() } else { done })
    }

    /// Adds what the leads that wait are waiting for, which changes with no event of theirs.
    pub async fn explain_waits(&self, context: &Context, leads: &mut [DialView]) -> Result<()> {
        if leads.iter().all(|lead| lead.next_attempt_at.is_none()) {
            return Ok(());
        }
        let tenant = context.tenant;
        let now = self.streams.now();
        let (templates, health) = tokio::try_join!(
            self.streams.load::<Templates>(tenant, &Only),
            self.streams.load::<Health>(tenant, &Only)
        )?;
        let setup = self.dialer_setup(tenant).await?;
        for lead in leads {
            let (Some(due), Ok(template)) = (lead.next_attempt_at, templates.latest(lead.template_id)) else {
                continue;
            };
            let opens = template.definition.calling_hours.next_open(due.max(now), setup.hospital.time_zone);
            lead.next_attempt_at = Some(if opens > now { opens } else { due });
            lead.waiting_for = Some(match self.client_for_template(&template.definition, &setup) {
                Err(fault) => fault.to_string(),
                Ok(_) if health.pause().is_some() => "the dialer is paused".into(),
                Ok(_) if !template.definition.is_active => "its template is not active".into(),
                Ok(_) if due > now => continue,
                Ok(_) if opens > now => "the calling hours are closed".into(),
                Ok(_) => "it is due, and needs a channel and its pre-checks".into(),
            });
        }
        Ok(())
    }

    pub async fn report_dial_again(&self, context: &Context, id: DialId) -> Result<()> {
        self.streams.execute(context, &id, scheduled_tasks::report_again).await.map(drop)
    }

    /// The provider keeps it. Gives whose it is, too.
    pub async fn dial_recording(&self, context: &Context, call: &CallId) -> Result<(DialId, Recording)> {
        let (id, turn) =
            self.read_models(context).await?.attempt_called(call).await?.ok_or(Refusal::NotFound("call"))?;
        let dial = self.streams.load::<Dial>(context.tenant, &id).await?;
        let setup = self.dialer_setup(context.tenant).await?;
        let attempt = dial.attempt(turn)?;
        let address =
            attempt.facts.recording_url.as_ref().and_then(|url| url.get()).ok_or(Refusal::NotFound("recording"))?;
        let line = self
            .client_for(attempt.start.provider, &setup)
            .map_err(|why| Refusal::RecordingUnavailable(why.to_string()))?;
        Ok((id, line.recording(address).await.map_err(Refusal::RecordingUnavailable)?))
    }
}
