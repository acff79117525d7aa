//! The operator's commands. Each is recorded in the history of the hospital that it is about.

use std::time::Duration;

use careline_domain::Refusal;
use careline_domain::identity::invitations::NewInvitation;
use careline_domain::identity::members::{Staff, Verification};
use careline_domain::identity::{invitations, members};
use careline_domain::ids::{Only, TenantId, UserId};
use careline_domain::input::{Email, Name};
use careline_domain::messaging::mail::emails;
use careline_domain::platform::hospitals::{
    Grounds, Hospital, HospitalApplication, HospitalEvent, HospitalStatus, NewHospital,
};
use careline_domain::platform::installation::{Installation, InstallationEvent};
use careline_domain::platform::policy::Policy;
use careline_domain::platform::{hospitals, policy};
use careline_eventlog::{new_id, now};
use careline_macros::boxed;
use chrono::TimeDelta;

use super::PlatformService;
use crate::{CommandError, Context, Invited, RequestInfo, Result, Streams};

/// Each has a file of read models, so strangers must not be able to make them without end.
const MOST_PENDING: usize = 200;
const REJECTION_LIFETIME: TimeDelta = TimeDelta::days(3);

#[boxed]
impl PlatformService {
    pub async fn register_hospital(&self, new: &NewHospital, request_info: RequestInfo) -> Result<TenantId> {
        if !self.streams.policy().await?.self_registration {
            return Err(Refusal::RegistrationClosed.into());
        }
        self.limits.registrations.admit(request_info.address)?;
        if self.models.platform().await?.pending_hospitals().await? >= MOST_PENDING {
            return Err(Refusal::too_many(Duration::from_secs(3_600)).into());
        }
        let profile = self.streams.profile_of(new);
        let apply = |hospital: &Hospital, _| hospitals::apply(hospital, &profile, new.admin());
        // The trail of a rejected one goes to whoever takes its slug, and an envelope cannot be kept from them.
        let context = RequestInfo { address: None, ..request_info }.anonymous(profile.id);
        self.streams.execute(&context, &Only, apply).await.map(|_| profile.id)
    }

    /// Admitting a hospital invites its applicant as its admin, and gives that invitation.
    pub async fn set_hospital_status(
        &self,
        context: &Context,
        id: TenantId,
        status: HospitalStatus,
        grounds: Option<&Grounds>,
    ) -> Result<Option<Invited>> {
        let decide = |hospital: &Hospital, _| hospitals::set_status(hospital, id, status, grounds);
        let outcome = self.streams.execute(&context.in_tenant(id), &Only, decide).await?;
        let (Some(recorded), Some(HospitalApplication { profile, applicant })) =
            (outcome.events.first(), outcome.state.application())
        else {
            return Ok(None);
        };
        let applicant = applicant.reveal()?;
        match &recorded.event {
            HospitalEvent::HospitalOnboarded(_) => {
                self.streams.after_onboarding(recorded).await?;
                let email = applicant.email.parse().map_err(CommandError::fault)?;
                let name = applicant.name.parse().map_err(CommandError::fault)?;
                self.invite_first_admin(context, id, email, name).await.map(Some)
            }
            HospitalEvent::HospitalRejected { reason } if self.messaging().mailer().is_ok() => {
                let letter = emails::rejection(applicant, profile.reveal()?, reason.reveal()?);
                self.messaging().post(context, new_id(), &letter, now() + REJECTION_LIFETIME).await.map(|()| None)
            }
            _ => Ok(None),
        }
    }

    pub async fn invite_first_admin(
        &self,
        context: &Context,
        id: TenantId,
        email: Email,
        name: Name,
    ) -> Result<Invited> {
        self.identity()
            .invite_by(&context.in_tenant(id), &NewInvitation::of_admin(email, name), invitations::invite_first_admin)
            .await
    }
}

#[boxed]
impl Streams {
    pub async fn policy(&self) -> Result<Policy> {
        Ok(Policy::clone(&*self.load(TenantId::PLATFORM, &Only).await?))
    }

    pub async fn set_policy(&self, context: &Context, wanted: &Policy) -> Result<()> {
        self.execute::<Policy>(context, &Only, |it, _| policy::set(it, wanted)).await.map(drop)
    }

    pub async fn require_verification(&self, context: &Context, id: TenantId, required: bool) -> Result<()> {
        let decide = |hospital: &Hospital, _| hospitals::require_verification(hospital, required);
        self.execute(&context.in_tenant(id), &Only, decide).await.map(drop)
    }

    pub async fn verify_clinician(
        &self,
        context: &Context,
        id: TenantId,
        user: UserId,
        how: &Verification,
    ) -> Result<()> {
        self.execute::<Staff>(&context.in_tenant(id), &Only, |it, _| members::verify(it, user, how)).await.map(drop)
    }

    pub async fn note_key_rotation(&self) -> Result<()> {
        let context = Context::operator(TenantId::PLATFORM);
        let rotated = InstallationEvent::MasterKeyRotated {};
        self.execute::<Installation>(&context, &Only, |_, _| Ok(vec![rotated.clone()])).await.map(drop)
    }
}
