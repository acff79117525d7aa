//! All that the dialer talks to: Twilio, Exotel and Plivo, pre-checks, the receivers of reports, and Slack.

mod callback;
mod client;
mod exotel;
mod markup;
mod notices;
mod pace;
mod plivo;
mod pre_check;
mod recording;
mod sms;
#[cfg(test)]
mod tests;
mod twilio;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::dialer::dial::status_updates::{CallEnding, CallStatusUpdate};
use careline_domain::dialer::dial::{Cost, NextAction, Outcome};
use careline_domain::input::CallId;
use careline_domain::phone::Phone;
use chrono::{DateTime, Utc};
use http::Method;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

pub use callback::{CallInstruction, Callback, CallbackKind, Hooks, Parties, Reply};
pub use client::{Blame, Candidate, NO_FLOW, OutboundCall, ProviderClient, ProviderError};
pub use notices::CallReport;
pub(crate) use pace::Paces;
pub use recording::Recording;

use callback::Form;
use sms::Sms;

/// How long an agent's phone rings when a call is passed on, in seconds.
const AGENT_RINGS: &str = "30";

/// One provider's dialect. It makes requests and reads answers, and [`ProviderClient`] sends them.
trait Vendor: Send + Sync {
    fn account(&self) -> &Account;

    fn placing(&self, call: &OutboundCall<'_>) -> ProviderRequest;
    /// The call's id in the answer to that.
    fn placed<'a>(&self, answer: &'a Value) -> &'a Value;
    /// An error's message, and what it blames.
    fn complaint(&self, answer: &Value) -> (String, Blame);

    /// Where a call may be found, in the order to try.
    fn looking_up(&self, call: &CallId) -> Vec<ProviderRequest>;
    fn looked_up(&self, answer: &Value) -> CallStatusUpdate;
    /// Lists that hold, at least, the calls to a number since then. With no number, any short list.
    fn listing(&self, to: Option<&Phone>, since: DateTime<Utc>) -> Vec<ProviderRequest>;
    fn listed(&self, answer: &Value) -> Vec<Listed>;
    fn hanging_up(&self, call: &CallId) -> Vec<ProviderRequest>;
    fn texting(&self, sms: &Sms<'_>) -> ProviderRequest;

    fn is_genuine(&self, callback: &Callback, form: &Form) -> bool;
    fn news_in(&self, step: CallbackKind, form: &Form) -> CallStatusUpdate;
    fn reply(&self, step: CallbackKind, prompt: &CallInstruction<'_>) -> Reply;
}

struct Account {
    /// The account's own part of the API, with no `/` at its end.
    root: String,
    user: String,
    password: String,
    /// The vendor's own, under which it keeps recordings too.
    domain: &'static str,
}

impl Account {
    /// A blank `base_url` means the vendor's own.
    fn new(base_url: &str, domain: &'static str, path: &str, id: &str, user: &str, password: &str) -> Self {
        let base =
            if base_url.is_empty() { format!("https://api.{domain}") } else { base_url.trim_end_matches('/').into() };
        Self { root: format!("{base}{path}/{}", in_path(id)), user: user.into(), password: password.into(), domain }
    }
}

fn basic(user: &str, password: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(format!("{user}:{password}")))
}

/// A request within the account.
struct ProviderRequest {
    method: Method,
    path: String,
    /// With its type.
    body: Option<(&'static str, String)>,
}

impl ProviderRequest {
    fn get(path: &str, query: &[(&str, &str)]) -> Self {
        let path = if query.is_empty() { path.into() } else { format!("{path}?{}", encoded(query)) };
        Self { method: Method::GET, path, body: None }
    }

    fn form(path: &str, fields: &[(&str, &str)]) -> Self {
        Self {
            method: Method::POST,
            path: path.into(),
            body: Some(("application/x-www-form-urlencoded", encoded(fields))),
        }
    }
}

fn encoded(pairs: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

pub(crate) fn in_path(id: &str) -> String {
    const PLAIN: &percent_encoding::AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
    utf8_percent_encode(id, PLAIN).to_string()
}

/// A call in a provider's list.
struct Listed {
    news: CallStatusUpdate,
    /// `None` for one that is queued or under way, if the list does not say.
    created_at: Option<DateTime<Utc>>,
    /// What it was placed with, if the list says.
    ticket: Option<String>,
}

/// Providers send numbers as text or as numbers, and nothing as `null` or as blank.
pub(crate) fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.trim().to_owned()).filter(|text| !text.is_empty()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// An id of dots alone would name another address than the call's.
fn call_id(id: Option<String>) -> Option<CallId> {
    id.filter(|id| id.contains(char::is_alphanumeric))?.parse().ok()
}

fn number<T: std::str::FromStr>(text: Option<String>) -> Option<T> {
    text?.parse().ok()
}

/// Twilio writes a charge as a negative amount.
fn cost(amount: Option<String>, currency: Option<String>) -> Option<Cost> {
    let amount = number::<f64>(amount).map(f64::abs).filter(|amount| *amount < 1e6)?;
    let currency = currency.filter(|code| code.len() == 3).map(|code| code.to_ascii_uppercase());
    Some(Cost { micros: (amount * 1e6).round() as u64, currency })
}

fn recording_url(url: Option<String>) -> Option<String> {
    url.filter(|url| url.parse::<careline_domain::input::WebAddress>().is_ok())
}

/// The three spell a call's status alike, but for a word or two.
fn news_of(id: Option<String>, status: Option<String>) -> CallStatusUpdate {
    let ending = match status.unwrap_or_default().to_ascii_lowercase().as_str() {
        "completed" => Some(CallEnding::Completed),
        "busy" => Some(CallEnding::Without(Outcome::Busy)),
        "no-answer" | "timeout" | "cancel" | "canceled" | "cancelled" => Some(CallEnding::Without(Outcome::NoAnswer)),
        "failed" => Some(CallEnding::Without(Outcome::Failed)),
        _ => None,
    };
    CallStatusUpdate { call_id: call_id(id), ending, ..CallStatusUpdate::default() }
}

/// Whether the agent picked up, by the status of that leg.
fn agent_answered(status: Option<String>) -> Option<bool> {
    status.map(|status| ["completed", "answered"].contains(&status.to_ascii_lowercase().as_str()))
}
