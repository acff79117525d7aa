//! A stand-in for Ozonetel CloudAgent, written from docs.ozonetel.com. Like the service, it refuses inside a 200,
//! lets tokens expire, and keeps an agent in wrap-up until it is given a disposition that the campaign knows.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard};

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use base64::Engine;
use chrono::{DateTime, TimeDelta, Utc};

use super::{Value, eventually, json, text};

pub(crate) struct Ozonetel {
    pub(crate) url: String,
    account: Arc<Mutex<Account>>,
}

/// What goes wrong with a request.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    /// 503, and nothing is done.
    Down,
    /// No answer, and nothing is done.
    Silent,
    /// It is done, and a gateway answers 504.
    AnswerLost,
    Throttled,
}

#[derive(Default)]
struct Account {
    /// Each that was minted, and whether it is still good.
    tokens: HashMap<String, bool>,
    /// Its "API Authentication" is BASIC_AUTH, so each request has the key.
    has_no_tokens: bool,
    /// The state of each agent who is logged in.
    agents: BTreeMap<String, &'static str>,
    calls: BTreeMap<String, Call>,
    /// By API. The empty name stands for all.
    faults: HashMap<&'static str, Fault>,
    requests: Vec<(String, Value)>,
}

#[derive(Clone)]
struct Call {
    kind: &'static str,
    customer: String,
    agent: Option<String>,
    disposition: Option<String>,
}

impl Ozonetel {
    pub(crate) const KEY: &str = "KK-made-up-account-key";
    pub(crate) const DID: &str = "918040000000";
    pub(crate) const CAMPAIGN: &str = "Inbound_918040000000";
    /// Those that the campaign knows.
    const DISPOSITIONS: [&str; 3] = ["General Enquiry", "Booked", "No Answer"];

    pub(crate) async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let account = Arc::default();
        tokio::spawn(
            axum::serve(listener, axum::Router::new().fallback(answer).with_state(Arc::clone(&account))).into_future(),
        );
        Self { url, account }
    }

    /// The telephony settings that lead here.
    pub(crate) fn settings(&self) -> Value {
        let dispositions =
            json!({"INFO_PROVIDED": "General Enquiry", "APPOINTMENT_BOOKED": "Booked", "NO_ANSWER": "No Answer"});
        json!({"provider": "OZONETEL", "defaultNumber": format!("+{}", Self::DID),
            "defaultCampaign": Self::CAMPAIGN, "sip": {"domain": "sip.care.example", "wsServer": "wss://sip.care.example"},
            "ozonetel": {"baseUrl": self.url, "userName": "care", "apiKey": Self::KEY, "dispositions": dispositions}})
    }

    pub(crate) fn seat_of(agent: &str) -> Value {
        json!({"ozonetelAgentId": agent, "sipExtension": format!("x-{agent}"), "sipPassword": Self::password_of(agent)})
    }

    pub(crate) fn password_of(agent: &str) -> String {
        format!("made-up-{agent}-pin")
    }

    fn account(&self) -> MutexGuard<'_, Account> {
        self.account.lock().unwrap()
    }

    pub(crate) fn fail(&self, api: &'static str, fault: Fault) {
        self.account().faults.insert(api, fault);
    }

    pub(crate) fn recover(&self) {
        self.account().faults.clear();
    }

    pub(crate) fn take_no_tokens(&self) {
        self.account().has_no_tokens = true;
    }

    pub(crate) fn expire_tokens(&self) {
        self.account().tokens.values_mut().for_each(|is_good| *is_good = false);
    }

    /// What was sent to one API, or with the empty name to any.
    pub(crate) fn requests(&self, api: &str) -> Vec<Value> {
        self.account().requests.iter().filter(|(name, _)| name.contains(api)).map(|(_, body)| body.clone()).collect()
    }

    pub(crate) async fn asked(&self, api: &str, times: usize) {
        eventually(&format!("{api} is called"), async || (self.requests(api).len() >= times).then_some(())).await;
    }

    /// `None` for an agent who is logged out.
    pub(crate) fn state_of(&self, agent: &str) -> Option<&'static str> {
        self.account().agents.get(agent).copied()
    }

    pub(crate) async fn until(&self, agent: &str, state: Option<&str>) {
        eventually(&format!("{agent} is {state:?}"), async || (self.state_of(agent) == state).then_some(())).await;
    }

    pub(crate) fn disposition_of(&self, ucid: &str) -> Option<String> {
        self.account().calls[ucid].disposition.clone()
    }

    /// Somebody rings, and the agent picks up if there is one. Gives the call's id.
    pub(crate) fn ring(&self, phone: &str, agent: Option<&str>) -> String {
        assert!(agent.is_none_or(|agent| self.state_of(agent) == Some("READY")), "{agent:?} takes no call");
        self.account().connect("InBound", phone.trim_start_matches('+'), agent)
    }

    /// Ends a call that was rung for 10 seconds and then, unless `talk_sec` is 0, answered. Gives the callback's `data`.
    pub(crate) fn hang_up(&self, ucid: &str, start: DateTime<Utc>, talk_sec: i64) -> Value {
        let mut account = self.account();
        let Call { kind, customer, agent, disposition } = account.calls[ucid].clone();
        if let Some(agent) = agent.clone().filter(|agent| account.agents.get(agent) == Some(&"BUSY")) {
            account.agents.insert(agent, if disposition.is_some() { "READY" } else { "ACW" });
        }
        let in_india = |at: DateTime<Utc>| (at + TimeDelta::minutes(330)).format("%F %T").to_string();
        let length = |seconds| DateTime::from_timestamp(seconds, 0).unwrap().format("%T").to_string();
        json!({"monitorUCID": ucid, "Type": kind, "CallerID": customer, "Did": Self::DID, "DialedNumber": "1001",
            "CampaignName": Self::CAMPAIGN, "AgentID": agent.unwrap_or_default(), "Disposition": "", "Apikey": Self::KEY,
            "StartTime": in_india(start), "EndTime": in_india(start + TimeDelta::seconds(10 + talk_sec)),
            "TimeToAnswer": length(10), "Duration": length(talk_sec), "CallDuration": length(10 + talk_sec),
            "Status": if talk_sec > 0 { "Answered" } else { "NotAnswered" }, "HangupBy": "UserHangup",
            "AudioFile": if talk_sec > 0 { format!("https://recordings.example/{ucid}.mp3") } else { String::new() }})
    }
}

