//! Twilio's Programmable Voice.

use std::collections::BTreeSet;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::call_desk::telephony::{Provider, Telephony};
use careline_domain::dialer::dial::status_updates::CallStatusUpdate;
use careline_domain::input::CallId;
use careline_domain::phone::Phone;
use chrono::{DateTime, Utc};
use ring::hmac;
use serde_json::Value;
use url::{Position, Url};

use super::markup::Xml;
use super::*;

/// The error codes that say `To` is no number which can be called.
const BAD_NUMBER: [u64; 3] = [13_223, 21_211, 21_217];
/// These also come for a valid number that no carrier can reach just now.
const NO_ROUTE: [u64; 2] = [13_224, 21_214];

pub(super) struct Twilio(Account);

impl Twilio {
    pub(super) fn new(Telephony { twilio: it, .. }: &Telephony) -> Self {
        let sid = &it.account_sid;
        Self(Account::new(&it.base_url, "twilio.com", "/2010-04-01/Accounts", sid, sid, &it.auth_token))
    }
}

impl Vendor for Twilio {
    fn account(&self) -> &Account {
        &self.0
    }

    fn placing(&self, &OutboundCall { to, from, hooks, definition, record }: &OutboundCall<'_>) -> ProviderRequest {
        let [answer, status, recording] =
            [CallbackKind::Answer, CallbackKind::Status, CallbackKind::Recording].map(|step| hooks.of(step));
        let [ring, limit] = [definition.ring_sec, definition.max_call_sec].map(|seconds| seconds.to_string());
        let mut fields =
            vec![("To", to.as_str()), ("From", from), ("Url", &answer), ("Timeout", &ring), ("TimeLimit", &limit)];
        // `initiated` brings the call's id even if the answer to this request is lost.
        fields.extend([
            ("StatusCallback", &*status),
            ("StatusCallbackEvent", "initiated"),
            ("StatusCallbackEvent", "completed"),
        ]);
        if record {
            fields.extend([("Record", "true"), ("RecordingStatusCallback", &recording)]);
        }
        ProviderRequest::form("/Calls.json", &fields)
    }

