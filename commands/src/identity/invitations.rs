//! Inviting somebody, and their answer.
//!
//! The account joins first and the staff takes them second. If that is cut short the invitation is still open,
//! and accepting it again finishes it.

use std::sync::Arc;

use careline_domain::identity::accounts::{Account, Identity, Joiner};
use careline_domain::identity::factors::CodePurpose;
use careline_domain::identity::invitations::{Invitation, InvitationContext, NewInvitation};
use careline_domain::identity::members::{Staff, StaffEvent};
use careline_domain::identity::passwords::NewPassword;
use careline_domain::identity::{Role, accounts, invitations};
use careline_domain::ids::{InvitationId, Only, TenantId};
use careline_domain::input::Password;
use careline_domain::messaging::mail::emails;
use careline_domain::{Decision, HospitalProfile, Refusal};
use careline_eventlog::{Actor, new_id, now};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::sessions::{Proven, Seated};
use super::{IdentityService, Login, hashing};
use crate::runtime::streams::Age;
use crate::{CommandError, Context, RequestInfo, Result, Streams};

type Decide = fn(&Staff, &NewInvitation, InvitationContext, DateTime<Utc>) -> Decision<StaffEvent>;

pub struct Invited {
    pub id: InvitationId,
    /// Unless it is being mailed.
    pub link: Option<String>,
}

/// What the holder of a link is told.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OpenInvitation {
    pub hospital_name: String,
    pub email: String,
    pub name: String,
    pub role: Role,
    pub expires_at: DateTime<Utc>,
    /// Whether `password` is to be the one that the address has, as opposed to a first one.
    pub has_account: bool,
    pub needs_new_password: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Acceptance {
    /// The account's password, or the one that a new account is to have.
    #[schema(format = Password)]
    pub password: String,
    /// For an account whose password an admin may know.
    pub new_password: Option<Password>,
    /// Of the account's second factor, if it has one.
    pub code: Option<String>,
}

#[boxed]
impl IdentityService {
    pub async fn invite(&self, context: &Context, new: &NewInvitation) -> Result<Invited> {
        self.invite_by(context, new, invitations::invite).await
    }

    pub(crate) async fn invite_by(&self, context: &Context, new: &NewInvitation, decide: Decide) -> Result<Invited> {
        let hospital = self.streams.active_hospital(context.tenant).await?;
        let (invitation, token) =
            self.streams.invite(context, new, new.by_hand || self.messaging().mailer().is_err(), decide).await?;
        let id = invitation.invitation_id;
        let link = self.site().invitation(&token);
        if invitation.by_hand {
            return Ok(Invited { id, link: Some(link) });
        }
        let letter = emails::invitation(invitation.invitee.require()?, &hospital, &invitation, &link);
        self.messaging()
            .post(context, id.into(), &letter, invitation.expires_at)
            .await
            .map(|()| Invited { id, link: None })
    }

    pub async fn open_invitation(&self, token: &str) -> Result<OpenInvitation> {
        let (hospital, Invitation { invitee, role, expires_at, .. }) = self.streams.invitation_by(token).await?;
        let Identity { email, name } = invitee.require()?.clone();
        let account = self.streams.account(self.streams.account_id(&email)).await?;
        let has_account = account.exists();
        let needs_new_password = account.needs_new_password_for(hospital.id);
        Ok(OpenInvitation {
            hospital_name: hospital.name,
            email,
            name,
            role,
            expires_at,
            has_account,
            needs_new_password,
        })
    }

    /// Gives a login, unless the new member has yet to be verified, or to be given a seat.
    pub async fn accept_invitation(
        &self,
        token: &str,
        acceptance: Acceptance,
        request_info: RequestInfo,
    ) -> Result<Option<Login>> {
        let (tenant, proven) = self.join_by(token, acceptance, request_info).await?;
        let user = self.streams.account(proven.account).await?.user()?;
        match self.membership(tenant, user, Age::Current).await?.filter(|it| it.bar.is_none()) {
            Some(membership) => match self.open(&membership, proven, Seated::Yes, request_info).await {
                Err(CommandError::Refused(Refusal::NoSeat | Refusal::SeatTaken)) => Ok(None),
                login => login.map(Some),
            },
            None => Ok(None),
        }
    }

    /// The same for a page, which has nowhere to keep a login.
    pub async fn accept_without_login(
        &self,
        token: &str,
        acceptance: Acceptance,
        request_info: RequestInfo,
    ) -> Result<()> {
        self.join_by(token, acceptance, request_info).await.map(drop)
    }

