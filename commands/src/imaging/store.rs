//! The files of studies. Each is sealed in parts under a key of its own, which only the log has.
//!
//! ```text
//! images/<tenant>/<upload>/<file>-<part>
//! incoming/<tenant>/<upload>      there from before an upload's first part until the log has all of its files
//! ```

use std::io::{self, Read};
use std::ops::Range;
use std::sync::LazyLock;

use bytes::{Buf, Bytes};
use careline_connectors::dicom::{DicomError, Source};
use careline_connectors::storage::Files;
use careline_domain::ids::{FileId, SubmissionId, TenantId, UploadId};
use careline_domain::imaging::content::{Location, StoredFile};
use careline_domain::imaging::submissions::{Standing, Submission};
use careline_domain::{Personal, Record, Refusal, Secret};
use careline_eventlog::{FileKey, new_id, now};
use careline_macros::boxed;
use careline_quota::{Limits, Quota};
use chrono::{DateTime, TimeDelta, Utc};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use ring::digest::{Context as Digest, SHA256};
use tokio::sync::{mpsc, oneshot};

use super::ImagingService;
use crate::{CommandError, Context, Result, blocking};

const PART_BYTES: usize = 4 << 20;
/// An upload may take half of this. What it leaves is then taken for abandoned.
const ABANDONED_AFTER: TimeDelta = TimeDelta::hours(24);

/// A decoded frame can take 100 MB.
static DECODING: LazyLock<Quota> = LazyLock::new(|| Quota::new(Limits { total: 3, each: 2, reserve: 0 }));

fn part_name(tenant: TenantId, Location { upload_id, number }: Location, part: u64) -> String {
    format!("images/{tenant}/{upload_id}/{number}-{part}")
}

fn part_names(tenant: TenantId, location: Location, bytes: u64) -> impl Iterator<Item = String> {
    (0..bytes.div_ceil(PART_BYTES as u64)).map(move |part| part_name(tenant, location, part))
}

/// The files of one request or message, which are in the store before they are in the log.
pub(super) struct Upload {
    files: Files,
    tenant: TenantId,
    id: UploadId,
    count: u32,
    began: DateTime<Utc>,
}

#[boxed]
impl Upload {
    pub(super) async fn next_file(&mut self) -> Result<Writer> {
        if self.count == 0 {
            self.files.put(&self.marker(), Vec::new()).await?;
        }
        self.count += 1;
        let written = Written {
            location: Location { upload_id: self.id, number: self.count },
            key: FileKey::generate()?,
            bytes: 0,
            sha256: String::new(),
        };
        Ok(Writer {
            files: self.files.clone(),
            tenant: self.tenant,
            written,
            part: Vec::new(),
            digest: Digest::new(&SHA256),
        })
    }

    pub(super) fn check_age(&self) -> Result<()> {
        let is_in_time = now() - self.began < ABANDONED_AFTER / 2;
        Ok(is_in_time.then_some(()).ok_or_else(|| Refusal::invalid("body", "it took over 12 hours to arrive"))?)
    }

    /// Removes every file but those with these numbers.
    pub(super) async fn close(self, kept: &[u32]) -> Result<()> {
        if self.count == 0 {
            return Ok(());
        }
        let number_in = |name: &str| name.rsplit('/').next()?.split('-').next()?.parse().ok();
        let all =
            self.files.older_than(&format!("images/{}/{}", self.tenant, self.id), DateTime::<Utc>::MAX_UTC).await?;
        self.files
            .remove(all.into_iter().filter(|name| number_in(name).is_none_or(|it| !kept.contains(&it))).collect())
            .await?;
        Ok(self.files.remove(vec![self.marker()]).await?)
    }

    fn marker(&self) -> String {
        format!("incoming/{}/{}", self.tenant, self.id)
    }
}

pub(super) struct Writer {
    files: Files,
    tenant: TenantId,
    written: Written,
    part: Vec<u8>,
    digest: Digest,
}

/// A file that is whole in the store.
pub(super) struct Written {
    pub(super) location: Location,
    key: FileKey,
    bytes: u64,
    sha256: String,
}

