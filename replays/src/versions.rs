//! The versions of a FHIR resource. Each is an event in the log that could change it, and has that event's number.

use std::sync::LazyLock;

use careline_domain::catalogue::{EventType, Kind as EventKind};
use careline_domain::front_desk::visits::Queue;
use careline_domain::imaging::studies::Study;
use careline_domain::imaging::submissions::Submission;
use careline_domain::patients::Patient;
use careline_domain::scheduling::Calendar;
use careline_domain::{Aggregate, Disclosure, Record, Refusal};
use careline_macros::boxed;
use careline_projections::fhir::{ResourceType, Setting};
use careline_projections::journal::{Journal, JournalRow};
use careline_projections::{HospitalModels, ReadError, ReadModels, Scratch};
use chrono::{DateTime, SecondsFormat, Utc};
use serde_json::{Value, json};

use crate::past::{EVENTS_PER_READ, turn};

/// A consent or a share link is about a patient or a study too, and shows in no resource.
static VERSIONING: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let categories = [Patient::CATEGORY, Calendar::CATEGORY, Queue::CATEGORY, Study::CATEGORY, Submission::CATEGORY];
    let counts = |it: &EventType| {
        it.kind != EventKind::Trace && (categories.contains(&it.category) || it.name.starts_with("Lead"))
    };
    EventType::all().filter(counts).map(|it| it.name).collect()
});

/// Each version of a study lists all of its images so far, so a page of a long history is a short one.
const MOST_EVENTS_SHOWN: usize = 5_000;

pub struct Version {
    pub number: u64,
    pub time: DateTime<Utc>,
    pub is_first: bool,
    /// `None` for a report that had been withdrawn by then.
    pub resource: Option<Value>,
}

pub struct History {
    /// Newest first.
    pub versions: Vec<Version>,
    pub total: usize,
    pub has_older: bool,
}

/// One hospital's resources.
pub struct Resources<'a> {
    pub today: HospitalModels,
    journal: Journal,
    setting: &'a Setting,
}

#[boxed]
impl<'a> Resources<'a> {
    pub async fn of(models: &ReadModels, setting: &'a Setting) -> Result<Self, ReadError> {
        let tenant = setting.hospital.id;
        Ok(Self { today: models.hospital(tenant).await?, journal: models.journal_so_far(tenant)?, setting })
    }

    /// A resource as it stands, with its version if it has them.
    pub async fn read(&self, kind: ResourceType, id: &str) -> Result<Value, ReadError> {
        let Some(record) = kind.record(id) else { return self.today.resource(kind, id, self.setting).await };
        let before = self.latest(&record).await?;
        let resource = self.today.resource(kind, id, self.setting).await?;
        match self.latest(&record).await? {
            Some((number, time)) if before == Some((number, time)) => Ok(stamped(resource, number, time)),
            // It changed meanwhile, and the log is the one place that cannot.
            _ => {
                let last = self.history(kind, id, u64::MAX, 1).await?.versions.pop();
                Ok(last.and_then(|it| it.resource).ok_or(Refusal::NotFound("resource"))?)
            }
        }
    }

    /// The last `count` versions up to number `through`.
    pub async fn history(
        &self,
        kind: ResourceType,
        id: &str,
        through: u64,
        count: usize,
    ) -> Result<History, ReadError> {
        self.history_since(kind, id, None, through, count).await
    }

    /// The same, of those that are no older than `since`.
    pub async fn history_since(
        &self,
        kind: ResourceType,
        id: &str,
        since: Option<DateTime<Utc>>,
        through: u64,
        count: usize,
    ) -> Result<History, ReadError> {
        let too_old = match since {
            Some(time) => {
                self.journal.last_change_by(time.max(DateTime::UNIX_EPOCH) - chrono::TimeDelta::microseconds(1)).await?
            }
            None => 0,
        };
        let record = kind.record(id).ok_or(Refusal::NotFound("resource"))?;
        let own = self.journal.changes_of(std::slice::from_ref(&record), u64::MAX).await?;
        let first = own.first().ok_or(Refusal::NotFound("resource"))?.number;
        let lines = self.journal.changes_of(&self.today.sources_of(&record).await?, u64::MAX).await?;
        let is_version = |line: &&JournalRow| {
            line.number >= first && line.number > too_old && VERSIONING.contains(&line.event_type.as_str())
        };
        let all = Vec::from_iter(lines.iter().filter(is_version).map(|line| line.number));
        let count = count.min((MOST_EVENTS_SHOWN / all.len().max(1)).max(1));
        let end = all.partition_point(|number| *number <= through);
        let wanted = &all[end.saturating_sub(count)..end];
        let mut versions = self.replay(kind, id, &lines, wanted).await?;
        versions.iter_mut().for_each(|version| version.is_first = version.number == first);
        versions.reverse();
        Ok(History { versions, total: all.len(), has_older: end > count })
    }

    async fn replay(
        &self,
        kind: ResourceType,
        id: &str,
        mut lines: &[JournalRow],
        wanted: &[u64],
    ) -> Result<Vec<Version>, ReadError> {
        let _turn = turn(self.setting.hospital.id).await?;
        let scratch = Scratch::new().await?;
        let mut versions = Vec::new();
        for &number in wanted {
            let (due, later) = lines.split_at(lines.partition_point(|line| line.number <= number));
            let mut time = self.setting.now;
            for lines in due.chunks(EVENTS_PER_READ) {
                let entries = self.journal.open(lines.to_vec(), Disclosure::Shown).await?;
                time = entries.last().map_or(time, |last| last.recorded.envelope.time);
                scratch.apply(entries.into_iter().map(|entry| entry.recorded).collect()).await?;
            }
            let resource = match scratch.models().resource(kind, id, self.setting).await {
                Err(ReadError::Refused(Refusal::NotFound(_))) => None,
                resource => Some(stamped(resource?, number, time)),
            };
            versions.push(Version { number, time, is_first: false, resource });
            lines = later;
        }
        Ok(versions)
    }

    async fn latest(&self, record: &Record) -> Result<Option<(u64, DateTime<Utc>)>, ReadError> {
        self.journal.last_about(&self.today.sources_of(record).await?, &VERSIONING).await
    }
}

fn stamped(mut resource: Value, number: u64, time: DateTime<Utc>) -> Value {
    resource["meta"] =
        json!({"versionId": number.to_string(), "lastUpdated": time.to_rfc3339_opts(SecondsFormat::Micros, true)});
    resource
}
