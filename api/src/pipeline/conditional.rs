//! `ETag` and `If-Match`. A record's tag is the number of the last event that changed it.

use axum::extract::{Request, State};
use axum::http::header::{ETAG, IF_MATCH};
use axum::http::{HeaderValue, Method};
use axum::middleware::Next;
use axum::response::Response;
use careline_commands::Context;
use careline_domain::settings::SectionName;
use careline_domain::{Record, Refusal};

use crate::App;
use crate::caller::{Caller, Client};
use crate::problem::{Problem, Result};

/// The theme and the dialer's templates have versions of their own.
const COLLECTIONS: [&str; 12] = [
    "appointments",
    "calls",
    "campaigns",
    "clinics",
    "doctors",
    "families",
    "invoices",
    "leads",
    "patients",
    "studies",
    "visits",
    "webhooks",
];

/// How a route stands to a record that has a tag.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Versioned {
    /// Its address is the record's.
    Itself,
    /// It acts on the record, as `/api/appointments/{id}/cancel` does.
    Below,
}

impl Versioned {
    pub(crate) fn of(pattern: &str) -> Option<Self> {
        let mut parts = pattern.strip_prefix("/api/")?.split('/');
        let is_record = match (parts.next()?, parts.next()?) {
            ("config", section) => section.parse::<SectionName>().is_ok(),
            (collection, id) => COLLECTIONS.contains(&collection) && id.starts_with('{'),
        };
        is_record.then(|| if parts.next().is_none() { Self::Itself } else { Self::Below })
    }
}

/// It runs once the caller has been let in, and not for the repeat of an `Idempotency-Key`.
pub(crate) async fn versioned(
    State((app, place)): State<(App, Versioned)>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let is_read = request.method().is_safe();
    let gives_tag = place == Versioned::Itself && request.method() != Method::DELETE && request.uri().query().is_none();
    let wanted = request.headers().get(IF_MATCH).filter(|_| !is_read).cloned();
    let record = record_in(request.uri().path()).filter(|_| gives_tag || wanted.is_some());
    let Some((record, context)) = record.zip(context_of(&mut request)) else { return Ok(next.run(request).await) };
    let models = app.commands.models();
    let tenant = context.tenant();
    let request_id = context.request();

    // It is looked up before the record is read, so that it is never newer than what the reply shows.
    let mut tag = None;
    if is_read || wanted.is_some() {
        let journal = models.journal(tenant).await?;
        let seen_through = models.position();
        let last = journal.last_change_of(&record).await?.map(|change| change.number);
        // Settings have their defaults from the start. Any other record that nothing has changed is not found.
        tag = last.or(matches!(record, Record::Config(_)).then_some(0));
        if let Some((wanted, tag)) = wanted.filter(|it| it != "*").zip(tag) {
            require_match(&wanted, tag)?;
            *context = context.if_unchanged(&record, seen_through);
        }
    }
    let mut response = next.run(request).await;
    if !gives_tag || !response.status().is_success() {
        return Ok(response);
    }
    if !is_read {
        let last = async { models.journal_so_far(tenant)?.last_change_of(&record).await };
        let last = last.await.map_err(|error| Problem::from(error).after_saving())?;
        // If another request has changed it since, the reply may show either state.
        tag = last.filter(|it| it.correlation_id == request_id || Some(it.number) == tag).map(|it| it.number);
    }
    if let Some(tag) = tag {
        response.headers_mut().insert(ETAG, HeaderValue::try_from(format!("\"{tag}\"")).map_err(Problem::internal)?);
    }
    Ok(response)
}

fn record_in(path: &str) -> Option<Record> {
    let mut parts = path.strip_prefix("/api/")?.split('/');
    let collection = parts.next()?;
    let id = percent_encoding::percent_decode_str(parts.next()?).decode_utf8().ok()?;
    format!("{collection}/{id}").parse().ok()
}

fn context_of(request: &mut Request) -> Option<&mut Context> {
    let extensions = request.extensions_mut();
    if extensions.get::<Caller>().is_some() {
        return extensions.get_mut::<Caller>().map(|caller| &mut caller.context);
    }
    extensions.get_mut::<Client>().map(|client| &mut client.context)
}

/// A weak tag counts too, because a proxy that compresses weakens ours.
fn require_match(wanted: &HeaderValue, tag: u64) -> Result<()> {
    let mut tags =
        wanted.to_str().unwrap_or_default().split(',').map(|it| it.trim().trim_start_matches("W/").trim_matches('"'));
    if tags.any(|it| it.parse() == Ok(tag)) { Ok(()) } else { Err(Refusal::RecordChanged.into()) }
}
