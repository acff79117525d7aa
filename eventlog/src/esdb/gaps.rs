//! The stretches of `$all` in which this log has no event, so that no reader crosses one twice.

use std::sync::{Mutex, MutexGuard, PoisonError};

use eventstore::{Position, RecordedEvent};
use uuid::Uuid;

/// The shortest is forgotten first, since it is the quickest to cross again.
const MOST_GAPS: usize = 64;

/// No event of this log is later than `after` and no later than `last`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Gap {
    pub(super) after: Position,
    /// Where a reader that goes backwards leaves it.
    pub(super) first: Position,
    pub(super) last: Position,
    /// A server that went back to a backup gives out its positions again. The gap holds while this event is at `last`.
    last_id: Uuid,
}

impl Gap {
    /// Another program's event, with nothing between `after` and it.
    pub(super) fn of(event: &RecordedEvent, after: Position) -> Self {
        Self { after, first: event.position, last: event.position, last_id: event.id }
    }

    pub(super) fn from_start_to(event: &RecordedEvent) -> Self {
        Self { first: Position::start(), ..Self::of(event, Position::start()) }
    }

    pub(super) fn following(self, own: &RecordedEvent) -> Self {
        Self { after: own.position, ..self }
    }

    pub(super) fn ends_with(&self, event: &RecordedEvent) -> bool {
        (event.position, event.id) == (self.last, self.last_id)
    }

    /// For gaps that touch, and are both known to hold.
    pub(super) fn joined(self, other: Option<Self>) -> Self {
        let Some(other) = other else { return self };
        let later = if other.last > self.last { other } else { self };
        Self { after: self.after.min(other.after), first: self.first.min(other.first), ..later }
    }
}

#[derive(Default)]
pub(super) struct Gaps(Mutex<Vec<Gap>>);

impl Gaps {
    /// The one that takes a reader furthest forwards from here.
    pub(super) fn ahead_of(&self, position: Position) -> Option<Gap> {
        self.all().iter().filter(|gap| (gap.after..gap.last).contains(&position)).max_by_key(|gap| gap.last).copied()
    }

    pub(super) fn behind(&self, position: Position) -> Option<Gap> {
        self.all()
            .iter()
            .filter(|gap| gap.first < position && position <= gap.last)
            .min_by_key(|gap| gap.first)
            .copied()
    }

    /// It is not joined with those that it overlaps, since they may no longer hold.
    pub(super) fn note(&self, gap: Gap) {
        let mut all = self.all();
        all.retain(|known| known.after < gap.after || known.last > gap.last);
        all.push(gap);
        if all.len() > MOST_GAPS {
            all.sort_unstable_by_key(|gap| std::cmp::Reverse(gap.last.commit - gap.after.commit));
            all.pop();
        }
    }

    pub(super) fn forget(&self, gap: Gap) {
        self.all().retain(|known| *known != gap);
    }

    fn all(&self) -> MutexGuard<'_, Vec<Gap>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
