use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use url::Url;
use utoipa::ToSchema;

use crate::Refusal;
use crate::call_desk::calls::Disposition;
use crate::settings::{SecretField, Settings, address, as_input, lines, needed, secret, settings};

use crate::input::{Name, Zone};
use crate::phone::{Phone, Region};

choices! {
    #[derive(Default)]
    pub enum TelephonyProvider { #[default] None, Ozonetel, Exotel, Twilio, Plivo, Sip }
}

choices! {
    /// As the account's "API Authentication" is set: `TOKEN` for TOKEN_AUTH, and `API_KEY` for BASIC_AUTH.
    #[derive(Default)]
    pub enum OzonetelAuthentication { #[default] Token, ApiKey }
}

settings! {
    /// Each provider's account is kept, whichever is in use. A blank `baseUrl` means the vendor's own.
    #[schema(as = TelephonySettings)]
    pub struct Telephony {
        provider: TelephonyProvider,
        /// The number that calls come from.
        default_number: String,
        /// The name of the provider's campaign for agents who have none of their own.
        default_campaign: String,
        ozonetel: OzonetelAccount,
        exotel: ExotelAccount,
        twilio: TwilioAccount,
        plivo: PlivoAccount,
        sip: SipAccount,
    }

    pub struct OzonetelAccount {
        base_url: String,
        user_name: String,
        api_key: String,
        authentication: OzonetelAuthentication,
        /// The zone of the times that Ozonetel reports. Blank means the hospital's.
        time_zone: String,
        dispositions: DispositionNames,
    }
    pub struct ExotelAccount { base_url: String, account_sid: String, api_key: String, api_token: String }
    pub struct TwilioAccount { base_url: String, account_sid: String, auth_token: String }
    pub struct PlivoAccount { base_url: String, auth_id: String, auth_token: String }

    pub struct SipAccount {
        /// A host, with a port if it needs one.
        domain: String,
        /// The `wss://` address that browsers' softphones connect to.
        ws_server: String,
        user_name: String,
        password: String,
    }
}

/// What the Ozonetel campaigns call each disposition.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
pub struct DispositionNames(pub BTreeMap<Disposition, String>);

impl Default for DispositionNames {
    fn default() -> Self {
        Self(Disposition::VARIANTS.iter().map(|it| (*it, it.to_string())).collect())
    }
}

impl OzonetelAccount {
    /// Campaigns that have no name for `NO_MARKETING` are told `NOT_INTERESTED`.
    pub fn name_of(&self, disposition: Disposition) -> String {
        match self.dispositions.0.get(&disposition) {
            Some(name) => name.clone(),
            None if disposition == Disposition::NoMarketing => self.name_of(Disposition::NotInterested),
            None => disposition.to_string(),
        }
    }

    fn tidy(&mut self) -> Result<(), Refusal> {
        lines([("ozonetel.userName", &mut self.user_name), ("ozonetel.timeZone", &mut self.time_zone)])?;
        if !self.time_zone.is_empty() {
            self.time_zone.parse::<Zone>().map_err(|why| Refusal::invalid("ozonetel.timeZone", why))?;
        }
        let mut names = self.dispositions.0.iter_mut();
        names.try_for_each(|(ours, theirs)| as_input::<Name>(&format!("ozonetel.dispositions.{ours}"), theirs))
    }
}

impl Settings for Telephony {
    fn tidy(&mut self, region: Region) -> Result<(), Refusal> {
        lines([
            ("defaultNumber", &mut self.default_number),
            ("defaultCampaign", &mut self.default_campaign),
            ("exotel.accountSid", &mut self.exotel.account_sid),
            ("twilio.accountSid", &mut self.twilio.account_sid),
            ("plivo.authId", &mut self.plivo.auth_id),
        ])?;
        address("ozonetel.baseUrl", &mut self.ozonetel.base_url)?;
        address("exotel.baseUrl", &mut self.exotel.base_url)?;
        address("twilio.baseUrl", &mut self.twilio.base_url)?;
        address("plivo.baseUrl", &mut self.plivo.base_url)?;
        self.ozonetel.tidy()?;
        self.sip.tidy()?;
        if !self.default_number.is_empty() {
            let number = Phone::parse(&self.default_number, region);
            self.default_number = number.map_err(|why| Refusal::invalid("defaultNumber", why))?.as_str().into();
        }
        self.require_account()
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        let Self { ozonetel, exotel, twilio, plivo, sip, .. } = self;
        vec![
            secret("ozonetel.apiKey", &mut ozonetel.api_key, &ozonetel.base_url),
            secret("exotel.apiKey", &mut exotel.api_key, &exotel.base_url),
            secret("exotel.apiToken", &mut exotel.api_token, &exotel.base_url),
            secret("twilio.authToken", &mut twilio.auth_token, &twilio.base_url),
            secret("plivo.authToken", &mut plivo.auth_token, &plivo.base_url),
            secret("sip.password", &mut sip.password, format_args!("{} {}", sip.domain, sip.ws_server)),
        ]
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        vec![
            ("ozonetel.baseUrl", &self.ozonetel.base_url),
            ("exotel.baseUrl", &self.exotel.base_url),
            ("twilio.baseUrl", &self.twilio.base_url),
            ("plivo.baseUrl", &self.plivo.base_url),
        ]
    }
}

impl Telephony {
    /// The account, if agents work through Ozonetel and so need seats.
    pub fn desk(&self) -> Option<&OzonetelAccount> {
        (self.provider == TelephonyProvider::Ozonetel).then_some(&self.ozonetel)
    }

    /// Whether any of that account has been filled in.
    pub fn has_account_at(&self, provider: Provider) -> bool {
        match provider {
            Provider::Twilio => self.twilio != TwilioAccount::default(),
            Provider::Exotel => self.exotel != ExotelAccount::default(),
            Provider::Plivo => self.plivo != PlivoAccount::default(),
        }
    }

    /// For a template that names none: the one in use, or else the only one with an account.
    pub fn usual_dialer(&self) -> Option<Provider> {
        let accounts = Vec::from_iter(Provider::VARIANTS.iter().copied().filter(|it| self.has_account_at(*it)));
        let only = accounts.first().copied().filter(|_| accounts.len() == 1);
        self.provider.to_string().parse().ok().or(only)
    }

    fn require_account(&self) -> Result<(), Refusal> {
        use TelephonyProvider as P;
        let Self { provider, ozonetel, exotel, twilio, plivo, sip, .. } = self;
        let fields: &[_] = match provider {
            P::None => &[],
            P::Ozonetel => &[("ozonetel.userName", &ozonetel.user_name), ("ozonetel.apiKey", &ozonetel.api_key)],
            P::Exotel => &[
                ("exotel.accountSid", &exotel.account_sid),
                ("exotel.apiKey", &exotel.api_key),
                ("exotel.apiToken", &exotel.api_token),
            ],
            P::Twilio => &[("twilio.accountSid", &twilio.account_sid), ("twilio.authToken", &twilio.auth_token)],
            P::Plivo => &[("plivo.authId", &plivo.auth_id), ("plivo.authToken", &plivo.auth_token)],
            P::Sip => &[("sip.domain", &sip.domain)],
        };
        needed(provider, fields)
    }
}

impl SipAccount {
    fn tidy(&mut self) -> Result<(), Refusal> {
        let Self { domain, ws_server, user_name, .. } = self;
        lines([("sip.domain", domain), ("sip.wsServer", ws_server), ("sip.userName", user_name)])?;
        if !domain.chars().all(|c| c.is_ascii_alphanumeric() || ".-:[]".contains(c)) {
            return Err(Refusal::invalid("sip.domain", "it must be a host, such as sip.example:5060"));
        }
        let is_socket = |url: Url| ["ws", "wss"].contains(&url.scheme()) && url.password().is_none();
        if !ws_server.is_empty() && !Url::parse(ws_server).is_ok_and(is_socket) {
            return Err(Refusal::invalid("sip.wsServer", "it must be an address that starts with wss://"));
        }
        Ok(())
    }
}

choices! {
    #[schema(as = DialerProvider)]
    pub enum Provider { Twilio, Exotel, Plivo }
}
