//! What ties a callback to its attempt. A ticket is in the address that the provider is given, so any node can take
//! the callback, even one that comes before the provider has answered the request for the call.
//!
//! It is the hospital, the dial and a keyed hash, as 32 hex digits each, and then the turn. Exotel carries 128 characters.

use careline_connectors::dialer::Hooks;
use careline_domain::Refusal;
use careline_domain::ids::{DialId, TenantId};
use uuid::Uuid;

use super::DialerService;

/// One turn of one dial.
#[derive(Clone, Copy)]
pub(crate) struct DialTurn {
    pub(crate) tenant: TenantId,
    pub(crate) dial_id: DialId,
    pub(crate) number: u32,
}

impl DialerService {
    pub(crate) fn hooks_of(&self, turn: DialTurn) -> Hooks {
        let ticket = self.ticket_of(turn);
        Hooks { root: self.site().dialer_hook(&ticket), stream: self.site().media_stream(&ticket), ticket }
    }

    pub(crate) fn turn_in(&self, ticket: &str) -> Result<DialTurn, Refusal> {
        let read = || {
            let tenant = ticket.get(..32)?.parse().ok()?;
            let dial_id = ticket.get(32..64)?.parse().ok()?;
            Some(DialTurn { tenant, dial_id, number: ticket.get(96..)?.parse().ok()? })
        };
        read().filter(|turn| self.streams.are_same(ticket, &self.ticket_of(*turn))).ok_or(Refusal::NotFound("address"))
    }

    fn ticket_of(&self, DialTurn { tenant, dial_id, number }: DialTurn) -> String {
        let tenant = Uuid::from(tenant);
        let dial = Uuid::from(dial_id);
        let parts: [&[u8]; 3] = [tenant.as_bytes(), dial.as_bytes(), &number.to_be_bytes()];
        let seal: Uuid = self.streams.vault().keyed_id("dial ticket", &parts);
        format!("{}{}{}{number}", tenant.simple(), dial.simple(), seal.simple())
    }
}
