//! A file's rows in batches, read on a thread of their own while the batch before is written.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use careline_connectors::lead_file::{FileError, LeadFile};
use careline_domain::outreach::lead_file::{Cells, ReadOptions, Row};
use careline_domain::phone::Region;
use careline_eventlog::Position;
use careline_macros::boxed;
use careline_quota::Permit;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use crate::outreach::OutreachService;
use crate::{CommandError, Commands, Context, Result, blocking};

// A batch's skipped rows go into one append, and EventStoreDB takes at most 1 MiB in one.
pub(crate) const MOST_ROWS: usize = 500;
const MOST_TEXT: usize = 128 * 1024;
/// Readers wait for up to two batches, so those get smaller where they take longer than this.
const BATCH_TIME: Duration = Duration::from_millis(60);
/// With fewer, the commits would take most of the time.
const FEWEST_ROWS: usize = 200;

/// A lead file, with the memory that reading it takes.
pub(crate) struct OpenLeadFile {
    pub(crate) file: LeadFile,
    _memory: Permit,
}

#[boxed]
impl OpenLeadFile {
    /// `memory` goes along to the thread, which does not stop if the caller does.
    pub(super) async fn new(bytes: Bytes, options: ReadOptions, region: Region, memory: Permit) -> Result<Self> {
        Ok(blocking(move || LeadFile::open(bytes, &options, region).map(|file| Self { file, _memory: memory }))
            .await??)
    }
}

pub(crate) async fn memory_to_read(bytes: &Bytes) -> Result<usize> {
    let bytes = bytes.clone();
    blocking(move || LeadFile::memory_to_read(&bytes)).await
}

#[boxed]
impl OutreachService {
    pub(crate) async fn open_lead_file(
        &self,
        context: &Context,
        bytes: Bytes,
        options: ReadOptions,
    ) -> Result<OpenLeadFile> {
        let memory = self.memory.unpacked.reserve(context.tenant, memory_to_read(&bytes).await?).await?;
        OpenLeadFile::new(bytes, options, self.region(context).await?, memory).await
    }
}

pub(crate) struct Batches {
    batches: mpsc::Receiver<Vec<Row>>,
    reader: JoinHandle<std::result::Result<(), FileError>>,
    /// Where the log stood after the batch before the last.
    written: Position,
    /// How many rows the coming batches are to have.
    size: Arc<AtomicUsize>,
    /// When the last batch was handed out, and its length.
    last: (Instant, usize),
}

#[boxed]
impl Batches {
    /// The rows after the first `skip`. The thread ends when this is dropped.
    pub(crate) fn of(file: OpenLeadFile, skip: u32) -> Self {
        let (sender, batches) = mpsc::channel(1);
        let size = Arc::new(AtomicUsize::new(MOST_ROWS));
        let wanted = size.clone();
        let reader = tokio::task::spawn_blocking(move || {
            let OpenLeadFile { file, _memory } = file;
            let send = |batch| sender.blocking_send(batch).map_or(ControlFlow::Break(()), ControlFlow::Continue);
            let mut batch = Vec::new();
            let mut text = 0;
            file.read(skip, |row| {
                text += size_of_text(&row.cells);
                batch.push(row);
                if batch.len() < wanted.load(Ordering::Relaxed) && text < MOST_TEXT {
                    return ControlFlow::Continue(());
                }
                text = 0;
                send(std::mem::take(&mut batch))
            })?;
            if !batch.is_empty() {
                // A break means only that nobody wants the rest.
                let _ = send(batch);
            }
            Ok(())
        });
        Self { batches, reader, written: Position::START, size, last: (Instant::now(), 0) }
    }

    /// `None` once, at the end of the file.
    pub(crate) async fn next(&mut self) -> Result<Option<Vec<Row>>> {
        let batch = self.batches.recv().await;
        self.last = (Instant::now(), batch.as_ref().map_or(0, Vec::len));
        if batch.is_none() {
            (&mut self.reader).await.map_err(CommandError::fault)??;
        }
        Ok(batch)
    }

    /// Keeps the writer at most a batch ahead of the read models. Every read waits for those, so
    /// a big file would otherwise stall the whole portal.
    pub(crate) async fn let_readers_catch_up(&mut self, commands: &Commands) -> Result<()> {
        let earlier = std::mem::replace(&mut self.written, commands.streams.position());
        commands.models.wait_for(earlier).await?;
        let (since, rows) = self.last;
        self.size.store(next_size(self.size.load(Ordering::Relaxed), rows, since.elapsed()), Ordering::Relaxed);
        Ok(())
    }
}

/// A quarter of the way to the size that would have taken [`BATCH_TIME`], because single batches vary a lot.
fn next_size(size: usize, rows: usize, took: Duration) -> usize {
    let fitting = (rows as f64 * BATCH_TIME.div_duration_f64(took)) as usize;
    (3 * size + fitting.clamp(FEWEST_ROWS, MOST_ROWS)).div_ceil(4)
}

fn size_of_text(cells: &Cells) -> usize {
    cells.texts().into_iter().flatten().map(String::len).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_settle_at_what_fits_the_time_within_their_limits() {
        let settled = |micros_a_row: u64| {
            let next = |size, _| next_size(size, size, Duration::from_micros(micros_a_row * size as u64));
            (0..50).fold(MOST_ROWS, next) / 10 * 10
        };
        assert_eq!([0, 10, 200, 5_000].map(settled), [MOST_ROWS, MOST_ROWS, 300, FEWEST_ROWS]);
    }
}
