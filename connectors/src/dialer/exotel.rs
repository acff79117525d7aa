//! Exotel's voice API, version 1. A call runs a flow that is drawn in Exotel's dashboard, and whose applets ask us
//! what to say. Exotel signs nothing, so the ticket is all that vouches for a callback.

use careline_domain::call_desk::telephony::Telephony;
use careline_domain::dialer::dial::Party;
use careline_domain::dialer::dial::status_updates::CallStatusUpdate;
use careline_domain::input::CallId;
use careline_domain::phone::Phone;
use chrono::{DateTime, NaiveDateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use serde_json::{Value, json};

use super::*;

const TIME: &str = "%Y-%m-%d %H:%M:%S";
/// A Passthru applet takes its second branch on this status.
const OTHER_BRANCH: u16 = 302;

pub(super) struct Exotel {
    account: Account,
    flow: String,
    zone: Tz,
}

impl Exotel {
    pub(super) fn new(Telephony { exotel: it, .. }: &Telephony, app_id: &str, zone: Tz) -> Self {
        let account =
            Account::new(&it.base_url, "exotel.com", "/v1/Accounts", &it.account_sid, &it.api_key, &it.api_token);
        Self {
            account,
            flow: format!("http://my.exotel.com/{}/exoml/start_voice/{app_id}", in_path(&it.account_sid)),
            zone,
        }
    }

    fn news_of_call(call: &Value) -> CallStatusUpdate {
        let mut news = news_of(text(&call["Sid"]), text(&call["Status"]));
        if news.ending.is_some() {
            news.duration_sec = number(text(&call["Details"]["ConversationDuration"])).filter(|seconds| *seconds > 0);
            news.cost = cost(text(&call["Price"]), None);
            news.recording_url = recording_url(text(&call["RecordingUrl"]));
        }
        news
    }
}

impl Vendor for Exotel {
    fn account(&self) -> &Account {
        &self.account
    }

    /// `From` is whoever is rung first, and so the patient.
    fn placing(&self, &OutboundCall { to, from, hooks, definition, .. }: &OutboundCall<'_>) -> ProviderRequest {
        let [ring, limit] = [definition.ring_sec, definition.max_call_sec].map(|it| it.to_string());
        let status = hooks.of(CallbackKind::Status);
        let parties = [("From", to.as_str()), ("CallerId", from), ("Url", &self.flow), ("CallType", "trans")];
        let terms =
            [("TimeOut", &*ring), ("TimeLimit", &limit), ("StatusCallback", &status), ("CustomField", &hooks.ticket)];
        ProviderRequest::form("/Calls/connect.json", &[parties, terms].concat())
    }

    fn placed<'a>(&self, answer: &'a Value) -> &'a Value {
        &answer["Call"]["Sid"]
    }

    fn complaint(&self, answer: &Value) -> (String, Blame) {
        (text(&answer["RestException"]["Message"]).unwrap_or_default(), Blame::Other)
    }

    fn looking_up(&self, call: &CallId) -> Vec<ProviderRequest> {
        vec![ProviderRequest::get(&format!("/Calls/{}.json", in_path(call)), &[("details", "true")])]
    }

    fn looked_up(&self, answer: &Value) -> CallStatusUpdate {
        Self::news_of_call(&answer["Call"])
    }

    fn listing(&self, to: Option<&Phone>, since: DateTime<Utc>) -> Vec<ProviderRequest> {
        let [first, last] =
            [since, since + TimeDelta::minutes(1)].map(|time| time.with_timezone(&self.zone).format(TIME));
        let created = format!("gte:{first};lte:{last}");
        let whose = to.map_or(("PageSize", "1"), |to| ("From", to.as_str()));
        vec![ProviderRequest::get("/Calls.json", &[whose, ("DateCreated", &created)])]
    }

    fn listed(&self, answer: &Value) -> Vec<Listed> {
        let listed = |call: &Value| {
            let created_at = NaiveDateTime::parse_from_str(call["DateCreated"].as_str()?, TIME).ok()?;
            let created_at = created_at.and_local_timezone(self.zone).earliest()?.to_utc();
            Some(Listed {
                news: Self::news_of_call(call),
                created_at: Some(created_at),
                ticket: text(&call["CustomField"]),
            })
        };
        answer["Calls"].as_array().into_iter().flatten().filter_map(listed).collect()
    }

    /// This version of the API cannot. `TimeLimit` ends the call.
    fn hanging_up(&self, _: &CallId) -> Vec<ProviderRequest> {
        Vec::new()
    }

    fn texting(&self, &Sms { to, from, text, dlt: [entity, template] }: &Sms<'_>) -> ProviderRequest {
        let encoding = if text.is_ascii() { "plain" } else { "unicode" };
        let fields = [("From", from), ("To", to.as_str()), ("Body", text), ("EncodingType", encoding)];
        let dlt = [("DltEntityId", entity), ("DltTemplateId", template)].into_iter().filter(|(_, id)| !id.is_empty());
        ProviderRequest::form("/Sms/send.json", &Vec::from_iter(fields.into_iter().chain(dlt)))
    }

    fn is_genuine(&self, _: &Callback, _: &Form) -> bool {
        true
    }

    fn news_in(&self, step: CallbackKind, form: &Form) -> CallStatusUpdate {
        let mut news = news_of(form.get("CallSid"), form.get("Status"));
        news.duration_sec = number(form.get("ConversationDuration"));
        news.key =
            form.get("digits").filter(|_| step == CallbackKind::Key).map(|digits| digits.trim_matches('"').into());
        news.agent_answered = agent_answered(form.get("DialCallStatus").filter(|_| step == CallbackKind::Agent));
        news.recording_url = recording_url(of_stream(form, "RecordingUrl").or_else(|| form.get("RecordingUrl")));
        news.ended_by = of_stream(form, "DisconnectedBy").filter(|it| it == "user").map(|_| Party::Customer);
        news
    }

    fn reply(
        &self,
        step: CallbackKind,
        &CallInstruction { say, then, script, hooks, .. }: &CallInstruction<'_>,
    ) -> Reply {
        // An applet must have something to say, and its type no charset.
        let branch =
            |is_other| Reply { status: if is_other { OTHER_BRANCH } else { 200 }, ..Reply::ok("text/plain", "") };
        let text = say.unwrap_or(" ");
        match (step, then) {
            (CallbackKind::Answer, NextAction::Converse) => Reply::ok("application/json", json!({"url": hooks.stream})),
            (CallbackKind::Answer, _) => {
                let (wait, repeats) = if then == NextAction::TakeKey { (6, 1) } else { (1, 0) };
                let gather = json!({"gather_prompt": {"text": text}, "max_input_digits": 1, "input_timeout": wait, "repeat_menu": repeats});
                Reply::ok("application/json", gather)
            }
            (CallbackKind::Connect, _) => {
                let numbers = if let NextAction::Connect(agent) = then { vec![agent] } else { Vec::new() };
                let record = script.is_some_and(|script| script.record);
                Reply::ok(
                    "application/json",
                    json!({"destination": {"numbers": numbers}, "fetch_after_attempt": false, "record": record}),
                )
            }
            (CallbackKind::Key, _) => branch(matches!(then, NextAction::Connect(_))),
            (CallbackKind::After, _) => branch(then == NextAction::Converse),
            (CallbackKind::Agent, _) => branch(say.is_some()),
            (_, NextAction::TakeKey) => Reply::ok("text/plain", " "),
            _ => Reply::ok("text/plain", text),
        }
    }
}

/// A Passthru applet tells of the stream before it in fields, or as JSON in one.
fn of_stream(form: &Form, name: &str) -> Option<String> {
    let in_json = || text(&form.get("Stream")?.parse::<Value>().ok()?[name]);
    form.get(&format!("Stream[{name}]")).or_else(in_json)
}
