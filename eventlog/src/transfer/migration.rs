//! Copying a log and its vault to other stores. It needs no key: bytes are copied as they are, so
//! ids, order and hashes stay the same, and only positions may change.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use careline_macros::boxed;
use uuid::Uuid;

use super::TransferError;
use crate::folder::{address_note, installation_of};
use crate::private_files::remove;
use crate::vault::{KeyName, KeyRows, Root};
use crate::{Address, Append, Appended, EventLog, OpenError, Position, StoreError, StoredEvent, StreamName, Tip};

const PAGE: u32 = 500;
/// A running server looks twice a second whether its log is marked as superseded, and takes the mark off.
const TIME_TO_OBJECT: Duration = Duration::from_secs(2);

pub struct Migrated {
    pub events: u64,
    /// Otherwise a server is still using the source, and the rest must be copied once it has stopped.
    pub is_handed_over: bool,
}

pub struct Migration {
    pub from: Address,
    pub to: Address,
    pub from_vault: Address,
    /// The same as `from_vault` to leave the vault where it is.
    pub to_vault: Address,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Keys,
    Events,
    Check,
}

#[boxed]
impl Migration {
    /// Copies whatever the target lacks, and checks the whole copy.
    /// `progress` is told how many items the stage has been through.
    pub async fn run(&self, mut progress: impl FnMut(Stage, u64)) -> Result<Migrated, TransferError> {
        if self.from.absolute() == self.to.absolute() {
            return Err(TransferError::SamePlace(self.to.clone()));
        }
        if self.from.is_missing_file() {
            return Err(TransferError::NoLog(self.from.clone()));
        }
        let source = self.from.open_log().await?;
        let target = self.to.open_log().await?;
        let outcome = self.copy(source.as_ref(), target.as_ref(), &mut progress).await;
        tokio::join!(source.close(), target.close());
        outcome
    }

    async fn copy(
        &self,
        source: &dyn EventLog,
        target: &dyn EventLog,
        progress: &mut impl FnMut(Stage, u64),
    ) -> Result<Migrated, TransferError> {
        let head = source.head().await?;
        let installation = installation_of(source).await?.ok_or_else(|| TransferError::NoLog(self.from.clone()))?;
        // Before anything is written, the target must be a beginning of the source.
        let (mut rest, mut count) = self.compare(source, target, |_, _| Ok(())).await?;
        self.copy_vault(installation, progress).await?;
        while let Some(page) = rest.page().await? {
            count += page.len() as u64;
            if !append_in_order(target, page).await? {
                return Err(TransferError::Diverged { target: self.to.clone(), number: count });
            }
            progress(Stage::Events, count);
        }

        let mut chains = Chains::default();
        let check = |event: &StoredEvent, count| {
            progress(Stage::Check, count);
            chains.follow(event)
        };
        let (mut rest, count) = self.compare(source, target, check).await?;
        if rest.page().await?.is_some() || source.head().await? != head {
            return Err(TransferError::SourceMoved);
        }
        Ok(Migrated { events: count, is_handed_over: self.hand_over(source, target, head).await? })
    }

    /// Marks the source as superseded, unless it is in use. The target may have been so itself, if this is the way back.
    async fn hand_over(
        &self,
        source: &dyn EventLog,
        target: &dyn EventLog,
        head: Position,
    ) -> Result<bool, TransferError> {
        source.set_successor(Some(&self.to.absolute().to_string())).await?;
        tokio::time::sleep(TIME_TO_OBJECT).await;
        if source.successor().await?.is_none() || source.head().await? != head {
            source.set_successor(None).await?;
            return Ok(false);
        }
        if target.successor().await?.is_some() {
            target.set_successor(None).await?;
        }
        for file in [&self.to, &self.to_vault].into_iter().filter_map(Address::file) {
            remove(&address_note(file)).map_err(OpenError::at(file))?;
        }
        Ok(true)
    }

