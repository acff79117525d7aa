//! A hospital's staff and its invitations. They share one stream, because rules about them span people.
//!
//! The platform's operators are the same kind of stream, owned by the platform.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::accounts::Identity;
use super::calendar_feeds::{self, CalendarFeed};
use super::invitations::{Invitation, InvitationStatus};
use super::{ClinicScope, Permission, Role};
use crate::ids::{DoctorId, InvitationId, Only, UserId};
use crate::input::{Change, Name, Remark, change, filled};
use crate::{Aggregate, Decision, Event, Personal, Process, Record, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct UserEdit {
    role: Option<Role>,
    /// What this hospital calls them.
    name: Option<Name>,
    /// The doctor whom this login is, or `null` for none. For admins, supervisors and doctors.
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<DoctorId>)]
    pub doctor_id: Change<DoctorId>,
    /// The clinics that they are limited to, or `[]` for all. Admins and auditors always reach all.
    pub clinic_ids: Option<ClinicScope>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Verification {
    verified: bool,
    /// What was checked, such as a licence's number.
    note: Option<Remark>,
}

events! {
    pub enum StaffEvent {
        /// A user joined the hospital's staff, or came back to it.
        MemberAdded { user_id: UserId, role: Role, identity: Personal<Identity> },
        /// A member has another role. Any verification was of the old one, and is void.
        MemberRoleChanged { user_id: UserId, role: Role },
        /// A member has another name.
        MemberRenamed { user_id: UserId, identity: Personal<Identity> },
        /// A member's login is that of this doctor, or of none.
        MemberTiedToDoctor { user_id: UserId, doctor_id: Option<DoctorId> },
        /// A member is limited to these clinics. With none, they reach all.
        MemberClinicsSet { user_id: UserId, clinic_ids: ClinicScope },
        /// A member has a calendar feed. Any earlier one no longer works.
        CalendarFeedIssued { user_id: UserId, feed: CalendarFeed },
        /// A member's calendar feed no longer works.
        CalendarFeedRevoked { user_id: UserId },
        /// A member left the staff, which ends their logins here.
        MemberRemoved { user_id: UserId },
        /// The operator verified a clinician, or took that back.
        MemberVerified { user_id: UserId, verified: bool, note: Option<Personal<String>> },
        /// A member first came through an identity provider. Both values are keyed hashes.
        MemberLinked { user_id: UserId, issuer: Uuid, subject: Uuid },
        /// Somebody was invited to the staff.
        InvitationSent(Invitation),
        /// They accepted.
        InvitationAccepted { invitation_id: InvitationId, user_id: UserId },
        /// They declined.
        InvitationDeclined { invitation_id: InvitationId },
        /// It was taken back, or replaced by a newer one.
        InvitationRevoked { invitation_id: InvitationId },
    }
}

impl Event for StaffEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::MemberAdded { user_id, .. }
            | Self::MemberRoleChanged { user_id, .. }
            | Self::MemberRenamed { user_id, .. }
            | Self::MemberTiedToDoctor { user_id, .. }
            | Self::MemberClinicsSet { user_id, .. }
            | Self::CalendarFeedIssued { user_id, .. }
            | Self::CalendarFeedRevoked { user_id }
            | Self::MemberRemoved { user_id }
            | Self::MemberVerified { user_id, .. }
            | Self::MemberLinked { user_id, .. } => Record::only(*user_id),
            Self::InvitationSent(Invitation { invitation_id, .. })
            | Self::InvitationAccepted { invitation_id, .. }
            | Self::InvitationDeclined { invitation_id }
            | Self::InvitationRevoked { invitation_id } => Record::only(*invitation_id),
        }
    }

    fn process(&self) -> Option<Process> {
        matches!(self, Self::MemberAdded { .. }).then_some(Process::Closes)
    }
}

#[derive(Debug, Clone)]
pub struct Member {
    pub role: Role,
    pub identity: Personal<Identity>,
    /// How many times they have joined. A login is good only in the stint that it began in.
    pub stint: u32,
    pub doctor: Option<DoctorId>,
    pub clinics: ClinicScope,
    pub feed: Option<CalendarFeed>,
    verified: bool,
    /// Their issuer and subject.
    link: Option<(Uuid, Uuid)>,
}