async fn answer(
    State(account): State<Arc<Mutex<Account>>>,
    uri: Uri,
    headers: HeaderMap,
    body: String,
) -> (StatusCode, Json<Value>) {
    let form = || url::form_urlencoded::parse(body.as_bytes()).map(|(name, value)| (name, json!(value))).collect();
    let api = uri.path().trim_end_matches("/index.php");
    let body = body.parse().unwrap_or_else(|_| form());
    let fault = account.lock().unwrap().note(api, &body);
    let serve = || account.lock().unwrap().serve(api, &headers, &body);
    match fault {
        None => (StatusCode::OK, Json(serve())),
        Some(Fault::Down) => (StatusCode::SERVICE_UNAVAILABLE, Json(Value::Null)),
        Some(Fault::Silent) => std::future::pending().await,
        Some(Fault::Throttled) => (StatusCode::OK, Json(reply("false", "Max limit exceeded"))),
        Some(Fault::AnswerLost) => {
            serve();
            (StatusCode::GATEWAY_TIMEOUT, Json(Value::Null))
        }
    }
}

fn reply(status: &str, message: impl Into<Value>) -> Value {
    json!({"status": status, "message": message.into()})
}

impl Account {
    fn note(&mut self, api: &str, body: &Value) -> Option<Fault> {
        self.requests.push((api.into(), body.clone()));
        self.faults.iter().find(|(name, _)| api.ends_with(**name)).map(|(_, fault)| *fault)
    }

    fn serve(&mut self, api: &str, headers: &HeaderMap, body: &Value) -> Value {
        let header = |name| headers.get(name).map_or("", |value| value.to_str().unwrap());
        let token = match self.has_no_tokens {
            true => Some(&true).filter(|_| header("apikey") == Ozonetel::KEY),
            false => self.tokens.get(header("authorization").trim_start_matches("Bearer ")),
        };
        match (api, token) {
            _ if body["userName"] != "care" => reply("error", "Invalid userName"),
            ("/ca_apis/CAToken/generateToken", _) => self.mint(header("apikey")),
            ("/CAServices/AgentAuthenticationV2", _) => self.authenticate(header("authorization"), body),
            (_, None) => reply("false", "Invalid Token"),
            (_, Some(false)) => reply("false", "Token Expired"),
            ("/ca_apis/AgentManualDial", _) => self.dial(body),
            ("/ca_apis/DispositionAPIV2", _) => self.dispose(body),
            ("/ca_apis/changeAgentState", _) => self.change_state(body),
            ("/ca_apis/getAgentLogins", _) => self.list(None),
            ("/ca_apis/AgentDetails", _) => self.list(body["agentId"].as_str()),
            _ => panic!("Ozonetel has no {api}"),
        }
    }

