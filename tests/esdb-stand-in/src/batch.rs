//! The BatchAppend call: many appends in one session, each in parts that share a correlation id.

use std::collections::HashMap;
use std::sync::Arc;

use futures::Stream;
use prost::Message;
use tonic::{Status, Streaming};
use uuid::Uuid;

use crate::append::{SIZE_LIMIT, event};
use crate::cluster::Cluster;
use crate::protocol::shared::{self, wrong_expected_version as wrong};
use crate::protocol::streams::batch_append_req::{Options, options::ExpectedStreamPosition};
use crate::protocol::streams::batch_append_resp::{Result as Answer, Success, success};
use crate::protocol::streams::{BatchAppendReq, BatchAppendResp};
use crate::protocol::{Invalid, identifier, parse_id, required, rpc, stream_name};
use crate::store::{Event, Expected, Outcome};

struct Unfinished {
    stream: String,
    expected: Expected,
    events: Vec<Event>,
}

struct Session {
    cluster: Arc<Cluster>,
    requests: Streaming<BatchAppendReq>,
    unfinished: HashMap<Uuid, Unfinished>,
}

pub(crate) fn answers(
    cluster: Arc<Cluster>,
    requests: Streaming<BatchAppendReq>,
) -> impl Stream<Item = Result<BatchAppendResp, Status>> {
    futures::stream::try_unfold(Session { cluster, requests, unfinished: HashMap::new() }, |mut session| async {
        while let Some(request) = session.requests.message().await? {
            let correlation_id = request.correlation_id.clone();
            if let Some(append) = session.take_in(request)? {
                let stream_identifier = identifier(&append.stream);
                let result = Some(carry_out(&session.cluster, append).await);
                let answer = BatchAppendResp { correlation_id, stream_identifier, result, ..Default::default() };
                return Ok(Some((answer, session)));
            }
        }
        Ok(None)
    })
}

impl Session {
    /// The append that this part completes, if it is the last part.
    fn take_in(&mut self, request: BatchAppendReq) -> Result<Option<Unfinished>, Invalid> {
        let id = parse_id(request.correlation_id)?;
        if let Some(options) = request.options {
            self.unfinished.entry(id).or_insert(begin(options)?);
        }
        let Some(append) = self.unfinished.get_mut(&id) else { return Ok(None) };
        for message in request.proposed_messages {
            append.events.push(event(message.id, message.metadata, message.data, message.custom_metadata)?);
        }
        Ok(if request.is_final { self.unfinished.remove(&id) } else { None })
    }
}

fn begin(options: Options) -> Result<Unfinished, Invalid> {
    let expected = match required(options.expected_stream_position, "expected revision")? {
        ExpectedStreamPosition::StreamPosition(revision) => Expected::Revision(revision),
        ExpectedStreamPosition::NoStream(()) => Expected::NoStream,
        ExpectedStreamPosition::Any(()) => Expected::Any,
        ExpectedStreamPosition::StreamExists(()) => Expected::Exists,
    };
    Ok(Unfinished { stream: stream_name(options.stream_identifier)?, expected, events: Vec::new() })
}

async fn carry_out(cluster: &Cluster, Unfinished { stream, expected, events }: Unfinished) -> Answer {
    if events.iter().map(Event::size).sum::<usize>() > SIZE_LIMIT as usize {
        let details = shared::MaximumAppendSizeExceeded { max_append_size: SIZE_LIMIT };
        return error(rpc::Code::InvalidArgument, "MaximumAppendSizeExceeded", &details);
    }
    match cluster.append(&stream, expected, events).await {
        Some(Outcome::Written { revision, position }) => written(revision, position),
        Some(Outcome::Conflict { revision }) => conflict(revision, expected),
        None => error(rpc::Code::DeadlineExceeded, "Timeout", &shared::Timeout {}),
    }
}

fn written(revision: Option<u64>, position: Option<u64>) -> Answer {
    use success::{CurrentRevisionOption as Revision, PositionOption as Position};
    let position = position.map(|at| shared::AllStreamPosition { commit_position: at, prepare_position: at });
    Answer::Success(Success {
        current_revision_option: Some(revision.map_or(Revision::NoStream(()), Revision::CurrentRevision)),
        position_option: Some(position.map_or(Position::NoPosition(()), Position::Position)),
    })
}

fn conflict(revision: Option<u64>, expected: Expected) -> Answer {
    use wrong::{CurrentStreamRevisionOption as Current, ExpectedStreamPositionOption as Wanted};
    let details = shared::WrongExpectedVersion {
        current_stream_revision_option: Some(
            revision.map_or(Current::CurrentNoStream(()), Current::CurrentStreamRevision),
        ),
        expected_stream_position_option: Some(match expected {
            Expected::Any => Wanted::ExpectedAny(()),
            Expected::Exists => Wanted::ExpectedStreamExists(()),
            Expected::NoStream => Wanted::ExpectedNoStream(()),
            Expected::Revision(revision) => Wanted::ExpectedStreamPosition(revision),
        }),
    };
    error(rpc::Code::AlreadyExists, "WrongExpectedVersion", &details)
}

fn error(code: rpc::Code, name: &str, details: &impl Message) -> Answer {
    let type_url = format!("type.googleapis.com/event_store.client.{name}");
    let details = Some(prost_types::Any { type_url, value: details.encode_to_vec() });
    Answer::Error(rpc::Status { code: code.into(), message: name.into(), details })
}
