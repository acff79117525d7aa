//! A stand-in for the voice and SMS APIs of Twilio, Plivo and Exotel, after their references. It takes calls and answers
//! questions about them. The test plays the patient, through each [`Call`].

mod call;
mod handset;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};

pub(crate) use call::Call;
pub(crate) use handset::Handset;

use super::{Clock, Value, eventually, json};

const TOKEN: &str = "a-made-up-provider-token";

type Fields = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Vendor {
    Twilio,
    Plivo,
    Exotel,
}

#[derive(Clone, Default)]
pub(crate) enum Mood {
    #[default]
    Willing,
    /// Every request gets this, and has no effect.
    Refusing(u16, Value),
    /// Every request gets 429, with so many seconds as its `Retry-After`.
    Throttling(u32),
    /// It places the call, and answers 500.
    Garbled,
}

#[derive(Clone)]
pub(crate) struct Switchboard {
    url: String,
    clock: Clock,
    state: Arc<Mutex<Books>>,
}

#[derive(Default)]
struct Books {
    mood: Mood,
    calls: Vec<Call>,
    /// The number and the words of each SMS.
    texts: Vec<(String, String)>,
    /// Of each request.
    methods: Vec<String>,
}

impl Switchboard {
    pub(crate) const TOKEN: &str = TOKEN;

    pub(crate) async fn start(clock: &Clock) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let board = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            clock: clock.clone(),
            state: Arc::default(),
        };
        tokio::spawn(
            axum::serve(listener, axum::Router::new().fallback(serve).with_state(board.clone())).into_future(),
        );
        board
    }

    /// The telephony settings for all three.
    pub(crate) fn settings(&self) -> Value {
        json!({"defaultNumber": "+918040000000",
            "twilio": {"baseUrl": self.url, "accountSid": "AC1", "authToken": TOKEN},
            "plivo": {"baseUrl": self.url, "authId": "MA1", "authToken": TOKEN},
            "exotel": {"baseUrl": self.url, "accountSid": "care1", "apiKey": "key1", "apiToken": TOKEN}})
    }

    /// A call to a number whose provider has been given this address.
    pub(crate) fn inbound(&self, provider: &str, address: &str) -> Call {
        let vendors = [Vendor::Twilio, Vendor::Plivo, Vendor::Exotel];
        let vendor = vendors.into_iter().find(|it| format!("{it:?}").eq_ignore_ascii_case(provider)).unwrap();
        let fields = ["StatusCallback", "hangup_url"].map(|name| (name.into(), format!("{address}/status")));
        let calls = &mut self.state.lock().unwrap().calls;
        calls.push(Call::new(vendor, format!("CA{:032}", calls.len() + 1), fields.into(), &self.url, self.clock.now()));
        calls.last().unwrap().clone()
    }

    pub(crate) fn be(&self, mood: Mood) {
        self.state.lock().unwrap().mood = mood;
    }

    pub(crate) fn calls(&self) -> Vec<Call> {
        self.state.lock().unwrap().calls.clone()
    }

    /// Waits for the call of this number, counting from 1.
    pub(crate) async fn call(&self, number: usize) -> Call {
        eventually("a call is placed", async || self.calls().get(number - 1).cloned()).await
    }

    pub(crate) fn texts(&self) -> Vec<(String, String)> {
        self.state.lock().unwrap().texts.clone()
    }

    /// Waits for the SMS of this number, counting from 1.
    pub(crate) async fn text(&self, number: usize) -> (String, String) {
        eventually("an SMS is sent", async || self.texts().get(number - 1).cloned()).await
    }

    fn take_text(&self, fields: &Fields, names: [&str; 3], status: u16) -> Response {
        let [Some(_), Some(to), Some(words)] = names.map(|name| fields.get(name).cloned()) else {
            return answer(400, json!({"message": "A parameter is missing."}));
        };
        self.state.lock().unwrap().texts.push((to, words));
        answer(status, json!({}))
    }

    /// How many requests there have been with this method.
    pub(crate) fn asked(&self, method: &str) -> usize {
        self.state.lock().unwrap().methods.iter().filter(|it| *it == method).count()
    }

    fn place(&self, vendor: Vendor, fields: Fields) -> Response {
        let Books { mood, calls, .. } = &mut *self.state.lock().unwrap();
        let call = Call::new(vendor, format!("CA{:032}", calls.len() + 1), fields, &self.url, self.clock.now());
        calls.push(call.clone());
        match (mood, vendor) {
            (Mood::Garbled, _) => answer(500, json!({})),
            (_, Vendor::Twilio) => answer(201, call.record()),
            (_, Vendor::Plivo) => answer(201, json!({"message": "call fired", "request_uuid": call.id, "api_id": "1"})),
            (_, Vendor::Exotel) => answer(200, json!({"Call": call.record()})),
        }
    }

    fn list(&self, vendor: Vendor, query: &Fields) -> Response {
        let to = ["To", "From", "to_number"].into_iter().find_map(|name| query.get(name));
        let calls = self
            .calls()
            .into_iter()
            .rev()
            .filter(|it| it.vendor == vendor && to.is_none_or(|to| it.to().ends_with(to)));
        let (live, ended): (Vec<Call>, Vec<Call>) = calls.partition(Call::is_live);
        let records = |calls: &[Call]| Value::from_iter(calls.iter().map(Call::record));
        answer(
            200,
            match vendor {
                Vendor::Twilio => json!({"calls": records(&[live, ended].concat())}),
                Vendor::Exotel => json!({"Calls": records(&[live, ended].concat())}),
                Vendor::Plivo if query.get("status").is_some_and(|it| it == "queued") => json!({"calls": []}),
                Vendor::Plivo if query.contains_key("status") => {
                    json!({"calls": Value::from_iter(live.into_iter().map(|it| it.id))})
                }
                Vendor::Plivo => json!({"objects": records(&ended)}),
            },
        )
    }

    fn about(&self, call: &Call, method: &Method, query: &Fields) -> Response {
        match (call.vendor, query.get("status").map(String::as_str)) {
            _ if method != Method::GET => {
                call.end_unheard("canceled");
                answer(200, call.record())
            }
            (Vendor::Plivo, status) if status != call.is_live().then_some("live") => {
                answer(404, json!({"error": "not found"}))
            }
            (Vendor::Exotel, _) => answer(200, json!({"Call": call.record()})),
            _ => answer(200, call.record()),
        }
    }
}

