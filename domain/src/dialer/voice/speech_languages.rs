//! The languages of each vendor's speech models, and the code that each wants for one.

use super::settings::{SpeechToTextAccount, SpeechToTextProvider, TextToSpeechAccount, TextToSpeechProvider};

const OPENAI: &str = "https://api.openai.com/v1";
/// The only regions that both of Deepgram's general models list. It has `hi`, and no `hi-IN`.
const DEEPGRAM_REGIONS: &str = "en-US en-AU en-GB en-IN en-NZ de-CH es-419 fr-CA nl-BE pt-BR pt-PT zh-CN zh-Hans zh-TW \
    zh-Hant zh-HK";
const NOVA_2: &str = "multi bg ca cs da de el en es et fi fr hi hu id it ja ko lt lv ms nl no pl pt ro ru sk sv th tr uk \
    vi zh";
const NOVA_3_ADDS: &str = "af ar as be bn bs fa gu he hr hy ka kk kn mk mn mr ne pa ps sl sr ta te tl ur";
const SONIOX: &str = "af ar az be bg bn bs ca cs cy da de el en es et eu fa fi fr gl gu he hi hr hu id is it ja kk kn ko \
    lt lv mk ml mr ms nl no pa pl pt ro ru sk sl sq sr su sv sw ta te th tl tr uk ur uz vi zh";
const ELEVEN_V2: &str = "ar bg cs da de el en es fi fr hi hr id it ja ko ms nl pl pt ro ru sk sv ta tl tr uk zh";
const ELEVEN_V2_5_ADDS: &str = "hu no vi";

/// Of `hi-IN`, the `hi`.
fn bare(tag: &str) -> String {
    match tag.split(['-', '_']).next().unwrap_or_default().to_ascii_lowercase().as_str() {
        "fil" => "tl".into(),
        "nb" | "nn" => "no".into(),
        other => other.into(),
    }
}

/// `lists` is empty for a model whose languages are not known here. That one is taken to have any.
fn check(model: &str, lists: &[&str], tag: &str) -> Result<(), String> {
    let language = bare(tag);
    let has_it = lists.is_empty() || lists.iter().flat_map(|list| list.split_whitespace()).any(|own| own == language);
    has_it.then_some(()).ok_or_else(|| format!("the speech model {model} does not have the language {tag:.20}"))
}

fn is_openais_own(base_url: &str) -> bool {
    ["", OPENAI].contains(&base_url.trim_end_matches('/'))
}

impl SpeechToTextAccount {
    pub fn model_in_use(&self) -> &str {
        match self.provider {
            _ if !self.model.is_empty() => &self.model,
            SpeechToTextProvider::Deepgram => "nova-3",
            SpeechToTextProvider::Soniox => "stt-rt-v6",
            _ if is_openais_own(&self.base_url) => "gpt-transcribe",
            _ => "whisper-1",
        }
    }

    pub fn check_language(&self, tag: &str) -> Result<(), String> {
        let model = self.model_in_use();
        let lists: &[&str] = match (self.provider, model) {
            (SpeechToTextProvider::Deepgram, "nova-3" | "nova-3-general") => &[NOVA_2, NOVA_3_ADDS],
            (SpeechToTextProvider::Deepgram, "nova-2" | "nova-2-general") => &[NOVA_2],
            (SpeechToTextProvider::Deepgram, _) if model.starts_with("nova-2-") || model == "nova-3-medical" => &["en"],
            (SpeechToTextProvider::Soniox, "stt-rt-v5" | "stt-rt-v6") => &[SONIOX],
            _ => &[],
        };
        check(model, lists, tag)
    }

    /// The language as this vendor is told it. `None` if it is to find that out.
    pub fn language_code(&self, tag: &str) -> Option<String> {
        let language = bare(tag);
        if self.provider != SpeechToTextProvider::Deepgram {
            return Some(language).filter(|code| (2..=3).contains(&code.len()));
        }
        let has_regions = !self.model_in_use().starts_with("nova-2-");
        let mut regions = DEEPGRAM_REGIONS.split_whitespace().filter(|_| has_regions);
        Some(regions.find(|own| own.eq_ignore_ascii_case(&tag.replace('_', "-"))).map_or(language, Into::into))
    }
}

impl TextToSpeechAccount {
    pub fn model_in_use(&self) -> &str {
        match self.provider {
            _ if !self.model.is_empty() => &self.model,
            TextToSpeechProvider::Elevenlabs => "eleven_flash_v2_5",
            _ if is_openais_own(&self.base_url) => "gpt-realtime-2.1-mini",
            // Other servers have taken over this name with the API.
            _ => "gpt-4o-mini-tts",
        }
    }

    pub fn check_language(&self, tag: &str) -> Result<(), String> {
        let model = self.model_in_use();
        let lists: &[&str] = match model {
            _ if self.provider != TextToSpeechProvider::Elevenlabs || bare(tag) == "multi" => &[],
            "eleven_flash_v2_5" | "eleven_turbo_v2_5" => &[ELEVEN_V2, ELEVEN_V2_5_ADDS],
            "eleven_multilingual_v2" => &[ELEVEN_V2],
            "eleven_flash_v2" | "eleven_turbo_v2" => &["en"],
            _ => &[],
        };
        check(model, lists, tag)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn each_vendor_is_told_a_code_that_it_lists_and_a_language_that_a_model_lacks_is_refused() {
        for (provider, model, tag, code) in [
            ("DEEPGRAM", "", "hi-IN", Some("hi")),
            ("DEEPGRAM", "", "en_in", Some("en-IN")),
            ("DEEPGRAM", "", "multi", Some("multi")),
            ("DEEPGRAM", "", "ml-IN", None),
            ("DEEPGRAM", "nova-2", "ta-IN", None),
            ("DEEPGRAM", "nova-2-phonecall", "en-IN", Some("en")),
            ("DEEPGRAM", "nova-9", "ml-IN", Some("ml")),
            ("SONIOX", "", "fil-PH", Some("tl")),
            ("SONIOX", "", "or-IN", None),
            ("OPENAI", "", "TH-th", Some("th")),
        ] {
            let account: SpeechToTextAccount = from_value(json!({"provider": provider, "model": model})).unwrap();
            let told = account.check_language(tag).ok().and_then(|()| account.language_code(tag));
            assert_eq!(told.as_deref(), code, "{provider} {model} {tag}");
        }
    }
}
