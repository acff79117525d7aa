//! One hospital's account at one provider.

use std::time::{Duration, Instant};

use careline_domain::call_desk::telephony::{Provider, Telephony};
use careline_domain::dialer::Definition;
use careline_domain::dialer::dial::status_updates::CallStatusUpdate;
use careline_domain::dialer::health::FailureKind;
use careline_domain::input::CallId;
use careline_domain::phone::Phone;
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use serde_json::Value;

use super::exotel::Exotel;
use super::pace::Pace;
use super::plivo::Plivo;
use super::twilio::Twilio;
use super::{Hooks, Listed, ProviderRequest, Vendor, basic, call_id, text};
use crate::outbound::{Outbound, OutboundError, quotable, retry_after_sec};

/// Exotel's line asks for a flow, which only placing a call needs.
pub const NO_FLOW: &str = "none";
/// The provider's clock is not ours, and counts whole seconds.
const CLOCK_SLACK: TimeDelta = TimeDelta::seconds(5);
/// A request that took longer than this to arrive has timed out.
const TIME_TO_ARRIVE: TimeDelta = TimeDelta::seconds(25);
/// The longest that a request waits for its turn.
const LONGEST_QUEUE: Duration = Duration::from_secs(5);

/// What a provider's refusal is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Blame {
    /// It can never be called.
    Number,
    /// It cannot be reached just now.
    Route,
    /// The account is asked too often, and has been told so already.
    Backlog,
    Other,
}

/// Why a provider did not do as asked.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{why}")]
pub struct ProviderError {
    pub kind: FailureKind,
    /// Whether the request is known to have had no effect.
    pub is_certain: bool,
    pub blame: Blame,
    /// Fit for a log.
    why: String,
    is_not_found: bool,
}

impl ProviderError {
    fn certain(kind: FailureKind, why: String) -> Self {
        Self { kind, is_certain: true, blame: Blame::Other, why, is_not_found: false }
    }

    pub fn not_set_up(provider: impl std::fmt::Display, setting: &str) -> Self {
        Self::of_settings(format!("{provider} is not set up: {setting} is blank"))
    }

    pub fn of_settings(why: String) -> Self {
        Self::certain(FailureKind::Unauthorized, why)
    }
}

pub struct OutboundCall<'a> {
    pub to: &'a Phone,
    pub from: &'a str,
    pub hooks: &'a Hooks,
    pub definition: &'a Definition,
    pub record: bool,
}

/// A call that may be the one that is looked for.
pub struct Candidate {
    pub news: CallStatusUpdate,
    /// Whether its number and its time are known to fit. Otherwise it is merely not ruled out.
    pub fits: bool,
}

pub struct ProviderClient<'a> {
    pub(super) outbound: &'a Outbound,
    pub(super) provider: Provider,
    pub(super) vendor: Box<dyn Vendor>,
}

#[boxed]
impl<'a> ProviderClient<'a> {
    /// `zone` is that of Exotel's times.
    pub fn open(
        outbound: &'a Outbound,
        provider: Provider,
        settings: &Telephony,
        exotel_app_id: &str,
        zone: Tz,
    ) -> Result<Self, ProviderError> {
        let Telephony { twilio, plivo, exotel, .. } = settings;
        let (needed, vendor): (&[(&str, &str)], Box<dyn Vendor>) = match provider {
            Provider::Twilio => (
                &[("twilio.accountSid", &twilio.account_sid), ("twilio.authToken", &twilio.auth_token)],
                Box::new(Twilio::new(settings)),
            ),
            Provider::Plivo => (
                &[("plivo.authId", &plivo.auth_id), ("plivo.authToken", &plivo.auth_token)],
                Box::new(Plivo::new(settings)),
            ),
            Provider::Exotel => (
                &[
                    ("exotel.accountSid", &exotel.account_sid),
                    ("exotel.apiKey", &exotel.api_key),
                    ("exotel.apiToken", &exotel.api_token),
                    ("the dialer's exotelAppId", exotel_app_id),
                ],
                Box::new(Exotel::new(settings, exotel_app_id, zone)),
            ),
        };
        match needed.iter().find(|(_, value)| value.is_empty()) {
            Some((setting, _)) => Err(ProviderError::not_set_up(provider, setting)),
            None => Ok(Self { outbound, provider, vendor }),
        }
    }

    /// How many calls the account's pace allows now.
    pub fn room(&self) -> usize {
        self.with_pace(|pace, now| pace.room(now))
    }

    /// Counts calls that are about to be placed. They do not wait again.
    pub fn reserve(&self, calls: usize) {
        self.with_pace(|pace, now| pace.spend(calls, now));
    }

    /// Sends the request once. None of the three takes an idempotency key, so it must never be repeated.
    pub async fn place(&self, call: &OutboundCall<'_>) -> Result<CallId, ProviderError> {
        let answer = self.send_now(self.vendor.placing(call)).await?;
        call_id(text(self.vendor.placed(&answer)))
            .ok_or_else(|| self.unsure(FailureKind::ServerError, "its answer names no call"))
    }

    /// `None` if the provider does not know the call.
    pub async fn look_up(&self, call: &CallId) -> Result<Option<CallStatusUpdate>, ProviderError> {
        Ok(self.first_found(self.vendor.looking_up(call)).await?.map(|answer| self.vendor.looked_up(&answer)))
    }