impl Member {
    pub fn require_verified(&self, hospital_asks: bool) -> Result<(), Refusal> {
        let is_barred = hospital_asks && self.role.is_clinician() && !self.verified;
        if is_barred { Err(Refusal::NotVerified) } else { Ok(()) }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Staff {
    members: HashMap<UserId, Member>,
    stints: HashMap<UserId, u32>,
    pub(super) invitations: BTreeMap<InvitationId, (Invitation, InvitationStatus)>,
}

impl Staff {
    pub fn member(&self, user: UserId) -> Result<&Member, Refusal> {
        self.members.get(&user).ok_or(Refusal::NotFound("user"))
    }

    /// The member whose calendar feed has this digest.
    pub fn with_feed(&self, digest: Uuid) -> Option<(UserId, &Member)> {
        let found = self.members.iter().find(|(_, member)| member.feed.is_some_and(|feed| feed.digest == digest));
        found.map(|(user, member)| (*user, member))
    }

    /// Those who have been members, and are not now.
    pub fn leavers(&self) -> impl Iterator<Item = UserId> {
        self.stints.keys().copied().filter(|user| !self.members.contains_key(user))
    }

    /// One whose key has been written off cannot sign in, and does not count.
    pub fn has_admin(&self) -> bool {
        self.members.values().any(|member| member.role == Role::Admin && member.identity.get().is_some())
    }

    pub(super) fn has_address(&self, email: &str) -> bool {
        self.members.values().any(|member| is_address_of(&member.identity, email))
    }

    fn admins(&self) -> usize {
        self.members.values().filter(|member| member.role == Role::Admin).count()
    }

    fn amend(&mut self, user: &UserId, change: impl FnOnce(&mut Member)) {
        self.members.get_mut(user).map(change);
    }

    fn close(&mut self, id: &InvitationId, status: InvitationStatus) {
        self.invitations.entry(*id).and_modify(|(_, it)| *it = status);
    }

    /// An admin who steps down could otherwise come back by a link that they kept.
    fn step_down(&self, user: UserId) -> Decision<StaffEvent> {
        if self.member(user)?.role != Role::Admin {
            return Ok(vec![]);
        }
        if self.admins() == 1 {
            return Err(Refusal::LastAdmin);
        }
        Ok(self.revoke_where(|invitation| invitation.invited_by == Some(user)))
    }
}

pub(super) fn is_address_of(identity: &Personal<Identity>, email: &str) -> bool {
    identity.get().is_some_and(|identity| identity.email.eq_ignore_ascii_case(email))
}

impl Aggregate for Staff {
    const CATEGORY: &'static str = "staff";
    type Id = Only;
    type Event = StaffEvent;

    fn evolve(&mut self, event: &StaffEvent) {
        use StaffEvent as E;
        match event {
            E::MemberAdded { user_id, role, identity } => {
                let stint = *self.stints.entry(*user_id).and_modify(|count| *count += 1).or_insert(1);
                let member = Member {
                    role: *role,
                    identity: identity.clone(),
                    stint,
                    doctor: None,
                    clinics: ClinicScope::default(),
                    feed: None,
                    verified: false,
                    link: None,
                };
                self.members.insert(*user_id, member);
            }
            E::MemberRoleChanged { user_id, role } => self.amend(user_id, |it| {
                it.role = *role;
                it.verified = false;
            }),
            E::MemberRenamed { user_id, identity } => self.amend(user_id, |it| it.identity = identity.clone()),
            E::MemberTiedToDoctor { user_id, doctor_id } => self.amend(user_id, |it| it.doctor = *doctor_id),
            E::MemberClinicsSet { user_id, clinic_ids } => self.amend(user_id, |it| it.clinics = clinic_ids.clone()),
            E::CalendarFeedIssued { user_id, feed } => self.amend(user_id, |it| it.feed = Some(*feed)),
            E::CalendarFeedRevoked { user_id } => self.amend(user_id, |it| it.feed = None),
            E::MemberRemoved { user_id } => drop(self.members.remove(user_id)),
            E::MemberVerified { user_id, verified, .. } => self.amend(user_id, |it| it.verified = *verified),
            E::MemberLinked { user_id, issuer, subject } => {
                self.amend(user_id, |it| it.link = Some((*issuer, *subject)))
            }
            E::InvitationSent(it) => {
                self.invitations.insert(it.invitation_id, (it.clone(), InvitationStatus::Pending));
            }
            E::InvitationAccepted { invitation_id, .. } => self.close(invitation_id, InvitationStatus::Accepted),
            E::InvitationDeclined { invitation_id } => self.close(invitation_id, InvitationStatus::Declined),
            E::InvitationRevoked { invitation_id } => self.close(invitation_id, InvitationStatus::Revoked),
        }
    }
}

pub fn add(staff: &Staff, user_id: UserId, role: Role, identity: &Personal<Identity>) -> Decision<StaffEvent> {
    if staff.members.contains_key(&user_id) {
        return Ok(vec![]);
    }
    let mut events = vec![StaffEvent::MemberAdded { user_id, role, identity: identity.clone() }];
    events.extend(identity.get().into_iter().flat_map(|it| staff.revoke_to(&it.email)));
    Ok(events)
}

/// The same as a further step, which must not bring back somebody who has been removed since.
pub fn add_once(staff: &Staff, user_id: UserId, role: Role, identity: &Personal<Identity>) -> Decision<StaffEvent> {
    if staff.stints.contains_key(&user_id) { Ok(vec![]) } else { add(staff, user_id, role, identity) }
}

pub fn edit(staff: &Staff, user_id: UserId, edit: &UserEdit) -> Decision<StaffEvent> {
    let member = staff.member(user_id)?;
    let mut events = Vec::new();
    if let Some(role) = edit.role.filter(|role| *role != member.role) {
        events.push(StaffEvent::MemberRoleChanged { user_id, role: role.in_a_hospital()? });
        events.extend(staff.step_down(user_id)?);
    }
    let identity = member.identity.require()?;
    if let Some(name) = edit.name.as_deref().filter(|name| **name != identity.name) {
        let identity = Personal::new(user_id, Identity { name: name.clone(), email: identity.email.clone() });
        events.push(StaffEvent::MemberRenamed { user_id, identity });
    }
    let role = edit.role.unwrap_or(member.role);
    events.extend(tie(staff, user_id, role, edit.doctor_id)?);
    events.extend(limit(staff, user_id, role, edit.clinic_ids.as_ref())?);
    Ok(events)
}

/// A role that cannot be a doctor's ends the tie.
fn tie(staff: &Staff, user_id: UserId, role: Role, wanted: Change<DoctorId>) -> Decision<StaffEvent> {
    let current = staff.member(user_id)?.doctor;
    let can_be_tied = matches!(role, Role::Doctor | Role::Admin | Role::Supervisor);
    let doctor_id = wanted.unwrap_or(current.filter(|_| can_be_tied));
    if doctor_id.is_some() && !can_be_tied {
        return Err(Refusal::invalid("doctorId", "only a DOCTOR, an ADMIN or a SUPERVISOR can be tied to a doctor"));
    }
    if doctor_id == current {
        return Ok(vec![]);
    }
    if doctor_id.is_some() && staff.members.values().any(|other| other.doctor == doctor_id) {
        return Err(Refusal::invalid("doctorId", "another login is tied to that doctor"));
    }
    Ok([vec![StaffEvent::MemberTiedToDoctor { user_id, doctor_id }], calendar_feeds::revoke(staff, user_id)?].concat())
}

/// The audit trail and the feeds cover the whole hospital, so whoever may read them cannot be limited.
fn limit(staff: &Staff, user_id: UserId, role: Role, wanted: Option<&ClinicScope>) -> Decision<StaffEvent> {
    let current = &staff.member(user_id)?.clinics;
    let can_be_limited = !role.may(Permission::Audit);
    let clinic_ids = wanted.or(can_be_limited.then_some(current)).cloned().unwrap_or_default();
    if clinic_ids.limit().is_some() && !can_be_limited {
        return Err(Refusal::invalid("clinicIds", "an ADMIN or an AUDITOR always reaches every clinic"));
    }
    Ok(Vec::from_iter((clinic_ids != *current).then_some(StaffEvent::MemberClinicsSet { user_id, clinic_ids })))
}

/// For a limit that a restore undid.
pub fn limit_again(staff: &Staff, user_id: UserId, clinics: &ClinicScope) -> Decision<StaffEvent> {
    let role = staff.member(user_id)?.role;
    limit(staff, user_id, role, Some(clinics).filter(|_| !role.may(Permission::Audit)))
}

pub fn remove(staff: &Staff, user_id: UserId) -> Decision<StaffEvent> {
    if staff.stints.contains_key(&user_id) && !staff.members.contains_key(&user_id) {
        return Ok(vec![]);
    }
    Ok([vec![StaffEvent::MemberRemoved { user_id }], staff.step_down(user_id)?].concat())
}

/// For a change that a restore undid. It may leave no admin, since the next one may have been lost too.
pub fn set_role_again(staff: &Staff, user_id: UserId, role: Option<Role>) -> Decision<StaffEvent> {
    if Some(staff.member(user_id)?.role) == role {
        return Ok(vec![]);
    }
    Ok(vec![role.map_or(StaffEvent::MemberRemoved { user_id }, |role| StaffEvent::MemberRoleChanged { user_id, role })])
}

pub fn verify(staff: &Staff, user_id: UserId, verification: &Verification) -> Decision<StaffEvent> {
    let member =
        staff.member(user_id).ok().filter(|it| it.role.is_clinician()).ok_or(Refusal::NotFound("clinician"))?;
    let verified = verification.verified;
    let note = filled(&verification.note).map(|it| Personal::new(user_id, it));
    Ok(Vec::from_iter((member.verified != verified).then_some(StaffEvent::MemberVerified { user_id, verified, note })))
}

/// A provider may hand an address on to somebody else, but never a subject. So the first one sticks.
pub fn link(staff: &Staff, user_id: UserId, issuer: Uuid, subject: Uuid) -> Decision<StaffEvent> {
    match staff.member(user_id)?.link {
        Some(link) if link == (issuer, subject) => Ok(vec![]),
        Some((known, _)) if known == issuer => Err(Refusal::SsoFailed(
            "this address first came with another identity; have an admin invite you afresh".into(),
        )),
        _ => Ok(vec![StaffEvent::MemberLinked { user_id, issuer, subject }]),
    }
}
