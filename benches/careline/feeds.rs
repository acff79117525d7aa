//! From a command to its event's arrival at every reader of the stream.

use std::time::Duration;

use careline_eventlog::now;
use chrono::{DateTime, Utc};
use tokio::task::JoinSet;

use crate::measure::{Figure, row, sized};
use crate::support::text;
use crate::ward::{self, Pair};

const EVENTS: usize = 100;
const BETWEEN_EVENTS: Duration = Duration::from_millis(100);

pub(crate) async fn run() {
    let readers = sized(1_000);
    row(&format!("Commit to delivery, p99, {readers} SSE readers"), delay(readers).await, "one reader", delay(1).await);
}

/// It counts from the event's own time, which is taken before the commit begins.
async fn delay(readers: usize) -> Figure {
    let care = ward::hospital().await;
    let pair = Pair::add(&care, 0).await;
    let (_, integrator) = care.api_key(true).await;
    let mut reading = JoinSet::new();
    for _ in 0..readers {
        let mut stream = integrator.follow("?after=now").await;
        reading.spawn(async move {
            let mut delays = Vec::new();
            while delays.len() < EVENTS {
                let time: DateTime<Utc> = text(&stream.next().await.unwrap()["time"]).parse().unwrap();
                delays.push(Figure::time((now() - time).to_std().unwrap()));
            }
            delays
        });
    }
    let mut beat = tokio::time::interval(BETWEEN_EVENTS);
    for slot in 0..EVENTS {
        beat.tick().await;
        pair.book(slot).await;
    }
    Figure::percentile(99, reading.join_all().await.concat())
}
