//! Checking that a log is the one that was written.
//!
//! The evidence is each stream's hash chain, the signed checkpoints in the log, beside it and in an
//! auditor's hands, and the journals of the read models. The last prove nothing against somebody who can
//! write to them, but they name a missing event, and cover those since the last checkpoint.

mod evidence;
mod trail;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use careline_domain::catalogue::AnyEvent;
use careline_domain::ids::TenantId;
use careline_domain::platform::hospitals::HospitalEvent;
use careline_eventlog::{DataFolder, EventStore, Hash, Position, Recorded, StoreError, StoredEvent};
use careline_macros::boxed;
use careline_projections::ReadModelAdmin;
use uuid::Uuid;

pub(crate) use evidence::checkpoints_in;
pub(crate) use trail::{Damage, Flaw, Trail};

use crate::ReplayError;
use crate::pages::{Pages, Progress};
use evidence::Witness;

#[derive(Default)]
pub struct VerificationResult {
    pub histories: Vec<VerifiedHistory>,
    /// What is wrong. The first bad event of each history comes first.
    pub findings: Vec<String>,
    /// Evidence that could not be used.
    pub notes: Vec<String>,
}

/// A hospital's events, or the platform's.
pub struct VerifiedHistory {
    pub name: String,
    pub events: u64,
    /// How many of them a signature proves.
    pub signed: u64,
    pub(crate) root: Hash,
}

/// Checks the stores' own files, and the whole log against all that the data folder knows, and the checkpoints in the `given` files.
pub async fn log(
    store: &Arc<EventStore>,
    folder: &DataFolder,
    given: &[PathBuf],
    mut progress: impl FnMut(i64, i64) + Send,
) -> Result<VerificationResult, ReplayError> {
    let mut damage = Vec::new();
    for checked in [store.log().check_integrity().await, store.vault().check_integrity().await] {
        match checked {
            Err(error @ StoreError::Damaged { .. }) => damage.push(error.to_string()),
            checked => checked?,
        }
    }
    let mut verdict = match Pass::new(store, None)?.run(folder, given, &mut progress, &mut |_| Ok(())).await {
        Err(ReplayError::Store(StoreError::Damaged { .. })) if !damage.is_empty() => VerificationResult::default(),
        verdict => verdict?,
    };
    verdict.findings.extend(damage);
    Ok(verdict)
}

/// Fails if anything is wrong with one hospital's history, or with anybody's.
pub async fn require_sound(
    store: &Arc<EventStore>,
    folder: &DataFolder,
    only: Option<TenantId>,
    mut progress: impl FnMut(i64, i64) + Send,
) -> Result<(), ReplayError> {
    Pass::new(store, only)?.run(folder, &[], &mut progress, &mut |_| Ok(())).await?.if_sound().map(drop)
}

impl VerificationResult {
    pub(crate) fn if_sound(mut self) -> Result<Vec<VerifiedHistory>, ReplayError> {
        self.findings.drain(..).next().map_or(Ok(self.histories), |finding| Err(ReplayError::Tampered(finding)))
    }
}

struct Owner {
    name: String,
    trail: Trail,
    /// The position of the event before each of its events, from which to find that again.
    places: Vec<Position>,
}

pub(crate) struct Pass<'a> {
    store: &'a Arc<EventStore>,
    only: Option<TenantId>,
    public_key: String,
    owners: BTreeMap<TenantId, Owner>,
    last: Position,
    /// What is wrong with the log as a whole.
    findings: Vec<String>,
}

#[boxed]
impl<'a> Pass<'a> {
    pub(crate) fn new(store: &'a Arc<EventStore>, only: Option<TenantId>) -> Result<Self, ReplayError> {
        let public_key = store.vault().public_key()?;
        Ok(Self { store, only, public_key, owners: BTreeMap::new(), last: Position::START, findings: Vec::new() })
    }

    /// `each` is given every event that is checked.
    pub(crate) async fn run(
        mut self,
        folder: &DataFolder,
        given: &[PathBuf],
        progress: Progress<'_>,
        each: &mut (dyn FnMut(&StoredEvent) -> Result<(), ReplayError> + Send),
    ) -> Result<VerificationResult, ReplayError> {
        // The evidence first, or a running server's could be ahead of the log that is read.
        let mut verdict = VerificationResult::default();
        let shelf = ReadModelAdmin::new(self.store.clone(), folder.read_models());
        let witnesses =
            evidence::witnesses(&shelf, &folder.checkpoints(), |owner| self.wants(owner), &mut verdict.notes).await?;
        witnesses.iter().for_each(|witness| _ = self.owner(witness.owner));
        let mut checkpoints = evidence::kept_in(&folder.checkpoints(), &mut verdict.notes)?;
        for file in given {
            checkpoints.extend(checkpoints_in(file)?.into_iter().map(|checkpoint| (file.clone(), checkpoint)));
        }
        for (file, checkpoint) in checkpoints {
            if self.wants(checkpoint.tenant) && !self.owner(checkpoint.tenant).trail.heed(checkpoint) {
                self.findings
                    .push(format!("{} holds a checkpoint that this installation did not sign", file.display()));
            }
        }

        let mut pages = Pages::through(self.store.log(), self.store.log().head().await?);
        while let Some(page) = pages.next(progress).await? {
            page.iter()
                .filter(|event| event.stream.tenant().is_some_and(|it| self.wants(it)))
                .try_for_each(&mut *each)?;
            self.take(page).await?;
        }
        self.judge(&shelf, &witnesses, &mut verdict).await?;
        Ok(verdict)
    }

