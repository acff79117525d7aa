//! What Prometheus is told. No label holds anything that a client chose.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::http::StatusCode;
use careline_commands::{JobKind, JobSummary};
use careline_eventlog::EventStore;
use careline_projections::ProjectorHealth;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

type Labels = Vec<(&'static str, String)>;

pub(crate) struct Metrics {
    registry: Registry,
    requests: Family<Labels, Counter>,
    durations: Family<Labels, Histogram>,
    log_up: Gauge,
    lag: Gauge,
    stopped: Gauge,
    damaged: Gauge,
    jobs: Family<Labels, Gauge>,
    job_delays: Family<Labels, Gauge>,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("careline"),
            requests: Family::default(),
            durations: Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 2.5, 11))),
            log_up: Gauge::default(),
            lag: Gauge::default(),
            stopped: Gauge::default(),
            damaged: Gauge::default(),
            jobs: Family::default(),
            job_delays: Family::default(),
        };
        let Self { registry, requests, durations, log_up, lag, stopped, damaged, jobs, job_delays } = &mut metrics;
        registry.register("http_requests", "Requests answered", requests.clone());
        registry.register("http_request_duration_seconds", "Time to answer a request", durations.clone());
        registry.register("log_up", "Whether the log answers and takes writes", log_up.clone());
        registry.register("projection_lag", "How far the read models are behind the log", lag.clone());
        registry.register("projections_stopped", "Projections stopped at an event they cannot apply", stopped.clone());
        registry.register("stores_damaged", "How many of the log and the key vault are damaged", damaged.clone());
        registry.register("jobs", "Background jobs, by kind and state", jobs.clone());
        registry.register(
            "job_delay_seconds",
            "The longest that a due job has waited for its turn",
            job_delays.clone(),
        );
        metrics
    }

    pub(crate) fn note_jobs(&self, summaries: BTreeMap<JobKind, JobSummary>) {
        for (kind, summary) in summaries {
            let kind = ("kind", kind.to_string());
            let JobSummary { waiting, queued, running, failing, delay_seconds } = summary;
            for (state, count) in [("waiting", waiting), ("queued", queued), ("running", running), ("failing", failing)]
            {
                self.jobs.get_or_create(&vec![kind.clone(), ("state", state.into())]).set(count.into());
            }
            self.job_delays.get_or_create(&vec![kind]).set(delay_seconds.into());
        }
    }

    pub(crate) fn answered(&self, method: &str, route: &str, status: StatusCode, took: Duration) {
        let mut labels = vec![("method", method.to_owned()), ("route", route.to_owned())];
        self.durations.get_or_create(&labels).observe(took.as_secs_f64());
        labels.push(("status", status.as_str().to_owned()));
        self.requests.get_or_create(&labels).inc();
    }

    /// `health` is `None` while the log does not answer.
    pub(crate) fn render(
        &self,
        health: Option<ProjectorHealth>,
        store: &EventStore,
    ) -> Result<String, std::fmt::Error> {
        self.log_up.set((health.is_some() && !store.refuses_writes()).into());
        self.damaged.set(store.log().known_damage().into_iter().chain(store.vault().known_damage()).map(|_| 1).sum());
        if let Some(health) = health {
            self.lag.set(health.lag);
            self.stopped.set(health.stopped.try_into().unwrap_or(i64::MAX));
        }
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).map(|()| text)
    }
}
