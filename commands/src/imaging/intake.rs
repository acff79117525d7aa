//! Taking in DICOM files. Each is checked, hashed, sealed and stored as it arrives. None is in the log, or can ever be
//! read, until the whole request has come.

use std::collections::HashMap;
use std::io::{self, Read};

use bytes::{Buf, Bytes};
use careline_connectors::dicom::{self, DicomError, LARGEST_FILE, Source, Summary};
use careline_domain::ids::{FileId, StudyId, SubmissionId};
use careline_domain::imaging::Stated;
use careline_domain::imaging::studies::Study;
use careline_domain::imaging::submissions::{self, Standing, Submission, SubmissionEvent};
use careline_domain::{Personal, Refusal};
use careline_macros::boxed;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use uuid::Uuid;

use super::ImagingService;
use super::store::{Upload, Writer, Written};
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Commands, Context, Result};

const MOST_FILES: usize = 10_000;

/// What became of one file.
pub struct Receipt {
    /// `None` if it could not be read.
    pub summary: Option<Summary>,
    pub outcome: std::result::Result<Stored, IntakeError>,
}

pub struct Stored {
    pub file_id: FileId,
    pub submission_id: SubmissionId,
    pub standing: Standing,
    /// `false` if it was there already.
    pub is_new: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum IntakeError {
    #[error(transparent)]
    Unreadable(DicomError),
    #[error(transparent)]
    Refused(Refusal),
}

/// A file that is arriving.
struct Arriving {
    writer: Writer,
    to_parser: mpsc::Sender<Bytes>,
    parser: JoinHandle<std::result::Result<Summary, DicomError>>,
    is_too_large: bool,
}

/// End it with [`Intake::commit`] or [`Intake::abandon`].
pub struct Intake<'a> {
    commands: &'a Commands,
    context: Context,
    /// Where a person has said that the files belong.
    study: Option<StudyId>,
    upload: Upload,
    arriving: Option<Arriving>,
    staged: Vec<std::result::Result<(Summary, Written), DicomError>>,
    _turn: careline_quota::Permit,
}

#[boxed]
impl ImagingService {
    pub async fn begin_intake<'a>(&'a self, context: &Context, study: Option<StudyId>) -> Result<Intake<'a>> {
        if let Some(id) = study {
            self.streams.load::<Study>(context.tenant, &id).await?.uncancelled()?;
        }
        let _turn = self.turn_at_intake(context.tenant).await?;
        let upload = self.begin_upload(context)?;
        Ok(Intake {
            commands: self,
            context: context.without_key(),
            study,
            upload,
            arriving: None,
            staged: Vec::new(),
            _turn,
        })
    }
}

