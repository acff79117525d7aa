//! Where people reach this installation, and the links that lead there.

use std::fmt;
use std::str::FromStr;

use careline_domain::input::{InputError, WebOrigin};

/// It is the operator's to say. A link made from a request's `Host` would lead wherever its sender liked.
#[derive(Debug, Clone)]
pub struct Site(String);

impl Default for Site {
    fn default() -> Self {
        Self("http://127.0.0.1:4100".into())
    }
}

impl FromStr for Site {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        text.parse::<WebOrigin>().map(|origin| Self(origin.into()))
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Site {
    pub fn is_encrypted(&self) -> bool {
        self.0.starts_with("https:")
    }

    /// Where a hospital's identity provider sends people back to.
    pub fn sso_callback(&self, slug: &str) -> String {
        format!("{self}/auth/oidc/{slug}/callback")
    }

    pub(crate) fn call_hook(&self, slug: &str, secret: &str) -> String {
        format!("{self}/api/ozonetel/webhook/{slug}/{secret}")
    }

    pub(crate) fn dialer_hook(&self, ticket: &str) -> String {
        format!("{self}/hooks/dialer/{ticket}")
    }

    /// `https:` becomes `wss:`.
    pub(crate) fn media_stream(&self, ticket: &str) -> String {
        format!("{}/hooks/media/{ticket}", self.0.replacen("http", "ws", 1))
    }

    pub(crate) fn line_form(&self, slug: &str, pass: &str) -> String {
        format!("{self}/register/{slug}?pass={pass}")
    }

    pub(crate) fn corrections(&self, slug: &str, token: &str) -> String {
        format!("{self}/register/{slug}?token={token}")
    }

    pub(crate) fn calendar_feed(&self, token: &str) -> String {
        format!("{self}/api/calendar-feeds/{token}/calendar.ics")
    }

    pub(crate) fn share(&self, token: &str) -> String {
        format!("{self}/shared/{token}")
    }

    pub(crate) fn invitation(&self, token: &str) -> String {
        format!("{self}/invitation?token={token}")
    }

    pub(crate) fn password_reset(&self, token: &str) -> String {
        format!("{self}/reset-password?token={token}")
    }
}
