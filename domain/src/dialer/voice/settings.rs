use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::emergency::Emergency;
use crate::Refusal;
use crate::call_desk::ai::{Ai, AiProvider};
use crate::dialer::settings::flow_id;
use crate::dialer::voice::breakers::{Service, ServiceKind};
use crate::input::within;
use crate::phone::Region;
use crate::settings::{SecretField, Settings, address, lines, needed, secret, settings};

const DAY_SEC: u32 = 24 * 60 * 60;

choices! {
    /// `OPENAI` is any service with that API.
    #[derive(Default)]
    pub enum SpeechToTextProvider { #[default] None, Deepgram, Soniox, Openai }
}

choices! {
    /// `OPENAI` is any service with that API.
    #[derive(Default)]
    pub enum TextToSpeechProvider { #[default] None, Openai, Elevenlabs }
}

settings! {
    #[schema(as = VoiceSettings)]
    pub struct Voice {
        speech_to_text: SpeechToTextAccount,
        /// One that lacks its key is never used.
        speech_to_text_fallback: SpeechToTextAccount,
        text_to_speech: TextToSpeechAccount,
        /// One that lacks its key is never used.
        text_to_speech_fallback: TextToSpeechAccount,
        /// With the provider `NONE`, the assistant's is used.
        model: VoiceModel,
        /// One that lacks its key is never used.
        model_fallback: VoiceModel,
        breaker: BreakerRule,
        timeouts: VoiceTimeouts,
        emergency: Emergency,
        /// The id of the flow that Exotel's conversations run.
        exotel_app_id: String,
        /// Another number gives other addresses for inbound calls, and the earlier ones take no new call.
        inbound_revision: u32,
    }

    #[schemars(rename = "SpeechToText")]
    #[schema(as = SpeechToText)]
    pub struct SpeechToTextAccount {
        provider: SpeechToTextProvider,
        /// Blank means the vendor's own.
        base_url: String,
        /// An `OPENAI` server of one's own may need none.
        api_key: String,
        /// Blank means `nova-3`, `stt-rt-v6`, `gpt-transcribe`, or `whisper-1` on a server of one's own.
        model: String,
        /// Such as `en-IN`, for templates that name none.
        language: String,
    }

    #[schemars(rename = "TextToSpeech")]
    #[schema(as = TextToSpeech)]
    pub struct TextToSpeechAccount {
        provider: TextToSpeechProvider,
        /// Blank means the vendor's own.
        base_url: String,
        /// An `OPENAI` server of one's own may need none.
        api_key: String,
        /// Blank means `eleven_flash_v2_5`, `gpt-realtime-2.1-mini`, or `gpt-4o-mini-tts` on a server of one's own.
        model: String,
        /// `ELEVENLABS` needs a voice's id. For `OPENAI`, blank means `alloy`.
        voice: String,
    }

    pub struct VoiceModel {
        provider: AiProvider,
        /// Blank means the vendor's own.
        base_url: String,
        /// A server of one's own may need none.
        api_key: String,
        model: String,
        /// How much the model thinks. Blank means `low` for a model that would otherwise think at length.
        reasoning_effort: String,
    }
}

/// Calls use the fallback for `openSec` once `threshold` failures fall within `windowSec`.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct BreakerRule {
    pub threshold: u32,
    pub window_sec: u32,
    pub open_sec: u32,
}

/// How long a service may keep a caller waiting before it has failed.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct VoiceTimeouts {
    pub speech_sec: u32,
    pub model_sec: u32,
}

impl Default for BreakerRule {
    fn default() -> Self {
        Self { threshold: 2, window_sec: 4 * 60, open_sec: 30 * 60 }
    }
}

impl Default for VoiceTimeouts {
    fn default() -> Self {
        Self { speech_sec: 4, model_sec: 8 }
    }
}

/// The account of a service that a conversation needs.
pub trait VoiceAccount: Sync {
    /// Whether it names a provider, and has all that one needs to let it in.
    fn is_usable(&self) -> bool;

    fn service(&self) -> Service;
}