    fn wants(&self, owner: TenantId) -> bool {
        self.only.is_none_or(|only| only == owner)
    }

    fn owner(&mut self, tenant: TenantId) -> &mut Owner {
        self.owners.entry(tenant).or_insert_with(|| Owner {
            name: if tenant == TenantId::PLATFORM { "the platform".into() } else { format!("hospital {tenant}") },
            trail: Trail::new(tenant, &self.public_key),
            places: Vec::new(),
        })
    }

    async fn take(&mut self, page: Vec<StoredEvent>) -> Result<(), ReplayError> {
        let mut taken = Vec::new();
        for event in page {
            let before = std::mem::replace(&mut self.last, event.position);
            // Logs that append in order also give out their positions without gaps.
            if self.store.log().appends_in_order() && before.behind(event.position) > 1 {
                self.findings.push(format!("the log has a gap between positions {before} and {}", event.position));
            }
            match event.stream.tenant() {
                None => self.findings.push(format!("{} is no hospital's", describe(&event))),
                Some(tenant) if self.wants(tenant) => {
                    let Owner { trail, places, .. } = self.owner(tenant);
                    trail.push(&event);
                    places.push(before);
                    taken.push((tenant, trail.length(), event));
                }
                Some(_) => {}
            }
        }
        self.open(taken).await
    }

    /// Makes sure that each event can be read, sealed fields and all.
    async fn open(&mut self, events: Vec<(TenantId, u64, StoredEvent)>) -> Result<(), ReplayError> {
        let together = self.decode(events.iter().map(|(.., event)| event.clone()).collect()).await;
        let mut together = match together {
            Err(error) if error.is_outage() => return Err(error.into()),
            decoded => decoded.unwrap_or_default().into_iter(),
        };
        for (tenant, number, event) in events {
            let decoded = match together.next() {
                Some(recorded) => Ok(Some(recorded)),
                None => self.decode(vec![event]).await.map(|mut alone| alone.pop()),
            };
            match decoded.map(|recorded| recorded.map(|it| it.event)) {
                Ok(Some(AnyEvent::Hospital(HospitalEvent::HospitalOnboarded(it)))) => self.owner(tenant).name = it.slug,
                Ok(_) => {}
                Err(StoreError::Unreadable { why, .. }) => {
                    self.owner(tenant).trail.blame(number, Damage::Unreadable(why))
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    async fn decode(&self, events: Vec<StoredEvent>) -> Result<Vec<Recorded<AnyEvent>>, StoreError> {
        self.store.unseal(events).await?.into_iter().map(|event| event.decode_any()).collect()
    }

    async fn judge(
        self,
        shelf: &ReadModelAdmin,
        witnesses: &[Witness],
        verdict: &mut VerificationResult,
    ) -> Result<(), ReplayError> {
        for (tenant, owner @ Owner { name, trail, .. }) in &self.owners {
            let own = Vec::from_iter(witnesses.iter().filter(|witness| witness.owner == *tenant));
            if let Some(flaw) = trail.first_flaw(&Vec::from_iter(own.iter().map(|witness| &witness.hashes[..]))) {
                let which = self.identify(shelf, owner, &flaw, &own).await?;
                verdict.findings.push(format!("{name}: event {}{which} {}", flaw.number, flaw.damage));
            }
            let events = trail.length();
            let (signed, _) = trail.signed();
            verdict.histories.push(VerifiedHistory { name: name.clone(), events, signed, root: trail.root() });
        }
        verdict.findings.extend(self.findings.into_iter().take(10));
        Ok(())
    }

    /// Says which event a flaw is about, or for one that is gone and unknown, which came before it.
    async fn identify(
        &self,
        shelf: &ReadModelAdmin,
        owner: &Owner,
        flaw: &Flaw,
        witnesses: &[&Witness],
    ) -> Result<String, ReplayError> {
        let at = async |number: u64| match number.checked_sub(1).and_then(|index| owner.places.get(index as usize)) {
            Some(before) => self.store.log().read_all(*before, 1).await.map(|found| found.first().map(describe)),
            None => Ok(None),
        };
        if !flaw.damage.is_absence() {
            return Ok(at(flaw.number).await?.map(|it| format!(" ({it})")).unwrap_or_default());
        }
        for witness in witnesses {
            if let Some(line) = shelf.line_in(&witness.file, flaw.number).await? {
                return Ok(format!(
                    " ({})",
                    name(&line.event_type, line.id, line.place.stream.as_str(), line.place.revision)
                ));
            }
        }
        Ok(at(flaw.number - 1).await?.map(|it| format!(" (the one after {it})")).unwrap_or_default())
    }
}

pub(crate) fn describe(stored: &StoredEvent) -> String {
    name(&stored.event.event_type, stored.event.id, stored.stream.as_str(), stored.revision)
}

/// Whoever tampered with the log chose these texts, so they are escaped for the terminal.
fn name(event_type: &str, id: Uuid, stream: &str, revision: u64) -> String {
    format!("{} {id}, revision {revision} of {}", event_type.escape_debug(), stream.escape_debug())
}
