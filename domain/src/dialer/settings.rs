use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::Refusal;
use crate::call_desk::telephony::Provider;
use crate::dialer::health::FailureKind;
use crate::input::{Name, WebAddress, at_most, within};
use crate::phone::Region;
use crate::scheduling::reminders::Reminder;
use crate::settings::{MASK, SecretField, Settings, as_input, lines, secret};

const MOST_RULES: usize = 20;
const YEAR_SEC: u32 = 366 * 24 * 60 * 60;

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
#[schema(as = DialerSettings)]
pub struct Dialer {
    /// Signs what is sent to a `reporting_webhook_url`. Blank means the one that `GET /api/dialer/setup` shows.
    pub reporting_secret: String,
    /// A Slack incoming webhook, or anything that takes `{"text"}`. It is kept as a secret.
    pub alert_url: String,
    pub rules: Vec<PauseRule>,
    /// How long nothing must fail before an automatic pause lifts.
    pub resume_after_sec: u32,
    /// The id of the flow that Exotel calls run.
    pub exotel_app_id: String,
    /// What an appointment gets unless its booking says otherwise.
    pub reminder: Option<Reminder>,
}

/// Pauses the dialer when this many failures fall within any stretch of this length.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct PauseRule {
    pub name: String,
    /// Defaults to all but `CALL_FAILED`.
    pub kinds: BTreeSet<FailureKind>,
    /// `null` means any, and the voice agent's services too.
    pub provider: Option<Provider>,
    pub threshold: u32,
    pub window_sec: u32,
}

impl Default for Dialer {
    fn default() -> Self {
        let rules = vec![PauseRule::default()];
        Self {
            reporting_secret: Default::default(),
            alert_url: Default::default(),
            rules,
            resume_after_sec: 15 * 60,
            exotel_app_id: Default::default(),
            reminder: Default::default(),
        }
    }
}

impl Default for PauseRule {
    fn default() -> Self {
        let kinds = FailureKind::VARIANTS.iter().copied().filter(|kind| *kind != FailureKind::CallFailed).collect();
        Self { name: "provider_failures".into(), kinds, provider: None, threshold: 10, window_sec: 5 * 60 }
    }
}

impl Dialer {
    pub(crate) fn sends_alerts(&self) -> bool {
        !self.alert_url.is_empty()
    }
}

impl PauseRule {
    /// A service of the voice agent's is no `provider`.
    pub(crate) fn counts(&self, provider: Option<Provider>, kind: FailureKind) -> bool {
        self.kinds.contains(&kind) && (self.provider.is_none() || self.provider == provider)
    }

    fn tidy(&mut self, place: &str, names: &mut BTreeSet<String>) -> Result<(), Refusal> {
        as_input::<Name>(&format!("{place}.name"), &mut self.name)?;
        if !names.insert(self.name.clone()) {
            return Err(Refusal::invalid(format!("{place}.name"), "another rule has this name"));
        }
        if self.kinds.is_empty() {
            return Err(Refusal::invalid(format!("{place}.kinds"), "give at least one"));
        }
        within(&format!("{place}.threshold"), self.threshold, 1..=10_000)?;
        within(&format!("{place}.windowSec"), self.window_sec, 1..=u32::MAX)
    }
}

pub(super) fn flow_id(id: &mut String) -> Result<(), Refusal> {
    lines([("exotelAppId", id)])?;
    if !id.chars().all(|c| c.is_ascii_digit()) {
        return Err(Refusal::invalid("exotelAppId", "it must be the flow's number"));
    }
    Ok(())
}

impl Settings for Dialer {
    fn tidy(&mut self, _: Region) -> Result<(), Refusal> {
        flow_id(&mut self.exotel_app_id)?;
        if !["", MASK].contains(&self.alert_url.trim()) {
            self.alert_url.parse::<WebAddress>().map_err(|why| Refusal::invalid("alertUrl", why))?;
        }
        within("resumeAfterSec", self.resume_after_sec, 1..=YEAR_SEC)?;
        at_most("rules", self.rules.len(), MOST_RULES)?;
        self.reminder.iter().try_for_each(Reminder::check)?;
        let mut names = BTreeSet::new();
        self.rules
            .iter_mut()
            .enumerate()
            .try_for_each(|(index, rule)| rule.tidy(&format!("rules[{index}]"), &mut names))
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        vec![secret("reportingSecret", &mut self.reporting_secret, ""), secret("alertUrl", &mut self.alert_url, "")]
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        vec![("alertUrl", &self.alert_url)]
    }
}