macro_rules! accounts {
    ($($job:ident: $type:ident by $provider:ident, keyless [$keyless:pat];)*) => {$(
        impl VoiceAccount for $type {
            fn is_usable(&self) -> bool {
                let is_ones_own = matches!(self.provider, $keyless) && !self.base_url.is_empty();
                self.provider != $provider::None && (is_ones_own || !self.api_key.trim().is_empty())
            }

            fn service(&self) -> Service {
                Service::new(ServiceKind::$job, self.provider, &self.base_url)
            }
        }

        impl $type {
            fn key(&mut self, name: &'static str) -> SecretField<'_> {
                let key = secret(name, &mut self.api_key, format_args!("{} {}", self.provider, self.base_url));
                key.idle_if(self.provider == $provider::None)
            }

            /// A fallback may wait for its key. The service that it stands in for may not.
            fn check_key(&self, place: &str) -> Result<(), Refusal> {
                if self.provider == $provider::None || self.is_usable() || place.ends_with("Fallback") {
                    return Ok(());
                }
                needed(self.provider, &[(&format!("{place}.apiKey"), &self.api_key)])
            }
        }
    )*};
}

accounts! {
    SpeechToText: SpeechToTextAccount by SpeechToTextProvider, keyless [SpeechToTextProvider::Openai];
    TextToSpeech: TextToSpeechAccount by TextToSpeechProvider, keyless [TextToSpeechProvider::Openai];
    LanguageModel: VoiceModel by AiProvider, keyless [AiProvider::Openai | AiProvider::Anthropic];
}

fn tidy_members(place: &str, base_url: &mut String, others: [(&str, &mut String); 2]) -> Result<(), Refusal> {
    address(&format!("{place}.baseUrl"), base_url)?;
    others.into_iter().try_for_each(|(name, value)| lines([(format!("{place}.{name}").as_str(), value)]))
}

impl SpeechToTextAccount {
    fn tidy(&mut self, place: &str) -> Result<(), Refusal> {
        tidy_members(place, &mut self.base_url, [("model", &mut self.model), ("language", &mut self.language)])?;
        if !self.language.is_empty() {
            self.check_language(&self.language).map_err(|why| Refusal::invalid(format!("{place}.language"), why))?;
        }
        self.check_key(place)
    }
}

impl TextToSpeechAccount {
    fn tidy(&mut self, place: &str) -> Result<(), Refusal> {
        tidy_members(place, &mut self.base_url, [("model", &mut self.model), ("voice", &mut self.voice)])?;
        if self.provider == TextToSpeechProvider::Elevenlabs {
            needed(self.provider, &[(&format!("{place}.voice"), &self.voice)])?;
        }
        self.check_key(place)
    }
}

impl VoiceModel {
    fn tidy(&mut self, place: &str) -> Result<(), Refusal> {
        let others = [("model", &mut self.model), ("reasoningEffort", &mut self.reasoning_effort)];
        tidy_members(place, &mut self.base_url, others)?;
        if self.provider != AiProvider::None {
            needed(self.provider, &[(&format!("{place}.model"), &self.model)])?;
        }
        self.check_key(place)
    }

    pub fn as_ai(&self) -> Ai {
        let Self { provider, base_url, api_key, model, reasoning_effort } = self.clone();
        Ai { provider, base_url, api_key, model, reasoning_effort, ..Ai::default() }
    }
}

impl Voice {
    /// With the assistant's model, if there is none of its own.
    pub fn or_model(mut self, Ai { provider, base_url, api_key, model, reasoning_effort, .. }: Ai) -> Self {
        if self.model.provider == AiProvider::None {
            self.model = VoiceModel { provider, base_url, api_key, model, reasoning_effort };
        }
        self
    }

    /// Whether the main services can hear and speak a template's language, or else the usual one.
    pub fn check_language(&self, of_template: Option<&str>) -> Result<(), String> {
        let usual = Some(self.speech_to_text.language.as_str()).filter(|tag| !tag.is_empty());
        let Some(tag) = of_template.or(usual) else { return Ok(()) };
        self.speech_to_text.check_language(tag)?;
        self.text_to_speech.check_language(tag)
    }

    /// The first member that a conversation cannot do without, and that is not set.
    pub fn lacks(&self) -> Option<&'static str> {
        let needs = [
            ("speechToText", self.speech_to_text.is_usable()),
            ("textToSpeech", self.text_to_speech.is_usable()),
            ("model", self.model.is_usable()),
        ];
        needs.into_iter().find(|(_, is_set)| !is_set).map(|(name, _)| name)
    }
}

impl Settings for Voice {
    fn tidy(&mut self, _: Region) -> Result<(), Refusal> {
        self.speech_to_text.tidy("speechToText")?;
        self.speech_to_text_fallback.tidy("speechToTextFallback")?;
        self.text_to_speech.tidy("textToSpeech")?;
        self.text_to_speech_fallback.tidy("textToSpeechFallback")?;
        self.check_language(None).map_err(|why| Refusal::invalid("textToSpeech.model", why))?;
        self.model.tidy("model")?;
        self.model_fallback.tidy("modelFallback")?;
        within("breaker.threshold", self.breaker.threshold, 1..=1_000)?;
        within("breaker.windowSec", self.breaker.window_sec, 1..=DAY_SEC)?;
        within("breaker.openSec", self.breaker.open_sec, 1..=DAY_SEC)?;
        within("timeouts.speechSec", self.timeouts.speech_sec, 1..=60)?;
        within("timeouts.modelSec", self.timeouts.model_sec, 1..=60)?;
        self.emergency.tidy()?;
        flow_id(&mut self.exotel_app_id)
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        vec![
            self.speech_to_text.key("speechToText.apiKey"),
            self.speech_to_text_fallback.key("speechToTextFallback.apiKey"),
            self.text_to_speech.key("textToSpeech.apiKey"),
            self.text_to_speech_fallback.key("textToSpeechFallback.apiKey"),
            self.model.key("model.apiKey"),
            self.model_fallback.key("modelFallback.apiKey"),
        ]
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        vec![
            ("speechToText.baseUrl", &self.speech_to_text.base_url),
            ("speechToTextFallback.baseUrl", &self.speech_to_text_fallback.base_url),
            ("textToSpeech.baseUrl", &self.text_to_speech.base_url),
            ("textToSpeechFallback.baseUrl", &self.text_to_speech_fallback.base_url),
            ("model.baseUrl", &self.model.base_url),
            ("modelFallback.baseUrl", &self.model_fallback.base_url),
        ]
    }
}
