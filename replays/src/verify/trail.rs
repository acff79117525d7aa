//! One hospital's events as they are found, and the first that does not agree with the evidence.

use std::collections::HashMap;
use std::fmt;

use careline_domain::Aggregate;
use careline_domain::compliance::checkpoints::{Checkpoint, CheckpointEvent, Checkpoints};
use careline_domain::ids::TenantId;
use careline_eventlog::merkle::{self, Tree};
use careline_eventlog::{Hash, StoredEvent, StreamName, Unsealed, is_signed};
use uuid::Uuid;

/// What is wrong with an event, as the end of a sentence about it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Damage {
    Altered,
    /// It stands in the last place that the evidence covers, so the two cannot be told apart.
    Replaced,
    Inserted,
    Reordered,
    Missing,
    CutOff,
    /// The same, where nothing vouches for the events before it either.
    CutOffByThen,
    /// Its stream lacks this revision.
    AfterGap(StreamName, u64),
    Unreadable(String),
    Forged,
    /// Only a root differs: that of the checkpoint of this size.
    Somewhere(u64),
}

impl Damage {
    /// Whether the bad event is one that is not there.
    pub(crate) fn is_absence(&self) -> bool {
        matches!(self, Self::Missing | Self::CutOff | Self::CutOffByThen)
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Altered => f.write_str("was altered"),
            Self::Replaced => f.write_str("was altered, or stands in the place of one that was removed"),
            Self::Inserted => f.write_str("was inserted"),
            Self::Reordered => f.write_str("is out of order"),
            Self::Missing => f.write_str("is missing"),
            Self::CutOff => f.write_str("is missing, and all after it: the tail was cut off"),
            Self::CutOffByThen => f.write_str("is missing, and all after it: the tail was cut off, there or earlier"),
            Self::AfterGap(stream, revision) => {
                write!(f, "follows a gap: revision {revision} of {stream} is missing or out of order")
            }
            Self::Unreadable(why) => write!(f, "was altered or forged: {why}"),
            Self::Forged => f.write_str("is a checkpoint that this key did not sign"),
            Self::Somewhere(size) => write!(f, "or one after it, up to event {size}, is not what was signed"),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Flaw {
    pub(crate) number: u64,
    pub(crate) damage: Damage,
}

pub(crate) struct Trail {
    tenant: TenantId,
    public_key: String,
    hashes: Vec<Hash>,
    /// Each stream's length and the index of its last event, by a hash of its name.
    streams: HashMap<Uuid, (u64, usize)>,
    checkpoints: Vec<Checkpoint>,
    /// What checkpoints say that each event's fingerprint is.
    fingerprints: Vec<Option<u32>>,
    /// The earliest that the events themselves give away.
    flaw: Option<Flaw>,
}

impl Trail {
    pub(crate) fn new(tenant: TenantId, public_key: &str) -> Self {
        Self {
            tenant,
            public_key: public_key.into(),
            hashes: Default::default(),
            streams: Default::default(),
            checkpoints: Default::default(),
            fingerprints: Default::default(),
            flaw: None,
        }
    }

    pub(crate) fn length(&self) -> u64 {
        self.hashes.len() as u64
    }

    pub(crate) fn root(&self) -> Hash {
        Tree::from_iter(self.hashes.iter().copied().map(merkle::leaf)).root()
    }

    /// Takes a checkpoint as evidence, and says whether it is genuine.
    pub(crate) fn heed(&mut self, checkpoint: Checkpoint) -> bool {
        let is_genuine = checkpoint.tenant == self.tenant && is_signed(&checkpoint, &self.public_key);
        self.checkpoints.extend(is_genuine.then_some(checkpoint));
        is_genuine
    }

    pub(crate) fn blame(&mut self, number: u64, damage: Damage) {
        if self.flaw.as_ref().is_none_or(|earlier| number < earlier.number) {
            self.flaw = Some(Flaw { number, damage });
        }
    }

    pub(crate) fn push(&mut self, event: &StoredEvent) {
        self.hashes.push(event.hash());
        if let Err(damage) = self.link(event).and_then(|()| self.read_checkpoint(event)) {
            self.blame(self.length(), damage);
        }
    }

    /// Follows the stream's chain to the event that was just pushed.
    fn link(&mut self, event: &StoredEvent) -> Result<(), Damage> {
        let stream = Uuid::new_v5(&Uuid::nil(), event.stream.as_str().as_bytes());
        let before = self.streams.insert(stream, (event.revision.saturating_add(1), self.hashes.len() - 1));
        let envelope = event.envelope().map_err(|_| Damage::Unreadable("its metadata is malformed".into()))?;
        match before.map_or((0, None), |(length, last)| (length, Some(last))) {
            _ if envelope.tenant != self.tenant => Err(Damage::Unreadable("it names another hospital".into())),
            (length, _) if event.revision > length => Err(Damage::AfterGap(event.stream.clone(), length)),
            (length, _) if event.revision < length => Err(Damage::Reordered),
            (_, last) if envelope.previous_hash == last.map(|last| self.hashes[last]) => Ok(()),
            (_, None) => Err(Damage::Altered),
            (_, Some(last)) => {
                self.blame(
                    last as u64 + 1,
                    Damage::Unreadable("the next event of its stream names another hash".into()),
                );
                Ok(())
            }
        }
    }

    fn read_checkpoint(&mut self, event: &StoredEvent) -> Result<(), Damage> {
        if event.stream.category() != Checkpoints::CATEGORY {
            return Ok(());
        }
        let recorded = Unsealed::without_keys(event.clone()).and_then(Unsealed::decode).map_err(|_| Damage::Forged)?;
        let (checkpoint, fingerprints) = match recorded.event {
            CheckpointEvent::CheckpointSigned { checkpoint, fingerprints } => (checkpoint, fingerprints),
        };
        let size = checkpoint.size as usize;
        if !self.heed(checkpoint) {
            return Err(Damage::Forged);
        }
        self.fingerprints.resize(size.max(self.fingerprints.len()), None);
        let last_first =
            fingerprints.as_bytes().rchunks(8).map(|hex| u32::from_str_radix(str::from_utf8(hex).ok()?, 16).ok());
        self.fingerprints[..size].iter_mut().rev().zip(last_first).for_each(|(slot, fingerprint)| *slot = fingerprint);
        Ok(())
    }

    /// How many events a signature proves, and the size of the first checkpoint that does not hold.
    pub(crate) fn signed(&self) -> (u64, Option<u64>) {
        let mut checkpoints = Vec::from_iter(&self.checkpoints);
        checkpoints.sort_by_key(|checkpoint| checkpoint.size);
        let mut tree = Tree::default();
        let mut proven = 0;
        for &Checkpoint { size, ref root_hash, .. } in checkpoints {
            let Some(further) = self.hashes.get(tree.size() as usize..size as usize) else {
                return (proven, Some(size));
            };
            further.iter().for_each(|hash| tree.push(merkle::leaf(*hash)));
            if tree.root().to_string() != *root_hash {
                return (proven, Some(size));
            }
            proven = size;
        }
        (proven, None)
    }

    /// The first bad event. Each witness is the hashes that a server saw when it first read the events.
    pub(crate) fn first_flaw(&self, witnesses: &[&[Hash]]) -> Option<Flaw> {
        let (proven, failed) = self.signed();
        let seen =
            witnesses.iter().filter_map(|seen| diagnose(&self.hashes, &Vec::from_iter(seen.iter().copied().map(Some))));
        let hinted = failed.and_then(|_| {
            let unproven = self.fingerprints.iter().zip(0..).map(|(hint, index)| hint.filter(|_| index >= proven));
            diagnose(&Vec::from_iter(self.hashes.iter().map(|hash| hash.fingerprint())), &Vec::from_iter(unproven))
        });
        // Of two that name the same event, the earlier in this list says more about it.
        let named = seen.chain(hinted).chain(self.flaw.clone()).min_by_key(|flaw| flaw.number);
        match failed {
            Some(size) if named.as_ref().is_none_or(|flaw| flaw.number > size + 1) => {
                Some(match size > self.length() {
                    true => Flaw { number: self.length() + 1, damage: Damage::CutOffByThen },
                    false => Flaw { number: proven + 1, damage: Damage::Somewhere(size) },
                })
            }
            _ => named,
        }
    }
}

/// The first place at which the events differ from what is expected of them, where anything is.
fn diagnose<T: PartialEq + Copy>(actual: &[T], expected: &[Option<T>]) -> Option<Flaw> {
    let differs =
        |(index, wanted): (usize, &Option<T>)| wanted.filter(|it| actual.get(index) != Some(it)).map(|it| (index, it));
    let (index, wanted) = expected.iter().enumerate().find_map(differs)?;
    let Some(&found) = actual.get(index) else {
        return Some(Flaw { number: actual.len() as u64 + 1, damage: Damage::CutOff });
    };
    let damage = match (actual[index..].contains(&wanted), expected[index..].contains(&Some(found))) {
        (true, true) => Damage::Reordered,
        (true, false) => Damage::Inserted,
        (false, true) => Damage::Missing,
        (false, false) if index + 1 == expected.len() && index + 1 < actual.len() => Damage::Replaced,
        (false, false) => Damage::Altered,
    };
    Some(Flaw { number: index as u64 + 1, damage })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_tampering_is_told_from_the_others() {
        let found = |actual: &str| {
            diagnose(actual.as_bytes(), &b"abcde".map(Some)).map(|Flaw { number, damage }| (number, damage))
        };
        assert_eq!((found("abcde"), found("abcdefg")), (None, None));
        assert_eq!(found("abXde"), Some((3, Damage::Altered)));
        assert_eq!(found("abde"), Some((3, Damage::Missing)));
        assert_eq!(found("abXcde"), Some((3, Damage::Inserted)));
        assert_eq!(found("abedc"), Some((3, Damage::Reordered)));
        assert_eq!(found("ab"), Some((3, Damage::CutOff)));
        assert_eq!(found("abcdfg"), Some((5, Damage::Replaced)));
    }
}
