//! Handing a letter to an SMTP server. It is the operator's own, so no guard stands before its address.

use std::net::IpAddr;
use std::time::Duration;

use careline_domain::Failure;
use careline_domain::messaging::mail::EmailMessage;
use careline_macros::boxed;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::message::{Mailbox, SinglePart};
use lettre::transport::smtp;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use url::Url;

const PATIENCE: Duration = Duration::from_secs(30);

/// What is wrong with the settings. It never quotes the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
pub enum MailSetupError {
    #[error("the SMTP URL must be smtps://host, smtp://host?tls=required or, with no encryption, smtp://host")]
    Url,
    #[error("the SMTP password would travel in the clear; use smtps:// or add ?tls=required")]
    Unencrypted,
    #[error("the sender must be an address, or a name and an address such as `Care <careline@care.example>`")]
    Sender,
}

pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
}

#[boxed]
impl Mailer {
    pub fn new(url: &str, from: &str) -> Result<Self, MailSetupError> {
        if exposes_password(&url.parse().map_err(|_| MailSetupError::Url)?) {
            return Err(MailSetupError::Unencrypted);
        }
        let builder = AsyncSmtpTransport::<Tokio1Executor>::from_url(url).map_err(|_| MailSetupError::Url)?;
        Ok(Self { transport: builder.build(), from: from.parse().map_err(|_| MailSetupError::Sender)? })
    }

    /// `id` is the same at every attempt, so that a mailbox can tell a repeat.
    pub async fn send(&self, id: &str, letter: &EmailMessage) -> Result<(), Failure> {
        let unsendable = || Failure { why: "the address is not one that mail can be sent to".into(), is_final: true };
        let message = self.message(id, letter).ok_or_else(unsendable)?;
        match tokio::time::timeout(PATIENCE, self.transport.send(message)).await {
            Ok(sent) => sent.map(drop).map_err(failure),
            Err(_) => Err(Failure { why: "the mail server did not answer in time".into(), is_final: false }),
        }
    }

    fn message(&self, id: &str, letter: &EmailMessage) -> Option<Message> {
        let automatic = HeaderValue::new(HeaderName::new_from_ascii_str("Auto-Submitted"), "auto-generated".into());
        Message::builder()
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            .from(self.from.clone())
            .to(Mailbox::new(None, letter.to.parse().ok()?))
            .subject(&letter.subject)
            .raw_header(automatic)
            .singlepart(SinglePart::builder().header(ContentType::TEXT_PLAIN).body(letter.text.clone()))
            .ok()
    }
}

fn exposes_password(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let is_local = host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
    url.password().is_some() && url.scheme() == "smtp" && url.query() != Some("tls=required") && !is_local
}

/// A server's own words are left out, since they often quote the recipient.
fn failure(error: smtp::Error) -> Failure {
    match error.status().map(u16::from) {
        // Any other refusal, such as of our password, is for the operator to mend while the mail waits.
        Some(code) => {
            Failure { why: format!("the mail server answered {code}"), is_final: (550..=553).contains(&code) }
        }
        None if error.is_response() => Failure { why: "the mail server does not speak SMTP".into(), is_final: false },
        None => Failure { why: format!("the mail server cannot be used: {error}"), is_final: false },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_leaves_the_machine_only_encrypted() {
        let exposes = |url: &str| exposes_password(&url.parse().unwrap());
        assert!(exposes("smtp://u:p@mail.example") && exposes("smtp://u:p@mail.example?tls=opportunistic"));
        for url in [
            "smtps://u:p@mail.example",
            "smtp://u:p@mail.example?tls=required",
            "smtp://u:p@[::1]",
            "smtp://mail.example",
        ] {
            assert!(!exposes(url), "{url}");
        }
    }

    #[test]
    fn a_name_in_the_subject_cannot_add_a_header() {
        let mailer = Mailer::new("smtp://127.0.0.1:1", "Care <careline@care.example>").unwrap();
        let letter =
            EmailMessage { to: "asha@care.example".into(), subject: "Hi\r\nBcc: x@y.example".into(), text: "T".into() };
        let sent = String::from_utf8(mailer.message("1", &letter).unwrap().formatted()).unwrap();
        assert!(sent.contains("Message-ID: <1@care.example>") && !sent.contains("\nBcc:"), "{sent}");
    }
}