#[boxed]
impl Intake<'_> {
    /// The next bytes of the present file.
    pub async fn write(&mut self, bytes: Bytes) -> Result<()> {
        self.upload.check_age()?;
        let mut file = self.present_file().await?;
        file.is_too_large |= file.writer.length() + bytes.len() as u64 > LARGEST_FILE;
        // The parser stops listening at a fault, and the rest of that file is then not worth storing.
        if !file.is_too_large && file.to_parser.send(bytes.clone()).await.is_ok() {
            file.writer.write(&bytes).await?;
        }
        self.arriving = Some(file);
        Ok(())
    }

    pub async fn end_file(&mut self) -> Result<()> {
        let Arriving { writer, to_parser, parser, is_too_large } = self.present_file().await?;
        drop(to_parser);
        self.staged.push(match parser.await.map_err(CommandError::fault)? {
            _ if is_too_large => Err(DicomError::TooLarge("The file is larger than 4 GiB, which is the limit")),
            Ok(summary) => Ok((summary, writer.finish().await?)),
            Err(error) => Err(error),
        });
        Ok(())
    }

    async fn present_file(&mut self) -> Result<Arriving> {
        if let Some(file) = self.arriving.take() {
            return Ok(file);
        }
        if self.staged.len() == MOST_FILES {
            return Err(Refusal::invalid("body", format_args!("a request takes at most {MOST_FILES} files")).into());
        }
        let writer = self.upload.next_file().await?;
        let (to_parser, chunks) = mpsc::channel(4);
        let parser = tokio::task::spawn_blocking(|| inspect(Chunks { chunks, at_hand: Bytes::new() }));
        Ok(Arriving { writer, to_parser, parser, is_too_large: false })
    }

    pub async fn abandon(self) {
        leave_if_unfinished(self.upload.close(&[]).await);
    }

    /// Gives a receipt for each file, in order. With `only`, a file of any other DICOM study is refused.
    pub async fn commit(mut self, only: Option<&str>) -> Result<Vec<Receipt>> {
        let mut receipts = Vec::new();
        let mut kept = Vec::new();
        let mut known = HashMap::new();
        for staged in std::mem::take(&mut self.staged) {
            receipts.push(match staged {
                Err(error) => Receipt { summary: None, outcome: Err(IntakeError::Unreadable(error)) },
                Ok((summary, written)) => {
                    let outcome = match self.store(&summary, &written, only, &mut known).await {
                        Err(CommandError::Refused(refusal)) => Err(IntakeError::Refused(refusal)),
                        // It is not known what the log has, so the files stay for a later look.
                        stored => Ok(stored?),
                    };
                    kept.extend(outcome.as_ref().is_ok_and(|it| it.is_new).then_some(written.location.number));
                    Receipt { summary: Some(summary), outcome }
                }
            });
        }
        leave_if_unfinished(self.upload.close(&kept).await);
        Ok(receipts)
    }

    async fn store(
        &self,
        summary: &Summary,
        written: &Written,
        only: Option<&str>,
        known: &mut HashMap<Vec<u8>, SubmissionId>,
    ) -> Result<Stored> {
        let Self { commands, context, .. } = self;
        let Summary { stated, heading, instance, .. } = summary;
        self.upload.check_age()?;
        if only.is_some_and(|uid| uid != heading.study_uid) {
            return Err(
                Refusal::invalid("StudyInstanceUID", "the file is of another study than the address names").into()
            );
        }
        // Stored sets are named for this, which has never had the sex in it.
        let identity = (&heading.study_uid, Stated { sex: None, ..stated.clone() });
        let identity = serde_json::to_vec(&identity).map_err(CommandError::fault)?;
        let id = match known.get(&identity) {
            Some(id) => *id,
            None => self.submit(summary, &identity).await?,
        };
        known.insert(identity, id);
        let submission = commands.imaging().submission(context.tenant, id).await?;
        let file_id = commands.imaging().keyed(context, "file", &[Uuid::from(id).as_bytes(), instance.uid.as_bytes()]);
        if matches!(submission.standing(), Standing::Filed(_))
            && commands.read_models(context).await?.has_filed_twin(id, Some(&instance.uid)).await?
        {
            return Err(Refusal::InstanceDiffers.into());
        }
        let file = written.for_the_log(id, &submission, file_id, dicom::MEDIA_TYPE)?;
        let copy = submission.files().get(&file_id).filter(|it| it.sha256 == file.sha256).map(|it| it.location);
        // Holding on to it would have the append copy every file's entry.
        drop(submission);
        let lost = if copy.is_some() && commands.imaging().is_lost(context, id, file_id).await? { copy } else { None };
        let decide = |it: &Submission, _| match lost {
            Some(lost) => submissions::restore(it, id, &file, lost),
            None => submissions::store(it, id, &file, Some(instance)),
        };
        let state = commands.streams.execute(context, &id, decide).await?.state;
        let is_new = state.files().get(&file_id).is_some_and(|it| it.location == written.location);
        Ok(Stored { file_id, submission_id: id, standing: state.standing(), is_new })
    }

    /// What was discarded or erased may be sent again, and is then a new submission.
    async fn submit(&self, Summary { stated, heading, .. }: &Summary, identity: &[u8]) -> Result<SubmissionId> {
        let Self { commands, context, .. } = self;
        let mut life = 0_u32;
        let id = loop {
            let id = commands.imaging().keyed(context, "images", &[identity, &life.to_be_bytes()]);
            if !commands.streams.load::<Submission>(context.tenant, &id).await?.has_ended() {
                break id;
            }
            life += 1;
        };
        let verdict = commands.imaging().verdict(context, id, stated, Some(&heading.study_uid), self.study).await?;
        let stated = Personal::new(id, stated.clone());
        let heading = Personal::new(id, heading.clone());
        commands
            .imaging()
            .receive(context, id, &SubmissionEvent::ImagesSubmitted { submission_id: id, stated, heading }, &verdict)
            .await?;
        Ok(id)
    }
}

/// A deflated file may have padding after its data, which is part of what must come back.
fn inspect(mut chunks: Chunks) -> std::result::Result<Summary, DicomError> {
    let summary = dicom::inspect(&mut chunks)?;
    Ok(io::copy(&mut chunks, &mut io::sink()).map(|_| summary)?)
}

struct Chunks {
    chunks: mpsc::Receiver<Bytes>,
    at_hand: Bytes,
}

impl Read for Chunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.at_hand.is_empty() {
            let Some(chunk) = self.chunks.blocking_recv() else { return Ok(0) };
            self.at_hand = chunk;
        }
        let count = (&self.at_hand[..]).read(buffer)?;
        self.at_hand.advance(count);
        Ok(count)
    }
}

impl Source for &mut Chunks {}
