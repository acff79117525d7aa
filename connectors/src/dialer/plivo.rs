//! Plivo's Voice API.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::call_desk::telephony::{Provider, Telephony};
use careline_domain::dialer::dial::status_updates::{CallEnding, CallStatusUpdate};
use careline_domain::dialer::dial::{Outcome, Party};
use careline_domain::input::CallId;
use careline_domain::phone::Phone;
use chrono::{DateTime, Utc};
use ring::hmac;
use serde_json::{Value, json};

use super::markup::Xml;
use super::*;

/// The hang-up codes for no credit, a caller id that is not the account's, and a country that it may not call.
const OF_THE_ACCOUNT: [u32; 6] = [1_010, 2_030, 2_040, 2_050, 2_070, 3_030];

pub(super) struct Plivo(Account);

impl Plivo {
    pub(super) fn new(Telephony { plivo: it, .. }: &Telephony) -> Self {
        Self(Account::new(&it.base_url, "plivo.com", "/v1/Account", &it.auth_id, &it.auth_id, &it.auth_token))
    }
}

/// What a hang-up's cause code says of a call that was never answered.
fn outcome_of(code: Option<u32>) -> Option<Outcome> {
    Some(match code? {
        2_000 | 3_050 | 3_120 => Outcome::InvalidPhone,
        3_010 | 3_020 | 3_100 | 3_110 => Outcome::Busy,
        1_000 | 3_000 | 6_010 => Outcome::NoAnswer,
        _ => return None,
    })
}

fn party(source: Option<String>) -> Option<Party> {
    match source?.to_ascii_lowercase().as_str() {
        "callee" | "call recipient" => Some(Party::Customer),
        "unknown" => None,
        _ => Some(Party::System),
    }
}

/// Each name and value, in order, joined as the signature wants it.
fn sorted(pairs: &[(String, String)], within: &str, between: &str) -> String {
    let mut pairs = pairs.to_vec();
    pairs.sort();
    Vec::from_iter(pairs.iter().map(|(name, value)| format!("{name}{within}{value}"))).join(between)
}

impl Vendor for Plivo {
    fn account(&self) -> &Account {
        &self.0
    }

    fn placing(&self, &OutboundCall { to, from, hooks, definition, .. }: &OutboundCall<'_>) -> ProviderRequest {
        let body = json!({
            "from": from,
            "to": to,
            "answer_url": hooks.of(CallbackKind::Answer),
            "ring_url": hooks.of(CallbackKind::Status),
            "hangup_url": hooks.of(CallbackKind::Status),
            "ring_timeout": definition.ring_sec,
            "time_limit": definition.max_call_sec,
        });
        ProviderRequest {
            method: Method::POST,
            path: "/Call/".into(),
            body: Some(("application/json", body.to_string())),
        }
    }

