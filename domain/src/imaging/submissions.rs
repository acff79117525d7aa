//! A submission: the images that name one DICOM study and one patient, or one result of an HL7 message.
//!
//! Its files' keys are wrapped by a key of its own. That is sealed under the key of the patient whose study it is filed
//! under, and sealed anew when it moves, so that moving it rewrites no file.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Stated;
use super::content::{Findings, Heading, Instance, Location, ResultStatus, StoredFile};
use super::studies::Scheduled;
use crate::ids::{FileId, ReportId, StudyId, SubmissionId};
use crate::input::Reason;
use crate::{Aggregate, Decision, Event, Personal, Process, Record, Refusal, Secret};

pub const MOST_FILES: usize = 50_000;

choices! {
    pub enum SubmissionKind { Images, Result }
}

choices! {
    pub enum SubmissionStatus { Held, Filed, Discarded, Erased }
}

choices! {
    /// Why a submission waits for review. `WITHDRAWN`: a reviewer took it out of a study.
    pub enum Doubt { NoStudy, PatientMismatch, StudyCancelled, Withdrawn }
}

choices! {
    /// One of a list, since free text about a discarded submission would have no key to be sealed under.
    pub enum DiscardReason { SentAgain, NotOurs, Test, Unusable }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Filing {
    pub study_id: StudyId,
    /// How it is known to be this patient's.
    reason: Reason,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Discarding {
    reason: DiscardReason,
}

events! {
    pub enum SubmissionEvent {
        /// The first image arrived that names this DICOM study and this patient.
        ImagesSubmitted { submission_id: SubmissionId, stated: Personal<Stated>, heading: Personal<Heading> },
        /// An HL7 message brought a result.
        ResultSubmitted {
            submission_id: SubmissionId,
            stated: Personal<Stated>,
            /// The sending application and facility.
            sender: String,
            /// A keyed hash of the message.
            digest: Uuid,
            /// A keyed hash of what was examined. A study's results that share it are versions of one report.
            service: Uuid,
            status: ResultStatus,
            issued_at: DateTime<Utc>,
            findings: Personal<Findings>,
        },
        /// A DICOM file is in the store.
        ImageStored { submission_id: SubmissionId, file: StoredFile, instance: Personal<Instance> },
        /// A document that came with a result is in the store.
        AttachmentStored { submission_id: SubmissionId, file: StoredFile },
        /// A file that the store had lost, or that was damaged there, was sent again.
        FileRestored { submission_id: SubmissionId, file: StoredFile },
        /// The submission is shown under this study. There is a `reason` if a reviewer put it there.
        SubmissionFiled {
            submission_id: SubmissionId,
            study_id: StudyId,
            /// The report that a result is a version of.
            report_id: Option<ReportId>,
            reason: Option<Personal<String>>,
            key: Secret<String>,
        },
        /// It is shown under no study, and waits for review. `studyId` is the one that it names, or was under.
        SubmissionHeld {
            submission_id: SubmissionId,
            doubt: Doubt,
            study_id: Option<StudyId>,
            reason: Option<Personal<String>>,
            key: Secret<String>,
        },
        /// A reviewer threw it away.
        SubmissionDiscarded { submission_id: SubmissionId, reason: DiscardReason },
        /// A discarded submission's key is destroyed and its files are removed.
        SubmissionPurged { submission_id: SubmissionId },
        /// It is erased with its patient.
        SubmissionErased { submission_id: SubmissionId },
    }
}

impl Event for SubmissionEvent {
    fn about(&self) -> Vec<Record> {
        match *self {
            Self::SubmissionFiled { submission_id, report_id, .. } => {
                [submission_id.into()].into_iter().chain(report_id.map(Into::into)).collect()
            }
            Self::ImagesSubmitted { submission_id, .. }
            | Self::ResultSubmitted { submission_id, .. }
            | Self::ImageStored { submission_id, .. }
            | Self::AttachmentStored { submission_id, .. }
            | Self::FileRestored { submission_id, .. }
            | Self::SubmissionHeld { submission_id, .. }
            | Self::SubmissionDiscarded { submission_id, .. }
            | Self::SubmissionPurged { submission_id }
            | Self::SubmissionErased { submission_id } => Record::only(submission_id),
        }
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::SubmissionDiscarded { .. } => Some(Process::Opens),
            Self::SubmissionPurged { .. } => Some(Process::Closes),
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Standing {
    #[default]
    Unknown,
    Held(Doubt),
    Filed(StudyId),
    Discarded,
    Purged,
    Erased,
}

#[derive(Debug, Clone, Default)]
pub struct Submission {
    standing: Standing,
    /// A result's digest and service.
    result: Option<(Uuid, Uuid)>,
    key: Option<Secret<String>>,
    files: BTreeMap<FileId, StoredFile>,
}

impl Submission {
    pub fn standing(&self) -> Standing {
        self.standing
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.standing, Standing::Discarded | Standing::Purged | Standing::Erased)
    }

    pub fn files(&self) -> &BTreeMap<FileId, StoredFile> {
        &self.files
    }

    /// What wraps its files' keys.
    pub fn key(&self) -> Result<&String, Refusal> {
        match self.standing {
            Standing::Erased => Err(Refusal::Erased),
            Standing::Discarded | Standing::Purged => Err(Refusal::SubmissionDiscarded),
            _ => self.key.as_ref().ok_or(Refusal::NotFound("submission"))?.reveal(),
        }
    }
}

impl Aggregate for Submission {
    const CATEGORY: &'static str = "submission";
    type Id = SubmissionId;
    type Event = SubmissionEvent;

    fn evolve(&mut self, event: &SubmissionEvent) {
        use SubmissionEvent as E;
        match event {
            E::ImagesSubmitted { .. } => {}
            E::ResultSubmitted { digest, service, .. } => self.result = Some((*digest, *service)),
            E::ImageStored { file, .. } | E::AttachmentStored { file, .. } | E::FileRestored { file, .. } => {
                self.files.insert(file.file_id, file.clone());
            }
            E::SubmissionFiled { study_id, key, .. } => {
                self.standing = Standing::Filed(*study_id);
                self.key = Some(key.clone());
            }
            E::SubmissionHeld { doubt, key, .. } => {
                self.standing = Standing::Held(*doubt);
                self.key = Some(key.clone());
            }
            E::SubmissionDiscarded { .. } => self.standing = Standing::Discarded,
            E::SubmissionPurged { .. } => self.standing = Standing::Purged,
            E::SubmissionErased { .. } => self.standing = Standing::Erased,
        }
    }
}

/// What the registry makes of a submission.
#[derive(Debug, Clone)]
pub enum FilingDecision {
    Agrees(Scheduled),
    Doubtful(Doubt, Option<StudyId>),
}

/// Something that has just arrived.
pub struct NewSubmission<'a> {
    pub id: SubmissionId,
    /// Its `ImagesSubmitted` or `ResultSubmitted`.
    pub opening: &'a SubmissionEvent,
    pub verdict: &'a FilingDecision,
    /// For its files' keys, if it turns out to be new.
    pub key: &'a str,
}

/// Of one that is known already, this only files what had been waiting for its study or for a correction.
pub fn receive(
    submission: &Submission,
    NewSubmission { id, opening, verdict, key }: &NewSubmission<'_>,
) -> Decision<SubmissionEvent> {
    let result = match opening {
        SubmissionEvent::ResultSubmitted { digest, service, .. } => Some((*digest, *service)),
        _ => None,
    };
    let service = result.map(|(_, service)| service);
    match (submission.standing, verdict) {
        (Standing::Unknown, FilingDecision::Agrees(study)) => {
            Ok(vec![(*opening).clone(), filed(*id, study, service, key, None)])
        }
        (Standing::Unknown, &&FilingDecision::Doubtful(doubt, study_id)) => {
            Ok(vec![(*opening).clone(), held(*id, doubt, study_id, key, None)])
        }
        _ if submission.result != result => Err(Refusal::ControlIdReused),
        (Standing::Held(doubt), FilingDecision::Agrees(study)) if doubt != Doubt::Withdrawn => {
            Ok(vec![filed(*id, study, service, submission.key()?, None)])
        }
        _ => Ok(vec![]),
    }
}

/// `instance` is `None` for a result's attachment.
pub fn store(
    submission: &Submission,
    submission_id: SubmissionId,
    file: &StoredFile,
    instance: Option<&Instance>,
) -> Decision<SubmissionEvent> {
    submission.key()?;
    match submission.files.get(&file.file_id) {
        Some(known) if known.sha256 == file.sha256 => Ok(vec![]),
        Some(_) => Err(Refusal::InstanceDiffers),
        None if submission.files.len() >= MOST_FILES => {
            Err(Refusal::invalid("file", format_args!("a study takes at most {MOST_FILES} images")))
        }
        None => Ok(vec![match instance.map(|it| Personal::new(submission_id, it.clone())) {
            Some(instance) => SubmissionEvent::ImageStored { submission_id, file: file.clone(), instance },
            None => SubmissionEvent::AttachmentStored { submission_id, file: file.clone() },
        }]),
    }
}

/// `lost` is where the log had the same bytes when they were found missing.
pub fn restore(
    submission: &Submission,
    submission_id: SubmissionId,
    file: &StoredFile,
    lost: Location,
) -> Decision<SubmissionEvent> {
    submission.key()?;
    let is_lost = submission.files.get(&file.file_id).is_some_and(|it| it.location == lost && it.sha256 == file.sha256);
    Ok(Vec::from_iter(is_lost.then(|| SubmissionEvent::FileRestored { submission_id, file: file.clone() })))
}

/// A reviewer's word, which needs no agreement.
pub fn file(
    submission: &Submission,
    id: SubmissionId,
    filing: &Filing,
    study: &Scheduled,
) -> Decision<SubmissionEvent> {
    let key = submission.key()?;
    let service = submission.result.map(|(_, service)| service);
    let is_there = submission.standing == Standing::Filed(study.id);
    Ok(Vec::from_iter((!is_there).then(|| filed(id, study, service, key, Some(&filing.reason)))))
}

pub fn withdraw(submission: &Submission, id: SubmissionId, reason: &Reason) -> Decision<SubmissionEvent> {
    let key = submission.key()?;
    let Standing::Filed(study_id) = submission.standing else { return Ok(vec![]) };
    Ok(vec![held(id, Doubt::Withdrawn, Some(study_id), key, Some(reason))])
}

pub fn discard(submission: &Submission, id: SubmissionId, why: &Discarding) -> Decision<SubmissionEvent> {
    match submission.standing {
        Standing::Held(_) => Ok(vec![SubmissionEvent::SubmissionDiscarded { submission_id: id, reason: why.reason }]),
        Standing::Filed(_) => Err(Refusal::SubmissionFiled),
        Standing::Discarded | Standing::Purged => Ok(vec![]),
        Standing::Erased => Err(Refusal::Erased),
        Standing::Unknown => Err(Refusal::NotFound("submission")),
    }
}

pub fn purged(submission: &Submission, submission_id: SubmissionId) -> Decision<SubmissionEvent> {
    let is_due = submission.standing == Standing::Discarded;
    Ok(Vec::from_iter(is_due.then_some(SubmissionEvent::SubmissionPurged { submission_id })))
}

/// Since the erasure was asked for, a reviewer may have found that it is somebody else's.
pub fn erase(
    submission: &Submission,
    submission_id: SubmissionId,
    studies: &BTreeSet<StudyId>,
) -> Decision<SubmissionEvent> {
    let is_theirs = match submission.standing {
        Standing::Filed(study) => studies.contains(&study),
        Standing::Held(doubt) => doubt != Doubt::Withdrawn,
        _ => false,
    };
    Ok(Vec::from_iter(is_theirs.then_some(SubmissionEvent::SubmissionErased { submission_id })))
}

fn filed(
    id: SubmissionId,
    study: &Scheduled,
    service: Option<Uuid>,
    key: &str,
    reason: Option<&Reason>,
) -> SubmissionEvent {
    SubmissionEvent::SubmissionFiled {
        submission_id: id,
        study_id: study.id,
        report_id: service.map(|service| ReportId::of(study.id, service)),
        reason: reason.map(|text| Personal::new(id, text.to_string())),
        key: Secret::new(study.patient_id, key.into()),
    }
}

fn held(
    id: SubmissionId,
    doubt: Doubt,
    study_id: Option<StudyId>,
    key: &str,
    reason: Option<&Reason>,
) -> SubmissionEvent {
    let reason = reason.map(|text| Personal::new(id, text.to_string()));
    let key = Secret::new(id, key.into());
    SubmissionEvent::SubmissionHeld { submission_id: id, doubt, study_id, reason, key }
}
