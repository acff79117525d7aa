//! Asking another system, just before a dial, whether the call is still wanted.

use std::collections::{BTreeMap, BTreeSet};

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;
use utoipa::ToSchema;

use super::credentials::CheckCredential;
use super::payload::at_path;
use super::placeholders::{fill, names_in};
use super::template::{check_names, usual, yes};
use super::{Payload, PayloadSchema};
use crate::Refusal;
use crate::ids::CheckCredentialId;
use crate::input::{Name, WebAddress, at_most, within};
use crate::settings::{MASK, as_input};

/// All but what RFC 3986 calls unreserved.
const IN_URL: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const LONGEST_TEXT: usize = 64 * 1024;
const MOST_HEADERS: usize = 30;
/// A header or a parameter with one of these in its name is kept like a password.
const SECRET_WORDS: [&str; 6] = ["auth", "cookie", "key", "password", "secret", "token"];
/// They would change where the request goes, or where it ends.
const OWN_HEADERS: [&str; 4] = ["host", "content-length", "transfer-encoding", "connection"];

// The case is a `tt`, because utoipa passes over a `literal` in silence.
macro_rules! spelled {
    ($($(#[$meta:meta])* pub enum $name:ident as $case:tt { $($body:tt)* })*) => {$(
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
        #[serde(rename_all = $case)]
        $(#[$meta])*
        pub enum $name { $($body)* }
    )*};
}

spelled! {
    pub enum CheckType as "snake_case" { #[default] ExternalApi }
    pub enum CheckMethod as "UPPERCASE" { #[default] Get, Post, Put, Patch, Delete }
    pub enum OnFailure as "snake_case" { #[default] Proceed, Skip }
    /// `error`: it gave no usable answer, and `default_on_failure` decided.
    #[derive(strum::Display)]
    #[strum(serialize_all = "snake_case")]
    pub enum CheckStatus as "snake_case" { Passed, Failed, Error, #[default] Disabled }
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PreCheck {
    #[serde(default, rename = "type")]
    kind: CheckType,
    pub name: String,
    #[serde(default = "yes")]
    pub enabled: bool,
    /// Its values are placeholders here.
    pub credential_id: Option<CheckCredentialId>,
    pub(crate) http_request: CheckRequest,
    response_config: Expectation,
    #[serde(default)]
    default_on_failure: OnFailure,
    /// The placeholders that its credential fills.
    #[serde(skip)]
    pub(super) secret_names: BTreeSet<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CheckRequest {
    /// Placeholders may stand anywhere after the host.
    pub url: String,
    #[serde(default)]
    pub method: CheckMethod,
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
    /// Sent as JSON, with placeholders in its strings.
    pub body: Option<Value>,
    pub auth: Option<CheckAuth>,
    #[serde(default)]
    query_params: BTreeMap<String, Value>,
    /// The seconds for each try.
    #[serde(default = "usual::<10>")]
    pub timeout: u32,
    /// How many tries, the first included.
    #[serde(default = "usual::<2>")]
    pub max_retries: u32,
}

/// A secret that is written out here, and is no placeholder, is shown as `********`.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum CheckAuth {
    None {},
    Bearer {
        token: String,
    },
    Basic {
        username: String,
        password: String,
    },
    /// A header.
    ApiKey {
        api_key_name: String,
        api_key_value: String,
    },
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CheckExpectation)]
struct Expectation {
    /// A dotted path into the answer.
    response_field: String,
    response_field_value: Value,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
pub struct CheckResult {
    pub name: String,
    pub status: CheckStatus,
    /// Whether the call may go on.
    pub passed: bool,
    pub reason: String,
}

impl CheckRequest {
    /// The values that are secrets if they are written out, each with its place.
    pub(crate) fn secrets(&mut self) -> impl Iterator<Item = (String, &mut String)> {
        let is_secret = |name: &str| SECRET_WORDS.iter().any(|word| name.to_ascii_lowercase().contains(word));
        let auth = self.auth.iter_mut().filter_map(|auth| match auth {
            CheckAuth::None {} => None,
            CheckAuth::Bearer { token: it }
            | CheckAuth::Basic { password: it, .. }
            | CheckAuth::ApiKey { api_key_value: it, .. } => Some(("auth".into(), it)),
        });
        let headers = self
            .headers
            .iter_mut()
            .filter(move |(name, _)| is_secret(name))
            .map(|(name, it)| (format!("headers.{name}"), it));
        let parameters = self.query_params.iter_mut().filter_map(move |(name, value)| match value {
            Value::String(it) if is_secret(name) => Some((format!("query_params.{name}"), it)),
            _ => None,
        });
        auth.chain(headers).chain(parameters)
    }
}

impl PreCheck {
    /// The scheme, host and port that it calls.
    pub fn origin(&self) -> Option<Url> {
        self.http_request.origin()
    }

    pub(super) fn tidy(
        &mut self,
        place: &str,
        schema: &PayloadSchema,
        credential: Option<&CheckCredential>,
    ) -> Result<(), Refusal> {
        let field = |name| format!("{place}.{name}");
        as_input::<Name>(&field("name"), &mut self.name)?;
        as_input::<Name>(&field("response_config.response_field"), &mut self.response_config.response_field)?;
        self.http_request.check(&field("http_request"))?;
        if credential.is_some_and(|it| it.origin.parse().ok() != self.origin()) {
            return Err(Refusal::invalid(
                field("http_request.url"),
                "its credential may be sent only to its own origin",
            ));
        }
        self.secret_names = credential.map(|it| it.names.clone()).unwrap_or_default();
        let mut texts = self.http_request.texts().into_iter();
        texts.try_for_each(|text| check_names(&field("http_request"), text, schema, &self.secret_names))
    }

    /// The placeholders that its credential does not fill.
    pub(super) fn payload_names(&self) -> impl Iterator<Item = &str> {
        let texts = self.http_request.texts().into_iter();
        texts.filter(|_| self.enabled).flat_map(names_in).filter(|name| !self.secret_names.contains(*name))
    }

    pub(super) fn longest_sec(&self) -> u32 {
        if self.enabled { self.http_request.longest_sec() } else { 0 }
    }

    /// What an answer means, or the reason that there is none. An answer may echo the request's `secrets`.
    pub fn judge(&self, answer: Result<Value, String>, secrets: &[String]) -> CheckResult {
        let Expectation { response_field: field, response_field_value: wanted } = &self.response_config;
        let found = answer.and_then(|answer| {
            let whole = Payload::from_iter([("answer".into(), answer)]);
            at_path(&whole, &format!("answer.{field}")).cloned().ok_or_else(|| format!("its answer has no `{field}`"))
        });
        match found {
            Ok(value) if value == *wanted || (value.is_f64() != wanted.is_f64() && is_same_number(&value, wanted)) => {
                self.result(CheckStatus::Passed, true, format!("{field} is {wanted}"))
            }
            Ok(value) => {
                let masked =
                    |text: &str| secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, MASK));
                let shown = masked(&with_strings(&value, &masked).to_string());
                self.result(CheckStatus::Failed, false, format!("{field} is {shown:.100}, not {wanted}"))
            }
            Err(why) => self.result(CheckStatus::Error, self.default_on_failure == OnFailure::Proceed, why),
        }
    }

    pub fn left_out(&self) -> CheckResult {
        self.result(CheckStatus::Disabled, true, "it is not enabled".into())
    }

    fn result(&self, status: CheckStatus, passed: bool, reason: String) -> CheckResult {
        CheckResult { name: self.name.clone(), status, passed, reason }
    }
}

fn is_same_number(one: &Value, other: &Value) -> bool {
    one.is_number() && one.as_f64() == other.as_f64()
}

impl CheckRequest {
    pub fn origin(&self) -> Option<Url> {
        self.url.parse::<Url>().ok()?.origin().ascii_serialization().parse().ok()
    }

    /// The tries, and the pauses of 1, 2, 4 and 8 seconds between them.
    pub(crate) fn longest_sec(&self) -> u32 {
        self.timeout * self.max_retries + (1 << self.max_retries) / 2
    }

    pub(crate) fn check(&self, place: &str) -> Result<(), Refusal> {
        let field = |name| format!("{place}.{name}");
        within(&field("timeout"), self.timeout, 1..=30)?;
        within(&field("max_retries"), self.max_retries, 1..=5)?;
        let url = self.url.parse::<WebAddress>().map_err(|why| Refusal::invalid(field("url"), why))?;
        if url.host_str().is_some_and(|host| host.contains('{')) {
            return Err(Refusal::invalid(field("url"), "its host must hold no placeholder"));
        }
        if self.body.as_ref().is_some_and(|body| !body.is_object() && !body.is_array()) {
            return Err(Refusal::invalid(field("body"), "it must be an object or a list"));
        }
        at_most(&field("headers"), self.headers.len(), MOST_HEADERS)?;
        if let Some(CheckAuth::ApiKey { api_key_name, api_key_value }) = &self.auth {
            check_header(&field("auth"), api_key_name, api_key_value)?;
        }
        self.headers.iter().try_for_each(|(name, value)| check_header(&field("headers"), name, value))
    }

    pub(crate) fn texts(&self) -> Vec<&str> {
        let mut texts = Vec::from_iter([&self.url].into_iter().chain(self.headers.values()).map(String::as_str));
        self.body.iter().chain(self.query_params.values()).for_each(|value| strings_in(value, &mut texts));
        match &self.auth {
            None | Some(CheckAuth::None {}) => {}
            Some(CheckAuth::Bearer { token: text } | CheckAuth::ApiKey { api_key_value: text, .. }) => texts.push(text),
            Some(CheckAuth::Basic { username, password }) => texts.extend([username.as_str(), password]),
        }
        texts
    }

    /// The request as it is sent, each value escaped for its place. Its parameters are in its address.
    pub fn filled(&self, values: &Payload) -> Result<Self, String> {
        let plain = |text: &str| fill(text, values, str::to_owned, LONGEST_TEXT);
        let header = |text: &str| fill(text, values, |it| utf8_percent_encode(it, CONTROLS).to_string(), LONGEST_TEXT);
        let auth = self.auth.clone().map(|auth| match auth {
            CheckAuth::None {} => auth,
            CheckAuth::Bearer { token } => CheckAuth::Bearer { token: header(&token) },
            CheckAuth::Basic { username, password } => {
                CheckAuth::Basic { username: plain(&username), password: plain(&password) }
            }
            CheckAuth::ApiKey { api_key_name, api_key_value } => {
                CheckAuth::ApiKey { api_key_name, api_key_value: header(&api_key_value) }
            }
        });
        let mut url = self.address(values)?;
        for (name, value) in &self.query_params {
            url.query_pairs_mut().append_pair(name, &value.as_str().map_or_else(|| value.to_string(), plain));
        }
        let headers = self.headers.iter().map(|(name, value)| (name.clone(), header(value))).collect();
        let body = self.body.as_ref().map(|body| with_strings(body, &plain));
        Ok(Self { url: url.into(), headers, body, auth, query_params: BTreeMap::new(), ..*self })
    }

    fn address(&self, values: &Payload) -> Result<Url, String> {
        let text = fill(&self.url, values, |it| utf8_percent_encode(it, IN_URL).to_string(), LONGEST_TEXT);
        // No escape keeps these from meaning "this folder" and "the one above".
        if text.split(['?', '#']).next().is_some_and(|path| path.split('/').any(|part| [".", ".."].contains(&part))) {
            return Err("a part of its path is `.` or `..`".into());
        }
        text.parse().map_err(|why| format!("its address is malformed: {why}"))
    }
}

fn check_header(field: &str, name: &str, value: &str) -> Result<(), Refusal> {
    let in_name = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    let why = match name.to_ascii_lowercase().as_str() {
        _ if name.is_empty() || !name.chars().all(in_name) => "is no header's name",
        lower if OWN_HEADERS.contains(&lower) => "cannot be set",
        _ if value.contains(char::is_control) => "has a control character in its value",
        _ => return Ok(()),
    };
    Err(Refusal::invalid(field, format_args!("`{name:.60}` {why}")))
}

fn strings_in<'a>(value: &'a Value, found: &mut Vec<&'a str>) {
    match value {
        Value::String(text) => found.push(text),
        Value::Array(items) => items.iter().for_each(|item| strings_in(item, found)),
        Value::Object(members) => members.values().for_each(|member| strings_in(member, found)),
        _ => {}
    }
}

fn with_strings(value: &Value, change: &impl Fn(&str) -> String) -> Value {
    match value {
        Value::String(text) => change(text).into(),
        Value::Array(items) => items.iter().map(|item| with_strings(item, change)).collect(),
        Value::Object(members) => members.iter().map(|(name, it)| (name.clone(), with_strings(it, change))).collect(),
        other => other.clone(),
    }
}