    fn placed<'a>(&self, answer: &'a Value) -> &'a Value {
        &answer["sid"]
    }

    fn complaint(&self, answer: &Value) -> (String, Blame) {
        let message = text(&answer["message"]).or_else(|| text(&answer["detail"])).unwrap_or_default();
        let blame = match answer["code"].as_u64() {
            Some(code) if BAD_NUMBER.contains(&code) => Blame::Number,
            Some(code) if NO_ROUTE.contains(&code) => Blame::Route,
            _ => Blame::Other,
        };
        (message, blame)
    }

    fn looking_up(&self, call: &CallId) -> Vec<ProviderRequest> {
        vec![ProviderRequest::get(&format!("/Calls/{}.json", in_path(call)), &[])]
    }

    fn looked_up(&self, call: &Value) -> CallStatusUpdate {
        let mut news = news_of(text(&call["sid"]), text(&call["status"]));
        if news.ending.is_some() {
            news.duration_sec = number(text(&call["duration"]));
            news.cost = cost(text(&call["price"]), text(&call["price_unit"]));
        }
        news
    }

    /// A call that is still queued has no start time, so the list is not narrowed by that. The newest come first.
    fn listing(&self, to: Option<&Phone>, _: DateTime<Utc>) -> Vec<ProviderRequest> {
        vec![match to {
            Some(to) => ProviderRequest::get("/Calls.json", &[("To", to.as_str()), ("PageSize", "50")]),
            None => ProviderRequest::get("/Calls.json", &[("PageSize", "1")]),
        }]
    }

    fn listed(&self, answer: &Value) -> Vec<Listed> {
        let listed = |call: &Value| {
            let created_at = DateTime::parse_from_rfc2822(call["date_created"].as_str()?).ok()?.to_utc();
            Some(Listed { news: self.looked_up(call), created_at: Some(created_at), ticket: None })
        };
        answer["calls"].as_array().into_iter().flatten().filter_map(listed).collect()
    }

    fn hanging_up(&self, call: &CallId) -> Vec<ProviderRequest> {
        vec![ProviderRequest::form(&format!("/Calls/{}.json", in_path(call)), &[("Status", "completed")])]
    }

    /// Twilio is told India's ids in its console.
    fn texting(&self, &Sms { to, from, text, .. }: &Sms<'_>) -> ProviderRequest {
        let sender = if from.starts_with("MG") && from.len() == 34 { "MessagingServiceSid" } else { "From" };
        ProviderRequest::form("/Messages.json", &[("To", to.as_str()), (sender, from), ("Body", text)])
    }

    /// Twilio signs some addresses with their port and some without, so its own libraries try both.
    fn is_genuine(&self, callback: &Callback, form: &Form) -> bool {
        let (Ok(signature), Ok(url)) =
            (BASE64_STANDARD.decode(callback.header("x-twilio-signature")), Url::parse(&callback.url))
        else {
            return false;
        };
        let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, self.0.password.as_bytes());
        let fields = String::from_iter(
            BTreeSet::from_iter(&form.body).into_iter().map(|(name, value)| format!("{name}{value}")),
        );
        let host = &url[..Position::AfterHost];
        let rest = &url[Position::BeforePath..];
        let ports = [String::new(), format!(":{}", url.port_or_known_default().unwrap_or_default())];
        ports
            .iter()
            .any(|port| hmac::verify(&key, format!("{host}{port}{rest}{fields}").as_bytes(), &signature).is_ok())
    }

    fn news_in(&self, step: CallbackKind, form: &Form) -> CallStatusUpdate {
        let mut news = news_of(form.get("CallSid"), form.get("CallStatus"));
        news.duration_sec = number(form.get("CallDuration"));
        news.key = form.get("Digits").filter(|_| step == CallbackKind::Key);
        news.agent_answered = agent_answered(form.get("DialCallStatus"));
        let is_there = form.get("RecordingStatus").is_none_or(|status| status == "completed");
        // Without the ending it is a WAV, and several times the size.
        news.recording_url = recording_url(form.get("RecordingUrl").filter(|_| is_there).map(|url| url + ".mp3"));
        news
    }

    fn reply(&self, step: CallbackKind, prompt: &CallInstruction<'_>) -> Reply {
        let say = Xml::speech("Say", Provider::Twilio, prompt);
        let hang_up = Xml::empty("Hangup");
        match prompt.then {
            NextAction::TakeKey => {
                let action = prompt.hooks.of(CallbackKind::Key);
                let gather = Xml::element("Gather", &[("numDigits", "1"), ("timeout", "6"), ("action", &action)], say);
                // Silence goes on to the next verb, so the message is spoken twice.
                Xml::reply([gather.clone(), gather, hang_up])
            }
            NextAction::Converse => {
                let stream = Xml::element("Stream", &[("url", &prompt.hooks.stream)], Xml::default());
                Xml::reply([recording(step, prompt), Xml::element("Connect", &[], stream), Xml::after_stream(prompt)])
            }
            NextAction::Connect(agent) => {
                let number = Xml::element("Number", &[], Xml::text(agent));
                let how = [("action", &*prompt.hooks.of(CallbackKind::Agent)), ("timeout", AGENT_RINGS)];
                Xml::reply([say, Xml::element("Dial", &how, number)])
            }
            NextAction::HangUp => Xml::reply([say, hang_up]),
        }
    }
}

/// A call that we place is recorded from the request that places it.
fn recording(step: CallbackKind, prompt: &CallInstruction<'_>) -> Xml {
    if !prompt.is_inbound || !prompt.starts_recording(step) {
        return Xml::default();
    }
    let report = [("recordingStatusCallback", &*prompt.hooks.of(CallbackKind::Recording))];
    Xml::element("Start", &[], Xml::element("Recording", &report, Xml::default()))
}
