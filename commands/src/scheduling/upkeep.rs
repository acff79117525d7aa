//! What is due by the clock, or after a change that no request followed up: holds that end, slots to offer, waits that are
//! over, and rosters whose day has come. Every step is safe to repeat, so every server takes them.

use async_trait::async_trait;
use careline_domain::ids::TenantId;
use careline_domain::scheduling::{holds, rosters, waitlist};
use careline_macros::boxed;
use careline_projections::HospitalModels;
use chrono::{DateTime, TimeDelta, Utc};

use super::SchedulingService;
use crate::runtime::jobs::{Job, Next};
use crate::{Commands, Context, Result};

/// Not at each event, of which a busy hospital has thousands in a second.
const PAUSE: TimeDelta = TimeDelta::milliseconds(500);
/// The read models list only what is due within a day.
const LONGEST_SLEEP: TimeDelta = TimeDelta::hours(12);

pub(crate) struct Upkeep {
    tenant: TenantId,
    /// The journal's length when it last looked, and when something was next due.
    seen: Option<(u64, DateTime<Utc>)>,
    waitlist_version: Vec<Option<i64>>,
}

impl Upkeep {
    pub(crate) fn new(tenant: TenantId) -> Self {
        Self { tenant, seen: None, waitlist_version: Vec::new() }
    }
}

#[async_trait]
impl Job for Upkeep {
    async fn step(&mut self, commands: &Commands) -> Result<Next> {
        let length = *commands.models.journal_length(self.tenant)?.borrow();
        let now = commands.streams.now();
        if let Some((_, due_at)) = self.seen.filter(|(seen, due_at)| *seen == length && now < *due_at) {
            return Ok(Next::OnEvent { length, latest: Next::At(due_at).into() });
        }
        let context = &Context::server(self.tenant);
        let due_at =
            commands.scheduling().do_what_is_due(context, &commands.models.hospital_so_far(self.tenant)?).await?;
        // It waits for the holds that have just ended, so that their slots pass on at once.
        commands.models.wait_for(commands.streams.position()).await?;
        let models = commands.models.hospital_so_far(self.tenant)?;
        let version = models.waitlist_version().await?;
        if version != self.waitlist_version {
            commands.scheduling().offer_freed_slots(context, &models).await?;
            self.waitlist_version = version;
        }
        self.seen = Some((length, due_at));
        Ok(Next::At(now + PAUSE))
    }
}

#[boxed]
impl SchedulingService {
    /// Gives the time at which something is due next.
    async fn do_what_is_due(&self, context: &Context, models: &HospitalModels) -> Result<DateTime<Utc>> {
        let now = self.streams.now();
        let mut next = now + LONGEST_SLEEP;
        let mut is_due = |time: DateTime<Utc>| {
            next = next.min(time);
            time <= now
        };
        for hold in models.hold_reviews(now).await? {
            if is_due(hold.due_at) {
                self.on_calendar_at(context, hold.doctor_id, &|it, at| holds::end_if_due(it, hold.id, at)).await?;
            }
        }
        for (id, ends_at) in models.waits_ending(now).await? {
            if is_due(ends_at) {
                self.streams.execute(context, &id, waitlist::expire).await?;
            }
        }
        for (doctor, begins_at) in models.rosters_beginning(now).await? {
            if is_due(begins_at) {
                self.on_calendar(context, doctor, &|it, now| rosters::begin_due(it, doctor, now)).await?;
            }
        }
        Ok(next)
    }
}
