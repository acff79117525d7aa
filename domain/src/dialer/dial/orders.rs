//! Asking for a call, and taking that back.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{Dial, DialEvent, Outcome};
use crate::compliance::consents::CallPurpose;
use crate::dialer::payload::PHONE_FIELD;
use crate::dialer::templates::{Template, Templates};
use crate::dialer::voice::WantedValue;
use crate::dialer::voice::task::Extras;
use crate::dialer::{Action, Definition, Payload, Script, seconds};
use crate::ids::{ContactId, DialId, LeadId, TemplateId};
use crate::input::{Line, Name, PhoneText, Remark, WebAddress, filled};
use crate::phone::{Phone, Region};
use crate::scheduling::reminders::ReminderPlan;
use crate::{Decision, HospitalProfile, Personal, Refusal, Secret};

const LARGEST_PAYLOAD: usize = 32 * 1024;

choices! {
    /// Both ring the phone. A test stays out of reports.
    #[derive(Default)]
    pub enum ExecutionMode { #[default] Telephony, TelephonyTest }
}

/// Other members are ignored, because Breeze Buddy's clients send some, unless they are these in another spelling.
#[derive(Deserialize, ToSchema)]
pub struct NewDial {
    /// The caller's own tag. It need not be unique.
    pub request_id: Name,
    /// The template's name. Give this or `template_id`.
    template: Option<Line>,
    #[schema(value_type = Option<TemplateId>)]
    template_id: Option<Line>,
    /// It must hold `customer_mobile_number`, and what the template's schema asks for.
    #[schema(value_type = Object)]
    payload: Payload,
    /// A label.
    reseller_id: Name,
    /// A label.
    merchant_id: Option<Line>,
    #[schema(value_type = Option<WebAddress>)]
    reporting_webhook_url: Option<String>,
    execution_mode: Option<ExecutionMode>,
    /// A playground call stays out of reports.
    is_playground: Option<bool>,
    /// A playground call takes its `message`, `language` and `voice` from here. Other calls ignore it.
    #[schema(value_type = Option<Object>)]
    configurations_override: Option<Payload>,
    #[serde(flatten)]
    #[schema(ignore)]
    others: BTreeMap<String, IgnoredAny>,
    #[serde(skip)]
    extras: Extras,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "DialDetails")]
pub struct Details {
    pub phone: Phone,
    pub request_id: String,
    pub payload: Payload,
    pub(crate) overrides: Option<Payload>,
    /// What a call with a task is to find out, and whom it may put the caller through to.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub claim: Vec<WantedValue>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agent: Option<Phone>,
}

choices! {
    /// Whether an inbound call came with its caller's number.
    #[schemars(rename = "InboundCall")]
    pub enum Inbound { Shown, Withheld }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "DialOrder")]
pub struct DialOrder {
    pub dial_id: DialId,
    pub at: DateTime<Utc>,
    pub template_id: TemplateId,
    /// The template's name at the time.
    pub template: String,
    pub contact_id: ContactId,
    /// The hospital's lead that had the number then. A reminder goes by its appointment instead.
    pub lead_id: Option<LeadId>,
    pub mode: ExecutionMode,
    pub is_playground: bool,
    pub reseller_id: String,
    pub merchant_id: Option<String>,
    pub due_at: DateTime<Utc>,
    pub details: Personal<Details>,
    /// A secret, because such an address often holds a token.
    pub report_to: Option<Secret<String>>,
    /// Set for an appointment's reminder.
    pub plan: Option<ReminderPlan>,
    /// Set for a call that a template has answered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inbound: Option<Inbound>,
}

impl NewDial {
    pub(crate) fn with(self, extras: Extras) -> Self {
        Self { extras, ..self }
    }