    /// Reads both logs to the target's end. Gives what is left of the source, and how many were alike.
    async fn compare<'a>(
        &self,
        source: &'a dyn EventLog,
        target: &dyn EventLog,
        mut each: impl FnMut(&StoredEvent, u64) -> Result<(), StoreError>,
    ) -> Result<(LogReader<'a>, u64), TransferError> {
        let mut originals = LogReader::of(source);
        let mut copies = LogReader::of(target);
        let mut count = 0;
        while let Some(copy) = copies.next().await? {
            count += 1;
            if originals
                .next()
                .await?
                .is_none_or(|original| StoredEvent { position: copy.position, ..original } != copy)
            {
                return Err(TransferError::Diverged { target: self.to.clone(), number: count });
            }
            each(&copy, count)?;
        }
        Ok((originals, count))
    }

    /// The keys go first, as they do for any event.
    async fn copy_vault(&self, installation: Uuid, progress: &mut impl FnMut(Stage, u64)) -> Result<(), TransferError> {
        let missing = || OpenError::VaultMissing(self.from_vault.clone());
        if self.from_vault.is_missing_file() {
            return Err(missing().into());
        }
        let source = self.from_vault.open_vault().await?;
        let root = source.root().await?.ok_or_else(missing)?;
        if root.installation != installation {
            return Err(OpenError::Mismatched.into());
        }
        if self.to_vault != self.from_vault {
            let target = self.to_vault.open_vault().await?;
            target.offer_root(&root).await?;
            let is_alike = target.root().await?.as_ref() == Some(&root)
                && copy_keys(&root, source.as_ref(), target.as_ref(), progress).await?;
            target.close().await;
            if !is_alike {
                return Err(TransferError::OtherKeys(self.to_vault.clone()));
            }
        }
        source.close().await;
        Ok(())
    }
}

/// Says whether the target then holds each key just as the source does.
async fn copy_keys(
    root: &Root,
    source: &dyn KeyRows,
    target: &dyn KeyRows,
    progress: &mut impl FnMut(Stage, u64),
) -> Result<bool, StoreError> {
    let mut after = KeyName::BEFORE_ALL;
    let mut count = 0;
    loop {
        let page = source.keys_after(after, PAGE).await?;
        let Some(&(last, _)) = page.last() else { return Ok(true) };
        target.add(root, page.clone()).await?;
        if target.keys_after(after, page.len() as u32).await? != page {
            return Ok(false);
        }
        after = last;
        count += page.len() as u64;
        progress(Stage::Keys, count);
    }
}

/// Says whether every append found its stream as expected.
pub(super) async fn append_in_order(log: &dyn EventLog, events: Vec<StoredEvent>) -> Result<bool, StoreError> {
    let at_once = if log.appends_in_order() { events.len() } else { 1 };
    let mut appends =
        events.into_iter().map(|it| Append { stream: it.stream, revision: it.revision, events: vec![it.event] });
    while appends.len() > 0 {
        if log.append(appends.by_ref().take(at_once).collect()).await?.contains(&Appended::Conflict) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A whole log, from its start.
struct LogReader<'a> {
    log: &'a dyn EventLog,
    after: Position,
    buffered: VecDeque<StoredEvent>,
}

#[boxed]
impl<'a> LogReader<'a> {
    fn of(log: &'a dyn EventLog) -> Self {
        Self { log, after: Position::START, buffered: VecDeque::new() }
    }

    async fn fill(&mut self) -> Result<(), StoreError> {
        if self.buffered.is_empty() {
            self.buffered = self.log.read_all(self.after, PAGE).await?.into();
            self.after = self.buffered.back().map_or(self.after, |last| last.position);
        }
        Ok(())
    }

    async fn next(&mut self) -> Result<Option<StoredEvent>, StoreError> {
        self.fill().await.map(|()| self.buffered.pop_front())
    }

    async fn page(&mut self) -> Result<Option<Vec<StoredEvent>>, StoreError> {
        self.fill().await?;
        Ok(Some(Vec::from(std::mem::take(&mut self.buffered))).filter(|page| !page.is_empty()))
    }
}

/// The tip of every stream so far.
#[derive(Default)]
struct Chains(HashMap<StreamName, Tip>);

impl Chains {
    fn follow(&mut self, event: &StoredEvent) -> Result<(), StoreError> {
        let tip = self.0.entry(event.stream.clone()).or_default();
        *tip = tip.follow_stored(event, &event.envelope()?)?;
        Ok(())
    }
}
