//! Following a hospital's events.
//!
//! A reader pulls: it holds a cursor and at most a page, so one that is slow costs that much and
//! delays nobody. Readers near the end of the log share a window of events that are ready to send, so
//! a new event is read and rendered once, however many are waiting for it.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use careline_domain::Disclosure;
use careline_domain::catalogue::EventType;
use careline_domain::ids::TenantId;
use careline_macros::boxed;
use careline_projections::journal::Cursor;
use careline_projections::{ReadError, ReadModels};
use serde_json::value::{RawValue, to_raw_value};
use tokio::sync::watch;

const WINDOW: u32 = 256;

/// A CloudEvent, ready to send.
pub struct Item {
    pub cursor: Cursor,
    event_type: String,
    pub json: Box<RawValue>,
}

/// Every event of the feed after number `after`, up to `end`.
#[derive(Default)]
struct Window {
    after: u64,
    end: Cursor,
    items: VecDeque<Arc<Item>>,
    /// The vault's, when these were opened.
    epoch: u64,
}

type SharedWindow = tokio::sync::Mutex<Window>;

pub struct Feeds {
    models: ReadModels,
    /// A window goes with its last reader.
    windows: Mutex<HashMap<(TenantId, Disclosure), Weak<SharedWindow>>>,
}

pub struct FeedReader {
    source: FeedSource,
    /// Empty for all.
    types: Vec<String>,
    cursor: Cursor,
    length: watch::Receiver<u64>,
    window: Arc<SharedWindow>,
}

struct FeedSource {
    models: ReadModels,
    tenant: TenantId,
    disclosure: Disclosure,
}

#[boxed]
impl Feeds {
    pub fn new(models: ReadModels) -> Self {
        Self { models, windows: Mutex::default() }
    }

    /// A reader that starts after the cursor which a client sent in `field`.
    pub async fn open(
        &self,
        tenant: TenantId,
        disclosure: Disclosure,
        types: Vec<String>,
        field: &str,
        after: &str,
    ) -> Result<FeedReader, ReadError> {
        EventType::check_in_feeds(&types, "types")?;
        let cursor = self.models.journal(tenant).await?.resolve(after, field).await?;
        let mut windows = self.windows.lock().unwrap_or_else(PoisonError::into_inner);
        let shared = windows.entry((tenant, disclosure)).or_default();
        let window = shared.upgrade().unwrap_or_default();
        *shared = Arc::downgrade(&window);
        let source = FeedSource { models: self.models.clone(), tenant, disclosure };
        Ok(FeedReader { source, types, cursor, length: self.models.journal_length(tenant)?, window })
    }
}

#[boxed]
impl FeedSource {
    async fn read(&self, after: Cursor, types: &[String], limit: u32) -> Result<(Vec<Arc<Item>>, Cursor), ReadError> {
        let page = self.models.journal_so_far(self.tenant)?.feed(after.number(), types, limit, self.disclosure).await?;
        let mut items = Vec::with_capacity(page.events.len());
        for (cursor, event) in page.events {
            items.push(Arc::new(Item { cursor, json: to_raw_value(&event)?, event_type: event.event_type }));
        }
        Ok((items, page.next))
    }
}

#[boxed]
impl FeedReader {
    /// Where to resume after the last page.
    pub fn cursor(&self) -> Cursor {
        self.cursor
    }

    /// Waits until the hospital has events after the cursor. They need not be ones that this reader wants.
    pub async fn news(&mut self) -> Result<(), ReadError> {
        let seen = self.cursor.number();
        self.length.wait_for(|length| *length > seen).await.map(drop).map_err(|_| ReadError::Behind)
    }

    /// The next events, without waiting for any.
    pub async fn page(&mut self, limit: u32) -> Result<Vec<Arc<Item>>, ReadError> {
        let length = *self.length.borrow();
        let shared = match length.saturating_sub(self.cursor.number()) {
            0 => return Ok(Vec::new()),
            behind if behind < WINDOW.into() => self.through_window(length, limit as usize).await?,
            _ => None,
        };
        let (items, next) = match shared {
            Some(page) => page,
            None => self.source.read(self.cursor, &self.types, limit).await?,
        };
        self.cursor = next;
        Ok(items)
    }

    /// `None` if the window has moved past this reader.
    async fn through_window(&self, length: u64, limit: usize) -> Result<Option<(Vec<Arc<Item>>, Cursor)>, ReadError> {
        let mut window = self.window.lock().await;
        let seen = self.cursor.number();
        let vault = self.source.models.store().vault();
        let epoch = vault.epoch();
        if vault.has_forgotten(self.source.tenant, window.epoch) || window.end.number() < seen {
            *window = Window { after: seen, end: self.cursor, items: VecDeque::new(), epoch };
        }
        if window.end.number() < length {
            let (items, end) = self.source.read(window.end, &[], WINDOW).await?;
            window.extend(items, end);
        }
        if seen < window.after {
            return Ok(None);
        }
        let unseen = window.items.range(window.items.partition_point(|item| item.cursor.number() <= seen)..);
        let wanted = unseen.filter(|item| self.types.is_empty() || self.types.contains(&item.event_type));
        let items: Vec<_> = wanted.take(limit).cloned().collect();
        let next = items.last().filter(|_| items.len() == limit).map_or(window.end, |last| last.cursor);
        Ok(Some((items, next)))
    }
}

impl Window {
    fn extend(&mut self, items: Vec<Arc<Item>>, end: Cursor) {
        // A consent bears on what the earlier events may show, so those are rendered again for whoever still wants them.
        if items.iter().any(|item| item.event_type.starts_with("Consent")) {
            self.items.clear();
            self.after = self.end.number();
        }
        self.items.extend(items);
        self.end = end;
        let dropped = self.items.drain(..self.items.len().saturating_sub(WINDOW as usize)).next_back();
        self.after = dropped.map_or(self.after, |last| last.cursor.number());
    }
}
