//! Which jobs a node knows of, and whose turn it is. A job that waits is a row here, and no task.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};

use careline_domain::ids::TenantId;
use chrono::{DateTime, Utc};
use serde::Serialize;
use strum::VariantArray;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{JobId, JobKind, NewJob, Next};

/// `WAITING` is not due yet. `QUEUED` is due, and waits for its turn. `FAILING` waits to be tried again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[derive(strum::Display)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum JobState {
    Failing,
    Queued,
    Running,
    Waiting,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Job)]
pub struct JobView {
    pub kind: JobKind,
    /// The nil id stands for the platform.
    pub hospital_id: TenantId,
    /// Of the event or the webhook that it is about.
    pub id: Uuid,
    pub state: JobState,
    pub since: DateTime<Utc>,
    /// `null` while it runs, and while it only waits for an event.
    pub next_step_at: Option<DateTime<Utc>>,
    /// Why its last try failed.
    pub error: Option<String>,
}

#[derive(Debug, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct JobSummary {
    pub waiting: u32,
    pub queued: u32,
    pub running: u32,
    pub failing: u32,
    /// How long the longest-queued one has waited for its turn.
    pub delay_seconds: u32,
}

struct JobRow<J> {
    /// `None` while a step runs.
    job: Option<J>,
    since: DateTime<Utc>,
    due_at: DateTime<Utc>,
    /// It is also due once its hospital's journal is longer than this.
    due_after_length: Option<u64>,
    error: Option<String>,
    /// How many steps in a row ended in an error of our own.
    errors: usize,
}

impl<J> JobRow<J> {
    fn state(&self, now: DateTime<Utc>) -> JobState {
        match (&self.error, &self.job) {
            (Some(_), _) => JobState::Failing,
            (_, None) => JobState::Running,
            _ if self.due_at <= now => JobState::Queued,
            _ => JobState::Waiting,
        }
    }
}

pub(super) struct JobTable<J> {
    rows: HashMap<JobId, JobRow<J>>,
    /// When each hospital last had a job of each kind started, as a count of all starts.
    last_served: HashMap<(JobKind, TenantId), u64>,
    starts: u64,
    last_seen_at: DateTime<Utc>,
}

impl<J> Default for JobTable<J> {
    fn default() -> Self {
        Self { rows: HashMap::new(), last_served: HashMap::new(), starts: 0, last_seen_at: DateTime::UNIX_EPOCH }
    }
}

impl<J> JobTable<J> {
    /// A job that is known already is left as it is.
    pub(super) fn add(&mut self, NewJob { id, since, first_step_at, job }: NewJob<J>) {
        let row =
            JobRow { job: Some(job), since, due_at: first_step_at, due_after_length: None, error: None, errors: 0 };
        self.rows.entry(id).or_insert(row);
    }

    /// Takes the list of all the jobs that there are. One that is not on it was finished by another node.
    pub(super) fn update(&mut self, all: Vec<NewJob<J>>) {
        let listed = HashSet::<JobId>::from_iter(all.iter().map(|new| new.id));
        self.rows.retain(|id, row| listed.contains(id) || row.job.is_none());
        for new in all {
            self.add(new);
        }
    }

    /// Takes out the jobs that are due, as far as the limits allow. Hospitals take turns.
    pub(super) fn start_due(&mut self, now: DateTime<Utc>, lengths: &HashMap<TenantId, u64>) -> Vec<(JobId, J)> {
        // A job that waits by a clock which has been set back would wait too long, so it is asked again.
        let is_clock_set_back = now < std::mem::replace(&mut self.last_seen_at, now);
        let mut running = HashMap::<JobKind, HashMap<TenantId, usize>>::new();
        let mut due = Vec::new();
        for (id, row) in &mut self.rows {
            let has_news = row.due_after_length.zip(lengths.get(&id.tenant)).is_some_and(|(seen, now)| *now > seen);
            if has_news || is_clock_set_back {
                row.due_at = row.due_at.min(now);
            }
            if row.job.is_none() {
                *running.entry(id.kind).or_default().entry(id.tenant).or_default() += 1;
            } else if row.due_at <= now {
                due.push((row.since, *id));
            }
        }
        due.sort_unstable();
        let mut queues = BTreeMap::<JobKind, BTreeMap<TenantId, VecDeque<JobId>>>::new();
        for (_, id) in due {
            queues.entry(id.kind).or_default().entry(id.tenant).or_default().push_back(id);
        }

        let mut started = Vec::new();
        for (kind, mut queues) in queues {
            let running = running.entry(kind).or_default();
            while let Some(id) = self.next_in_turn(kind, &mut queues, running) {
                *running.entry(id.tenant).or_default() += 1;
                self.starts += 1;
                self.last_served.insert((kind, id.tenant), self.starts);
                started.extend(self.rows.get_mut(&id).and_then(|row| row.job.take()).map(|job| (id, job)));
            }
        }
        started
    }

