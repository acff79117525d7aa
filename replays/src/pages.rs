//! A whole log, a page at a time.

use careline_eventlog::{EventLog, Position, StoreError, StoredEvent};
use careline_macros::boxed;

/// How far a pass has got, and how far it has to go, in the unit of [`Position::behind`].
pub(crate) type Progress<'a> = &'a mut (dyn FnMut(i64, i64) + Send);

pub(crate) struct Pages<'a> {
    log: &'a dyn EventLog,
    after: Position,
    through: Position,
}

#[boxed]
impl<'a> Pages<'a> {
    pub(crate) fn through(log: &'a dyn EventLog, through: Position) -> Self {
        Self { log, after: Position::START, through }
    }

    pub(crate) async fn next(&mut self, progress: Progress<'_>) -> Result<Option<Vec<StoredEvent>>, StoreError> {
        let mut page = self.log.read_all(self.after, 2_000).await?;
        page.retain(|event| event.position <= self.through);
        let Some(last) = page.last() else { return Ok(None) };
        self.after = last.position;
        progress(Position::START.behind(self.after), Position::START.behind(self.through));
        Ok(Some(page))
    }
}
