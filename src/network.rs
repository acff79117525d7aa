//! The flags that say how a server is reached, and what it may reach.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use anyhow::Context;
use careline_api::Tls;
use careline_commands::Site;
use careline_connectors::mail::Mailer;
use careline_connectors::outbound::Outbound;
use careline_domain::input::WebOrigin;
use ipnet::IpNet;

use crate::accounts::SiteArgs;

#[derive(clap::Args)]
#[group(id = "network")]
#[command(next_help_heading = "Network")]
pub(crate) struct Args {
    /// The address to listen on. Port 0 picks a free one.
    #[arg(long, env = "CARELINE_LISTEN", default_value = "127.0.0.1:4100", value_name = "ADDRESS")]
    pub(crate) listen: String,

    #[command(flatten)]
    site: SiteArgs,

    /// A certificate chain in PEM, to serve https. It is read again when it changes.
    #[arg(long, env = "CARELINE_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The certificate's private key, in PEM.
    #[arg(long, env = "CARELINE_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    /// Listen beyond this machine with no certificate and no trusted proxy. Passwords and patients' data then cross the
    /// network in the clear.
    #[arg(long, env = "CARELINE_ALLOW_PLAIN_HTTP", value_parser = clap::builder::BoolishValueParser::new())]
    allow_plain_http: bool,

    /// A site whose pages may call the API, such as https://portal.care.example. May be given several times.
    #[arg(long, env = "CARELINE_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    allow_origin: Vec<WebOrigin>,

    /// A proxy whose X-Forwarded-For is believed. May be given several times.
    #[arg(long, env = "CARELINE_TRUSTED_PROXY", value_name = "CIDR", value_delimiter = ',', value_parser = network)]
    trusted_proxy: Vec<IpNet>,

    /// How many requests one address may make in a minute. 0 lifts the limit.
    #[arg(long, env = "CARELINE_RATE_LIMIT", default_value_t = 600_000, value_name = "COUNT")]
    rate_limit: u32,

    /// A private network that hospitals' webhooks and providers may be in, also over plain http. May be given
    /// several times.
    #[arg(long, env = "CARELINE_ALLOW_OUTBOUND", value_name = "CIDR", value_delimiter = ',', value_parser = network)]
    allow_outbound: Vec<IpNet>,

    /// The mail server: smtps://user:password@host, smtp://user:password@host?tls=required, or smtp://host:25 with
    /// no encryption. Without one, links are shown to the admin.
    #[arg(long, env = "CARELINE_SMTP_URL", hide_env_values = true, value_name = "URL", requires = "mail_from")]
    smtp_url: Option<String>,

    /// Who mail is from, such as "Careline <careline@care.example>".
    #[arg(long, env = "CARELINE_MAIL_FROM", value_name = "ADDRESS", requires = "smtp_url")]
    mail_from: Option<String>,
}

impl Args {
    /// How a client on this machine reaches the socket.
    pub(crate) fn url_of(&self, socket: SocketAddr) -> String {
        format!("{}://{socket}", if self.tls_cert.is_some() { "https" } else { "http" })
    }

    pub(crate) fn require_encryption(&self, socket: SocketAddr) -> anyhow::Result<()> {
        let is_protected = self.tls_cert.is_some() || !self.trusted_proxy.is_empty();
        anyhow::ensure!(
            socket.ip().to_canonical().is_loopback() || is_protected || self.allow_plain_http,
            "--listen {} would send passwords and patients' data over the network in the clear. Give --tls-cert and \
             --tls-key, or name a TLS proxy with --trusted-proxy, or say that it is meant with --allow-plain-http",
            self.listen
        );
        Ok(())
    }

    pub(crate) fn for_commands(&self, socket: SocketAddr) -> anyhow::Result<careline_commands::Settings> {
        let mail = self.smtp_url.as_ref().zip(self.mail_from.as_ref());
        Ok(careline_commands::Settings {
            outbound: Outbound::allowing(self.allow_outbound.clone()),
            site: self.site.public_url.clone().map_or_else(|| self.own_site(socket), Ok)?,
            mailer: mail.map(|(url, from)| Mailer::new(url, from)).transpose()?,
            ..Default::default()
        })
    }

    pub(crate) async fn for_api(&self) -> anyhow::Result<careline_api::Settings> {
        let mut settings = careline_api::Settings::default();
        if let Some((certificate, key)) = self.tls_cert.clone().zip(self.tls_key.clone()) {
            settings.tls =
                Some(Tls::from_files(certificate, key).await.context("cannot use --tls-cert and --tls-key")?);
        }
        settings.allowed_origins = self.allow_origin.iter().cloned().map(Into::into).collect();
        settings.trusted_proxies = self.trusted_proxy.clone();
        settings.rate_limit = Some(self.rate_limit).filter(|limit| *limit > 0);
        Ok(settings)
    }

    fn own_site(&self, mut socket: SocketAddr) -> anyhow::Result<Site> {
        if socket.ip().is_unspecified() {
            tracing::warn!("without --public-url, links in invitations work only on this machine");
            socket.set_ip([127, 0, 0, 1].into());
        }
        self.url_of(socket).parse().context("give --public-url")
    }
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(Into::into))
        .map_err(|_| "it is not a network such as 10.1.0.0/16")
}
