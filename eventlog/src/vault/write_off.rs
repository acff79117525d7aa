//! Bringing a vault level with a log that is newer than it.

use std::collections::{HashMap, HashSet};

use careline_domain::Subject;
use careline_domain::catalogue::AnyEvent;
use careline_domain::compliance::consents::Holder;
use careline_domain::compliance::erasures::ErasureEvent;
use careline_domain::ids::{ContactId, LeadId, LeadRef, TenantId};
use careline_domain::outreach::contacts::ContactEvent;
use careline_macros::boxed;

use super::{KeyName, KeyRow, KeyRows};
use crate::{Address, EventStore, OpenError, Position, StoreError, StoredEvent, StreamName, Unsealed};

const PAGE: u32 = 2_000;
/// How many of the latest events a start looks at.
const RECENT_EVENTS: u32 = 10_000;

/// What the log needs of the vault.
#[derive(Default)]
struct Survey {
    /// The last generation that sealed anything, and for whom.
    needed: HashMap<Subject, (u32, Option<TenantId>)>,
    /// The last generation that an erasure destroyed.
    destroyed: HashMap<Subject, u32>,
    /// What seals each call.
    calls: HashMap<StreamName, Subject>,
    /// Where each lead is that has not been erased.
    leads: HashMap<LeadId, ContactId>,
}

/// The keys that the log needs and the vault lacks.
#[derive(Default)]
pub struct LostKeys {
    keys: Vec<KeyName>,
    /// How many each hospital has lost.
    pub by_tenant: HashMap<TenantId, u64>,
    /// The leads whose keys are lost or destroyed, and which still hold their numbers.
    pub leads: Vec<(TenantId, LeadRef)>,
    /// How many were found in the other vault.
    pub recovered: u64,
}

impl LostKeys {
    pub fn count(&self) -> u64 {
        self.keys.len() as u64
    }
}

impl Survey {
    fn take(&mut self, stored: StoredEvent) -> Result<(), StoreError> {
        let stream = stored.stream.clone();
        let mut names = Vec::new();
        Unsealed::parse(stored.clone())?.key_names(&mut names)?;
        for name in &names {
            let (generation, _) = self.needed.entry(name.subject).or_insert((0, stream.tenant()));
            *generation = name.generation.max(*generation);
        }
        let erased = match (stored.event.event_type.as_str(), names.first()) {
            ("CallErased", _) => Vec::from_iter(self.calls.remove(&stream)),
            ("SubmissionErased" | "SubmissionPurged", _) => Vec::from_iter(stream.id().map(Subject)),
            (_, Some(name)) if stream.category() == "call" => {
                self.calls.insert(stream, name.subject);
                Vec::new()
            }
            _ if ["contact", "erasure"].contains(&stream.category()) => {
                self.follow(Unsealed::without_keys(stored)?.decode_any()?.event)
            }
            _ => Vec::new(),
        };
        let known = erased.into_iter().filter_map(|subject| Some((subject, self.needed.get(&subject)?.0)));
        self.destroyed.extend(known);
        Ok(())
    }

    /// Gives the subjects that the event says are erased.
    fn follow(&mut self, event: AnyEvent) -> Vec<Subject> {
        match event {
            AnyEvent::Contact(ContactEvent::LeadCreated { lead } | ContactEvent::LeadImported { lead, .. }) => {
                self.leads.insert(lead.id, lead.contact_id);
            }
            AnyEvent::Contact(ContactEvent::LeadMovedIn { lead, .. }) => {
                _ = self.leads.insert(lead.id, lead.contact_id)
            }
            AnyEvent::Contact(ContactEvent::LeadErased { lead_id }) => _ = self.leads.remove(&lead_id),
            AnyEvent::Erasure(ErasureEvent::ErasureCompleted { person, mut answers, .. }) => {
                answers.extend(Holder::all_of(&person).into_iter().map(Subject::from));
                answers.extend(person.dials.into_iter().map(Subject::from));
                answers.extend(person.invoices.into_iter().map(Subject::from));
                answers.extend(person.self_registrations.into_iter().map(Subject::from));
                answers.extend(person.imports.into_iter().map(Subject::from));
                return answers;
            }
            _ => {}
        }
        Vec::new()
    }
}

fn generations(subject: Subject, last: u32) -> impl Iterator<Item = KeyName> {
    (1..=last).map(move |generation| KeyName { subject, generation })
}

/// The subjects' keys, but for those on a damaged page.
async fn readable_keys(vault: &dyn KeyRows, subjects: &[Subject]) -> Result<Vec<KeyRow>, StoreError> {
    let mut found = Vec::new();
    let mut groups = vec![subjects];
    while let Some(group) = groups.pop() {
        match vault.keys_of(group).await {
            Err(StoreError::Damaged { .. }) if group.len() > 1 => groups.extend(group.chunks(group.len().div_ceil(8))),
            Err(StoreError::Damaged { .. }) => {}
            keys => found.extend(keys?),
        }
    }
    Ok(found)
}

