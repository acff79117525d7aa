//! A study: one examination of one patient. Its stream is named for its accession number, which makes that unique.

use chrono::{DateTime, NaiveDate, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::{DoctorId, PatientId, StudyId};
use crate::input::{Accession, Change, Moment, Name, Reason, Remark, change, changed, filled, replaced};
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal};

choices! {
    pub enum StudyStatus { Scheduled, InProgress, Completed, Cancelled }
}

choices! {
    /// DICOM's code. `OT` is any other.
    pub enum Modality { Ct, Mr, Us, Cr, Dx, Mg, Nm, Pt, Rf, Xa, Ot }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewStudy {
    pub patient_id: PatientId,
    modality: Modality,
    /// What is examined.
    description: Name,
    reason: Option<Remark>,
    /// Left out, a free one is given.
    pub accession: Option<Accession>,
    /// Defaults to now.
    scheduled_for: Option<Moment>,
    /// Who asked for it.
    pub doctor_id: Option<DoctorId>,
    #[serde(default)]
    urgent: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct StudyEdit {
    modality: Option<Modality>,
    description: Option<Name>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Remark>)]
    reason: Change<Remark>,
    /// `null` means now.
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Moment>)]
    scheduled_for: Change<Moment>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<DoctorId>)]
    pub doctor_id: Change<DoctorId>,
    urgent: Option<bool>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Indication {
    pub description: String,
    pub reason: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "StudyOrder")]
pub struct StudyOrder {
    pub modality: Modality,
    pub scheduled_for: DateTime<Utc>,
    /// On the hospital's wall clock.
    pub date: NaiveDate,
    pub doctor_id: Option<DoctorId>,
    pub urgent: bool,
    pub indication: Personal<Indication>,
}

events! {
    pub enum StudyEvent {
        /// An imaging study was scheduled.
        StudyScheduled { study_id: StudyId, patient_id: PatientId, accession: Personal<String>, order: StudyOrder },
        /// What was asked for, whole, after a change.
        StudyEdited { study_id: StudyId, order: StudyOrder },
        /// A technician began the study.
        StudyStarted { study_id: StudyId },
        /// A technician completed it.
        StudyCompleted { study_id: StudyId },
        /// An admin cancelled it.
        StudyCancelled { study_id: StudyId, reason: Personal<String> },
        /// Its personal data is erased.
        StudyErased { study_id: StudyId },
    }
}

impl Event for StudyEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::StudyScheduled { study_id, .. }
        | Self::StudyEdited { study_id, .. }
        | Self::StudyStarted { study_id }
        | Self::StudyCompleted { study_id }
        | Self::StudyCancelled { study_id, .. }
        | Self::StudyErased { study_id }) = self;
        Record::only(*study_id)
    }
}

#[derive(Debug, Clone)]
pub struct Scheduled {
    pub id: StudyId,
    pub patient_id: PatientId,
    pub status: StudyStatus,
    order: StudyOrder,
}

#[derive(Debug, Clone, Default)]
pub struct Study {
    scheduled: Option<Scheduled>,
    is_erased: bool,
}

impl Study {
    pub fn exists(&self) -> bool {
        self.scheduled.is_some()
    }

    pub fn scheduled(&self) -> Result<&Scheduled, Refusal> {
        let scheduled = self.scheduled.as_ref().ok_or(Refusal::NotFound("study"))?;
        if self.is_erased { Err(Refusal::Erased) } else { Ok(scheduled) }
    }

    /// The same, provided that it takes images and reports.
    pub fn uncancelled(&self) -> Result<&Scheduled, Refusal> {
        match self.scheduled()? {
            Scheduled { status: StudyStatus::Cancelled, .. } => {
                Err(Refusal::StudyStatus(StudyStatus::Cancelled.to_string()))
            }
            scheduled => Ok(scheduled),
        }
    }
}

impl Aggregate for Study {
    const CATEGORY: &'static str = "study";
    type Id = StudyId;
    type Event = StudyEvent;

