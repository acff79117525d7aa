//! The messages and service traits that build.rs generates, and conversions of their shared parts.

use tonic::Status;
use uuid::Uuid;

pub(crate) use generated::event_store::client as shared;
pub(crate) use generated::google::rpc;
pub(crate) use shared::{gossip, server_features, streams};

#[allow(dead_code, unreachable_pub, clippy::all)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/protocol.rs"));
}

/// A request that the server turns down as malformed.
pub(crate) struct Invalid(pub(crate) String);

impl From<Invalid> for Status {
    fn from(Invalid(why): Invalid) -> Self {
        Self::invalid_argument(why)
    }
}

impl From<Invalid> for Box<Status> {
    fn from(invalid: Invalid) -> Self {
        Self::new(invalid.into())
    }
}

pub(crate) fn required<T>(value: Option<T>, name: &str) -> Result<T, Invalid> {
    value.ok_or_else(|| Invalid(format!("the request has no {name}")))
}

pub(crate) fn stream_name(identifier: Option<shared::StreamIdentifier>) -> Result<String, Invalid> {
    let name = required(identifier, "stream")?.stream_name;
    required(String::from_utf8(name.into()).ok().filter(|name| !name.is_empty()), "readable stream name")
}

pub(crate) fn identifier(stream: &str) -> Option<shared::StreamIdentifier> {
    Some(shared::StreamIdentifier { stream_name: stream.to_owned().into() })
}

pub(crate) fn parse_id(id: Option<shared::Uuid>) -> Result<Uuid, Invalid> {
    match required(id.and_then(|id| id.value), "id")? {
        shared::uuid::Value::String(text) => required(text.parse().ok(), "readable id"),
        shared::uuid::Value::Structured(halves) => Ok(Uuid::from_u64_pair(
            halves.most_significant_bits.cast_unsigned(),
            halves.least_significant_bits.cast_unsigned(),
        )),
    }
}

pub(crate) fn wire_id(id: Uuid, as_text: bool) -> Option<shared::Uuid> {
    let (high, low) = id.as_u64_pair();
    let halves = shared::uuid::Structured {
        most_significant_bits: high.cast_signed(),
        least_significant_bits: low.cast_signed(),
    };
    let value =
        if as_text { shared::uuid::Value::String(id.to_string()) } else { shared::uuid::Value::Structured(halves) };
    Some(shared::Uuid { value: Some(value) })
}
