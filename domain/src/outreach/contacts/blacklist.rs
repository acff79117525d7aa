//! Blocking a number, and lifting the block.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Contact, ContactEvent};
use crate::call_desk::calls::CallRecord;
use crate::ids::ContactId;
use crate::input::{CallId, PhoneText, Remark};
use crate::phone::Phone;
use crate::{Decision, Personal, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewBlock {
    pub phone: PhoneText,
    pub reason: Option<Remark>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct BlockDetails {
    pub phone: Phone,
    pub reason: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "SCREAMING_SNAKE_CASE", rename_all_fields = "camelCase")]
pub enum BlockSource {
    Manual,
    File,
    Call {
        call_id: CallId,
        call_version: u32,
    },
    /// A restore had undone it.
    Restore,
}

/// A number's blacklist state. Whether it is blocked never depends on sealed data, so a block
/// outlives the erasure of the person.
#[derive(Debug, Clone, Default)]
pub(super) struct Blocks {
    in_force: Vec<Personal<BlockDetails>>,
    /// Every source that ever blocked the number, lifted or not.
    heard: HashSet<BlockSource>,
}

impl Blocks {
    pub(super) fn is_active(&self) -> bool {
        !self.in_force.is_empty()
    }

    pub(super) fn add(&mut self, source: &BlockSource, details: &Personal<BlockDetails>) {
        self.in_force.push(details.clone());
        self.heard.insert(source.clone());
    }

    pub(super) fn lift(&mut self) {
        self.in_force.clear();
    }
}

/// Blocks the number. One that is blocked already gains an entry only for a new reason.
pub fn block(
    contact: &Contact,
    contact_id: ContactId,
    source: BlockSource,
    details: &BlockDetails,
) -> Decision<ContactEvent> {
    let says_nothing_new =
        details.reason.is_none() || contact.blocks.in_force.iter().any(|entry| entry.get() == Some(details));
    if contact.is_blocked() && says_nothing_new {
        return Ok(vec![]);
    }
    let details = Personal::new(contact_id, details.clone());
    Ok(vec![ContactEvent::NumberBlocked { contact_id, source, details }])
}

/// Blocks the number of a `DO_NOT_CALL` call, once: asking again does not undo an admin's lifting.
pub fn block_after(contact: &Contact, call: &CallRecord) -> Decision<ContactEvent> {
    let Some((call_version, contact_id)) = call.do_not_call_since.zip(call.contact_id) else { return Ok(vec![]) };
    let source = BlockSource::Call { call_id: call.call_id.clone(), call_version };
    if contact.blocks.heard.contains(&source) {
        return Ok(vec![]);
    }
    let details = call.details.and_then(|call| Some(BlockDetails { phone: call.phone.clone()?, reason: None }));
    Ok(vec![ContactEvent::NumberBlocked { contact_id, source, details }])
}

/// Only the number's keyed hash was noted, so the entry has the number only if a lead has had it.
pub fn block_again(contact: &Contact, contact_id: ContactId) -> Decision<ContactEvent> {
    let known = contact.phone().map(|phone| BlockDetails { phone: phone.clone(), reason: None });
    let details = Personal::new(contact_id, known).and_then(Clone::clone);
    let blocked = ContactEvent::NumberBlocked { contact_id, source: BlockSource::Restore, details };
    Ok(Vec::from_iter((!contact.is_blocked()).then_some(blocked)))
}

pub fn unblock(contact: &Contact, contact_id: ContactId, on_platform_list: bool) -> Decision<ContactEvent> {
    match (contact.is_blocked(), on_platform_list) {
        (true, _) => Ok(vec![ContactEvent::NumberUnblocked { contact_id }]),
        (false, true) => Err(Refusal::BlockedByPlatform),
        (false, false) => Err(Refusal::NotFound("blacklisted number")),
    }
}