    fn mint(&mut self, key: &str) -> Value {
        if key != Ozonetel::KEY {
            return reply("false", "Invalid apiKey");
        }
        let token = format!("made-up-token-{}", self.tokens.len());
        self.tokens.insert(token.clone(), true);
        json!({"token": token})
    }

    fn authenticate(&mut self, basic: &str, form: &Value) -> Value {
        let pair = base64::engine::general_purpose::STANDARD.decode(basic.trim_start_matches("Basic ")).unwrap();
        let (agent, password) = str::from_utf8(&pair).unwrap().split_once(':').unwrap();
        match (text(&form["action"]), self.agents.contains_key(agent)) {
            _ if password != Ozonetel::password_of(agent) || form["apiKey"] != Ozonetel::KEY => {
                reply("error", "Invalid Authentication")
            }
            ("login", true) => reply("error", "Agent has already logged in"),
            ("logout", false) => reply("error", format!("Agent {agent} is not logged in")),
            ("login", false) => {
                self.agents.insert(agent.into(), "READY");
                reply("success", "Logged in")
            }
            _ => {
                self.agents.remove(agent);
                reply("success", "Logged out")
            }
        }
    }

    fn connect(&mut self, kind: &'static str, customer: &str, agent: Option<&str>) -> String {
        let ucid = format!("31714{:011}", self.calls.len() + 1);
        self.agents.extend(agent.map(|agent| (agent.to_owned(), "BUSY")));
        let call = Call { kind, customer: customer.into(), agent: agent.map(Into::into), disposition: None };
        self.calls.insert(ucid.clone(), call);
        ucid
    }

    fn dial(&mut self, body: &Value) -> Value {
        let agent = text(&body["agentID"]);
        if body["campaignName"] != Ozonetel::CAMPAIGN {
            return reply("fails", "Campaign is invalid");
        }
        if self.agents.get(agent) != Some(&"READY") {
            return reply("Fail", "Agent is not available");
        }
        let ucid = self.connect("Manual", text(&body["customerNumber"]), Some(agent));
        if body["UCID"] == "true" {
            json!({"status": "queued successfully", "ucid": ucid})
        } else {
            json!({"status": "queued successfully"})
        }
    }

    fn dispose(&mut self, body: &Value) -> Value {
        let agent = text(&body["agentID"]);
        let ucid = text(&body["ucid"]);
        let disposition = text(&body["disposition"]);
        let failure = |details: String| json!({"status": "Fail", "details": details});
        let Some(call) = self.calls.get_mut(ucid).filter(|_| body["did"] == Ozonetel::DID) else {
            return failure(format!("Invalid ucid [{ucid}] or did [{}]", text(&body["did"])));
        };
        if call.agent.as_deref() != Some(agent) {
            return failure("Invalid agent".into());
        }
        if !Ozonetel::DISPOSITIONS.contains(&disposition) || body["action"] != "Set" {
            return failure("Invalid disposition".into());
        }
        let is_first = call.disposition.replace(disposition.into()).is_none();
        if is_first && body["autoRelease"] == "true" && self.agents.get(agent) == Some(&"ACW") {
            self.agents.insert(agent.into(), "READY");
        }
        json!({"status": " Success", "details": "Disposition saved"})
    }

    fn change_state(&mut self, body: &Value) -> Value {
        match self.agents.get_mut(text(&body["agentId"])) {
            None => reply("error", "Agent is not logged in"),
            Some(state) if ["BUSY", "ACW"].contains(state) => reply("error", format!("Agent is in {state}")),
            Some(state) => {
                *state = if body["state"] == "Pause" { "AUX" } else { "READY" };
                reply("success", "State changed")
            }
        }
    }

    fn list(&self, only: Option<&str>) -> Value {
        let agents = self.agents.iter().filter(|(id, _)| only.is_none_or(|only| only == *id));
        reply("success", Vec::from_iter(agents.map(|(id, state)| json!({"AgentId": id, "AgentState": state}))))
    }
}
