//! Which calls of a template may be under way. Taking a channel also tells the other nodes to leave that call alone.
//!
//! A channel is held for one turn of a dial, and an attempt can start only in its own turn. So once the dial's stream
//! has moved on, the channel is free for good, and nobody who wakes late can still use it.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::templates::Template;
use crate::ids::{DialId, TemplateId};
use crate::{Aggregate, Decision, Event, Loading, Record};

const COUNT_EVERY: u32 = 200;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Hold {
    pub dial_id: DialId,
    pub turn: u32,
    /// If the attempt has not started by then, another node may see to it.
    until: DateTime<Utc>,
}

events! {
    pub enum ChannelEvent {
        /// Calls gave up their channels, and others took some.
        ChannelsAllotted { template_id: TemplateId, freed: Vec<DialId>, taken: Vec<Hold> },
        /// Every channel that is held, so that a reader can start from here.
        ChannelsCounted { template_id: TemplateId, held: Vec<Hold> },
    }
}

impl Event for ChannelEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Channels {
    held: BTreeMap<DialId, Hold>,
    since_counted: u32,
}

impl Channels {
    pub fn holders(&self) -> Vec<DialId> {
        self.held.keys().copied().collect()
    }
}

impl Aggregate for Channels {
    const CATEGORY: &'static str = "channel";
    const LOADING: Loading<Self> = Loading::FromLast("ChannelsCounted");
    type Id = TemplateId;
    type Event = ChannelEvent;

    fn evolve(&mut self, event: &ChannelEvent) {
        let holds = match event {
            ChannelEvent::ChannelsAllotted { freed, taken, .. } => {
                self.held.retain(|id, _| !freed.contains(id));
                self.since_counted += 1;
                taken
            }
            ChannelEvent::ChannelsCounted { held, .. } => {
                *self = Self::default();
                held
            }
        };
        self.held.extend(holds.iter().map(|hold| (hold.dial_id, *hold)));
    }
}

/// A dial as a read model has it. That may be late, and is never wrong about a turn being over.
#[derive(Debug, Clone, Copy)]
pub struct DialObservation {
    pub dial_id: DialId,
    pub turn: u32,
    pub is_due: bool,
}

/// Frees the channels whose turns are over, and gives what is free to the dials that are due, in their order. `room` is how
/// many calls the provider may be asked for just now.
pub fn allot(
    channels: &Channels,
    template: &Template,
    seen: &[DialObservation],
    room: usize,
    now: DateTime<Utc>,
) -> Decision<ChannelEvent> {
    let template_id = template.id;
    let limit = template.definition.channel_limit as usize;
    let mut held = channels.held.clone();
    let until = now + template.definition.time_to_start();
    let is_over = |it: &&DialObservation| channels.held.get(&it.dial_id).is_some_and(|hold| hold.turn < it.turn);
    let freed = Vec::from_iter(seen.iter().filter(is_over).filter_map(|it| Some(held.remove(&it.dial_id)?.dial_id)));
    let mut taken = Vec::new();
    for &DialObservation { dial_id, turn, .. } in seen.iter().filter(|it| it.is_due) {
        let is_free = held.get(&dial_id).map_or(held.len() < limit, |hold| hold.turn == turn && hold.until <= now);
        if is_free && taken.len() < room {
            taken.push(*held.entry(dial_id).insert_entry(Hold { dial_id, turn, until }).get());
        }
    }
    if taken.is_empty() {
        // Freeing can wait until somebody needs the room.
        return Ok(vec![]);
    }
    let is_time_to_count = channels.since_counted >= COUNT_EVERY;
    let counted =
        is_time_to_count.then(|| ChannelEvent::ChannelsCounted { template_id, held: held.into_values().collect() });
    Ok([ChannelEvent::ChannelsAllotted { template_id, freed, taken }].into_iter().chain(counted).collect())
}
