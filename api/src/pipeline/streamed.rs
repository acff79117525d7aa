//! A body of DICOM files, which is too large to be read before its handler runs.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use careline_commands::Intake;
use careline_connectors::dicom::related::{MultipartItem, Splitter};
use careline_macros::boxed;
use tokio::sync::Mutex;

use super::body::{Unread, too_large};
use crate::problem::{Problem, Result};

const LARGEST_BODY: u64 = 8 << 30;

#[derive(Clone)]
pub(crate) struct Streamed(Arc<Mutex<Unread>>);

#[boxed]
impl Streamed {
    pub(super) fn new(body: Unread) -> Result<Self> {
        match body.announced {
            Some(size) if size > LARGEST_BODY => Err(too_large(LARGEST_BODY)),
            _ => Ok(Self(Arc::new(Mutex::new(body)))),
        }
    }

    /// With no `splitter` it is one file. Unless all of it comes, nothing of it is kept.
    pub(crate) async fn pour_into<'a>(self, mut intake: Intake<'a>, splitter: Option<Splitter>) -> Result<Intake<'a>> {
        match self.pour(&mut intake, splitter).await {
            Ok(()) => Ok(intake),
            Err(problem) => {
                intake.abandon().await;
                Err(problem)
            }
        }
    }

    async fn pour(self, intake: &mut Intake<'_>, mut splitter: Option<Splitter>) -> Result<()> {
        let mut body = self.0.lock().await;
        let mut total = 0;
        while let Some(chunk) = body.next_chunk().await? {
            total += chunk.len() as u64;
            if total > LARGEST_BODY {
                return Err(too_large(LARGEST_BODY));
            }
            let Some(splitter) = &mut splitter else {
                intake.write(chunk).await?;
                continue;
            };
            splitter.push(&chunk);
            while let Some(piece) = splitter.piece()? {
                match piece {
                    MultipartItem::Bytes(bytes) => intake.write(bytes).await?,
                    MultipartItem::End => intake.end_file().await?,
                }
            }
        }
        match splitter {
            Some(splitter) => Ok(splitter.finish()?),
            None => Ok(intake.end_file().await?),
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Streamed {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        parts.extensions.remove().ok_or_else(|| Problem::internal("a route reads a body that was not left for it"))
    }
}