    /// The oldest job of the hospital that runs the fewest, and among equals was served longest ago.
    fn next_in_turn(
        &self,
        kind: JobKind,
        queues: &mut BTreeMap<TenantId, VecDeque<JobId>>,
        running: &HashMap<TenantId, usize>,
    ) -> Option<JobId> {
        let limit = kind.limit();
        if running.values().sum::<usize>() >= limit.total {
            return None;
        }
        let share = |tenant: &TenantId| running.get(tenant).copied().unwrap_or(0);
        let may_start =
            queues.iter_mut().filter(|(tenant, queue)| !queue.is_empty() && share(tenant) < limit.per_hospital);
        let (_, queue) =
            may_start.min_by_key(|(tenant, _)| (share(tenant), self.last_served.get(&(kind, **tenant))))?;
        queue.pop_front()
    }

    /// Takes a job back after a step that succeeded.
    pub(super) fn put_back(&mut self, id: JobId, job: J, next: Next) {
        let (due_after_length, next) = match next {
            Next::OnEvent { length, latest } => (Some(length), *latest),
            other => (None, other),
        };
        let (due_at, error) = match next {
            Next::At(at) => (at, None),
            Next::Retry { at, why } => (at, Some(why)),
            Next::Done | Next::OnEvent { .. } => return drop(self.rows.remove(&id)),
        };
        if let Some(row) = self.rows.get_mut(&id) {
            *row = JobRow { job: Some(job), since: row.since, due_at, due_after_length, error, errors: 0 };
        }
    }

    /// Takes a job back after a step that failed. `retry_at` is given how many failed just before it.
    pub(super) fn put_back_failed(
        &mut self,
        id: JobId,
        job: J,
        why: String,
        retry_at: impl FnOnce(usize) -> DateTime<Utc>,
    ) {
        if let Some(row) = self.rows.get_mut(&id) {
            row.job = Some(job);
            row.due_at = retry_at(row.errors);
            row.due_after_length = None;
            row.error = Some(why);
            row.errors += 1;
        }
    }

    pub(super) fn summaries(&self, now: DateTime<Utc>) -> BTreeMap<JobKind, JobSummary> {
        let mut all = BTreeMap::from_iter(JobKind::VARIANTS.iter().map(|kind| (*kind, JobSummary::default())));
        for (id, row) in &self.rows {
            let summary = all.entry(id.kind).or_default();
            match row.state(now) {
                JobState::Failing => summary.failing += 1,
                JobState::Running => summary.running += 1,
                JobState::Waiting => summary.waiting += 1,
                JobState::Queued => {
                    summary.queued += 1;
                    let delay = (now - row.due_at).num_seconds().try_into().unwrap_or(u32::MAX);
                    summary.delay_seconds = summary.delay_seconds.max(delay);
                }
            }
        }
        all
    }

    /// Those that fail or wait for their turn: the failing ones first, and then the oldest.
    pub(super) fn held_up(&self, now: DateTime<Utc>, most: usize) -> Vec<JobView> {
        let mut rows = Vec::from_iter(self.rows.iter().map(|(id, row)| (row.state(now), id, row)));
        rows.retain(|(state, ..)| matches!(state, JobState::Failing | JobState::Queued));
        rows.sort_unstable_by_key(|(state, id, row)| (*state, row.since, **id));
        let view = |(state, id, row): (JobState, &JobId, &JobRow<J>)| JobView {
            kind: id.kind,
            hospital_id: id.tenant,
            id: id.key,
            state,
            since: row.since,
            next_step_at: Some(row.due_at).filter(|at| row.job.is_some() && *at < DateTime::<Utc>::MAX_UTC),
            error: row.error.clone(),
        };
        rows.into_iter().take(most).map(view).collect()
    }
}