#[boxed]
impl Writer {
    pub(super) fn length(&self) -> u64 {
        self.written.bytes + self.part.len() as u64
    }

    pub(super) async fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.digest.update(bytes);
        while !bytes.is_empty() {
            let (own, rest) = bytes.split_at(bytes.len().min(PART_BYTES - self.part.len()));
            self.part.extend_from_slice(own);
            bytes = rest;
            if self.part.len() == PART_BYTES {
                self.flush().await?;
            }
        }
        Ok(())
    }

    pub(super) async fn finish(mut self) -> Result<Written> {
        if !self.part.is_empty() {
            self.flush().await?;
        }
        Ok(Written { sha256: hex::encode(self.digest.finish()), ..self.written })
    }

    async fn flush(&mut self) -> Result<()> {
        let name = part_name(self.tenant, self.written.location, self.written.bytes / PART_BYTES as u64);
        self.files.put(&name, self.written.key.seal(&name, &self.part)?).await?;
        self.written.bytes += self.part.len() as u64;
        self.part.clear();
        Ok(())
    }
}

impl Written {
    pub(super) fn for_the_log(
        &self,
        id: SubmissionId,
        submission: &Submission,
        file_id: FileId,
        media_type: &str,
    ) -> Result<StoredFile> {
        let key = Secret::new(id, FileKey::from_text(submission.key()?)?.wrap(self.key)?);
        let sha256 = Personal::new(id, self.sha256.clone());
        Ok(StoredFile {
            file_id,
            location: self.location,
            media_type: media_type.into(),
            bytes: self.bytes,
            sha256,
            key,
        })
    }
}

/// A stored file, with its key.
#[derive(Clone)]
pub struct OpenFile {
    pub id: FileId,
    pub media_type: String,
    pub bytes: u64,
    /// Its submission, and the study that it is filed under.
    pub records: Vec<Record>,
    files: Files,
    pub tenant: TenantId,
    location: Location,
    key: FileKey,
}

#[boxed]
impl OpenFile {
    /// One part is in memory at a time.
    pub fn into_stream(self) -> impl Stream<Item = Result<Bytes>> + Send + 'static {
        let all = 0..self.bytes;
        self.into_stream_of(all)
    }

    /// The same for some of its bytes.
    pub fn into_stream_of(self, bytes: Range<u64>) -> impl Stream<Item = Result<Bytes>> + Send + 'static {
        let size = PART_BYTES as u64;
        stream::iter(bytes.start / size..bytes.end.div_ceil(size)).then(move |number| {
            let file = self.clone();
            let [start, end] = [bytes.start, bytes.end].map(|place| place.saturating_sub(number * size) as usize);
            async move { file.part(number).await.map(|part| part.slice(start.min(part.len())..end.min(part.len()))) }
        })
    }

    /// Lets `read` have the file on a thread of its own. Only the parts that it does not skip are fetched.
    pub async fn decode<T: Send + 'static>(
        &self,
        read: impl FnOnce(Parts) -> std::result::Result<T, DicomError> + Send + 'static,
    ) -> Result<std::result::Result<T, DicomError>> {
        let turn = DECODING.acquire(self.tenant, 1).await;
        let (ask, mut asked) = mpsc::channel(1);
        let parts = Parts { ask, at_hand: Bytes::new(), position: 0, length: self.bytes };
        let reading = blocking(move || (read(parts), drop(turn)).0);
        let serving = async move {
            while let Some((number, answer)) = asked.recv().await {
                drop(answer.send(self.clone().part(number).await?));
            }
            Ok(())
        };
        tokio::try_join!(serving, reading).map(|((), outcome)| outcome)
    }

    async fn part(self, number: u64) -> Result<Bytes> {
        let name = part_name(self.tenant, self.location, number);
        Ok(self.key.open(&name, self.files.get(&name).await?)?.into())
    }
}

/// An [`OpenFile`]'s bytes, for code that blocks.
pub struct Parts {
    ask: mpsc::Sender<(u64, oneshot::Sender<Bytes>)>,
    /// From `position` to the end of its part.
    at_hand: Bytes,
    position: u64,
    length: u64,
}

