//! Taking figures and printing them.

use std::fmt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// A size, after `CARELINE_BENCH_SHRINK`.
pub(crate) fn sized(full: usize) -> usize {
    full.div_ceil(std::env::var("CARELINE_BENCH_SHRINK").map_or(1, |by| by.parse().unwrap()))
}

#[derive(Clone, Copy)]
pub(crate) struct Figure {
    pub(crate) value: f64,
    unit: &'static str,
}

impl Figure {
    pub(crate) fn per_second(value: f64) -> Self {
        Self { value, unit: "/s" }
    }

    pub(crate) fn rate(count: usize, took: Duration) -> Self {
        Self::per_second(count as f64 / took.as_secs_f64())
    }

    pub(crate) fn time(took: Duration) -> Self {
        Self { value: took.as_secs_f64() * 1e3, unit: " ms" }
    }

    pub(crate) fn megabytes(bytes: u64) -> Self {
        Self { value: bytes as f64 / 1e6, unit: " MB" }
    }

    /// The figure that this share of them does not exceed.
    pub(crate) fn percentile(percent: usize, figures: impl IntoIterator<Item = Self>) -> Self {
        let mut figures = Vec::from_iter(figures);
        figures.sort_by(|a, b| a.value.total_cmp(&b.value));
        figures[(figures.len() * percent).div_ceil(100) - 1]
    }

    pub(crate) async fn median_of(runs: usize, mut run: impl AsyncFnMut() -> Self) -> Self {
        let mut figures = Vec::new();
        for _ in 0..runs {
            figures.push(run().await);
        }
        Self::percentile(50, figures)
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let whole = self.value.round() as u64;
        match whole {
            ..10 => write!(f, "{:.1}", self.value),
            10..1_000 => write!(f, "{whole}"),
            _ => write!(f, "{},{:03}", whole / 1_000, whole % 1_000),
        }?;
        f.write_str(self.unit)
    }
}

pub(crate) fn row(work: &str, ours: Figure, beside: &str, reference: Figure) {
    println!("| {work} | {ours} | {beside} | {reference} | {:.2} |", ours.value / reference.value);
}

pub(crate) async fn timed<T>(work: impl Future<Output = T>) -> (Duration, T) {
    let started = Instant::now();
    let outcome = work.await;
    (started.elapsed(), outcome)
}

/// What a process holds now.
pub(crate) fn memory(process: u32) -> Figure {
    status_of(process, "VmRSS:").unwrap()
}

/// The most that it has held.
pub(crate) fn peak_memory(process: u32) -> Figure {
    status_of(process, "VmHWM:").unwrap()
}

fn status_of(process: u32, field: &str) -> Option<Figure> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: u64 = status.split_once(field)?.1.split_whitespace().next()?.parse().ok()?;
    Some(Figure::megabytes(kibibytes * 1024))
}

/// Runs a command that must succeed, and gives its time and its peak memory.
pub(crate) async fn watch(mut command: Command) -> (Duration, Figure) {
    let started = Instant::now();
    let mut peak = Figure::megabytes(0);
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        peak = status_of(child.id(), "VmHWM:").unwrap_or(peak);
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    assert!(child.wait().unwrap().success(), "{command:?} failed");
    (started.elapsed(), peak)
}
