use crate::Refusal;
use crate::phone::Region;
use crate::settings::{SecretField, Settings, address, lines, needed, secret, settings};

settings! {
    /// Sign-in through the hospital's own OpenID Connect provider.
    #[schema(as = SsoSettings)]
    pub struct Sso {
        enabled: bool,
        /// Exactly as the provider spells it, such as `https://accounts.google.com`.
        issuer: String,
        client_id: String,
        /// Blank for a public client.
        client_secret: String,
        /// Believe an address that the provider does not call verified. Only for one whose users cannot edit theirs.
        trust_unverified_email: bool,
        /// What to register at the provider. The server sets it.
        redirect_uri: String,
    }
}

impl Settings for Sso {
    fn tidy(&mut self, _: Region) -> Result<(), Refusal> {
        self.redirect_uri.clear();
        address("issuer", &mut self.issuer)?;
        lines([("clientId", &mut self.client_id)])?;
        if self.enabled {
            needed("single sign-on", &[("issuer", &self.issuer), ("clientId", &self.client_id)])?;
        }
        Ok(())
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        vec![secret("clientSecret", &mut self.client_secret, &self.issuer)]
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        vec![("issuer", &self.issuer)]
    }
}
