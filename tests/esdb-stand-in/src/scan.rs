//! A read of `$all`. The server has no index for a filter. It looks at every event, sends each page's matches, and ends
//! the read only when it has found one more than was asked for, or the log's end.

use std::sync::Arc;

use futures::{StreamExt, stream};
use tonic::Status;

use crate::cluster::Cluster;
use crate::filter::Filter;
use crate::protocol::streams::ReadResp;
use crate::protocol::streams::read_resp::Content;
use crate::read::{Page, Responses, event};

/// The most matches in one of the server's own pages.
const PAGE: usize = 32;
/// The most events that it looks at for one.
const WINDOW: usize = 1_000;

struct Scan {
    cluster: Arc<Cluster>,
    filter: Option<Filter>,
    page: Page,
    /// The index of the next event, or one more than that when it goes backwards. `None` once it has ended.
    next: Option<usize>,
}

/// Includes the position that it starts from only when it goes forwards.
pub(crate) fn of_all(
    cluster: Arc<Cluster>,
    from: Option<u64>,
    filter: Option<Filter>,
    page: Page,
) -> Result<Responses, Box<Status>> {
    let from = from.unwrap_or(0);
    let next = {
        let store = &cluster.state().store;
        let result = if filter.is_some() { "FilteredReadAllResult" } else { "ReadAllResult" };
        if store.is_within_a_record(from) {
            return Err(Status::unknown(format!("Unexpected {result}: InvalidPosition")).into());
        }
        if page.backwards && from > store.end() && from != u64::MAX {
            return Err(Status::unknown(format!("Unexpected {result}: Error")).into());
        }
        store.all().partition_point(|record| record.position < from)
    };
    cluster.state().reads_of_all += 1;
    let pages = stream::unfold(Scan { cluster, filter, page, next: Some(next) }, async |mut scan| {
        Some((stream::iter(scan.next_page().await?), scan))
    });
    Ok(pages.flatten().map(|content| ReadResp { content: Some(content) }).map(Ok).boxed())
}

impl Scan {
    async fn next_page(&mut self) -> Option<Vec<Content>> {
        self.next?;
        let mut found = Vec::new();
        let time = {
            let mut state = self.cluster.state();
            let mut looked_at = 0;
            while let Some(next) = self.next.filter(|_| found.len() < PAGE && looked_at < WINDOW) {
                let index = if self.page.backwards { next.checked_sub(1) } else { Some(next) };
                let record = index.and_then(|index| state.store.all().get(index));
                self.next = record.map(|_| if self.page.backwards { next - 1 } else { next + 1 });
                looked_at += 1;
                match record.filter(|record| self.filter.as_ref().is_none_or(|filter| filter.admits(record))) {
                    Some(_) if self.page.count == 0 => self.next = None,
                    Some(record) => {
                        self.page.count -= 1;
                        found.push(event(record, self.page.ids_as_text));
                    }
                    None => {}
                }
            }
            state.scanned += looked_at;
            state.time_to_scan * looked_at as u32
        };
        if !time.is_zero() {
            tokio::time::sleep(time).await;
        }
        Some(found)
    }
}
