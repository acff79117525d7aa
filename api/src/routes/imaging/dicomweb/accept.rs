//! What a client will take.

use axum::http::header::ACCEPT;
use axum::http::{HeaderMap, StatusCode};

use crate::problem::Problem;

/// One entry of `Accept`, in lower case.
pub(super) struct MediaRange {
    kind: String,
    /// That of a multipart body's parts.
    inner: Option<String>,
    pub(super) transfer_syntax: Option<String>,
}

fn covers(pattern: &str, kind: &str) -> bool {
    pattern == "*/*" || pattern == kind || pattern.strip_suffix('*').is_some_and(|start| kind.starts_with(start))
}

impl MediaRange {
    /// The most wanted first.
    pub(super) fn all(headers: &HeaderMap) -> Vec<Self> {
        let text =
            Vec::from_iter(headers.get_all(ACCEPT).iter().map(|it| String::from_utf8_lossy(it.as_bytes()))).join(",");
        let text =
            if text.trim().is_empty() { "*/*".into() } else { text.to_ascii_lowercase().replace([' ', '"'], "") };
        let read = |entry: &str| {
            let parameter = |name| entry.split(';').find_map(|pair| Some(pair.strip_prefix(name)?.to_owned()));
            let weight: f32 = parameter("q=").and_then(|weight| weight.parse().ok()).unwrap_or(1.0);
            let kind = entry.split(';').next().unwrap_or_default().into();
            (weight, Self { kind, inner: parameter("type="), transfer_syntax: parameter("transfer-syntax=") })
        };
        let mut all = Vec::from_iter(text.split(',').map(read).filter(|(weight, _)| *weight > 0.0));
        all.sort_by(|one, other| other.0.total_cmp(&one.0));
        all.into_iter().map(|(_, wish)| wish).collect()
    }

    pub(super) fn takes(&self, kind: &str) -> bool {
        covers(&self.kind, kind)
    }

    pub(super) fn takes_parts(&self, kind: &str) -> bool {
        self.takes("multipart/related") && self.inner.as_ref().is_none_or(|inner| covers(inner, kind))
    }

    /// Nothing is transcoded, so a client that names no syntax gets each file as it was sent.
    pub(super) fn takes_syntax(&self, own: &str) -> bool {
        self.transfer_syntax.as_ref().is_none_or(|wanted| wanted == "*" || wanted == own)
    }
}

pub(super) fn unacceptable(detail: impl ToString) -> Problem {
    Problem::new(StatusCode::NOT_ACCEPTABLE, "NOT_ACCEPTABLE", detail)
}

pub(super) fn require_json(headers: &HeaderMap) -> Result<(), Problem> {
    let is_taken =
        MediaRange::all(headers).iter().any(|wish| wish.takes(super::JSON) || wish.takes("application/json"));
    is_taken.then_some(()).ok_or_else(|| unacceptable("This is answered in application/dicom+json, and not in XML."))
}