    async fn join_by(
        &self,
        token: &str,
        acceptance: Acceptance,
        request_info: RequestInfo,
    ) -> Result<(TenantId, Proven)> {
        let (hospital, invitation) = self.streams.invitation_by(token).await?;
        let id = self.streams.account_id(&invitation.invitee.require()?.email);
        let (proven_in, password) = if self.streams.account(id).await?.exists() {
            let account = self.check_password(id, acceptance.password.clone(), request_info).await?;
            let password = acceptance.further_password(account.needs_new_password_for(hospital.id))?;
            self.check_second_factor(id, &account, acceptance.code.as_deref(), CodePurpose::SignIn, request_info)
                .await?;
            (Some(account.epoch()), password)
        } else {
            (None, Some(acceptance.password.parse().map_err(|why| Refusal::invalid("password", why))?))
        };
        let password = match password {
            Some(password) => {
                Some(NewPassword { hash: hashing::hash(&password).await?, is_private: !invitation.by_hand })
            }
            None => None,
        };
        match self.streams.join(hospital.id, &invitation, proven_in, password, request_info).await {
            // The account was opened meanwhile, as by a second click, so the password has not been judged yet.
            Err(CommandError::Refused(Refusal::WrongCredentials)) if proven_in.is_none() => {
                Box::pin(self.join_by(token, acceptance, request_info)).await
            }
            account => Ok((hospital.id, Proven::by_password(id, &*account?))),
        }
    }
}

impl Acceptance {
    /// Asked before the second factor, so that a refusal spends no code.
    fn further_password(&self, is_needed: bool) -> Result<Option<Password>> {
        match &self.new_password {
            None if is_needed => Err(Refusal::NewPasswordRequired.into()),
            Some(new) if **new == self.password => {
                Err(Refusal::invalid("newPassword", "it is the same as the old one").into())
            }
            new => Ok(new.clone()),
        }
    }
}

#[boxed]
impl Streams {
    pub async fn revoke_invitation(&self, context: &Context, id: InvitationId) -> Result<()> {
        self.execute::<Staff>(context, &Only, |staff, _| invitations::revoke(staff, id)).await.map(drop)
    }

    pub async fn decline_invitation(&self, token: &str, request_info: RequestInfo) -> Result<()> {
        let (tenant, digest) = self.read_link(token)?;
        let decline = |staff: &Staff, now| invitations::decline(staff, digest, now);
        self.execute(&request_info.anonymous(tenant), &Only, decline).await.map(drop)
    }

    /// Gives the invitation and its link's token.
    pub(crate) async fn invite(
        &self,
        context: &Context,
        new: &NewInvitation,
        by_hand: bool,
        decide: Decide,
    ) -> Result<(Invitation, String)> {
        let (token, digest) = self.link_token(context.tenant)?;
        let envelope = InvitationContext { id: new_id(), digest, invited_by: context.origin.actor.user(), by_hand };
        let mut events = self
            .execute::<Staff>(&context.without_key(), &Only, |it, now| decide(it, new, envelope, now))
            .await?
            .events;
        match events.pop().map(|recorded| recorded.event) {
            Some(StaffEvent::InvitationSent(invitation)) => Ok((invitation, token)),
            _ => Err(CommandError::fault("an invitation left no event")),
        }
    }

    /// See [`Joiner`] for the proof and the password.
    pub(super) async fn join(
        &self,
        tenant_id: TenantId,
        invitation: &Invitation,
        proven_in: Option<u32>,
        password: Option<NewPassword>,
        request_info: RequestInfo,
    ) -> Result<Arc<Account>> {
        let joiner = Joiner {
            user_id: new_id(),
            identity: invitation.invitee.require()?.clone(),
            tenant_id,
            proven_in,
            password,
        };
        let id = self.account_id(&joiner.identity.email);
        let platform = request_info.anonymous(TenantId::PLATFORM);
        let account = self.execute::<Account>(&platform, &id, |it, _| accounts::join(it, &joiner)).await?.state;
        let user = account.user()?;
        let actor = Actor::User { id: user, role: invitation.role, address: request_info.address };
        let accept = |it: &Staff, now| invitations::accept(it, invitation.invitation_id, user, &joiner.identity, now);
        self.execute(&Context::new(tenant_id, actor, request_info.request), &Only, accept).await.map(|_| account)
    }

    async fn invitation_by(&self, token: &str) -> Result<(HospitalProfile, Invitation)> {
        let (tenant, digest) = self.read_link(token)?;
        let invitation = self.load::<Staff>(tenant, &Only).await?.invitation_by(digest, now())?.clone();
        Ok((self.active_hospital(tenant).await?, invitation))
    }
}
