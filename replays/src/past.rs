//! How a record stood at some moment. Its events up to then, and those of the records that show in it,
//! are replayed into empty read models, and the usual query is asked of those.

use std::str::FromStr;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use careline_domain::ids::{CampaignId, DoctorId, PatientId, TenantId};
use careline_domain::phone::Phone;
use careline_domain::{Disclosure, Record, Refusal};
use careline_eventlog::{Position, now};
use careline_macros::boxed;
use careline_projections::journal::Journal;
use careline_projections::outreach::contacts::blacklist::BlacklistCheck;
use careline_projections::{HospitalModels, ReadError, ReadModels, Scratch};
use careline_quota::{Limits, Permit, Quota};
use chrono::{DateTime, NaiveDate, Utc};

pub(crate) const EVENTS_PER_READ: usize = 1_000;
const LEADS_AT_ONCE: usize = 5_000;

/// However many auditors ask at once, replays take no more memory or threads than this.
static REPLAYS: LazyLock<Quota> = LazyLock::new(|| Quota::new(Limits { total: 8, each: 2, reserve: 4 }));
const WAIT_FOR_A_TURN: Duration = Duration::from_secs(20);
/// A turn ends after this long, so that no answer keeps one for good.
const LONGEST_TURN: Duration = Duration::from_secs(5 * 60);

#[boxed]
pub(crate) async fn turn(tenant: TenantId) -> Result<Permit, ReadError> {
    REPLAYS.acquire_within(tenant, 1, WAIT_FOR_A_TURN).await.ok_or(ReadError::Busy)
}

/// A moment in a hospital's history.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AsOf {
    Instant(DateTime<Utc>),
    /// Just after the event there.
    Position(Position),
}

impl FromStr for AsOf {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let instant = |_| DateTime::parse_from_rfc3339(text).map(|time| Self::Instant(time.to_utc()));
        let as_of = text.parse().map(Self::Position).or_else(instant);
        as_of.map_err(|_| "it is neither a time with an offset, such as 2030-01-07T09:00:00+05:30, nor a position")
    }
}

/// The beginning of a journal.
struct Prefix {
    journal: Journal,
    through: u64,
    deadline: Instant,
}

#[boxed]
impl Prefix {
    async fn of(journal: Journal, as_of: AsOf) -> Result<(Self, DateTime<Utc>), ReadError> {
        let (through, time) = match as_of {
            AsOf::Instant(time) => (journal.last_change_by(time).await?, time.min(now())),
            AsOf::Position(position) => journal.last_at(position).await?.unwrap_or_default(),
        };
        Ok((Self { journal, through, deadline: Instant::now() + LONGEST_TURN }, time))
    }

    async fn replay(&self, records: &[Record], disclosure: Disclosure, into: &Scratch) -> Result<(), ReadError> {
        for lines in self.journal.changes_of(records, self.through).await?.chunks(EVENTS_PER_READ) {
            if Instant::now() > self.deadline {
                return Err(Refusal::invalid("asOf", "this takes too long to answer; use `careline replay`").into());
            }
            let entries = self.journal.open(lines.to_vec(), disclosure).await?;
            into.apply(entries.into_iter().map(|entry| entry.recorded).collect()).await?;
        }
        Ok(())
    }
}

/// One hospital at one moment.
pub struct Past {
    models: ReadModels,
    tenant: TenantId,
    today: HospitalModels,
    own: Prefix,
    platforms: Prefix,
    /// What "now" was then.
    pub time: DateTime<Utc>,
    _turn: Permit,
}

#[boxed]
impl Past {
    pub async fn at(models: &ReadModels, tenant: TenantId, as_of: AsOf) -> Result<Self, ReadError> {
        let _turn = turn(tenant).await?;
        if let AsOf::Position(position) = as_of
            && position > models.store().log().head().await?
        {
            return Err(Refusal::invalid("asOf", "the log has not reached that position").into());
        }
        let today = models.hospital(tenant).await?;
        let (own, time) = Prefix::of(models.journal_so_far(tenant)?, as_of).await?;
        let (platforms, _) = Prefix::of(models.journal_so_far(TenantId::PLATFORM)?, as_of).await?;
        Ok(Self { models: models.clone(), tenant, today, own, platforms, time, _turn })
    }

    /// Read models that answer for this record as the live ones did then. They hold little else.
    pub async fn of(&self, record: &Record) -> Result<HospitalModels, ReadError> {
        let mut sources = self.today.sources_of(record).await?;
        match *record {
            Record::Doctor(id) => sources.extend(self.today.ever_ahead_of(id, self.time).await?),
            Record::Campaign(id) => return self.of_campaign(id).await,
            _ => {}
        }
        Ok(self.replay(&sources).await?.models().clone())
    }

    /// The same for a patient, with every record that was ever merged with theirs.
    pub async fn of_person(&self, id: PatientId) -> Result<HospitalModels, ReadError> {
        Ok(self.replay(&self.today.ever_merged_with(id).await?).await?.models().clone())
    }

    /// The same for a doctor's slots on one day.
    pub async fn of_day(&self, doctor: DoctorId, date: NaiveDate) -> Result<HospitalModels, ReadError> {
        let mut sources = self.today.sources_of(&doctor.into()).await?;
        sources.extend(self.today.ever_booked_on(doctor, date).await?);
        sources.extend(self.today.ever_held_on(doctor, date).await?);
        Ok(self.replay(&sources).await?.models().clone())
    }

    /// The same for a doctor's appointments on one day.
    pub async fn of_appointments(&self, doctor: DoctorId, date: NaiveDate) -> Result<HospitalModels, ReadError> {
        let sources =
            [self.today.sources_of(&doctor.into()).await?, self.today.ever_seen_on(doctor, date).await?].concat();
        Ok(self.replay(&sources).await?.models().clone())
    }

    /// Its funnel counts its leads, and needs none of their keys.
    async fn of_campaign(&self, id: CampaignId) -> Result<HospitalModels, ReadError> {
        let scratch = self.replay(&[id.into()]).await?;
        for leads in self.today.ever_in(id).await?.chunks(LEADS_AT_ONCE) {
            self.own.replay(leads, Disclosure::Withheld, &scratch).await?;
            scratch.drop_leads().await?;
        }
        Ok(scratch.models().clone())
    }

    pub async fn check_blacklist(&self, phone: Phone) -> Result<BlacklistCheck, ReadError> {
        let vault = self.models.store().vault();
        let [ours, platforms] = [self.tenant, TenantId::PLATFORM].map(|owner| vault.contact_id(owner, &phone));
        let scratch = self.replay(&[ours.into()]).await?;
        self.platforms.replay(&[platforms.into()], Disclosure::Shown, &scratch).await?;
        let models = scratch.models();
        Ok(BlacklistCheck::new(
            phone,
            models.blacklist_entries(platforms).await?,
            models.blacklist_entries(ours).await?,
        ))
    }

    async fn replay(&self, records: &[Record]) -> Result<Scratch, ReadError> {
        let scratch = Scratch::new().await?;
        self.own.replay(records, Disclosure::Shown, &scratch).await.map(|()| scratch)
    }
}
