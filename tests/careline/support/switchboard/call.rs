//! One call, and its callbacks as its provider sends and signs them.

use std::sync::{Arc, Mutex};

use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::{DateTime, FixedOffset, Utc};
use ring::hmac;

use super::{Fields, TOKEN, Vendor};
use crate::support::{Client, Reply, Value, json};

#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) id: String,
    pub(crate) at: DateTime<Utc>,
    /// What it was placed with.
    pub(crate) fields: Fields,
    pub(super) vendor: Vendor,
    board: String,
    status: Arc<Mutex<String>>,
}

impl Call {
    pub(super) fn new(vendor: Vendor, id: String, fields: Fields, board: &str, at: DateTime<Utc>) -> Self {
        Self { id, at, fields, vendor, board: board.into(), status: Arc::new(Mutex::new("in-progress".into())) }
    }

    pub(super) fn by_vendor<T>(&self, all: [T; 3]) -> T {
        all.into_iter().nth(self.vendor as usize).unwrap()
    }

    /// The same call, with its callbacks going to that node, as a load balancer's might.
    pub(crate) fn through(&self, node: &str) -> Self {
        let moved = |value: &String| {
            value.split_once("/hooks/").map_or(value.clone(), |(_, rest)| format!("{node}/hooks/{rest}"))
        };
        Self { fields: self.fields.iter().map(|(name, value)| (name.clone(), moved(value))).collect(), ..self.clone() }
    }

    pub(crate) fn to(&self) -> &str {
        &self.fields[self.by_vendor(["To", "to", "From"])]
    }

    pub(super) fn is_live(&self) -> bool {
        *self.status.lock().unwrap() == "in-progress"
    }

    pub(crate) fn status(&self) -> String {
        self.status.lock().unwrap().clone()
    }

    /// The provider's record of it.
    pub(super) fn record(&self) -> Value {
        let status = self.status();
        let local = self.at.with_timezone(&FixedOffset::east_opt(19_800).unwrap());
        let is_completed = status == "completed";
        let stamp = local.format("%F %T%:z").to_string();
        let if_completed = |value: &str| is_completed.then(|| value.to_owned());
        self.by_vendor([
            json!({"sid": self.id, "status": status, "date_created": self.at.to_rfc2822(), "duration": if_completed("21"),
                "price": if_completed("-0.04500"), "price_unit": "USD"}),
            json!({"call_uuid": self.id, "initiation_time": stamp, "answer_time": if_completed(&stamp), "call_duration": 21,
                "end_time": (!self.is_live()).then_some(&stamp), "hangup_cause_code": if status == "busy" { 3010 } else { 3000 },
                "total_amount": if_completed("0.04500")}),
            json!({"Sid": self.id, "Status": status, "DateCreated": local.format("%F %T").to_string(),
                "Price": if_completed("0.045"), "CustomField": self.fields.get("CustomField")}),
        ])
    }

    /// The address of a step. Exotel's applets have theirs from the flow.
    pub(crate) fn hook(&self, step: &str) -> String {
        let status = &self.fields[self.by_vendor(["StatusCallback", "hangup_url", "StatusCallback"])];
        match self.vendor {
            Vendor::Exotel if step != "status" && self.fields.contains_key("CustomField") => {
                format!("{}/hooks/exotel/{step}", status.split("/hooks/").next().unwrap())
            }
            _ => format!("{}/{step}", status.strip_suffix("/status").unwrap()),
        }
    }

    pub(crate) async fn answer(&self) -> Reply {
        self.send("answer", &[("CallStatus", "in-progress")]).await
    }

    pub(crate) async fn press(&self, key: &str) -> Reply {
        let quoted = format!("\"{key}\"");
        self.send("key", &[self.by_vendor([("Digits", key), ("Digits", key), ("digits", &quoted)])]).await
    }

    pub(crate) async fn agent(&self, status: &str) -> Reply {
        self.send("agent", &[(self.by_vendor(["DialCallStatus", "DialStatus", "DialCallStatus"]), status)]).await
    }

    pub(crate) async fn recorded(&self) {
        let url = format!(
            "{}{}/Recordings/RE1",
            self.board,
            self.by_vendor(["/2010-04-01/Accounts/AC1", "/v1/Account/MA1", "/v1/Accounts/care1"])
        );
        let (step, name) =
            self.by_vendor([("recording", "RecordingUrl"), ("recording", "RecordUrl"), ("status", "RecordingUrl")]);
        self.send(step, &[(name, &url)]).await.ok(200);
    }

    pub(crate) fn end_unheard(&self, status: &str) {
        *self.status.lock().unwrap() = status.into();
    }

    pub(crate) async fn end(&self, status: &str) {
        self.end_unheard(status);
        let seconds = if status == "completed" { "21" } else { "0" };
        let fields = self.by_vendor([
            vec![("CallStatus", status), ("CallDuration", seconds)],
            vec![("CallStatus", status), ("Duration", seconds), ("HangupSource", "Callee"), ("TotalCost", "0.04500")],
            vec![("Status", status), ("ConversationDuration", seconds)],
        ]);
        self.send("status", &fields).await.ok(200);
    }

    /// The patient picks up, presses a key and hangs up. Gives the answer to the key.
    pub(crate) async fn play(&self, key: &str) -> String {
        self.answer().await.ok(200);
        let reply = self.press(key).await.text;
        self.end("completed").await;
        reply
    }

    pub(crate) async fn send(&self, step: &str, fields: &[(&str, &str)]) -> Reply {
        self.send_signed(&self.hook(step), fields, TOKEN).await
    }

    pub(crate) async fn send_signed(&self, url: &str, fields: &[(&str, &str)], token: &str) -> Reply {
        let mut fields = Fields::from_iter(fields.iter().map(|(name, value)| (name.to_string(), value.to_string())));
        fields.insert(self.by_vendor(["CallSid", "CallUUID", "CallSid"]).into(), self.id.clone());
        fields.extend(self.fields.get("CustomField").map(|ticket| ("CustomField".into(), ticket.clone())));
        let form = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(&fields).finish();
        let joined = String::from_iter(fields.iter().map(|(name, value)| format!("{name}{value}")));
        let client = Client::new(url).with("content-type", "application/x-www-form-urlencoded");
        let client =
            self.signature(url, &joined, token).iter().fold(client, |client, (name, it)| client.with(name, it));
        match self.vendor {
            Vendor::Twilio | Vendor::Plivo => client.send("POST", "", form).await,
            Vendor::Exotel if !url.contains("/hooks/dialer/") => client.get(&format!("?{form}")).await,
            Vendor::Exotel => {
                let part = |(name, value)| {
                    format!("--cut\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
                };
                let body = String::from_iter(fields.into_iter().map(part)) + "--cut--\r\n";
                client.with("content-type", "multipart/form-data; boundary=cut").send("POST", "", body).await
            }
        }
    }

    /// The headers that vouch for a request with these fields, joined.
    pub(super) fn signature(&self, url: &str, fields: &str, token: &str) -> Vec<(&'static str, String)> {
        let sign = |how, text: String| {
            BASE64_STANDARD.encode(hmac::sign(&hmac::Key::new(how, token.as_bytes()), text.as_bytes()))
        };
        let for_plivo = format!("{url}{}{fields}.12345", if fields.is_empty() { "" } else { "?" });
        self.by_vendor([
            vec![("x-twilio-signature", sign(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, format!("{url}{fields}")))],
            vec![
                ("x-plivo-signature-v3", sign(hmac::HMAC_SHA256, for_plivo)),
                ("x-plivo-signature-v3-nonce", "12345".into()),
            ],
            Vec::new(),
        ])
    }
}