    /// A test call with `executionMode` would otherwise be taken for a real one.
    fn check_spelling(&self) -> Result<(), Refusal> {
        let optional = [
            "template_id",
            "merchant_id",
            "reporting_webhook_url",
            "execution_mode",
            "is_playground",
            "configurations_override",
        ];
        let bare = |name: &str| name.replace(['_', '-'], "").to_lowercase();
        let misspelled =
            self.others.keys().find_map(|name| Some((name, optional.iter().find(|own| bare(own) == bare(name))?)));
        misspelled.map_or(Ok(()), |(name, own)| Err(Refusal::invalid(name, format_args!("it is spelled {own}"))))
    }
    pub fn template_in<'a>(&self, templates: &'a Templates) -> Result<&'a Template, Refusal> {
        self.check_spelling()?;
        let (field, found) = match (filled(&self.template_id), filled(&self.template)) {
            (Some(id), _) => ("template_id", id.parse().ok().and_then(|id| templates.latest(id).ok())),
            (None, Some(name)) => ("template", templates.named(&name).ok()),
            (None, None) => return Err(Refusal::invalid("template", "give a template or a template_id")),
        };
        found.map(AsRef::as_ref).ok_or_else(|| Refusal::no_such("template", field))
    }

    pub fn phone(&self, region: Region) -> Result<Phone, Refusal> {
        let field = format!("payload.{PHONE_FIELD}");
        let text = match self.payload.get(PHONE_FIELD) {
            None | Some(Value::Null) => return Err(Refusal::invalid(field, "it is required")),
            Some(Value::String(text)) => text.clone(),
            Some(Value::Number(number)) if number.is_u64() => number.to_string(),
            Some(_) => return Err(Refusal::invalid(field, "it must be a string")),
        };
        let text = text.parse::<PhoneText>().map_err(|why| Refusal::invalid(&field, why))?;
        text.read(region).map_err(|refusal| refusal.in_field(&field))
    }

    /// Blank means none.
    pub fn report_to(&self) -> Result<Option<WebAddress>, Refusal> {
        let given = self.reporting_webhook_url.as_ref().filter(|url| !url.trim().is_empty());
        given.map(|url| url.parse().map_err(|why| Refusal::invalid("reporting_webhook_url", why))).transpose()
    }
}

impl Details {
    pub(crate) fn new(phone: Phone, request_id: String, payload: Payload) -> Self {
        Self { phone, request_id, payload, overrides: None, claim: Vec::new(), agent: None }
    }

    pub(crate) fn fits(&self, definition: &Definition) -> Result<(), Refusal> {
        definition.admits(&self.payload, &self.action_of(definition)?)
    }

    pub fn action_of(&self, definition: &Definition) -> Result<Action, Refusal> {
        let mut action = definition.action.clone();
        action.agent_number = self.agent.as_ref().map(|it| it.as_str().into()).or(action.agent_number);
        let fields =
            [("message", &mut action.message), ("language", &mut action.language), ("voice", &mut action.voice)];
        for (name, field) in fields {
            match self.overrides.as_ref().and_then(|all| all.get(name)) {
                None | Some(Value::Null) => {}
                Some(Value::String(text)) if !text.trim().is_empty() => {
                    *field = Some(text.replace(char::is_control, " "))
                }
                Some(_) => {
                    return Err(Refusal::invalid(format!("configurations_override.{name}"), "it must be a text"));
                }
            }
        }
        Ok(action)
    }
}

impl DialOrder {
    /// One of the hospital's own, which is due at once.
    pub(crate) fn new(
        dial_id: DialId,
        contact_id: ContactId,
        details: Personal<Details>,
        template: &Template,
        hospital: &HospitalProfile,
        now: DateTime<Utc>,
    ) -> Self {
        let template_id = template.id;
        let template = template.definition.name.clone();
        let reseller_id = hospital.slug.clone();
        Self {
            dial_id,
            at: now,
            template_id,
            template,
            contact_id,
            lead_id: Default::default(),
            mode: Default::default(),
            is_playground: Default::default(),
            reseller_id,
            merchant_id: Default::default(),
            due_at: now,
            details,
            report_to: Default::default(),
            plan: Default::default(),
            inbound: Default::default(),
        }
    }

    /// Whether it stays out of reports.
    pub fn is_test(&self) -> bool {
        self.is_playground || self.mode != ExecutionMode::Telephony
    }

    /// What placeholders stand for. An optional field that is missing reads as nothing.
    pub fn values(&self, hospital: &HospitalProfile) -> Result<Payload, Refusal> {
        let Details { payload, request_id, phone, .. } = self.details.require()?;
        let own = [
            ("lead_id", self.dial_id.to_string()),
            ("request_id", request_id.clone()),
            ("reseller_id", self.reseller_id.clone()),
            ("merchant_id", self.merchant_id.clone().unwrap_or_default()),
            ("template_name", self.template.clone()),
        ];
        let mut values = Payload::from_iter([("hospital_name".into(), hospital.name.as_str().into())]);
        values.insert(PHONE_FIELD.into(), phone.as_str().into());
        values.extend(payload.clone());
        values.extend(own.map(|(name, value)| (name.into(), value.into())));
        Ok(values)
    }

