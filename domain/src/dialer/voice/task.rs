//! A call that is given a task, and needs no template of its own.
//!
//! Channels, hours and retries are a template's, so such calls share one. It is made when the first is asked for, and
//! the hospital may then edit it like any other.

use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::WantedValue;
use crate::call_desk::telephony::{Provider, Telephony};
use crate::dialer::Payload;
use crate::dialer::dial::ExecutionMode;
use crate::dialer::dial::orders::NewDial;
use crate::dialer::templates::{self, TemplateBody, TemplateEvent, Templates};
use crate::ids::TemplateId;
use crate::input::{Name, Notes, PhoneText, WebAddress};
use crate::phone::Phone;
use crate::{Decision, HospitalProfile, Refusal, reading};

const TEMPLATE: &str = "task_call";

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewTaskCall {
    phone_number: PhoneText,
    /// What the agent is to do.
    task: Notes,
    /// What it calls itself.
    bot_name: Name,
    /// Whom it says that it is calling for.
    bot_company: Name,
    /// What it is to find out. Up to 50.
    #[serde(default)]
    claim: Vec<WantedValue>,
    /// Whom it may put the caller through to.
    agent_phone_number: Option<PhoneText>,
    /// Your tag. Defaults to `task_call`.
    request_id: Option<Name>,
    #[schema(value_type = Option<WebAddress>)]
    reporting_webhook_url: Option<String>,
    execution_mode: Option<ExecutionMode>,
}

/// What such a call has beside a lead's payload.
#[derive(Default)]
pub(crate) struct Extras {
    pub(crate) claim: Vec<WantedValue>,
    pub(crate) agent: Option<Phone>,
}

impl NewTaskCall {
    pub fn as_lead(&self, hospital: &HospitalProfile) -> Result<NewDial, Refusal> {
        let read = |field, text: &PhoneText| text.read(hospital.region).map_err(|why| why.in_field(field));
        let phone = read("phone_number", &self.phone_number)?;
        if self.task.is_empty() {
            return Err(Refusal::invalid("task", "it is required"));
        }
        WantedValue::check_all("claim", &self.claim)?;
        let agent = self.agent_phone_number.as_ref().map(|it| read("agent_phone_number", it)).transpose()?;
        let lead = json!({
            "request_id": self.request_id.as_deref().map_or(TEMPLATE, String::as_str),
            "template": TEMPLATE,
            "reseller_id": hospital.slug,
            "payload": {"customer_mobile_number": phone, "task": *self.task, "bot_name": *self.bot_name,
                "bot_company": *self.bot_company},
            "reporting_webhook_url": self.reporting_webhook_url,
            "execution_mode": self.execution_mode,
        });
        Ok(reading::from_json::<NewDial>(lead)?.with(Extras { claim: self.claim.clone(), agent }))
    }
}

/// Makes it, unless it is there. Its calls go through the first provider that has an account.
pub fn ensure_template(
    all: &Templates,
    id: TemplateId,
    hospital: &HospitalProfile,
    telephony: &Telephony,
) -> Decision<TemplateEvent> {
    if let Ok(template) = all.named(TEMPLATE) {
        return template.definition.flow.as_ref().map(|_| vec![]).ok_or(Refusal::NoFlow);
    }
    let accounts = [
        (Provider::Twilio, &telephony.twilio.account_sid),
        (Provider::Plivo, &telephony.plivo.auth_id),
        (Provider::Exotel, &telephony.exotel.account_sid),
    ];
    let (provider, _) = accounts.into_iter().find(|(_, id)| !id.is_empty()).ok_or(Refusal::NoDialerProvider)?;
    templates::create(all, id, &first_version(provider)?, hospital)
}

fn first_version(provider: Provider) -> Result<TemplateBody, Refusal> {
    let role = "You are {bot_name}, calling for {bot_company}. Begin by saying who you are and why you call.";
    let node = json!({
        "node_name": "task",
        "role_messages": [{"role": "system", "content": role}],
        "task_messages": [{"role": "system", "content": "{task}"}],
    });
    let schema = Payload::from_iter(["task", "bot_name", "bot_company"].map(|name| (name.into(), "string".into())));
    let flow = json!({"initial_node": "task", "nodes": [node]});
    reading::from_json(json!({"name": TEMPLATE, "provider": provider, "payload_schema": schema, "flow": flow}))
}