    /// It stands for the call until a callback brings the `CallUUID`.
    fn placed<'a>(&self, answer: &'a Value) -> &'a Value {
        answer["request_uuid"].get(0).unwrap_or(&answer["request_uuid"])
    }

    fn complaint(&self, answer: &Value) -> (String, Blame) {
        let error = &answer["error"];
        (text(error).or_else(|| error.is_object().then(|| error.to_string())).unwrap_or_default(), Blame::Other)
    }

    /// In the order of a call's life, so that one which moves on meanwhile is not missed.
    fn looking_up(&self, call: &CallId) -> Vec<ProviderRequest> {
        let path = format!("/Call/{}/", in_path(call));
        vec![
            ProviderRequest::get(&path, &[("status", "queued")]),
            ProviderRequest::get(&path, &[("status", "live")]),
            ProviderRequest::get(&path, &[]),
        ]
    }

    fn looked_up(&self, call: &Value) -> CallStatusUpdate {
        let mut news = news_of(text(&call["call_uuid"]), None);
        if text(&call["end_time"]).is_some() {
            let unanswered = outcome_of(number(text(&call["hangup_cause_code"]))).unwrap_or(Outcome::Failed);
            news.ending =
                Some(text(&call["answer_time"]).map_or(CallEnding::Without(unanswered), |_| CallEnding::Completed));
            news.duration_sec = number(text(&call["call_duration"]));
            news.cost = cost(text(&call["total_amount"]), None);
            news.ended_by = party(text(&call["hangup_source"]));
        }
        news
    }

    fn listing(&self, to: Option<&Phone>, since: DateTime<Utc>) -> Vec<ProviderRequest> {
        let Some(to) = to else { return vec![ProviderRequest::get("/Call/", &[("limit", "1")])] };
        let to = ("to_number", to.as_str().trim_start_matches('+'));
        let since = since.format("%F %T").to_string();
        // In the order of a call's life. The queue cannot be narrowed, and the first two give only ids.
        let lists = [&[("status", "queued")][..], &[("status", "live"), to], &[to, ("end_time__gte", &since)]];
        lists.map(|query| ProviderRequest::get("/Call/", query)).into()
    }

    fn listed(&self, answer: &Value) -> Vec<Listed> {
        let live = |id| Listed { news: news_of(text(id), None), created_at: None, ticket: None };
        let ended = |call: &Value| {
            let created_at = DateTime::parse_from_str(call["initiation_time"].as_str()?, "%F %T%.f%:z").ok()?.to_utc();
            Some(Listed { news: self.looked_up(call), created_at: Some(created_at), ticket: None })
        };
        let items = |name| answer[name].as_array().into_iter().flatten();
        items("calls").map(live).chain(items("objects").filter_map(ended)).collect()
    }

    fn hanging_up(&self, call: &CallId) -> Vec<ProviderRequest> {
        let delete =
            |kind| ProviderRequest { method: Method::DELETE, path: format!("/{kind}/{}/", in_path(call)), body: None };
        vec![delete("Request"), delete("Call")]
    }

    fn texting(&self, &Sms { to, from, text, dlt: [entity, template] }: &Sms<'_>) -> ProviderRequest {
        let fields = [
            ("src", from),
            ("dst", to.as_str()),
            ("text", text),
            ("dlt_entity_id", entity),
            ("dlt_template_id", template),
        ];
        let body = Value::from_iter(fields.into_iter().filter(|(_, value)| !value.is_empty()));
        ProviderRequest {
            method: Method::POST,
            path: "/Message/".into(),
            body: Some(("application/json", body.to_string())),
        }
    }

    /// A subaccount's calls are signed with its own token and with the main account's.
    fn is_genuine(&self, callback: &Callback, form: &Form) -> bool {
        let base = callback.url.split('?').next().unwrap_or_default();
        let nonce = callback.header("x-plivo-signature-v3-nonce");
        let parts = [sorted(&form.query, "=", "&"), sorted(&form.body, "", "")];
        let rest = Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(".");
        let signed = format!("{base}{}{rest}.{nonce}", if rest.is_empty() { "" } else { "?" });
        let key = hmac::Key::new(hmac::HMAC_SHA256, self.0.password.as_bytes());
        let given = ["x-plivo-signature-v3", "x-plivo-signature-ma-v3"]
            .into_iter()
            .flat_map(|it| callback.header(it).split(','));
        given
            .flat_map(|it| BASE64_STANDARD.decode(it.trim()))
            .any(|it| hmac::verify(&key, signed.as_bytes(), &it).is_ok())
    }

    fn news_in(&self, step: CallbackKind, form: &Form) -> CallStatusUpdate {
        let mut news = news_of(form.get("CallUUID"), form.get("CallStatus"));
        let code = number(form.get("HangupCauseCode"));
        let has_failed = news.ending == Some(CallEnding::Without(Outcome::Failed));
        if matches!(news.ending, Some(CallEnding::Without(_))) {
            news.ending = outcome_of(code).map(CallEnding::Without).or(news.ending);
            news.blames_the_account = code.is_some_and(|code| OF_THE_ACCOUNT.contains(&code));
        }
        if has_failed {
            news.error =
                form.get("HangupCauseName").map(|cause| format!("PLIVO: {}", crate::outbound::quotable(&cause, &[])));
        }
        if news.ending.is_some() {
            news.duration_sec = number(form.get("Duration"));
            news.cost = cost(form.get("TotalCost"), None);
            let source = form.get("HangupSource");
            let is_the_patient =
                form.get("Direction").as_deref() == Some("inbound") && source.as_deref() == Some("Caller");
            news.ended_by = if is_the_patient { Some(Party::Customer) } else { party(source) };
        }
        news.key = form.get("Digits").filter(|_| step == CallbackKind::Key);
        news.agent_answered = agent_answered(form.get("DialStatus"));
        news.recording_url = recording_url(form.get("RecordUrl"));
        news
    }

    fn reply(&self, step: CallbackKind, prompt: &CallInstruction<'_>) -> Reply {
        let say = Xml::speech("Speak", Provider::Plivo, prompt);
        let hang_up = Xml::empty("Hangup");
        let [key, agent, recording] =
            [CallbackKind::Key, CallbackKind::Agent, CallbackKind::Recording].map(|step| prompt.hooks.of(step));
        let how = [
            ("recordSession", "true"),
            ("redirect", "false"),
            ("maxLength", "14400"),
            ("action", &recording),
            ("callbackUrl", &recording),
        ];
        let record =
            if prompt.starts_recording(step) { Xml::element("Record", &how, Xml::default()) } else { Xml::default() };
        match prompt.then {
            NextAction::TakeKey => {
                let how = [("numDigits", "1"), ("timeout", "6"), ("retries", "2"), ("action", &key)];
                Xml::reply([record, Xml::element("GetDigits", &how, say), hang_up])
            }
            NextAction::Converse => {
                let how =
                    [("bidirectional", "true"), ("keepCallAlive", "true"), ("contentType", "audio/x-mulaw;rate=8000")];
                let stream = Xml::element("Stream", &how, Xml::text(&prompt.hooks.stream));
                Xml::reply([record, stream, Xml::after_stream(prompt)])
            }
            NextAction::Connect(number) => {
                let number = Xml::element("Number", &[], Xml::text(number));
                // Left out, it is the patient's number, which Plivo refuses as not the account's.
                let caller_id = prompt.own_number.map(|own| ("callerId", own));
                let how = Vec::from_iter([("action", &*agent), ("timeout", AGENT_RINGS)].into_iter().chain(caller_id));
                Xml::reply([record, say, Xml::element("Dial", &how, number)])
            }
            NextAction::HangUp => Xml::reply([record, say, hang_up]),
        }
    }
}