    /// The calls that may be an attempt whose id never reached us.
    pub async fn find(
        &self,
        to: &Phone,
        ticket: &str,
        started: DateTime<Utc>,
    ) -> Result<Vec<Candidate>, ProviderError> {
        let mut found = Vec::new();
        let period = started - CLOCK_SLACK..started + TIME_TO_ARRIVE;
        for list in self.vendor.listing(Some(to), period.start) {
            let may_be_ours = |call: &Listed| match &call.ticket {
                Some(theirs) => theirs == ticket,
                None => call.created_at.is_none_or(|time| period.contains(&time)),
            };
            let calls = self.vendor.listed(&self.send(list).await?).into_iter().filter(may_be_ours);
            found.extend(calls.map(|call| Candidate { fits: call.created_at.is_some(), news: call.news }));
        }
        Ok(found)
    }

    pub async fn hang_up(&self, call: &CallId) -> Result<(), ProviderError> {
        self.first_found(self.vendor.hanging_up(call)).await.map(drop)
    }

    /// Whether the provider answers and takes the account. It places no call.
    pub async fn probe(&self, now: DateTime<Utc>) -> Result<(), ProviderError> {
        self.first_found(self.vendor.listing(None, now)).await.map(drop)
    }

    /// The same for a person, who must also hear of a wrong address.
    pub async fn test(&self, now: DateTime<Utc>) -> Result<String, ProviderError> {
        for ask in self.vendor.listing(None, now) {
            let answer = self.send(ask).await?;
            if ["calls", "Calls", "objects", "Metadata"].iter().all(|list| answer.get(list).is_none()) {
                return Err(
                    self.unsure(FailureKind::ServerError, "its answer is not that of the API; check the address")
                );
            }
        }
        Ok("It took the account, and listed its calls.".into())
    }

    fn with_pace<T>(&self, work: impl FnOnce(&mut Pace, Instant) -> T) -> T {
        self.outbound.paces.with(self.provider, &self.vendor.account().root, work)
    }

    async fn first_found(&self, asks: Vec<ProviderRequest>) -> Result<Option<Value>, ProviderError> {
        for ask in asks {
            match self.send(ask).await {
                Err(fault) if fault.is_not_found => {}
                answer => return answer.map(Some),
            }
        }
        Ok(None)
    }

    /// Waits for its turn.
    pub(super) async fn send(&self, ask: ProviderRequest) -> Result<Value, ProviderError> {
        let turn = self.with_pace(|pace, now| {
            let wait = Some(pace.wait(now)).filter(|wait| *wait <= LONGEST_QUEUE)?;
            pace.spend(1, now);
            Some(wait)
        });
        let why = || format!("{}: the account has reached its limit of requests for now", self.provider);
        let wait = turn.ok_or_else(|| ProviderError {
            blame: Blame::Backlog,
            ..ProviderError::certain(FailureKind::RateLimited, why())
        })?;
        tokio::time::sleep(wait).await;
        self.send_now(ask).await
    }

    async fn send_now(&self, ProviderRequest { method, path, body }: ProviderRequest) -> Result<Value, ProviderError> {
        let account = self.vendor.account();
        let request = http::Request::builder().method(method).uri(format!("{}{path}", account.root));
        let request =
            request.header(AUTHORIZATION, basic(&account.user, &account.password)).header(ACCEPT, "application/json");
        let request = match body {
            Some((kind, body)) => request.header(CONTENT_TYPE, kind).body(body.into_bytes()),
            None => request.body(Vec::new()),
        };
        let request = request.map_err(|_| ProviderError::not_set_up(self.provider, "a usable baseUrl"))?;
        let response = self.outbound.fetch(request).await.map_err(|error| self.unanswered(&error))?;
        let answer = serde_json::from_slice(response.body()).unwrap_or_default();
        if response.status().is_success() {
            return Ok(answer);
        }
        let mut fault = self.refused(response.status().as_u16(), &answer);
        if fault.kind == FailureKind::RateLimited {
            let retry_after = retry_after_sec(response.headers()).map(|seconds| Duration::from_secs(seconds.into()));
            let is_first = self.with_pace(|pace, now| pace.hold_back(retry_after, now));
            fault.blame = if is_first { Blame::Other } else { Blame::Backlog };
        }
        Err(fault)
    }

    fn unsure(&self, kind: FailureKind, why: impl std::fmt::Display) -> ProviderError {
        ProviderError { is_certain: false, ..ProviderError::certain(kind, format!("{}: {why}", self.provider)) }
    }

    fn unanswered(&self, error: &OutboundError) -> ProviderError {
        ProviderError { is_certain: error.was_not_sent(), ..self.unsure(error.kind(), error) }
    }

    fn refused(&self, status: u16, answer: &Value) -> ProviderError {
        let account = self.vendor.account();
        let (message, blame) = self.vendor.complaint(answer);
        let kind = FailureKind::of_status(status);
        let message = quotable(&message, &[&account.password, &account.user]);
        let why = format!("it answered {status}{}{message}", if message.is_empty() { "" } else { ": " });
        let blame = if status == 400 { blame } else { Blame::Other };
        ProviderError {
            is_certain: kind != FailureKind::ServerError,
            blame,
            is_not_found: status == 404,
            ..self.unsure(kind, why)
        }
    }
}
