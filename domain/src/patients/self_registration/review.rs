//! What staff make of a self-registration.

use chrono::{DateTime, Utc};
use serde::Deserialize;
use utoipa::ToSchema;

use super::{Application, Approval, SelfRegistrationEvent, SelfRegistrationStatus};
use crate::ids::{PatientId, SelfRegistrationId};
use crate::input::{Reason, Remark, filled};
use crate::patients::Override;
use crate::{Decision, Personal, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewApproval {
    /// The patient whom it turns out to be. Their details stay as they are. Left out, a new one is registered.
    pub patient_id: Option<PatientId>,
    /// Why this is not one of the patients whom the duplicate check finds.
    pub override_reason: Option<Remark>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CorrectionsWanted {
    /// It is sent to the patient.
    message: Reason,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rejection {
    /// It is sent to the patient.
    message: Option<Remark>,
}

pub fn send_back(
    application: &Application,
    id: SelfRegistrationId,
    wanted: &CorrectionsWanted,
    at: DateTime<Utc>,
) -> Decision<SelfRegistrationEvent> {
    application.require_open()?;
    let message = Personal::new(id, wanted.message.to_string());
    Ok(vec![SelfRegistrationEvent::SelfRegistrationReturned { id, round: application.round, at, message }])
}

pub fn reject(
    application: &Application,
    id: SelfRegistrationId,
    rejection: &Rejection,
) -> Decision<SelfRegistrationEvent> {
    application.require_open()?;
    let message = filled(&rejection.message).map(|message| Personal::new(id, message));
    Ok(vec![SelfRegistrationEvent::SelfRegistrationRejected { id, round: application.round, message }])
}

pub fn link(
    application: &Application,
    id: SelfRegistrationId,
    patient_id: PatientId,
) -> Decision<SelfRegistrationEvent> {
    application.require_open()?;
    Ok(vec![SelfRegistrationEvent::SelfRegistrationApproved(Approval {
        id,
        round: application.round,
        patient_id,
        overridden: None,
    })])
}

/// `checked` is how it stood when the duplicate check was made, and `verdict` what that found.
pub fn accept(
    application: &Application,
    id: SelfRegistrationId,
    checked: &Application,
    verdict: &Result<Option<Override>, Refusal>,
) -> Decision<SelfRegistrationEvent> {
    application.require_open()?;
    if application.round != checked.round {
        return Err(Refusal::BeingMoved);
    }
    let approval = Approval { id, round: application.round, patient_id: id.into(), overridden: verdict.clone()? };
    Ok(vec![SelfRegistrationEvent::SelfRegistrationAccepted(approval)])
}

impl Application {
    pub fn is_carrying_out(&self, accepted: &Approval) -> bool {
        let is_latest = self.approval.as_ref().is_some_and(|own| own.round == accepted.round);
        is_latest && self.status == Some(SelfRegistrationStatus::Approving)
    }
}

pub fn conclude(
    application: &Application,
    accepted: &Approval,
    is_registered: bool,
) -> Decision<SelfRegistrationEvent> {
    Ok(match is_registered {
        _ if !application.is_carrying_out(accepted) => vec![],
        true => {
            let approval = Approval { round: application.round, overridden: None, ..*accepted };
            vec![SelfRegistrationEvent::SelfRegistrationApproved(approval)]
        }
        false => vec![SelfRegistrationEvent::SelfRegistrationReopened { id: accepted.id }],
    })
}