    pub fn is_marketing(&self, definition: &Definition) -> bool {
        definition.purpose.map_or(self.plan.is_none(), |purpose| purpose == CallPurpose::Marketing)
    }

    pub fn script(&self, definition: &Definition, hospital: &HospitalProfile) -> Result<Script, Refusal> {
        self.details.require()?.action_of(definition)?.filled(&self.values(hospital)?)
    }
}

/// Whom a new call is to, and whether the log has them on either blacklist.
pub struct Callee {
    pub phone: Phone,
    pub contact_id: ContactId,
    pub lead_id: Option<LeadId>,
    pub is_blocked: bool,
}

pub fn queue(
    dial_id: DialId,
    new: &NewDial,
    template: &Template,
    hospital: &HospitalProfile,
    callee: &Callee,
    now: DateTime<Utc>,
) -> Decision<DialEvent> {
    if callee.is_blocked {
        return Err(Refusal::Blacklisted);
    }
    let is_playground = new.is_playground == Some(true);
    let definition = &template.definition;
    let overrides = new.configurations_override.clone().filter(|_| is_playground);
    require_small("payload", &new.payload)?;
    overrides.iter().try_for_each(|it| require_small("configurations_override", it))?;
    let phone = callee.phone.clone();
    let request_id = new.request_id.to_string();
    let claim = new.extras.claim.clone();
    let agent = new.extras.agent.clone();
    let details = Details { phone, request_id, payload: new.payload.clone(), overrides, claim, agent };
    details.fits(definition)?;
    let order = DialOrder {
        lead_id: callee.lead_id,
        mode: new.execution_mode.unwrap_or_default(),
        is_playground,
        reseller_id: new.reseller_id.to_string(),
        merchant_id: filled(&new.merchant_id),
        due_at: now + seconds(definition.first_delay_sec),
        report_to: new.report_to()?.map(|url| Secret::new(dial_id, url.to_string())),
        ..DialOrder::new(dial_id, callee.contact_id, Personal::new(dial_id, details), template, hospital, now)
    };
    order.script(definition, hospital)?;
    Ok(vec![DialEvent::DialQueued(order)])
}

fn require_small(field: &str, members: &Payload) -> Result<(), Refusal> {
    if crate::shared::patch::json(members)?.to_string().len() > LARGEST_PAYLOAD {
        return Err(Refusal::invalid(field, "it is larger than 32 KiB"));
    }
    Ok(())
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum AbortStatus {
    Success,
    AlreadyAborted,
    Processing,
    Error,
}

/// Only a call that waits can be aborted. [`Dial::why_not_aborted`] explains the others.
pub fn abort(dial: &Dial, reason: &Option<Remark>, now: DateTime<Utc>) -> Decision<DialEvent> {
    let id = dial.order()?.dial_id;
    Ok(Vec::from_iter(dial.is_waiting().then(|| dial.finished(id, Outcome::Abort, filled(reason).as_deref(), now))))
}

impl Dial {
    pub fn why_not_aborted(&self) -> (AbortStatus, String) {
        match &self.finish {
            None => (AbortStatus::Processing, "The call is in progress, and cannot be aborted.".into()),
            Some(_) if self.has_outcome(Outcome::Abort) => {
                (AbortStatus::AlreadyAborted, "It was aborted before.".into())
            }
            Some(finish) => (AbortStatus::Error, format!("It has finished already, as {}.", finish.outcome)),
        }
    }
}

/// For a dial that was rung or called off in a part of the log that is lost.
pub fn end_after_restore(dial: &Dial, now: DateTime<Utc>) -> Decision<DialEvent> {
    let dial_id = dial.order()?.dial_id;
    if dial.is_waiting() {
        let why = "it was rung or called off after the backup that has been restored";
        return Ok(vec![dial.finished(dial_id, Outcome::Abort, Some(why), now)]);
    }
    Ok(Vec::from_iter(
        (dial.live().is_some() && !dial.is_recalled).then_some(DialEvent::DialRecalled { dial_id, at: now }),
    ))
}

pub fn erase(dial: &Dial, now: DateTime<Utc>) -> Decision<DialEvent> {
    let dial_id = dial.order()?.dial_id;
    let aborted = dial.is_waiting().then(|| dial.finished(dial_id, Outcome::Abort, None, now));
    Ok(aborted.into_iter().chain((!dial.is_erased).then_some(DialEvent::DialErased { dial_id, at: now })).collect())
}
