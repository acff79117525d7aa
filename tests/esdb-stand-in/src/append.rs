//! The Append call: one stream's events, and one answer.

use std::collections::HashMap;

use prost::bytes::Bytes;
use tonic::metadata::MetadataValue;
use tonic::{Status, Streaming};

use crate::cluster::Cluster;
use crate::protocol::shared::{self, Empty};
use crate::protocol::streams::append_req::Content;
use crate::protocol::streams::append_req::options::ExpectedStreamRevision;
use crate::protocol::streams::append_resp::{self, success, wrong_expected_version as wrong};
use crate::protocol::streams::{AppendReq, AppendResp};
use crate::protocol::{Invalid, parse_id, required, stream_name};
use crate::store::{Event, Expected, Outcome};

pub(crate) const SIZE_LIMIT: u32 = 1024 * 1024;

pub(crate) async fn append(cluster: &Cluster, mut requests: Streaming<AppendReq>) -> Result<AppendResp, Status> {
    let Some(Content::Options(options)) = requests.message().await?.and_then(|request| request.content) else {
        return Err(Status::unknown("an append must begin with its options"));
    };
    let stream = stream_name(options.stream_identifier)?;
    let expected = match required(options.expected_stream_revision, "expected revision")? {
        ExpectedStreamRevision::Revision(revision) => Expected::Revision(revision),
        ExpectedStreamRevision::NoStream(_) => Expected::NoStream,
        ExpectedStreamRevision::Any(_) => Expected::Any,
        ExpectedStreamRevision::StreamExists(_) => Expected::Exists,
    };
    let mut events = Vec::new();
    let mut size = 0;
    while let Some(request) = requests.message().await? {
        let Some(Content::ProposedMessage(message)) = request.content else {
            return Err(Status::unknown("only events may follow an append's options"));
        };
        let event = event(message.id, message.metadata, message.data, message.custom_metadata)?;
        size += event.size();
        if size > SIZE_LIMIT as usize {
            return Err(too_large());
        }
        events.push(event);
    }
    let outcome = cluster.append(&stream, expected, events).await;
    let outcome = outcome.ok_or_else(|| Status::aborted("the commit timed out"))?;
    Ok(AppendResp { result: Some(answer(outcome, expected)) })
}

pub(crate) fn event(
    id: Option<shared::Uuid>,
    mut properties: HashMap<String, String>,
    data: Bytes,
    metadata: Bytes,
) -> Result<Event, Invalid> {
    let mut property = |name| required(properties.remove(name), name);
    Ok(Event {
        id: parse_id(id)?,
        event_type: property("type")?,
        content_type: property("content-type")?,
        data,
        metadata,
    })
}

fn too_large() -> Status {
    let mut status = Status::invalid_argument(format!("the maximum append size is {SIZE_LIMIT} bytes"));
    status.metadata_mut().insert("exception", MetadataValue::from_static("maximum-append-size-exceeded"));
    status.metadata_mut().insert("maximum-append-size", SIZE_LIMIT.into());
    status
}

fn answer(outcome: Outcome, expected: Expected) -> append_resp::Result {
    match outcome {
        Outcome::Written { revision, position } => append_resp::Result::Success(append_resp::Success {
            current_revision_option: Some(revision.map_or(
                success::CurrentRevisionOption::NoStream(Empty {}),
                success::CurrentRevisionOption::CurrentRevision,
            )),
            position_option: Some(position.map_or(success::PositionOption::NoPosition(Empty {}), |at| {
                success::PositionOption::Position(append_resp::Position { commit_position: at, prepare_position: at })
            })),
        }),
        Outcome::Conflict { revision } => {
            append_resp::Result::WrongExpectedVersion(append_resp::WrongExpectedVersion {
                current_revision_option: Some(revision.map_or(
                    wrong::CurrentRevisionOption::CurrentNoStream(Empty {}),
                    wrong::CurrentRevisionOption::CurrentRevision,
                )),
                expected_revision_option: Some(match expected {
                    Expected::Any => wrong::ExpectedRevisionOption::ExpectedAny(Empty {}),
                    Expected::Exists => wrong::ExpectedRevisionOption::ExpectedStreamExists(Empty {}),
                    Expected::NoStream => wrong::ExpectedRevisionOption::ExpectedNoStream(Empty {}),
                    Expected::Revision(revision) => wrong::ExpectedRevisionOption::ExpectedRevision(revision),
                }),
                ..Default::default()
            })
        }
    }
}