impl Read for Parts {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.at_hand.is_empty() && self.position < self.length {
            let (answer, answered) = oneshot::channel();
            let size = PART_BYTES as u64;
            self.ask.blocking_send((self.position / size, answer)).map_err(|_| io::ErrorKind::BrokenPipe)?;
            self.at_hand = answered.blocking_recv().map_err(|_| io::ErrorKind::BrokenPipe)?;
            self.at_hand.advance(self.at_hand.len().min((self.position % size) as usize));
        }
        let count = (&self.at_hand[..]).read(buffer)?;
        self.skip(count as u64).map(|_| count)
    }
}

impl Source for Parts {
    fn skip(&mut self, length: u64) -> io::Result<u64> {
        let length = length.min(self.length - self.position);
        self.at_hand.advance(length.min(self.at_hand.len() as u64) as usize);
        self.position += length;
        Ok(length)
    }
}

#[boxed]
impl ImagingService {
    pub async fn open_file(&self, context: &Context, id: FileId) -> Result<OpenFile> {
        let submission = self.read_models(context).await?.submission_with(id).await?;
        self.open_file_of(context, submission.ok_or(Refusal::NotFound("file"))?, id).await
    }

    pub async fn open_file_of(&self, context: &Context, submission_id: SubmissionId, id: FileId) -> Result<OpenFile> {
        let submission = self.submission(context.tenant, submission_id).await?;
        let StoredFile { location, media_type, bytes, key, .. } =
            submission.files().get(&id).ok_or(Refusal::NotFound("file"))?.clone();
        let key = FileKey::from_text(submission.key()?)?.unwrap(key.reveal()?)?;
        let study = if let Standing::Filed(study) = submission.standing() { Some(study.into()) } else { None };
        let records = [submission_id.into()].into_iter().chain(study).collect();
        Ok(OpenFile {
            id,
            media_type,
            bytes,
            records,
            files: self.image_store()?.clone(),
            tenant: context.tenant,
            location,
            key,
        })
    }

    pub(super) fn begin_upload(&self, context: &Context) -> Result<Upload> {
        Ok(Upload { files: self.image_store()?.clone(), tenant: context.tenant, id: new_id(), count: 0, began: now() })
    }

    /// Whether the store has lost a file, or has damaged it.
    pub(super) async fn is_lost(&self, context: &Context, submission: SubmissionId, id: FileId) -> Result<bool> {
        match self.open_file_of(context, submission, id).await?.into_stream().try_for_each(async |_| Ok(())).await {
            Err(CommandError::Fault(why)) => {
                tracing::warn!(why, "a file that was sent again takes its place");
                Ok(true)
            }
            read => read.map(|()| false),
        }
    }

    pub(crate) async fn remove_files(&self, context: &Context, id: SubmissionId) -> Result<()> {
        let submission = self.submission(context.tenant, id).await?;
        let names = Vec::from_iter(
            submission.files().values().flat_map(|file| part_names(context.tenant, file.location, file.bytes)),
        );
        if names.is_empty() { Ok(()) } else { Ok(self.image_store()?.remove(names).await?) }
    }

    /// What a crash left of an upload cannot be read, since its keys never reached the log. This frees its room.
    pub(crate) async fn remove_abandoned_images(&self) -> Result<()> {
        let Some(files) = &self.settings.images else { return Ok(()) };
        for marker in files.older_than("incoming", now() - ABANDONED_AFTER).await? {
            let mut parts = marker.split('/').skip(1);
            if let Some((tenant, id)) =
                parts.next().and_then(|it| it.parse().ok()).zip(parts.next().and_then(|it| it.parse().ok()))
            {
                // Of a hospital that this log does not have, nothing is known to be unneeded.
                match self.streams.hospital(tenant).await {
                    Err(CommandError::Refused(_)) => continue,
                    found => found?,
                };
                let kept = self.models.hospital(tenant).await?.stored_of(id).await?;
                Upload { files: files.clone(), tenant, id, count: 1, began: now() }.close(&kept).await?;
            }
        }
        Ok(())
    }

    fn image_store(&self) -> Result<&Files> {
        self.settings.images.as_ref().ok_or_else(|| CommandError::fault("this server was given no store for images"))
    }
}
