//! How long a wait will be, by how recent patients went.

use chrono::TimeDelta;

/// How many of a department's latest patients its pace is taken from.
pub const RECENT_PATIENTS: u32 = 20;
/// A room counts as open for this long after it was last in use.
pub const OPEN_FOR: TimeDelta = TimeDelta::minutes(30);

pub struct Pace {
    /// From being called to being completed, for each recent patient.
    pub took: Vec<TimeDelta>,
    /// For each open room, how long its patient has been in. `None` if it is free.
    pub rooms: Vec<Option<TimeDelta>>,
}

impl Pace {
    /// The minutes until each waiting ticket is called, in their order. There are none until somebody has been seen.
    pub fn waits(mut self) -> impl Iterator<Item = u32> {
        self.took.sort();
        // The median, because one ticket that nobody closed would spoil a mean.
        let usual = self.took.get(self.took.len() / 2).copied();
        let left = |room: &Option<TimeDelta>| {
            room.zip(usual).map_or(TimeDelta::zero(), |(spent, usual)| usual - spent.max(TimeDelta::zero()))
        };
        let mut free_in = Vec::from_iter(self.rooms.iter().map(|room| left(room).max(TimeDelta::zero())));
        free_in.resize(free_in.len().max(1), TimeDelta::zero());
        std::iter::from_fn(move || {
            let soonest = free_in.iter_mut().min()?;
            let wait = std::mem::replace(soonest, *soonest + usual?);
            u32::try_from((wait.num_seconds() + 59) / 60).ok()
        })
    }
}
