use crate::Refusal;
use crate::ids::CampaignId;
use crate::input::WebOrigin;
use crate::phone::Region;
use crate::settings::{SecretField, Settings, address, as_input, lines, needed, secret, settings};

const MOST_ORIGINS: usize = 50;

choices! {
    #[derive(Default)]
    pub enum CaptchaProvider { #[default] None, Turnstile, Recaptcha }
}

settings! {
    #[schema(as = WidgetSettings)]
    pub struct Widget {
        enabled: bool,
        /// Whether visitors can book, beside sending enquiries.
        booking: bool,
        /// The sites whose pages may use it, such as `https://www.care.example`.
        allowed_origins: Vec<String>,
        /// The campaign that its new leads join.
        campaign_id: Option<CampaignId>,
        captcha: Captcha,
    }

    #[schema(as = CaptchaSettings)]
    pub struct Captcha {
        provider: CaptchaProvider,
        site_key: String,
        secret_key: String,
        /// Where tokens are checked. Blank means the vendor's own address.
        verify_url: String,
        /// The least score that passes, where the vendor gives one. Defaults to 0.5.
        min_score: Option<f64>,
    }
}

impl Settings for Widget {
    fn tidy(&mut self, _: Region) -> Result<(), Refusal> {
        if self.allowed_origins.len() > MOST_ORIGINS {
            return Err(Refusal::invalid("allowedOrigins", format_args!("there may be at most {MOST_ORIGINS}")));
        }
        for (index, origin) in self.allowed_origins.iter_mut().enumerate() {
            as_input::<WebOrigin>(&format!("allowedOrigins[{index}]"), origin)?;
        }
        let Captcha { provider, site_key, secret_key, verify_url, min_score } = &mut self.captcha;
        lines([("captcha.siteKey", site_key)])?;
        address("captcha.verifyUrl", verify_url)?;
        if min_score.is_some_and(|score| !(0.0..=1.0).contains(&score)) {
            return Err(Refusal::invalid("captcha.minScore", "it must be between 0 and 1"));
        }
        match provider {
            CaptchaProvider::None => Ok(()),
            provider => needed(provider, &[("captcha.siteKey", site_key), ("captcha.secretKey", secret_key)]),
        }
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        let Captcha { provider, secret_key, verify_url, .. } = &mut self.captcha;
        let key = secret("captcha.secretKey", secret_key, format_args!("{provider} {verify_url}"));
        vec![key.idle_if(*provider == CaptchaProvider::None)]
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        vec![("captcha.verifyUrl", &self.captcha.verify_url)]
    }
}