#[boxed]
impl EventStore {
    /// Refuses a vault that lacks a key of the latest events. A server would make other keys of the same names.
    pub async fn require_current_vault(&self) -> Result<(), OpenError> {
        let mut names = Vec::new();
        for stored in self.log().read_last(RECENT_EVENTS).await? {
            // One that cannot be read stops only its own hospital.
            _ = Unsealed::parse(stored).and_then(|mut event| event.key_names(&mut names));
        }
        let subjects = Vec::from_iter(names.iter().map(|name| name.subject).collect::<HashSet<_>>());
        let present = match self.vault().rows().keys_of(&subjects).await {
            // So does a damaged page.
            Err(StoreError::Damaged { .. }) => return Ok(()),
            keys => HashSet::<KeyName>::from_iter(keys?.into_iter().map(|(name, _)| name)),
        };
        if names.iter().all(|name| present.contains(name)) { Ok(()) } else { Err(OpenError::VaultOutdated) }
    }

    /// Reads the whole log. It destroys again the keys that erasures had destroyed, and takes the missing ones from `other`
    /// as far as that can be read.
    pub async fn find_lost_keys(
        &self,
        other: Option<&Address>,
        mut progress: impl FnMut(i64, i64),
    ) -> Result<LostKeys, OpenError> {
        let mut survey = Survey::default();
        let mut after = Position::START;
        let head = self.log().head().await?;
        while after < head {
            let page = self.log().read_all(after, PAGE).await?;
            after = page.last().map_or(head, |last| last.position);
            page.into_iter().try_for_each(|event| survey.take(event))?;
            progress(after.into(), head.into());
        }
        let vault = self.vault();
        let destroyed =
            Vec::from_iter(survey.destroyed.iter().flat_map(|(subject, last)| generations(*subject, *last)));
        self.mark_destroyed(&destroyed).await?;

        let other = match other {
            Some(address) => Some(self.open_other_vault(address).await?),
            None => None,
        };
        let mut lost = LostKeys::default();
        for subjects in Vec::from_iter(survey.needed.keys().copied()).chunks(PAGE as usize) {
            let mut present: HashMap<_, _> = vault.rows().keys_of(subjects).await?.into_iter().collect();
            if let Some(other) = &other {
                let mut found = readable_keys(other.as_ref(), subjects).await?;
                found.retain(|(name, _)| !present.contains_key(name));
                lost.recovered += found.len() as u64;
                present.extend(found.clone());
                vault.add(found).await?;
            }
            for &subject in subjects {
                let (last, tenant) = survey.needed[&subject];
                for name in generations(subject, last).filter(|name| !present.contains_key(name)) {
                    lost.keys.push(name);
                    *lost.by_tenant.entry(tenant.unwrap_or(TenantId::PLATFORM)).or_default() += 1;
                }
                let is_unreadable = !matches!(present.get(&KeyName { subject, generation: 1 }), Some(Some(_)));
                let lead = survey.leads.get_key_value(&LeadId::from(subject.0)).filter(|_| is_unreadable);
                lost.leads.extend(tenant.zip(lead.map(|(&id, &contact_id)| LeadRef { id, contact_id })));
            }
        }
        if let Some(other) = other {
            other.close().await;
        }
        Ok(lost)
    }

    /// From now on, what they sealed reads as erased. It cannot be undone.
    pub async fn write_off(&self, lost: &LostKeys) -> Result<(), StoreError> {
        self.mark_destroyed(&lost.keys).await
    }

    async fn mark_destroyed(&self, keys: &[KeyName]) -> Result<(), StoreError> {
        for page in keys.chunks(PAGE as usize) {
            self.vault().add(page.iter().map(|name| (*name, None)).collect()).await?;
        }
        self.vault().forget(TenantId::PLATFORM);
        self.vault().purge().await
    }

    async fn open_other_vault(&self, address: &Address) -> Result<Box<dyn KeyRows>, OpenError> {
        if address.is_missing_file() {
            return Err(OpenError::VaultMissing(address.clone()));
        }
        let other = address.open_vault().await?;
        if other.root().await?.as_ref() != Some(self.vault().root()) {
            return Err(OpenError::ForeignVault(address.clone()));
        }
        Ok(other)
    }
}

#[boxed]
impl Address {
    /// Makes an empty vault here that belongs where `other` does, unless there is one.
    pub async fn start_vault_like(&self, other: &Self) -> Result<(), OpenError> {
        let missing = || OpenError::VaultMissing(other.clone());
        if other.is_missing_file() {
            return Err(missing());
        }
        let source = other.open_vault().await?;
        let target = self.open_vault().await?;
        target.offer_root(&source.root().await?.ok_or_else(missing)?).await?;
        tokio::join!(source.close(), target.close());
        Ok(())
    }
}
