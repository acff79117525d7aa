//! Inviting somebody to a hospital's staff. An address has at most one open invitation there.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Role;
use super::accounts::Identity;
use super::members::{Staff, StaffEvent, is_address_of};
use crate::ids::{InvitationId, UserId};
use crate::input::{Email, Moment, Name};
use crate::{Decision, Personal, Refusal, Secret};

const USUAL_LIFETIME: TimeDelta = TimeDelta::days(7);
const LONGEST_LIFETIME: TimeDelta = TimeDelta::days(30);
/// Each is a mail to an address of the admin's choosing.
const MOST_IN_A_DAY: usize = 1_000;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewInvitation {
    pub email: Email,
    pub name: Name,
    pub role: Role,
    /// Within 30 days. Defaults to 7 days from now.
    pub expires_at: Option<Moment>,
    /// Show the link instead of mailing it. It always is on a server that sends no mail.
    #[serde(default)]
    pub by_hand: bool,
}

impl NewInvitation {
    pub fn of_admin(email: Email, name: Name) -> Self {
        Self { email, name, role: Role::Admin, expires_at: None, by_hand: false }
    }
}

choices! {
    pub enum InvitationStatus { Pending, Accepted, Declined, Revoked, Expired }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Invitation {
    pub invitation_id: InvitationId,
    pub role: Role,
    pub invitee: Personal<Identity>,
    pub invited_by: Option<UserId>,
    /// Whether the one who invited was shown the link.
    pub by_hand: bool,
    pub sent_at: DateTime<Utc>,
    pub expires_at: DateTime<Utc>,
    /// A keyed hash of the link's token.
    digest: Secret<Uuid>,
}

/// What the server adds to a [`NewInvitation`].
#[derive(Clone, Copy)]
pub struct InvitationContext {
    pub id: InvitationId,
    pub digest: Uuid,
    pub invited_by: Option<UserId>,
    pub by_hand: bool,
}

impl Staff {
    /// The invitation that a link stands for, if it can still be answered.
    pub fn invitation_by(&self, digest: Uuid, now: DateTime<Utc>) -> Result<&Invitation, Refusal> {
        self.open(now).find(|it| it.digest.reveal() == Ok(&digest)).ok_or(Refusal::LinkExpired)
    }

    pub fn invitation_to(&self, email: &str, now: DateTime<Utc>) -> Option<&Invitation> {
        self.open(now).find(|it| is_address_of(&it.invitee, email))
    }

    fn pending(&self) -> impl Iterator<Item = &Invitation> {
        self.invitations.values().filter(|(_, status)| *status == InvitationStatus::Pending).map(|(it, _)| it)
    }

    fn open(&self, now: DateTime<Utc>) -> impl Iterator<Item = &Invitation> {
        self.pending().filter(move |it| now < it.expires_at)
    }

    pub(super) fn revoke_where(&self, is_meant: impl Fn(&Invitation) -> bool) -> Vec<StaffEvent> {
        let meant = self.pending().filter(|it| is_meant(it));
        meant.map(|it| StaffEvent::InvitationRevoked { invitation_id: it.invitation_id }).collect()
    }

    pub(super) fn revoke_to(&self, email: &str) -> Vec<StaffEvent> {
        self.revoke_where(|it| is_address_of(&it.invitee, email))
    }
}

/// It replaces any earlier one to the address.
pub fn invite(
    staff: &Staff,
    new: &NewInvitation,
    envelope: InvitationContext,
    now: DateTime<Utc>,
) -> Decision<StaffEvent> {
    let role = new.role.in_a_hospital()?;
    let expires_at = new.expires_at.map_or(now + USUAL_LIFETIME, Into::into);
    if expires_at <= now || expires_at > now + LONGEST_LIFETIME {
        return Err(Refusal::invalid("expiresAt", "it must lie within the next 30 days"));
    }
    if staff.has_address(&new.email) {
        return Err(Refusal::AlreadyAMember);
    }
    let free_again =
        staff.invitations.values().rev().nth(MOST_IN_A_DAY - 1).map(|(it, _)| it.sent_at + TimeDelta::days(1));
    if let Some(wait) = free_again.and_then(|then| (then - now).to_std().ok()) {
        return Err(Refusal::too_many(wait));
    }
    let InvitationContext { id: invitation_id, digest, invited_by, by_hand } = envelope;
    let invitee = Personal::new(invitation_id, Identity { email: new.email.to_string(), name: new.name.to_string() });
    let digest = Secret::new(invitation_id, digest);
    let invitation = Invitation { invitation_id, role, invitee, invited_by, by_hand, sent_at: now, expires_at, digest };
    Ok([staff.revoke_to(&new.email), vec![StaffEvent::InvitationSent(invitation)]].concat())
}

/// The operator's invitation. Into a hospital that has an admin, it would be a way to its patients.
pub fn invite_first_admin(
    staff: &Staff,
    new: &NewInvitation,
    envelope: InvitationContext,
    now: DateTime<Utc>,
) -> Decision<StaffEvent> {
    if staff.has_admin() {
        return Err(Refusal::HasAnAdmin);
    }
    let others = staff.revoke_where(|it| !is_address_of(&it.invitee, &new.email));
    Ok([others, invite(staff, new, envelope, now)?].concat())
}

pub fn accept(
    staff: &Staff,
    invitation_id: InvitationId,
    user_id: UserId,
    identity: &Identity,
    now: DateTime<Utc>,
) -> Decision<StaffEvent> {
    let role = staff.open(now).find(|it| it.invitation_id == invitation_id).ok_or(Refusal::LinkExpired)?.role;
    Ok(vec![
        StaffEvent::InvitationAccepted { invitation_id, user_id },
        StaffEvent::MemberAdded { user_id, role, identity: Personal::new(user_id, identity.clone()) },
    ])
}

pub fn decline(staff: &Staff, digest: Uuid, now: DateTime<Utc>) -> Decision<StaffEvent> {
    Ok(vec![StaffEvent::InvitationDeclined { invitation_id: staff.invitation_by(digest, now)?.invitation_id }])
}

pub fn revoke(staff: &Staff, id: InvitationId) -> Decision<StaffEvent> {
    match staff.invitations.get(&id).ok_or(Refusal::NotFound("invitation"))? {
        (_, InvitationStatus::Accepted) => Err(Refusal::AlreadyAMember),
        _ => Ok(staff.revoke_where(|it| it.invitation_id == id)),
    }
}
