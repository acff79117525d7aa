//! A file's rows in batches, read on a thread of their own while the batch before is written.

use std::ops::ControlFlow;

use bytes::Bytes;
use careline_connectors::lead_file::{FileError, LeadFile};
use careline_domain::lead_file::{Cells, ReadOptions, Row};
use careline_domain::phone::Region;
use careline_eventlog::Position;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use crate::{CommandError, Commands, Result, blocking};

// A batch's skipped rows go into one append, and EventStoreDB takes at most 1 MiB in one.
const MOST_ROWS: usize = 500;
const MOST_TEXT: usize = 128 * 1024;

pub(crate) async fn open(bytes: Bytes, options: ReadOptions, region: Region) -> Result<LeadFile> {
    Ok(blocking(move || LeadFile::open(bytes, &options, region)).await??)
}

pub(crate) struct Batches {
    batches: mpsc::Receiver<Vec<Row>>,
    reader: JoinHandle<std::result::Result<(), FileError>>,
    /// Where the log stood after the batch before the last.
    written: Position,
}

impl Batches {
    /// The rows after the first `skip`. The thread ends when this is dropped.
    pub(crate) fn of(file: LeadFile, skip: u32) -> Self {
        let (sender, batches) = mpsc::channel(1);
        let reader = tokio::task::spawn_blocking(move || {
            let send = |batch| sender.blocking_send(batch).map_or(ControlFlow::Break(()), ControlFlow::Continue);
            let (mut batch, mut text) = (Vec::new(), 0);
            file.read(skip, |row| {
                text += size_of_text(&row.cells);
                batch.push(row);
                if batch.len() < MOST_ROWS && text < MOST_TEXT {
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
        Self { batches, reader, written: Position::START }
    }

    /// `None` once, at the end of the file.
    pub(crate) async fn next(&mut self) -> Result<Option<Vec<Row>>> {
        let batch = self.batches.recv().await;
        if batch.is_none() {
            (&mut self.reader).await.map_err(CommandError::fault)??;
        }
        Ok(batch)
    }

    /// Keeps the writer at most a batch ahead of the read models. Every read waits for those, so
    /// a big file would otherwise stall the whole portal.
    pub(crate) async fn let_readers_catch_up(&mut self, commands: &Commands) -> Result<()> {
        let earlier = std::mem::replace(&mut self.written, commands.streams.position());
        Ok(commands.models.wait_for(earlier).await?)
    }
}

fn size_of_text(cells: &Cells) -> usize {
    let Cells { first_name, last_name, phone, email, service, priority, source, notes, .. } = cells;
    let utm = [&cells.utm_source, &cells.utm_medium, &cells.utm_campaign, &cells.utm_term, &cells.utm_content];
    let all = [first_name, last_name, phone, email, service, priority, source, notes].into_iter().chain(utm);
    all.flatten().map(String::len).sum()
}
