//! Checking a Cloudflare Turnstile or Google reCAPTCHA token. Both take the same form and answer alike.

use careline_domain::platform::config::{Captcha, CaptchaProvider};
use careline_macros::boxed;
use http::header::CONTENT_TYPE;
use serde::Deserialize;

use crate::outbound::Outbound;

const TURNSTILE: &str = "https://challenges.cloudflare.com/turnstile/v0/siteverify";
const RECAPTCHA: &str = "https://www.google.com/recaptcha/api/siteverify";
const USUAL_LEAST_SCORE: f64 = 0.5;
const LONGEST_TOKEN: usize = 8_192;
/// These say nothing about the visitor.
const OUR_OWN_TROUBLE: [&str; 3] = ["missing-input-secret", "invalid-input-secret", "internal-error"];

/// Why there is no verdict.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct CaptchaError(String);

#[derive(Deserialize)]
struct CaptchaReply {
    success: bool,
    score: Option<f64>,
    #[serde(default, rename = "error-codes")]
    errors: Vec<String>,
}

#[boxed]
impl Outbound {
    /// Sends a token that cannot pass.
    pub async fn test_captcha(&self, settings: &Captcha) -> Result<String, CaptchaError> {
        self.passes_captcha(settings, "XXXX.DUMMY.TOKEN.XXXX").await?;
        Ok(match settings.provider {
            CaptchaProvider::Recaptcha => "It answered. It looks at the secret key only with a visitor's token.".into(),
            _ => "It took the secret key.".into(),
        })
    }

    /// The visitor's address is not passed on.
    pub async fn passes_captcha(&self, settings: &Captcha, token: &str) -> Result<bool, CaptchaError> {
        let address = match (settings.provider, settings.verify_url.as_str()) {
            (CaptchaProvider::None, _) => return Ok(true),
            _ if token.is_empty() || token.len() > LONGEST_TOKEN => return Ok(false),
            (CaptchaProvider::Turnstile, "") => TURNSTILE,
            (_, "") => RECAPTCHA,
            (_, own) => own,
        };
        let fields = [("secret", settings.secret_key.as_str()), ("response", token)];
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let request = http::Request::post(address).header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        let reply = self.fetch(request.body(form.into()).map_err(failed)?).await.map_err(failed)?;
        let verdict: CaptchaReply = serde_json::from_slice(reply.body())
            .map_err(|_| failed(format_args!("it answered {} and no verdict", reply.status())))?;
        if let Some(code) = verdict.errors.iter().find(|code| OUR_OWN_TROUBLE.contains(&code.as_str())) {
            return Err(failed(format_args!("it answered {code}")));
        }
        Ok(verdict.success
            && verdict.score.is_none_or(|score| score >= settings.min_score.unwrap_or(USUAL_LEAST_SCORE)))
    }
}

fn failed(why: impl ToString) -> CaptchaError {
    CaptchaError(why.to_string())
}
