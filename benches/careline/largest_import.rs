//! The largest file that is taken, and how the hospital's work goes on meanwhile.

use std::cell::Cell;
use std::time::Duration;

use careline_connectors::lead_file::MAX_BYTES;

use crate::measure::{Figure, peak_memory, row, sized, timed};
use crate::people;
use crate::ward::{self, Pair};

const MOST_ROWS: usize = 1_000_000;

pub(crate) async fn run() {
    let care = ward::hospital().await;
    let rows = sized(MOST_ROWS);
    let pair = Pair::add(&care, 0).await;
    let campaign = care.campaign().await;
    let slot = Cell::new(0);
    care.import(&campaign, people::lead_file(100, None)).await.ok(201);
    let idle = work_until(&pair, &slot, || slot.get() == 200).await;

    let file = people::lead_file(rows, Some(MAX_BYTES / MOST_ROWS));
    let is_over = Cell::new(false);
    let size = Figure::megabytes(file.len() as u64);
    let before = peak_memory(care.server.id());
    let importing = async {
        assert_eq!(care.import(&campaign, file).await.ok(201)["processed"], rows);
        is_over.set(true);
    };
    let ((), busy) = tokio::join!(importing, work_until(&pair, &slot, || is_over.get()));
    let during = format!("during an import of {rows} rows and {size}");
    row(&format!("Reading a list {during}, p95"), busy[0], "idle", idle[0]);
    row(&format!("Booking {during}, p95"), busy[1], "idle", idle[1]);
    row(&format!("Memory {during}"), peak_memory(care.server.id()), "before it", before);
}

/// Reads and books by turns, and gives the 95th percentile of each.
async fn work_until(pair: &Pair, slot: &Cell<usize>, is_over: impl Fn() -> bool) -> [Figure; 2] {
    let mut reads = Vec::new();
    let mut bookings = Vec::new();
    while !is_over() {
        reads.push(Figure::time(timed(pair.admin.read("/api/leads")).await.0));
        bookings.push(pair.book(slot.replace(slot.get() + 1)).await);
        tokio::time::sleep(Duration::from_millis(fastrand::u64(..100))).await;
    }
    [reads, bookings].map(|times| Figure::percentile(95, times))
}
