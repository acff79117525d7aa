//! "Test connection": one harmless request to each outside service that a section of the settings names.

use std::future::Future;
use std::time::{Duration, Instant};

use careline_connectors::sso::OidcProvider as IdentityProvider;
use careline_domain::call_desk::ai::{Ai, AiProvider};
use careline_domain::call_desk::telephony::{Provider, Telephony};
use careline_domain::dialer::voice::settings::{Voice, VoiceAccount};
use careline_domain::ids::{Only, TenantId};
use careline_domain::platform::config::{CaptchaProvider, Config, SelfRegistration, Sso, Widget};
use futures::FutureExt;
use futures::future::{BoxFuture, join_all};
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use super::PlatformService;
use crate::dialer::DialerSetup;
use crate::{Context, Result};

const PATIENCE: Duration = Duration::from_secs(20);

/// The sections that name a service.
#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum TestedSection {
    Telephony,
    Ai,
    Voice,
    SelfRegistration,
    Widget,
    Sso,
}

#[derive(Serialize, ToSchema)]
pub struct ConnectionTest {
    /// The member of the settings that names the service, such as `twilio` or `speechToTextFallback`.
    pub service: String,
    pub ok: bool,
    /// What the service answered, or why it did not.
    pub answer: String,
    pub milliseconds: u64,
}

type Testing<'a> = BoxFuture<'a, ConnectionTest>;

fn test<'a, E: ToString>(
    service: &str,
    request: impl Future<Output = std::result::Result<String, E>> + Send + 'a,
) -> Testing<'a> {
    let service = service.to_owned();
    async move {
        let started = Instant::now();
        let outcome = match tokio::time::timeout(PATIENCE, request).await {
            Ok(outcome) => outcome.map_err(|why| why.to_string()),
            Err(_) => Err(format!("it did not answer within {} seconds", PATIENCE.as_secs())),
        };
        let ok = outcome.is_ok();
        let (Ok(answer) | Err(answer)) = outcome;
        ConnectionTest { service, ok, answer, milliseconds: started.elapsed().as_millis() as u64 }
    }
    .boxed()
}

impl PlatformService {
    /// Tries the saved settings. It calls nobody, sends no message and writes nothing.
    pub async fn test_connections(&self, context: &Context, section: TestedSection) -> Result<Vec<ConnectionTest>> {
        let config = self.streams.load::<Config>(context.tenant, &Only).await?;
        let setup = DialerSetup::new(self.streams.hospital(context.tenant).await?, &config);
        let tests = match section {
            TestedSection::Telephony => self.telephony_tests(context.tenant, config.revealed(), &setup),
            TestedSection::Ai => Vec::from_iter(self.model_test("model", config.revealed())),
            TestedSection::Voice => self.voice_tests(&setup.voice),
            TestedSection::SelfRegistration => self.messaging_tests(config.revealed(), &setup),
            TestedSection::Widget => Vec::from_iter(self.captcha_test(config.revealed())),
            TestedSection::Sso => Vec::from_iter(self.sso_test(config.revealed(), &setup)),
        };
        Ok(join_all(tests).await)
    }

    fn telephony_tests<'a>(
        &'a self,
        tenant: TenantId,
        settings: Telephony,
        setup: &'a DialerSetup,
    ) -> Vec<Testing<'a>> {
        let providers = Provider::VARIANTS.iter().filter(|provider| settings.has_account_at(**provider));
        let mut tests =
            Vec::from_iter(providers.map(|it| self.account_test(&it.to_string().to_lowercase(), *it, setup)));
        if !settings.ozonetel.user_name.is_empty() {
            let ozonetel = self.accounts.of(tenant, &settings.ozonetel);
            tests.push(test("ozonetel", async move { ozonetel.test(&self.settings.outbound).await }));
        }
        tests
    }

    fn account_test<'a>(&'a self, service: &str, provider: Provider, setup: &'a DialerSetup) -> Testing<'a> {
        test(service, async move { self.dialer().client_for(provider, setup)?.test(self.streams.now()).await })
    }

    fn model_test(&self, service: &str, settings: Ai) -> Option<Testing<'_>> {
        let is_set = settings.provider != AiProvider::None;
        is_set.then(|| test(service, async move { self.settings.outbound.test_model(&settings).await }))
    }

    fn voice_tests<'a>(&'a self, voice: &'a Voice) -> Vec<Testing<'a>> {
        let outbound = &self.settings.outbound;
        let hearing =
            [("speechToText", &voice.speech_to_text), ("speechToTextFallback", &voice.speech_to_text_fallback)];
        let models = [("model", &voice.model), ("modelFallback", &voice.model_fallback)];
        let speech =
            [("textToSpeech", &voice.text_to_speech), ("textToSpeechFallback", &voice.text_to_speech_fallback)];
        let mut tests = Vec::new();
        for (service, account) in hearing.into_iter().filter(|(_, account)| account.is_usable()) {
            tests.push(test(service, outbound.test_listening(account)));
        }
        for (service, account) in models.into_iter().filter(|(_, account)| account.is_usable()) {
            tests.extend(self.model_test(service, account.as_ai()));
        }
        for (service, account) in speech.into_iter().filter(|(_, account)| account.is_usable()) {
            tests.push(test(service, outbound.test_speaking(account)));
        }
        tests
    }

    fn messaging_tests<'a>(&'a self, settings: SelfRegistration, setup: &'a DialerSetup) -> Vec<Testing<'a>> {
        let sms = settings.sms.provider.map(|provider| self.account_test("sms", provider, setup));
        let has_line = !settings.line.access_token.is_empty();
        let line =
            has_line.then(|| test("line", async move { self.settings.outbound.test_line(&settings.line).await }));
        sms.into_iter().chain(line).collect()
    }

    fn captcha_test(&self, settings: Widget) -> Option<Testing<'_>> {
        let is_set = settings.captcha.provider != CaptchaProvider::None;
        is_set.then(|| test("captcha", async move { self.settings.outbound.test_captcha(&settings.captcha).await }))
    }

    fn sso_test(&self, mut settings: Sso, setup: &DialerSetup) -> Option<Testing<'_>> {
        settings.redirect_uri = self.site().sso_callback(&setup.hospital.slug);
        let answer = "It gave its configuration and its keys. Only a sign-in can try the client's id and secret.";
        (!settings.issuer.is_empty()).then(|| {
            test("issuer", async move {
                IdentityProvider::discover(&self.settings.outbound, &settings).await.map(|_| answer.to_owned())
            })
        })
    }
}
