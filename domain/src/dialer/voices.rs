//! Which of a provider's own voices speaks a language, for a message that the provider reads out.

use crate::call_desk::telephony::Provider;

/// What Plivo's plain voices speak. Where two share a language, the usual one comes first.
const PLIVO_PLAIN: &str =
    "en-US en-AU en-GB da-DK nl-NL fr-FR fr-CA de-DE it-IT pl-PL pt-PT pt-BR ru-RU es-ES es-US sv-SE";
/// Amazon's voices, which both providers have.
const POLLY: [(&str, &str); 9] = [
    ("hi-IN", "Aditi"),
    ("en-IN", "Aditi"),
    ("arb", "Zeina"),
    ("cmn-CN", "Zhiyu"),
    ("ja-JP", "Mizuki"),
    ("ko-KR", "Seoyeon"),
    ("es-MX", "Mia"),
    ("nb-NO", "Liv"),
    ("ro-RO", "Carmen"),
];
/// The further languages that Twilio has a voice of Google's for.
const TWILIO_GOOGLE: &str = "th-TH ta-IN te-IN bn-IN mr-IN kn-IN ml-IN gu-IN pa-IN id-ID ms-MY vi-VN fil-PH yue-HK \
    cmn-TW he-IL uk-UA tr-TR";

/// As the provider names them.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ProviderVoice {
    pub language: &'static str,
    /// `None` means the provider's usual one.
    pub name: Option<String>,
}

impl Provider {
    /// `None` if it has no voice for the language. A tag that it lacks, such as `hi`, counts as the nearest that it has.
    pub(crate) fn voice_for(self, tag: &str) -> Option<ProviderVoice> {
        let bare = match tag.split(['-', '_']).next()?.to_ascii_lowercase().as_str() {
            "ar" => "arb".to_owned(),
            "zh" => "cmn".to_owned(),
            other => other.to_owned(),
        };
        let exact = self.voices().find(|voice| voice.language.eq_ignore_ascii_case(&tag.replace('_', "-")));
        exact.or_else(|| self.voices().find(|voice| voice.language.split('-').next() == Some(&bare)))
    }

    fn voices(self) -> impl Iterator<Item = ProviderVoice> {
        let is_twilio = self == Self::Twilio;
        let of_google = |language| ProviderVoice { language, name: Some(format!("Google.{language}-Standard-A")) };
        let plain = PLIVO_PLAIN.split(' ').map(move |language| match is_twilio && !language.starts_with("en") {
            true => of_google(language),
            false => ProviderVoice { language, name: None },
        });
        let polly =
            POLLY.into_iter().map(|(language, name)| ProviderVoice { language, name: Some(format!("Polly.{name}")) });
        plain.chain(polly).chain(TWILIO_GOOGLE.split_whitespace().filter(move |_| is_twilio).map(of_google))
    }
}
