//! Reading a request's body within its route's limits.

use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, EXPECT};
use axum::http::request::Parts;
use bytes::Bytes;
use careline_commands::memory::held;
use careline_connectors::lead_file::MAX_BYTES;
use careline_domain::ids::TenantId;
use careline_domain::platform::theme::images::LARGEST_IMAGE;
use careline_macros::boxed;
use careline_quota::Limits;
use futures::StreamExt;
use tokio::time::timeout;

use super::spool::Spool;
use crate::App;
use crate::problem::{Problem, Result};
use crate::routing::BodyKind;

const LARGEST_JSON: usize = 1024 * 1024;
/// A body up to this size counts as part of its connection, so that no crowd of larger ones keeps a sign-in waiting.
const SMALL_BODY: usize = 16 * 1024;
/// How many of a hospital's files may be arriving at once.
pub(crate) const UPLOADS: Limits = Limits::per_owner(8);
/// How long a sender may fall silent, and how long an upload may wait for its turn.
const PATIENCE: Duration = Duration::from_secs(30);
/// How long a body that is held in memory may take to arrive.
const LONGEST_ARRIVAL: Duration = Duration::from_secs(120);
/// How long to go on discarding a refused body.
const LINGER: Duration = Duration::from_secs(10);

/// A body that is still on the wire.
pub(super) struct Unread {
    pub(super) announced: Option<u64>,
    chunks: BodyDataStream,
    /// Whether the client is sending, as opposed to finished or waiting for `100 Continue`.
    arriving: bool,
}

#[boxed]
impl Unread {
    pub(super) fn new(parts: &Parts, body: Body) -> Self {
        let arriving = !body.is_end_stream() && !parts.headers.contains_key(EXPECT);
        Self { announced: body.size_hint().exact(), chunks: body.into_data_stream(), arriving }
    }

    /// The memory is charged to `tenant`. All strangers together count as the platform.
    pub(super) async fn read(&mut self, parts: &Parts, takes: BodyKind, app: &App, tenant: TenantId) -> Result<Bytes> {
        let limit = match takes {
            BodyKind::File | BodyKind::FileToInspect => MAX_BYTES,
            BodyKind::Image | BodyKind::Photo => LARGEST_IMAGE,
            _ => LARGEST_JSON,
        };
        let announced = self.announced.map(|size| size.try_into().unwrap_or(usize::MAX));
        if announced.is_some_and(|size| size > limit) {
            return Err(too_large(limit as u64));
        }
        if takes != BodyKind::Callback {
            refuse_forms(parts)?;
        }
        if takes.is_file() {
            return self.read_file(app, tenant).await;
        }
        timeout(LONGEST_ARRIVAL, self.read_in_memory(app, tenant, limit)).await.map_err(|_| stalled())?
    }

    async fn read_in_memory(&mut self, app: &App, tenant: TenantId, limit: usize) -> Result<Bytes> {
        let expected = self.announced.map_or(limit, |size| size as usize);
        let mut bytes = Vec::new();
        let mut permit = None;
        while let Some(chunk) = self.next_chunk().await? {
            let length = bytes.len() + chunk.len();
            if length > limit {
                return Err(too_large(limit as u64));
            }
            if length > SMALL_BODY && permit.is_none() {
                permit = Some(app.commands.memory().bodies.reserve(tenant, expected).await?);
                bytes.reserve_exact(expected.saturating_sub(bytes.len()));
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(match permit {
            Some(permit) => held(bytes, permit),
            None => bytes.into(),
        })
    }

    /// A file takes memory only once all of it has come, so a slow sender keeps nobody waiting.
    async fn read_file(&mut self, app: &App, tenant: TenantId) -> Result<Bytes> {
        let turn = app.uploads.acquire_within(tenant, 1, PATIENCE).await;
        let _turn = turn.ok_or_else(|| Problem::unavailable("This hospital is sending other files. Try again."))?;
        let mut spool =
            Spool::new(app.settings.folder.as_ref().map_or_else(std::env::temp_dir, |it| it.path().into()))?;
        while let Some(chunk) = self.next_chunk().await? {
            if spool.length() + chunk.len() > MAX_BYTES {
                return Err(too_large(MAX_BYTES as u64));
            }
            spool.write(&chunk).await?;
        }
        let permit = app.commands.memory().files.reserve(tenant, spool.length()).await?;
        Ok(held(spool.into_bytes().await?, permit))
    }

    pub(super) async fn next_chunk(&mut self) -> Result<Option<Bytes>> {
        self.arriving = true;
        let chunk = timeout(PATIENCE, self.chunks.next()).await.map_err(|_| stalled())?;
        self.arriving = chunk.is_some();
        chunk.transpose().map_err(|_| Problem::unreadable("The body was cut short. Send it again."))
    }
}

impl Drop for Unread {
    /// Closing on a client that is still sending would reset the connection, and lose it our answer.
    fn drop(&mut self) {
        if self.arriving {
            let mut chunks = std::mem::replace(&mut self.chunks, Body::empty().into_data_stream());
            tokio::spawn(timeout(LINGER, async move { while let Some(Ok(_)) = chunks.next().await {} }));
        }
    }
}

fn stalled() -> Problem {
    Problem::new(StatusCode::REQUEST_TIMEOUT, "BODY_STALLED", "The body stopped arriving. Send it again.")
}

pub(super) fn too_large(limit: u64) -> Problem {
    let (shift, unit) =
        [(30, "GiB"), (20, "MiB")].into_iter().find(|(shift, _)| limit >> shift > 0).unwrap_or((10, "KiB"));
    let size = format!("{} {unit}", limit >> shift);
    let detail = format!("The body is larger than {size}, which is the most that this route takes.");
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "TOO_LARGE", detail)
}

/// A form's boundary lines would otherwise be read as rows of the file.
fn refuse_forms(parts: &Parts) -> Result<()> {
    if parts
        .headers
        .get(CONTENT_TYPE)
        .is_some_and(|kind| kind.as_bytes().to_ascii_lowercase().starts_with(b"multipart/"))
    {
        return Err(Problem::unreadable(
            "Send the content itself as the body, not a form. With curl: --data-binary @FILE.",
        ));
    }
    Ok(())
}
