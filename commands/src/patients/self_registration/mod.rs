//! What staff do with a self-registration, and telling the patient.

mod public;

use careline_domain::ids::{MailId, Only, SelfRegistrationId};
use careline_domain::patients::self_registration::review::{CorrectionsWanted, NewApproval, Rejection};
use careline_domain::patients::self_registration::{Application, Approval, SelfRegistrationEvent, review};
use careline_domain::patients::{Admission, PatientEdit, self_registration};
use careline_domain::platform::config::{Config, SelfRegistration};
use careline_domain::{Personal, Refusal};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::TimeDelta;

pub use public::PublicRegistration;

use super::PatientsService;
use crate::front_desk::visits::deferred;
use crate::runtime::jobs::leave_if_unfinished;
use crate::runtime::streams::Decide;
use crate::{CommandError, Context, Result};

/// LINE knows a repeat of a message for as long.
const NOTICE_LIFETIME: TimeDelta = TimeDelta::hours(24);

#[boxed]
impl PatientsService {
    pub async fn correct_self_registration(
        &self,
        context: &Context,
        id: SelfRegistrationId,
        edit: &PatientEdit,
    ) -> Result<()> {
        self.correct(context, id, None, edit).await
    }

    pub async fn ask_for_corrections(
        &self,
        context: &Context,
        id: SelfRegistrationId,
        wanted: &CorrectionsWanted,
    ) -> Result<()> {
        self.on_application(context, id, &|it, now| review::send_back(it, id, wanted, now)).await
    }

    pub async fn reject_self_registration(
        &self,
        context: &Context,
        id: SelfRegistrationId,
        why: &Rejection,
    ) -> Result<()> {
        self.on_application(context, id, &|it, _| review::reject(it, id, why)).await
    }

    pub async fn approve_self_registration(
        &self,
        context: &Context,
        id: SelfRegistrationId,
        new: &NewApproval,
    ) -> Result<()> {
        let checked = self.application(context, id).await?;
        let details = checked.details()?;
        if let Some(patient) = new.patient_id {
            let (head, _) =
                self.records_of(context, patient).await.map_err(|error| CommandError::named_by(error, "patientId"))?;
            return self.on_application(context, id, &|it, _| review::link(it, id, head)).await;
        }
        let overridden = deferred(self.check_for_duplicates(context, id.into(), details, &new.override_reason).await)?;
        let accept = |it: &Application, _| review::accept(it, id, &checked, &overridden);
        for accepted in self.streams.execute(context, &id, accept).await?.events {
            self.after_review(&accepted).await??;
        }
        Ok(())
    }

    /// The inner result is why an approval came to nothing.
    pub(crate) async fn after_review(
        &self,
        cause: &Recorded<SelfRegistrationEvent>,
    ) -> Result<std::result::Result<(), Refusal>> {
        match &cause.event {
            SelfRegistrationEvent::SelfRegistrationAccepted(accepted) => {
                self.carry_out(&Context::after(cause), accepted).await
            }
            _ => self.tell_applicant(cause).await.map(Ok),
        }
    }

    async fn carry_out(&self, context: &Context, accepted: &Approval) -> Result<std::result::Result<(), Refusal>> {
        let application = self.application(context, accepted.id).await?;
        let (Ok(details), true) = (application.details().cloned(), application.is_carrying_out(accepted)) else {
            return Ok(Ok(()));
        };
        let lead = self.lead_registered_as(context, &details, None).await?;
        let admission = Admission {
            lead,
            patient_id: accepted.patient_id,
            details,
            is_temporary: false,
            overridden: accepted.overridden.clone(),
        };
        let outcome = deferred(self.admit(context, &admission, None).await)?;
        self.on_application(context, accepted.id, &|it, _| review::conclude(it, accepted, outcome.is_ok())).await?;
        Ok(outcome)
    }

    /// With a `round`, only while what was asked for in that round is still wanted.
    async fn correct(
        &self,
        context: &Context,
        id: SelfRegistrationId,
        round: Option<u32>,
        edit: &PatientEdit,
    ) -> Result<()> {
        let region = self.region(context).await?;
        let vault = self.streams.vault();
        let correct = |it: &Application, now| {
            round.map(|round| it.asked_in(round, now)).transpose()?;
            self_registration::correct(it, id, edit, region, |phone| vault.contact_id(context.tenant, phone), now)
        };
        self.on_application(context, id, &correct).await
    }

    async fn on_application(
        &self,
        context: &Context,
        id: SelfRegistrationId,
        decide: Decide<'_, Application>,
    ) -> Result<()> {
        for recorded in self.streams.execute(context, &id, decide).await?.events {
            leave_if_unfinished(self.tell_applicant(&recorded).await);
        }
        Ok(())
    }

    async fn tell_applicant(&self, cause: &Recorded<SelfRegistrationEvent>) -> Result<()> {
        use SelfRegistrationEvent as E;
        let context = Context::after(cause);
        let id = cause.event.id();
        let Some(round) = cause.event.told_in() else { return Ok(()) };
        // Somebody who has been erased is told nothing.
        let Ok(to) = self.application(&context, id).await?.recipient() else { return Ok(()) };
        let hospital = self.streams.hospital(context.tenant).await?;
        let wordings = self.registration_settings(&context).await?.messages;
        let said = |message: Option<&Personal<String>>| message.and_then(Personal::get).cloned().unwrap_or_default();
        let (wording, name, value) = match &cause.event {
            E::SelfRegistrationApproved(it) => (
                wordings.approved,
                "number",
                self.patient(&context, it.patient_id).await?.hospital_number().unwrap_or("-").into(),
            ),
            E::SelfRegistrationReturned { message, .. } => (wordings.returned, "message", said(Some(message))),
            E::SelfRegistrationRejected { message, .. } => (wordings.rejected, "message", said(message.as_ref())),
            _ => return Ok(()),
        };
        let link = self.site().corrections(&hospital.slug, &self.correction_token(id, round));
        let message = wording.to(to, &[("hospital", &hospital.name), (name, &value), ("link", &link)]);
        self.messaging()
            .post_message(
                &context,
                MailId::of_notice(id, round),
                id.into(),
                &message,
                cause.envelope.time + NOTICE_LIFETIME,
            )
            .await
    }

    async fn application(&self, context: &Context, id: SelfRegistrationId) -> Result<std::sync::Arc<Application>> {
        self.streams.load(context.tenant, &id).await
    }

    /// With its secrets.
    pub(crate) async fn registration_settings(&self, context: &Context) -> Result<SelfRegistration> {
        Ok(self.streams.recent::<Config>(context.tenant, &Only).await?.revealed())
    }
}