#[cfg(test)]
mod tests {
    use chrono::TimeDelta;

    use super::*;

    fn second(count: i64) -> DateTime<Utc> {
        DateTime::UNIX_EPOCH + TimeDelta::seconds(count)
    }

    fn id(kind: JobKind, hospital: u128, number: u32) -> JobId {
        JobId { kind, tenant: Uuid::from_u128(hospital).into(), key: Uuid::from_u128(number.into()) }
    }

    /// A job is its number, which is also the second at which it came up.
    fn new(kind: JobKind, hospital: u128, number: u32) -> NewJob<u32> {
        NewJob { id: id(kind, hospital, number), since: second(number.into()), first_step_at: second(0), job: number }
    }

    fn start(table: &mut JobTable<u32>, now: i64) -> Vec<u32> {
        table.start_due(second(now), &HashMap::new()).into_iter().map(|(_, job)| job).collect()
    }

    #[test]
    fn a_hospital_with_a_long_queue_holds_up_no_other() {
        let mut table = JobTable::default();
        table.update((1..=10_000).map(|number| new(JobKind::Mail, 1, number)).collect());
        assert_eq!(start(&mut table, 0), [1, 2, 3, 4]);

        table.add(new(JobKind::Mail, 2, 20_000));
        assert_eq!(start(&mut table, 0), [0; 0], "the node's limit is reached");
        table.put_back(id(JobKind::Mail, 1, 1), 1, Next::Done);
        assert_eq!(start(&mut table, 0), [20_000]);

        let summary = &table.summaries(second(7))[&JobKind::Mail];
        assert_eq!([summary.running, summary.queued, summary.delay_seconds], [4, 9_996, 7]);
    }

    #[test]
    fn hospitals_recover_side_by_side_and_each_in_the_order_of_its_events() {
        let mut table = JobTable::default();
        let jobs = [(1, 2), (1, 1), (2, 3)].map(|(hospital, number)| new(JobKind::Recovery, hospital, number));
        table.update(jobs.into());
        assert_eq!(start(&mut table, 0), [1, 3]);

        table.put_back_failed(id(JobKind::Recovery, 1, 1), 1, "it is damaged".into(), |_| second(60));
        assert_eq!(start(&mut table, 1), [2], "one that fails does not block the rest");
        let held_up = table.held_up(second(1), 10);
        let shown = Vec::from_iter(held_up.iter().map(|job| (job.state, job.error.as_deref(), job.next_step_at)));
        assert_eq!(shown, [(JobState::Failing, Some("it is damaged"), Some(second(60)))]);
    }

    #[test]
    fn a_job_waits_for_its_time_or_an_event_or_a_clock_that_is_set_back() {
        let mut table = JobTable::default();
        let webhook = id(JobKind::Webhook, 1, 1);
        table.add(new(JobKind::Webhook, 1, 1));
        assert_eq!(start(&mut table, 10), [1]);

        table.put_back(webhook, 1, Next::At(second(20)));
        assert_eq!(start(&mut table, 19), [0; 0]);
        assert_eq!(start(&mut table, 20), [1]);

        table.put_back(webhook, 1, Next::on_event(5));
        assert!(table.start_due(second(30), &[(webhook.tenant, 5)].into()).is_empty());
        assert_eq!(table.start_due(second(30), &[(webhook.tenant, 6)].into()).len(), 1);

        table.put_back(webhook, 1, Next::At(second(31)));
        assert_eq!(start(&mut table, 2), [1]);
    }

    #[test]
    fn a_job_that_another_node_finished_is_dropped_and_a_running_one_is_not_started_twice() {
        let mut table = JobTable::default();
        table.update(vec![new(JobKind::Recovery, 1, 1), new(JobKind::Recovery, 1, 2)]);
        assert_eq!(start(&mut table, 0), [1]);
        table.update(vec![]);
        table.update(vec![new(JobKind::Recovery, 1, 1)]);
        assert_eq!(start(&mut table, 0), [0; 0]);
        table.put_back(id(JobKind::Recovery, 1, 1), 1, Next::Done);
        assert_eq!(start(&mut table, 0), [0; 0]);
    }
}
