//! The Read call: a page of a stream or of `$all`, or a subscription to `$all`.

use std::sync::Arc;

use futures::StreamExt;
use futures::stream::{self, BoxStream};
use tonic::Status;

use crate::cluster::Cluster;
use crate::filter::Filter;
use crate::protocol::streams::read_req::options::all_options::AllOption;
use crate::protocol::streams::read_req::options::stream_options::RevisionOption;
use crate::protocol::streams::read_req::options::{
    AllOptions, CountOption, FilterOption, ReadDirection, StreamOption, StreamOptions, uuid_option,
};
use crate::protocol::streams::read_resp::{Content, ReadEvent, StreamNotFound, read_event};
use crate::protocol::streams::{ReadResp, read_req};
use crate::protocol::{Invalid, identifier, required, stream_name, wire_id};
use crate::store::{Record, Store};
use crate::{scan, subscription};

pub(crate) type Responses = BoxStream<'static, Result<ReadResp, Status>>;

#[derive(Clone, Copy)]
pub(crate) struct Page {
    pub(crate) backwards: bool,
    pub(crate) count: u64,
    pub(crate) ids_as_text: bool,
}

pub(crate) fn read(cluster: &Arc<Cluster>, options: read_req::Options) -> Result<Responses, Box<Status>> {
    let backwards = options.read_direction() == ReadDirection::Backwards;
    let id_format = required(options.uuid_option, "format for ids")?.content;
    let ids_as_text = matches!(id_format, Some(uuid_option::Content::String(_)));
    let filter = match required(options.filter_option, "choice of filter")? {
        FilterOption::Filter(options) => Some(Filter::parse(options)?),
        FilterOption::NoFilter(_) => None,
    };
    let contents = match (required(options.stream_option, "stream")?, required(options.count_option, "count")?) {
        (StreamOption::Stream(stream), CountOption::Count(count)) if filter.is_none() => {
            of_stream(&cluster.state().store, stream, Page { backwards, count, ids_as_text })?
        }
        (StreamOption::All(_), _) if cluster.state().denies_all => {
            return Err(Status::permission_denied("Access Denied").into());
        }
        (StreamOption::All(all), CountOption::Count(count)) => {
            return scan::of_all(cluster.clone(), start(all)?, filter, Page { backwards, count, ids_as_text });
        }
        (StreamOption::All(all), CountOption::Subscription(_)) if !backwards => {
            return subscription::subscribe(cluster.clone(), start(all)?, filter, ids_as_text);
        }
        _ => return Err(Invalid("the stand-in does not serve this kind of read".into()).into()),
    };
    Ok(stream::iter(contents).map(|content| ReadResp { content: Some(content) }).map(Ok).boxed())
}

/// Includes the revision that it starts from, in either direction.
fn of_stream(store: &Store, options: StreamOptions, page: Page) -> Result<Vec<Content>, Invalid> {
    let name = stream_name(options.stream_identifier)?;
    let from = match required(options.revision_option, "revision")? {
        RevisionOption::Revision(revision) => revision,
        RevisionOption::Start(_) => 0,
        RevisionOption::End(_) => u64::MAX,
    };
    let records = store.stream(&name);
    if records.is_empty() {
        return Ok(vec![Content::StreamNotFound(StreamNotFound { stream_identifier: identifier(&name) })]);
    }
    let split = records.partition_point(|record| record.revision < from || page.backwards && record.revision == from);
    Ok(page.take(records, split))
}

/// `None` is the start of the log, and the largest number its end.
fn start(options: AllOptions) -> Result<Option<u64>, Invalid> {
    Ok(match required(options.all_option, "position")? {
        AllOption::Start(_) => None,
        AllOption::End(_) => Some(u64::MAX),
        AllOption::Position(at) => Some(at.commit_position),
    })
}

impl Page {
    fn take(self, records: &[Arc<Record>], split: usize) -> Vec<Content> {
        let (before, after) = records.split_at(split);
        let count = usize::try_from(self.count).unwrap_or(usize::MAX);
        let content = |record: &Arc<Record>| event(record, self.ids_as_text);
        if self.backwards {
            before.iter().rev().take(count).map(content).collect()
        } else {
            after.iter().take(count).map(content).collect()
        }
    }
}

pub(crate) fn event(record: &Record, id_as_text: bool) -> Content {
    let properties = [
        ("type".into(), record.event.event_type.clone()),
        ("content-type".into(), record.event.content_type.clone()),
        ("created".into(), record.created.to_string()),
    ];
    let event = read_event::RecordedEvent {
        id: wire_id(record.event.id, id_as_text),
        stream_identifier: identifier(&record.stream),
        stream_revision: record.revision,
        prepare_position: record.position,
        commit_position: record.position,
        metadata: properties.into(),
        custom_metadata: record.event.metadata.clone(),
        data: record.event.data.clone(),
    };
    let position = Some(read_event::Position::CommitPosition(record.position));
    Content::Event(ReadEvent { event: Some(event), link: None, position })
}
