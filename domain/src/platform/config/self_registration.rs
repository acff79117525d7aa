use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Refusal;
use crate::call_desk::telephony::Provider;
use crate::dialer::{Payload, fill, names_in};
use crate::input::{Reason, within};
use crate::messaging::messages::{Message, Recipient};
use crate::phone::Region;
use crate::settings::{SecretField, Settings, address, as_input, lines, needed, secret, settings};

const LONGEST_TEXT: usize = 4_000;

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
#[schema(as = SelfRegistrationSettings)]
pub struct SelfRegistration {
    /// How long a kiosk keeps what has been typed while nobody touches it.
    pub kiosk_idle_sec: u32,
    /// Whether anybody may register from their phone, with a code by SMS.
    pub by_phone: bool,
    pub sms: SmsAccount,
    pub line: LineChannel,
    pub messages: Wordings,
}

settings! {
    pub struct SmsAccount {
        /// Its account is the one in the telephony settings. `null` means that no SMS is sent.
        provider: Option<Provider>,
        /// A number or a sender id. Blank means the telephony settings' `defaultNumber`.
        from: String,
        /// For India.
        dlt_entity_id: String,
    }

    pub struct LineChannel {
        enabled: bool,
        channel_secret: String,
        access_token: String,
        /// Blank means LINE's own.
        base_url: String,
    }

    pub struct Wording {
        text: String,
        /// For India.
        dlt_template_id: String,
    }
}

/// Each may hold `{hospital}`, and the placeholders that its default has.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Wordings {
    pub code: Wording,
    /// The LINE bot's answer.
    pub welcome: Wording,
    pub approved: Wording,
    pub returned: Wording,
    pub rejected: Wording,
}

impl Default for Wordings {
    fn default() -> Self {
        let [code, welcome, approved, returned, rejected] = [
            "{code} is your code to register at {hospital}. It works for 10 minutes.",
            "To register at {hospital}, fill in this form within an hour: {link}",
            "You are registered at {hospital}. Your hospital number is {number}.",
            "{hospital} asks you to correct your registration: {message} {link}",
            "{hospital} could not accept your registration. {message}",
        ]
        .map(|text| Wording { text: text.into(), dlt_template_id: String::new() });
        Self { code, welcome, approved, returned, rejected }
    }
}

impl Default for SelfRegistration {
    fn default() -> Self {
        Self {
            kiosk_idle_sec: 60,
            by_phone: false,
            sms: Default::default(),
            line: Default::default(),
            messages: Default::default(),
        }
    }
}

impl Wording {
    pub fn filled(&self, values: &[(&str, &str)]) -> String {
        let values = Payload::from_iter(values.iter().map(|(name, value)| ((*name).into(), (*value).into())));
        fill(&self.text, &values, str::to_owned, LONGEST_TEXT).trim().into()
    }

    pub fn to(&self, to: Recipient, values: &[(&str, &str)]) -> Message {
        Message { to, text: self.filled(values), dlt_template_id: self.dlt_template_id.clone() }
    }

    /// A code or a link cannot be done without.
    fn tidy(&mut self, name: &str, usual: &Self) -> Result<(), Refusal> {
        let field = format!("messages.{name}.text");
        as_input::<Reason>(&field, &mut self.text)?;
        lines([(format!("messages.{name}.dltTemplateId").as_str(), &mut self.dlt_template_id)])?;
        let [own, allowed] = [&self.text, &usual.text].map(|text| Vec::from_iter(names_in(text)));
        let lacking = ["code", "link"].into_iter().find(|it| allowed.contains(it) && !own.contains(it));
        match (own.iter().find(|it| !allowed.contains(it)), lacking) {
            (Some(name), _) => {
                Err(Refusal::invalid(field, format_args!("{{{name:.60}}} is not one of {}", allowed.join(", "))))
            }
            (_, Some(name)) => Err(Refusal::invalid(field, format_args!("it must hold {{{name}}}"))),
            _ => Ok(()),
        }
    }
}

impl Settings for SelfRegistration {
    fn tidy(&mut self, _: Region) -> Result<(), Refusal> {
        let Self { sms, line, messages: it, .. } = &mut *self;
        let usual = Wordings::default();
        lines([("sms.from", &mut sms.from), ("sms.dltEntityId", &mut sms.dlt_entity_id)])?;
        address("line.baseUrl", &mut line.base_url)?;
        it.code.tidy("code", &usual.code)?;
        it.welcome.tidy("welcome", &usual.welcome)?;
        it.approved.tidy("approved", &usual.approved)?;
        it.returned.tidy("returned", &usual.returned)?;
        it.rejected.tidy("rejected", &usual.rejected)?;
        if line.enabled {
            needed("LINE", &[("line.channelSecret", &line.channel_secret), ("line.accessToken", &line.access_token)])?;
        }
        if self.by_phone && self.sms.provider.is_none() {
            return Err(Refusal::invalid("sms.provider", "registering by phone needs it"));
        }
        within("kioskIdleSec", self.kiosk_idle_sec, 5..=600)
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        let LineChannel { channel_secret, access_token, base_url, .. } = &mut self.line;
        vec![secret("line.channelSecret", channel_secret, ""), secret("line.accessToken", access_token, base_url)]
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        vec![("line.baseUrl", &self.line.base_url)]
    }
}
