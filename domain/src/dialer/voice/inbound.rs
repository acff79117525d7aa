//! A call to a number that a template answers. It is a dial whose only attempt has begun.

use chrono::{DateTime, Utc};

use crate::call_desk::telephony::Provider;
use crate::dialer::dial::orders::Callee;
use crate::dialer::dial::{Details, Dial, DialEvent, DialOrder, Inbound, Start};
use crate::dialer::templates::{Template, Templates};
use crate::dialer::{PHONE_FIELD, Payload};
use crate::ids::DialId;
use crate::input::CallId;
use crate::phone::{Phone, Region};
use crate::{Decision, HospitalProfile, Personal, Refusal};

/// A provider writes a number with its `+`, without it, or as it is dialed at home.
pub fn number_in(text: &str, region: Region) -> Option<Phone> {
    Phone::parse(text, region).or_else(|_| Phone::parse_international(&format!("+{text}"))).ok()
}

impl Templates {
    pub fn answering(&self, provider: Provider, number: &Phone) -> Result<&Template, Refusal> {
        let answers = |it: &&Template| {
            let it = &it.definition;
            it.is_active && it.provider == provider && it.inbound_number.as_deref() == Some(number.as_str())
        };
        self.all().map(AsRef::as_ref).find(answers).ok_or(Refusal::NotFound("template for this number"))
    }
}

pub struct Ringing<'a> {
    pub dial_id: DialId,
    pub call_id: &'a CallId,
    /// For a withheld number, the hospital's own stands in.
    pub caller: &'a Callee,
    pub inbound: Inbound,
    pub may_record: bool,
}

/// A blocked number may ring the hospital: the blacklist only keeps the hospital from ringing it.
pub fn answer(
    dial: &Dial,
    &Ringing { dial_id, call_id, caller, inbound, may_record }: &Ringing<'_>,
    template: &Template,
    hospital: &HospitalProfile,
    now: DateTime<Utc>,
) -> Decision<DialEvent> {
    if dial.order().is_ok() {
        return Ok(vec![]);
    }
    let shown = if inbound == Inbound::Withheld { "withheld" } else { caller.phone.as_str() };
    let details = Details::new(
        caller.phone.clone(),
        call_id.to_string(),
        Payload::from_iter([(PHONE_FIELD.into(), shown.into())]),
    );
    let order = DialOrder {
        lead_id: caller.lead_id,
        inbound: Some(inbound),
        ..DialOrder::new(dial_id, caller.contact_id, Personal::new(dial_id, details), template, hospital, now)
    };
    let start = Start::new(
        0,
        now,
        template,
        template,
        Personal::new(dial_id, order.script(&template.definition, hospital)?.recorded_if(may_record)),
    );
    Ok(vec![DialEvent::DialQueued(order), DialEvent::DialAttemptStarted { dial_id, start }])
}