fn answer(status: u16, body: Value) -> Response {
    (StatusCode::from_u16(status).unwrap(), axum::Json(body)).into_response()
}

fn fields_in(text: &str) -> Fields {
    match serde_json::from_str::<BTreeMap<String, Value>>(text) {
        Ok(members) => {
            members.into_iter().map(|(name, it)| (name, it.as_str().map_or(it.to_string(), Into::into))).collect()
        }
        Err(_) => url::form_urlencoded::parse(text.as_bytes()).into_owned().collect(),
    }
}

async fn serve(
    State(board): State<Switchboard>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: String,
) -> Response {
    let accounts = [
        ("/2010-04-01/Accounts/AC1/", Vendor::Twilio, "AC1"),
        ("/v1/Account/MA1/", Vendor::Plivo, "MA1"),
        ("/v1/Accounts/care1/", Vendor::Exotel, "key1"),
    ];
    let Some((path, vendor, user)) =
        accounts.into_iter().find_map(|(root, vendor, user)| Some((uri.path().strip_prefix(root)?, vendor, user)))
    else {
        return answer(404, json!({}));
    };
    board.state.lock().unwrap().methods.push(method.to_string());
    let mood = board.state.lock().unwrap().mood.clone();
    let login = format!("Basic {}", BASE64_STANDARD.encode(format!("{user}:{TOKEN}")));
    let query = fields_in(uri.query().unwrap_or_default());
    let call = board.calls().into_iter().find(|it| path.contains(&it.id));
    match (mood, method.as_str(), vendor, path) {
        _ if headers.get("authorization").is_none_or(|given| *given != login) => {
            answer(401, json!({"message": "Authenticate"}))
        }
        (Mood::Throttling(seconds), ..) => {
            let refusal = answer(429, json!({"code": 20_429, "message": "Too many requests"}));
            ([("retry-after", seconds.to_string())], refusal).into_response()
        }
        (Mood::Refusing(status, body), ..) => answer(status, body),
        (_, "POST", Vendor::Twilio, "Calls.json")
        | (_, "POST", Vendor::Plivo, "Call/")
        | (_, "POST", Vendor::Exotel, "Calls/connect.json") => board.place(vendor, fields_in(&body)),
        (_, "POST", Vendor::Twilio, "Messages.json") => board.take_text(&fields_in(&body), ["From", "To", "Body"], 201),
        (_, "POST", Vendor::Plivo, "Message/") => board.take_text(&fields_in(&body), ["src", "dst", "text"], 202),
        (_, "POST", Vendor::Exotel, "Sms/send.json") => board.take_text(&fields_in(&body), ["From", "To", "Body"], 200),
        (_, "GET", _, "Calls.json" | "Call/") => board.list(vendor, &query),
        _ if path.starts_with("Recordings/") => ([("content-type", "audio/mpeg")], "made-up audio").into_response(),
        _ => call.map_or(answer(404, json!({})), |call| board.about(&call, &method, &query)),
    }
}
