//! What providers send during a call, and what they are told to do next.

use std::convert::Infallible;

use bytes::Bytes;
use careline_domain::Refusal;
use careline_domain::call_desk::telephony::Provider;
use careline_domain::dialer::Script;
use careline_domain::dialer::dial::NextAction;
use careline_domain::dialer::dial::status_updates::CallStatusUpdate;
use careline_macros::boxed;
use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::{ProviderClient, text};

/// Far more than any provider sends.
const MOST_FIELDS: usize = 500;

/// Why a provider calls. It is the last part of the address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[schema(as = CallStep)]
pub enum CallbackKind {
    /// The patient has picked up.
    Answer,
    Key,
    /// A media stream has closed, or could not be opened.
    After,
    /// Exotel asks what to say.
    Reply,
    /// Exotel asks whom to ring.
    Connect,
    /// The agent's leg is over.
    Agent,
    Status,
    Recording,
}

impl CallbackKind {
    /// Whether the call waits for our answer.
    pub fn is_prompt(self) -> bool {
        !matches!(self, Self::Status | Self::Recording)
    }
}

/// Where one attempt's callbacks go.
pub struct Hooks {
    /// Names the attempt, and cannot be guessed.
    pub ticket: String,
    /// The address, up to the step.
    pub root: String,
    /// The socket for its audio.
    pub stream: String,
}

impl Hooks {
    pub(super) fn of(&self, step: CallbackKind) -> String {
        format!("{}/{step}", self.root)
    }
}

pub struct Callback {
    pub step: CallbackKind,
    /// The whole address, as the provider was given it.
    pub url: String,
    pub headers: http::HeaderMap,
    pub body: Bytes,
}

#[boxed]
impl Callback {
    pub(super) fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }

    async fn form(&self) -> Result<Form, String> {
        let kind = self.header("content-type");
        let query = self.url.split_once('?').unwrap_or_default().1;
        let pairs = |text: &[u8]| Vec::from_iter(form_urlencoded::parse(text).into_owned().take(MOST_FIELDS));
        let body = if let Ok(boundary) = multer::parse_boundary(kind) {
            self.parts(boundary).await.map_err(|why| why.to_string())?
        } else if kind.starts_with("application/json") {
            let members: Map<String, Value> = serde_json::from_slice(&self.body).map_err(|_| "it is no JSON object")?;
            members.into_iter().filter_map(|(name, value)| Some((name, text(&value)?))).collect()
        } else {
            pairs(&self.body)
        };
        Ok(Form { query: pairs(query.as_bytes()), body })
    }

    async fn parts(&self, boundary: String) -> multer::Result<Vec<(String, String)>> {
        let body = futures::stream::iter([Ok::<_, Infallible>(self.body.clone())]);
        let mut form = multer::Multipart::new(body, boundary);
        let mut fields = Vec::new();
        while let Some(field) = form.next_field().await?.filter(|_| fields.len() < MOST_FIELDS) {
            fields.push((field.name().unwrap_or_default().to_owned(), field.text().await?));
        }
        Ok(fields)
    }
}

pub(super) struct Form {
    pub(super) query: Vec<(String, String)>,
    pub(super) body: Vec<(String, String)>,
}

impl Form {
    /// Blank counts as missing.
    pub(super) fn get(&self, name: &str) -> Option<String> {
        let mut all = self.body.iter().chain(&self.query).filter(|(own, _)| own == name).map(|(_, value)| value.trim());
        all.find(|value| !value.is_empty()).map(Into::into)
    }
}

/// What the call is to do next.
pub struct CallInstruction<'a> {
    pub say: Option<&'a str>,
    pub then: NextAction<'a>,
    /// `None` if it has been erased.
    pub script: Option<&'a Script>,
    pub hooks: &'a Hooks,
    pub is_inbound: bool,
    /// The hospital's own number in this call, if that is still known.
    pub own_number: Option<&'a str>,
}

impl CallInstruction<'_> {
    pub(super) fn starts_recording(&self, step: CallbackKind) -> bool {
        step == CallbackKind::Answer && self.script.is_some_and(|script| script.record)
    }
}

pub struct Reply {
    pub status: u16,
    pub content_type: &'static str,
    pub body: String,
}

impl Reply {
    pub(super) fn ok(content_type: &'static str, body: impl ToString) -> Self {
        Self { status: 200, content_type, body: body.to_string() }
    }
}

/// Who rang which of the hospital's numbers, as the provider writes them.
pub struct Parties {
    pub from: String,
    pub to: String,
}

#[boxed]
impl ProviderClient<'_> {
    async fn genuine_form(&self, callback: &Callback) -> Result<Form, Refusal> {
        let form = callback.form().await.map_err(|why| Refusal::invalid("body", why))?;
        if self.vendor.is_genuine(callback, &form) { Ok(form) } else { Err(Refusal::BadSignature) }
    }

    pub async fn parties(&self, callback: &Callback) -> Result<Parties, Refusal> {
        let form = self.genuine_form(callback).await?;
        // Exotel's applets have these under two names, and any of them may be missing.
        let [from, to] = [["CallFrom", "From"], ["To", "CallTo"]]
            .map(|names| names.into_iter().find_map(|name| form.get(name)).unwrap_or_default());
        Ok(Parties { from, to })
    }

    /// Checks the request that opens a media stream. Twilio may sign its address with a `/` added, and Plivo has
    /// signed it as `http:`.
    pub fn check_stream(&self, address: &str, headers: &http::HeaderMap) -> Result<(), Refusal> {
        let other = match self.provider {
            Provider::Plivo => format!("http:{}", address.split_once(':').unwrap_or_default().1),
            _ => format!("{address}/"),
        };
        let is_signed = |url: String| {
            let request = Callback { step: CallbackKind::Answer, url, headers: headers.clone(), body: Bytes::new() };
            self.vendor.is_genuine(&request, &Form { query: Vec::new(), body: Vec::new() })
        };
        if [address.into(), other].into_iter().any(is_signed) { Ok(()) } else { Err(Refusal::BadSignature) }
    }

    pub async fn read(&self, callback: &Callback) -> Result<CallStatusUpdate, Refusal> {
        let mut news = self.vendor.news_in(callback.step, &self.genuine_form(callback).await?);
        news.is_callback = true;
        news.is_prompt = callback.step.is_prompt();
        news.is_after_stream = callback.step == CallbackKind::After && news.ending.is_none();
        news.is_past_streams = matches!(callback.step, CallbackKind::Reply | CallbackKind::Connect);
        // Any step's form has the call's status. Only the last word on the call has all that its end needs.
        if callback.step != CallbackKind::Status {
            (news.ending, news.duration_sec, news.cost, news.error) = Default::default();
        }
        Ok(news)
    }

    pub fn reply(&self, step: CallbackKind, prompt: &CallInstruction<'_>) -> Reply {
        if step.is_prompt() { self.vendor.reply(step, prompt) } else { Reply::ok("text/plain", "") }
    }
}
