//! What handlers take from a request. Each extractor fails with a problem that names the cause.

use std::str::FromStr;

use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::request::Parts;
use bytes::Bytes;
use careline_domain::{Refusal, reading};
use careline_macros::boxed;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::problem::{Problem, Result};

/// How many objects and lists may lie within each other.
const DEEPEST: u32 = 32;
/// The JSON library takes an object with such a member for something else, so it would not read back as it was sent.
const RESERVED: &str = "$serde_json::private::";

/// Values in the path. One that is malformed names no record, and so gives 404.
pub(crate) struct InPath<T>(pub(crate) T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for InPath<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let path = Path::from_request_parts(parts, state).await;
        path.map(|Path(value)| Self(value)).map_err(|_| Refusal::NotFound("record").into())
    }
}

/// Reads a value that came as text, such as part of a path.
pub(crate) fn parse<T: FromStr<Err: ToString>>(field: &str, text: &str) -> Result<T> {
    text.parse().map_err(|why| Refusal::invalid(field, why).into())
}

/// Some of the query's parameters. An empty one counts as left out.
pub(crate) struct Params<T>(pub(crate) T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Params<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Ok(Self(reading::from_pairs(query_pairs(parts))?))
    }
}

fn query_pairs(parts: &Parts) -> Vec<(String, String)> {
    let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
    let filled = pairs.filter(|(_, value)| !value.is_empty());
    filled.map(|(name, value)| (name.into(), with_plus(value.into()))).collect()
}

/// People write `?phone=+91…` and `?from=…T09:00:00+05:30`, and a query reads that plus as a space.
fn with_plus(mut value: String) -> String {
    let place = match value.as_bytes() {
        [b' ', b'1'..=b'9', ..] => 0,
        [before @ .., b' ', _, _, b':', _, _] if before.contains(&b'T') => before.len(),
        _ => return value,
    };
    value.replace_range(place..=place, "+");
    value
}

/// The body as it came. The pipeline has already read it, within the route's limit.
pub(crate) struct Upload(pub(crate) Bytes);

impl<S: Sync> FromRequest<S> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        read_bytes(request).await.map(Self)
    }
}

#[boxed]
async fn read_bytes(request: Request) -> Result<Bytes> {
    axum::body::to_bytes(request.into_body(), usize::MAX).await.map_err(Problem::internal)
}

/// A JSON object. No body at all counts as an empty one.
pub(crate) struct Body<T>(pub(crate) T);

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        let object = read_object(&read_bytes(request).await?)?;
        Ok(Self(reading::from_json(object)?))
    }
}

fn read_object(bytes: &[u8]) -> Result<Value> {
    let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii_end();
    let json = if json.is_empty() { b"{}" } else { json };
    let unreadable = |error| Problem::unreadable(format_args!("The body is not valid JSON: {error}."));
    str::from_utf8(json).map_err(|why| Problem::unreadable(format_args!("The body is not UTF-8: {why}.")))?;
    if is_too_deep(json) {
        return Err(Problem::unreadable(format_args!("The body is nested more than {DEEPEST} levels deep.")));
    }
    // Syntax first, so that a body that is cut short is not blamed on one of its fields.
    serde_json::from_slice::<serde::de::IgnoredAny>(json).map_err(unreadable)?;
    if has_reserved_name(json) {
        return Err(Refusal::invalid("body", format_args!("no member's name may start with {RESERVED}")).into());
    }
    if !json.trim_ascii_start().starts_with(b"{") {
        return Err(Refusal::invalid("body", "it must be a JSON object").into());
    }
    crate::unique_names::check(json)?;
    serde_json::from_slice(json).map_err(unreadable)
}

/// In JSON that is known to be valid. A name may be spelled with escapes, so each is decoded.
fn has_reserved_name(mut json: &[u8]) -> bool {
    while let Some(start) = json.iter().position(|byte| *byte == b'"') {
        let mut texts = serde_json::Deserializer::from_slice(&json[start..]).into_iter::<serde::de::IgnoredAny>();
        texts.next();
        let (text, rest) = json[start..].split_at(texts.byte_offset().max(1));
        let is_name = rest.trim_ascii_start().starts_with(b":");
        if is_name && serde_json::from_slice::<String>(text).is_ok_and(|name| name.starts_with(RESERVED)) {
            return true;
        }
        json = rest;
    }
    false
}

fn is_too_deep(json: &[u8]) -> bool {
    let mut depth = 0_u32;
    let mut in_text = false;
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next().filter(|_| depth <= DEEPEST) {
        match (in_text, byte) {
            (_, b'"') => in_text = !in_text,
            (true, b'\\') => drop(bytes.next()),
            (false, b'{' | b'[') => depth += 1,
            (false, b'}' | b']') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    depth > DEEPEST
}
