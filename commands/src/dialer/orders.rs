//! What the Leads API does to a call.

use careline_connectors::dialer::Recording;
use careline_domain::Refusal;
use careline_domain::contacts::Contact;
use careline_domain::dialer::dial::orders::{self, AbortStatus, Callee, NewDial};
use careline_domain::dialer::dial::{Dial, chores};
use careline_domain::dialer::templates::Templates;
use careline_domain::ids::{DialId, Only, TenantId};
use careline_domain::input::{CallId, Line, Remark};
use careline_domain::phone::Phone;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{CommandError, Commands, Context, Result};

const MOST_ABORTIONS: usize = 1_000;

#[derive(Deserialize, ToSchema)]
#[schema(as = AbortRequest)]
pub struct Abortions {
    /// Up to 1,000.
    leads: Vec<Abortion>,
}

#[derive(Deserialize, ToSchema)]
#[schema(as = LeadToAbort)]
struct Abortion {
    lead_id: Line,
    cancellation_reason: Option<Remark>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = AbortedLead)]
pub struct Aborted {
    id: String,
    status: AbortStatus,
    message: String,
}

impl Commands {
    pub async fn queue_dial(&self, context: &Context, new: &NewDial) -> Result<DialId> {
        let (id, hospital) = (context.record_id(), self.streams.hospital(context.tenant).await?);
        let templates = self.streams.load::<Templates>(context.tenant, &Only).await?;
        let (template, phone) = (new.template_in(&templates)?, new.phone(hospital.region)?);
        if let Some(url) = new.report_to()? {
            self.check_address("reporting_webhook_url", &url).await?;
        }
        let callee = self.callee(context.tenant, phone).await?;
        let queue = |_: &Dial, now| orders::queue((id, new), (template, &hospital), &callee, now);
        self.streams.execute(context, &id, queue).await.map(|_| id)
    }

    async fn callee(&self, tenant: TenantId, phone: Phone) -> Result<Callee> {
        let contact_id = self.streams.vault().contact_id(tenant, &phone);
        let (contact, on_platform_list) = tokio::try_join!(
            self.streams.load::<Contact>(tenant, &contact_id),
            self.streams.is_on_platform_list(&phone)
        )?;
        Ok(Callee { phone, contact_id, is_blocked: on_platform_list || contact.is_blocked() })
    }

    /// If an outage cuts it short, sending it again finishes it.
    pub async fn abort_dials(&self, context: &Context, request: &Abortions) -> Result<Vec<Aborted>> {
        if request.leads.len() > MOST_ABORTIONS {
            return Err(Refusal::invalid("leads", format_args!("there may be at most {MOST_ABORTIONS}")).into());
        }
        let mut all = Vec::new();
        for lead in &request.leads {
            let (status, message) = match self.abort_dial(context, lead).await {
                Err(CommandError::Refused(Refusal::NotFound(_))) => (AbortStatus::Error, "Lead not found".into()),
                outcome => outcome?,
            };
            all.push(Aborted { id: lead.lead_id.to_string(), status, message });
        }
        Ok(all)
    }

    async fn abort_dial(&self, context: &Context, lead: &Abortion) -> Result<(AbortStatus, String)> {
        let id: DialId = lead.lead_id.parse().map_err(|_| Refusal::NotFound("lead"))?;
        let abort = |dial: &Dial, now| orders::abort(dial, &lead.cancellation_reason, now);
        let outcome = self.streams.execute(&context.without_key(), &id, abort).await?;
        let done = (AbortStatus::Success, "Lead has been successfully aborted".into());
        Ok(if outcome.events.is_empty() { outcome.state.why_not_aborted() } else { done })
    }

    pub async fn report_dial_again(&self, context: &Context, id: DialId) -> Result<()> {
        self.streams.execute(context, &id, chores::report_again).await.map(drop)
    }

    /// The provider keeps it. Gives whose it is, too.
    pub async fn dial_recording(&self, context: &Context, call: &CallId) -> Result<(DialId, Recording)> {
        let (id, turn) = self.finder(context).await?.attempt_called(call).await?.ok_or(Refusal::NotFound("call"))?;
        let (dial, setup) =
            (self.streams.load::<Dial>(context.tenant, &id).await?, self.dialer_setup(context.tenant).await?);
        let attempt = dial.attempt(turn)?;
        let address =
            attempt.facts.recording_url.as_ref().and_then(|url| url.get()).ok_or(Refusal::NotFound("recording"))?;
        let line = self
            .line_to(attempt.start.provider, &setup)
            .map_err(|why| Refusal::RecordingUnavailable(why.to_string()))?;
        Ok((id, line.recording(address).await.map_err(Refusal::RecordingUnavailable)?))
    }
}