    fn evolve(&mut self, event: &StudyEvent) {
        match (event, &mut self.scheduled) {
            (StudyEvent::StudyScheduled { study_id, patient_id, order, .. }, scheduled) => {
                let status = StudyStatus::Scheduled;
                let order = order.clone();
                *scheduled = Some(Scheduled { id: *study_id, patient_id: *patient_id, status, order });
            }
            (StudyEvent::StudyEdited { order, .. }, Some(it)) => it.order = order.clone(),
            (StudyEvent::StudyStarted { .. }, Some(it)) => it.status = StudyStatus::InProgress,
            (StudyEvent::StudyCompleted { .. }, Some(it)) => it.status = StudyStatus::Completed,
            (StudyEvent::StudyCancelled { .. }, Some(it)) => it.status = StudyStatus::Cancelled,
            (StudyEvent::StudyErased { .. }, _) => self.is_erased = true,
            (_, None) => {}
        }
    }
}

/// `patient_id` is the record in use for whomever the request names.
pub fn schedule(
    study: &Study,
    study_id: StudyId,
    accession: &Accession,
    new: &NewStudy,
    patient_id: PatientId,
    now: DateTime<Tz>,
) -> Decision<StudyEvent> {
    if study.exists() {
        return Err(Refusal::AccessionTaken);
    }
    let scheduled_for = new.scheduled_for.map_or(now.to_utc(), Into::into);
    let indication = Indication { description: new.description.to_string(), reason: filled(&new.reason) };
    let order = StudyOrder {
        modality: new.modality,
        scheduled_for,
        date: scheduled_for.with_timezone(&now.timezone()).date_naive(),
        doctor_id: new.doctor_id,
        urgent: new.urgent,
        indication: Personal::new(patient_id, indication),
    };
    let accession = Personal::new(patient_id, accession.to_string());
    Ok(vec![StudyEvent::StudyScheduled { study_id, patient_id, accession, order }])
}

pub fn edit(study: &Study, edit: &StudyEdit, now: DateTime<Tz>) -> Decision<StudyEvent> {
    let Scheduled { id, patient_id, status, order: old } = study.scheduled()?;
    let was = old.indication.require()?;
    let new_time = edit.scheduled_for.map(|time| time.map_or(now.to_utc(), Into::into));
    let indication = Indication {
        description: replaced(&edit.description, &was.description),
        reason: changed(&edit.reason, &was.reason),
    };
    let order = StudyOrder {
        modality: edit.modality.unwrap_or(old.modality),
        scheduled_for: new_time.unwrap_or(old.scheduled_for),
        date: new_time.map_or(old.date, |time| time.with_timezone(&now.timezone()).date_naive()),
        doctor_id: edit.doctor_id.unwrap_or(old.doctor_id),
        urgent: edit.urgent.unwrap_or(old.urgent),
        indication: Personal::new(*patient_id, indication),
    };
    match status {
        _ if order == *old => Ok(vec![]),
        StudyStatus::Scheduled => Ok(vec![StudyEvent::StudyEdited { study_id: *id, order }]),
        other => Err(Refusal::StudyStatus(other.to_string())),
    }
}

pub fn start(study: &Study) -> Decision<StudyEvent> {
    let &Scheduled { id, status, .. } = study.scheduled()?;
    match status {
        StudyStatus::Scheduled => Ok(vec![StudyEvent::StudyStarted { study_id: id }]),
        StudyStatus::InProgress => Ok(vec![]),
        other => Err(Refusal::StudyStatus(other.to_string())),
    }
}

pub fn complete(study: &Study) -> Decision<StudyEvent> {
    let &Scheduled { id, status, .. } = study.scheduled()?;
    match status {
        StudyStatus::InProgress => Ok(vec![StudyEvent::StudyCompleted { study_id: id }]),
        StudyStatus::Completed => Ok(vec![]),
        other => Err(Refusal::StudyStatus(other.to_string())),
    }
}

pub fn cancel(study: &Study, reason: &Reason) -> Decision<StudyEvent> {
    let &Scheduled { id, patient_id, status, .. } = study.scheduled()?;
    match status {
        StudyStatus::Cancelled => Ok(vec![]),
        StudyStatus::Completed => Err(Refusal::StudyStatus(status.to_string())),
        _ => {
            Ok(vec![StudyEvent::StudyCancelled { study_id: id, reason: Personal::new(patient_id, reason.to_string()) }])
        }
    }
}

pub fn erase(study: &Study) -> Decision<StudyEvent> {
    Ok(study.scheduled().map(|it| StudyEvent::StudyErased { study_id: it.id }).into_iter().collect())
}
