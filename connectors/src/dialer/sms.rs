//! Sending an SMS through the account that calls go through.

use careline_domain::Failure;
use careline_domain::call_desk::telephony::Telephony;
use careline_domain::dialer::health::FailureKind;
use careline_domain::messaging::messages::Message;
use careline_domain::phone::Phone;
use careline_domain::platform::config::SmsAccount;
use careline_macros::boxed;
use chrono_tz::Tz;

use super::{NO_FLOW, ProviderClient, ProviderError};
use crate::outbound::Outbound;

pub(super) struct Sms<'a> {
    pub(super) to: &'a Phone,
    pub(super) from: &'a str,
    pub(super) text: &'a str,
    /// India's entity id and template id. Either may be blank.
    pub(super) dlt: [&'a str; 2],
}

#[boxed]
impl Outbound {
    /// No provider takes an idempotency key, so one that is tried again after a time-out may arrive twice.
    pub async fn send_sms(
        &self,
        account: &SmsAccount,
        telephony: &Telephony,
        to: &Phone,
        message: &Message,
    ) -> Result<(), Failure> {
        let provider =
            account.provider.ok_or(Failure { why: "no provider for SMS is set up".into(), is_final: true })?;
        let from = if account.from.is_empty() { &telephony.default_number } else { &account.from };
        let sms = Sms { to, from, text: &message.text, dlt: [&account.dlt_entity_id, &message.dlt_template_id] };
        let sending = async {
            if from.is_empty() {
                return Err(ProviderError::not_set_up(provider, "sms.from"));
            }
            let line = ProviderClient::open(self, provider, telephony, NO_FLOW, Tz::UTC)?;
            line.send(line.vendor.texting(&sms)).await.map(drop)
        };
        sending.await.map_err(|fault| Failure { why: fault.to_string(), is_final: fault.kind == FailureKind::Rejected })
    }
}
