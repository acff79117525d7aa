//! A whole hospital as it once stood, in a data folder of its own.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use careline_domain::Aggregate;
use careline_domain::catalogue::{EventType, Kind};
use careline_domain::identity::accounts::{Account, AccountEvent};
use careline_domain::ids::{TenantId, UserId};
use careline_domain::outreach::contacts::Contact;
use careline_domain::platform::installation::Installation;
use careline_eventlog::{EventStore, Extract, Position, StoredEvent, StreamName, Unsealed, now};
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::pages::{Pages, Progress};
use crate::{AsOf, ReplayError};

const LABEL: &str = "replay.json";

/// Marks a data folder as a replay, which is only ever served read-only.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Label {
    pub tenant: TenantId,
    /// What "now" is there.
    pub until: DateTime<Utc>,
    /// Where the original's master key was found. The key itself is never copied.
    pub master_key_file: Option<PathBuf>,
    /// Those who had left the hospital when the replay was made. They cannot sign in.
    #[serde(default)]
    pub leavers: BTreeSet<UserId>,
}

impl Label {
    /// `None` for an ordinary data folder.
    pub fn of(folder: &Path) -> Result<Option<Self>, ReplayError> {
        let path = folder.join(LABEL);
        match fs::read(&path) {
            Err(error) if [io::ErrorKind::NotFound, io::ErrorKind::NotADirectory].contains(&error.kind()) => Ok(None),
            text => serde_json::from_slice(&text.map_err(ReplayError::at(&path))?).map_err(ReplayError::at(&path)),
        }
    }

    /// Write it last, so that a copy that was cut short is not taken for a whole one.
    pub fn write(&self, folder: &Path) -> Result<(), ReplayError> {
        let path = folder.join(LABEL);
        let text = serde_json::to_string_pretty(self).map_err(ReplayError::at(&path))?;
        fs::write(&path, text + "\n").map_err(ReplayError::at(&path))
    }
}

/// Copies the hospital's events up to that moment into `folder`, with its staff's accounts and the
/// platform-wide blacklist. Gives the folder's label and the number of the hospital's events.
pub async fn make(
    store: &EventStore,
    tenant: TenantId,
    until: AsOf,
    folder: &Path,
    mut progress: impl FnMut(i64, i64) + Send,
) -> Result<(Label, u64), ReplayError> {
    let (end, time) = find_end(store, tenant, until, &mut progress).await?;
    let accounts = accounts_in(store, tenant, end, &mut progress).await?;
    let extract = Extract::begin(store, folder).await?;
    let mut pages = Pages::through(store.log(), end);
    let mut count = 0;
    while let Some(page) = pages.next(&mut progress).await? {
        let mut wanted = Vec::new();
        for event in page {
            count += u64::from(event.stream.tenant() == Some(tenant));
            if is_shared(&event) || event.stream.tenant() == Some(tenant) || accounts.contains(&event.stream) {
                wanted.push(event);
            }
        }
        extract.add(wanted).await?;
    }
    extract.close().await;
    Ok((Label { tenant, until: time, master_key_file: None, leavers: BTreeSet::new() }, count))
}

/// The position of the last event to copy, and the time that it stands for.
async fn find_end(
    store: &EventStore,
    tenant: TenantId,
    until: AsOf,
    progress: Progress<'_>,
) -> Result<(Position, DateTime<Utc>), ReplayError> {
    let head = store.log().head().await?;
    let (through, latest) = match until {
        AsOf::Position(position) if position > head => return Err(ReplayError::TooLate),
        AsOf::Position(position) => (position, None),
        AsOf::Instant(time) => (head, Some(time)),
    };
    let mut pages = Pages::through(store.log(), through);
    let mut end = None;
    let mut exists = false;
    while let Some(page) = pages.next(progress).await? {
        for event in &page {
            let is_own = event.stream.tenant() == Some(tenant);
            // A password may have changed after the hospital's own last event.
            if !is_own && !is_shared(event) && event.stream.category() != Account::CATEGORY {
                continue;
            }
            // A trace is written a little after its time, and so says nothing of how far the log had got by then.
            let is_trace = EventType::named(&event.event.event_type).is_some_and(|it| it.kind == Kind::Trace);
            let time = event.envelope()?.time;
            if latest.is_none_or(|latest| time <= latest && !is_trace) {
                end = Some((event.position, latest.unwrap_or(time).min(now())));
                exists |= is_own;
            }
        }
    }
    end.filter(|_| exists).ok_or(ReplayError::TooEarly)
}

/// Whether it is the platform's, and bears on every hospital.
fn is_shared(event: &StoredEvent) -> bool {
    event.stream.tenant() == Some(TenantId::PLATFORM)
        && [Installation::CATEGORY, Contact::CATEGORY].contains(&event.stream.category())
}

/// The accounts that had joined the hospital. It takes a pass of its own, since one may be older than its joining.
async fn accounts_in(
    store: &EventStore,
    tenant: TenantId,
    end: Position,
    progress: Progress<'_>,
) -> Result<HashSet<StreamName>, ReplayError> {
    let mut pages = Pages::through(store.log(), end);
    let mut accounts = HashSet::new();
    while let Some(page) = pages.next(progress).await? {
        for event in page.into_iter().filter(|event| event.stream.category() == Account::CATEGORY) {
            let stream = event.stream.clone();
            if Unsealed::without_keys(event)?.decode::<AccountEvent>()?.event.joins() == Some(tenant) {
                accounts.insert(stream);
            }
        }
    }
    Ok(accounts)
}
