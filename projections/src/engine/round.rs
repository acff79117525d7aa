//! The log's next events, opened and shared out among their owners. This touches no file of read models, so one round
//! can be read while another is written.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use careline_domain::Aggregate;
use careline_domain::catalogue::{AnyEvent, KEYS_DESTROYED};
use careline_domain::identity::accounts::Account;
use careline_domain::ids::TenantId;
use careline_domain::messaging::mail::Mail;
use careline_domain::platform::theme::images::Image;
use careline_domain::requests::Request;
use careline_eventlog::{EventStore, Position, Recorded, StoredEvent, Unsealed};
use careline_macros::boxed;

use crate::ReadError;
use crate::journal::Addition;

const EVENTS_PER_ROUND: u32 = 2_000;

#[derive(Clone)]
pub(super) struct EventSource {
    pub(super) store: Arc<EventStore>,
    /// Set if no events are wanted but these hospitals'.
    pub(super) only: Option<Arc<BTreeSet<TenantId>>>,
    /// Up to where an owner's file is known to hold its events, which then need not be opened.
    pub(super) held: Arc<HashMap<TenantId, Position>>,
}

pub(super) struct Round {
    pub(super) events: Vec<StoredEvent>,
    pub(super) shares: BTreeMap<TenantId, Share>,
}

/// What a round has for one file.
pub(super) struct Share {
    /// Where that file's checkpoint is afterwards.
    pub(super) last: StoredEvent,
    pub(super) events: Result<Vec<Opened>, ReadError>,
}

pub(super) struct Opened {
    pub(super) position: Position,
    pub(super) recorded: Recorded<AnyEvent>,
    pub(super) addition: Addition,
}

impl Round {
    pub(super) fn is_full(&self) -> bool {
        self.events.len() == EVENTS_PER_ROUND as usize
    }
}

#[boxed]
impl EventSource {
    pub(super) async fn read(self, after: Position, end: Option<Position>) -> Result<Round, ReadError> {
        let mut events = self.store.log().read_all(after, EVENTS_PER_ROUND).await?;
        events.retain(|event| end.is_none_or(|end| event.position <= end));
        let after_erasures = events.iter().filter(|it| KEYS_DESTROYED.contains(&it.event.event_type.as_str()));
        for tenant in BTreeSet::from_iter(after_erasures.filter_map(|it| it.stream.tenant())) {
            self.store.vault().forget(tenant);
        }
        let mut shares = BTreeMap::new();
        for (owner, (last, own)) in self.by_owner(&events) {
            shares.insert(owner, Share { last: last.clone(), events: open(&self.store, &own).await });
        }
        Ok(Round { events, shares })
    }

    /// Each owner's last event, and those to open. The platform's file is given everybody's, and so passes them all.
    fn by_owner<'a>(&self, events: &'a [StoredEvent]) -> BTreeMap<TenantId, (&'a StoredEvent, Vec<&'a StoredEvent>)> {
        let mut groups = BTreeMap::from_iter(events.last().map(|last| (TenantId::PLATFORM, (last, Vec::new()))));
        for event in events.iter().rev() {
            if let Some(owner) = event.stream.tenant() {
                let is_new = self.held.get(&owner).is_none_or(|held| event.position > *held);
                groups.entry(owner).or_insert((event, Vec::new())).1.extend(is_new.then_some(event));
            }
        }
        groups.retain(|owner, _| self.only.as_ref().is_none_or(|only| only.contains(owner)));
        groups.values_mut().for_each(|(_, own)| own.reverse());
        groups
    }
}

/// No table holds a password's hash, a request's answer, a letter or an image, so those stay sealed. The exception is an
/// answer that does not list its records, which is searched for their ids.
async fn open(store: &EventStore, events: &[&StoredEvent]) -> Result<Vec<Opened>, ReadError> {
    const SEALED: [&str; 4] = [Account::CATEGORY, Request::CATEGORY, Mail::CATEGORY, Image::CATEGORY];
    let needs_keys = |stored: &StoredEvent| match stored.event.event_type.as_str() {
        "RequestAnswered" => !stored.event.data.contains(r#""receivedAt":"#),
        _ => !SEALED.contains(&stored.stream.category()),
    };
    let sealed = events.iter().copied().filter(|event| needs_keys(event)).cloned().collect();
    let mut unsealed = store.unseal(sealed).await?.into_iter();
    let next = |&stored: &&StoredEvent| {
        let event = needs_keys(stored).then(|| unsealed.next()).flatten();
        let recorded = event.map_or_else(|| Unsealed::without_keys(stored.clone()), Ok)?.decode_any()?;
        Ok(Opened { position: stored.position, addition: Addition::of(stored, &recorded), recorded })
    };
    events.iter().map(next).collect()
}
