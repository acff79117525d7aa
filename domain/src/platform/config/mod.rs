//! A hospital's settings for outside services, and the rules of its worklist, its dialer and its front desk.
//!
//! A section is stored and shown with a mask in the place of each secret. The secrets are kept beside it, and
//! reach no read model, history or feed.

mod cover;
mod front_desk;
mod references;
mod self_registration;
mod sso;
#[cfg(test)]
mod tests;
mod widget;
mod worklist;

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::call_desk::ai::Ai;
use crate::call_desk::telephony::Telephony;
use crate::dialer::settings::Dialer;
use crate::dialer::voice::settings::Voice;
use crate::ids::Only;
use crate::phone::Region;
use crate::settings::{MASK, SectionName, Settings};
use crate::shared::patch::patched;
use crate::{Aggregate, Decision, Event, HospitalProfile, Personal, Process, Record, Refusal, Secret};

pub use cover::{Cover, Scheme};
pub use front_desk::FrontDesk;
pub use references::References;
pub use self_registration::{LineChannel, SelfRegistration, SmsAccount};
pub use sso::Sso;
pub use widget::{Captcha, CaptchaProvider, Widget};
pub use worklist::Worklist;

/// By the name of their field.
type Secrets = BTreeMap<String, String>;

/// Any part of a section.
#[derive(Deserialize)]
pub struct ConfigEdit(Map<String, Value>);

/// Where a kind of settings is kept.
pub trait Section: Settings + References {
    const NAME: SectionName;

    #[doc(hidden)]
    fn stored(config: &Config) -> &(Self, Secrets);

    #[doc(hidden)]
    fn event(settings: Personal<Self>, secrets: Secret<Secrets>) -> ConfigEvent;
}

macro_rules! sections {
    ($($(#[$meta:meta])* $event:ident($type:ident) in $field:ident,)*) => {
        events! {
            #[allow(clippy::large_enum_variant, reason = "there are few of these events, and none is kept")]
            pub enum ConfigEvent {
                $($(#[$meta])* $event { settings: Personal<$type>, secrets: Secret<Secrets> },)*
            }
        }

        impl ConfigEvent {
            pub fn section(&self) -> SectionName {
                match self { $(Self::$event { .. } => SectionName::$type,)* }
            }

            /// The settings, masked, as JSON.
            pub fn settings(&self) -> serde_json::Result<String> {
                match self { $(Self::$event { settings, .. } => serde_json::to_string(&settings.get()),)* }
            }
        }

        #[derive(Clone, Default)]
        pub struct Config { $($field: ($type, Secrets),)* }

        impl Aggregate for Config {
            const CATEGORY: &'static str = "config";
            type Id = Only;
            type Event = ConfigEvent;

            fn evolve(&mut self, event: &ConfigEvent) {
                match event {$(
                    ConfigEvent::$event { settings, secrets } => {
                        let settings = settings.get().cloned().unwrap_or_default();
                        self.$field = (settings, secrets.reveal().cloned().unwrap_or_default());
                    }
                )*}
            }
        }

        $(impl Section for $type {
            const NAME: SectionName = SectionName::$type;

            fn stored(config: &Config) -> &(Self, Secrets) {
                &config.$field
            }

            fn event(settings: Personal<Self>, secrets: Secret<Secrets>) -> ConfigEvent {
                ConfigEvent::$event { settings, secrets }
            }
        })*
    };
}

sections! {
    /// The telephony settings, whole, after a change.
    TelephonyConfigured(Telephony) in telephony,
    /// The language model's settings, whole, after a change.
    AiConfigured(Ai) in ai,
    /// The website widget's settings, whole, after a change.
    WidgetConfigured(Widget) in widget,
    /// The single sign-on settings, whole, after a change.
    SsoConfigured(Sso) in sso,
    /// The worklist's rules, whole, after a change.
    WorklistConfigured(Worklist) in worklist,
    /// The dialer's settings, whole, after a change.
    DialerConfigured(Dialer) in dialer,
    /// The front desk's settings, whole, after a change.
    FrontDeskConfigured(FrontDesk) in front_desk,
    /// The settings of self-registration, whole, after a change.
    SelfRegistrationConfigured(SelfRegistration) in self_registration,
    /// The schemes and their look-ups, whole, after a change.
    CoverConfigured(Cover) in cover,
    /// The voice agent's services, whole, after a change.
    VoiceConfigured(Voice) in voice,
}

impl Event for ConfigEvent {
    fn about(&self) -> Vec<Record> {
        Record::only(self.section())
    }

    /// Appointments that were booked without the usual reminder have yet to be given it.
    fn process(&self) -> Option<Process> {
        let Self::DialerConfigured { settings, .. } = self else { return None };
        settings.get()?.reminder.map(|_| Process::Opens)
    }
}

impl Config {
    pub fn masked<S: Section>(&self) -> &S {
        &S::stored(self).0
    }

    /// With the secrets in their places, for the connector that needs them.
    pub fn revealed<S: Section>(&self) -> S {
        let (mut settings, secrets) = S::stored(self).clone();
        for field in settings.secrets() {
            *field.value = secrets.get(field.name).cloned().unwrap_or_default();
        }
        settings
    }

    /// What an edit would make of a section, with any new secrets still in their places.
    pub fn edited<S: Section>(&self, edit: &ConfigEdit, region: Region) -> Result<S, Refusal> {
        let mut settings = patched(self.masked(), Value::Object(edit.0.clone()), &S::default())?;
        settings.tidy(region).map(|()| settings)
    }
}

pub fn configure<S: Section>(config: &Config, edit: &ConfigEdit, hospital: &HospitalProfile) -> Decision<ConfigEvent> {
    let mut settings = config.edited::<S>(edit, hospital.region)?;
    let mut before = config.revealed::<S>();
    let mut secrets = Secrets::new();
    for (field, earlier) in settings.secrets().into_iter().zip(before.secrets()) {
        let secret = field.secret_after(&earlier)?;
        field.value.clear();
        if !secret.is_empty() {
            field.value.push_str(MASK);
            secrets.insert(field.name.into(), secret);
        }
    }
    let stored = (settings, secrets);
    if stored == *S::stored(config) {
        return Ok(vec![]);
    }
    Ok(vec![S::event(Personal::new(hospital.id, stored.0), Secret::new(hospital.id, stored.1))])
}
