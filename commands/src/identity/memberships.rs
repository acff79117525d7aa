//! Where an account works, and whether it may get in there.

use std::collections::BTreeSet;

use careline_domain::identity::accounts::Account;
use careline_domain::identity::members::{Member, Staff};
use careline_domain::identity::{ClinicScope, Role};
use careline_domain::ids::{DoctorId, Only, TenantId, UserId};
use careline_domain::platform::hospitals::{Hospital, HospitalStatus};
use careline_domain::{HospitalProfile, Refusal};
use careline_eventlog::Actor;
use careline_macros::boxed;

use super::IdentityService;
use crate::runtime::streams::Age;
use crate::{Context, RequestInfo, Result, Streams};

pub struct Membership {
    pub hospital: HospitalProfile,
    pub status: HospitalStatus,
    pub role: Role,
    pub(super) user: UserId,
    pub(super) stint: u32,
    pub(super) doctor: Option<DoctorId>,
    pub(super) clinics: ClinicScope,
    /// What keeps them from working there.
    pub bar: Option<Refusal>,
}

impl Membership {
    /// An operator's is to the platform, which is always open.
    fn of(user: UserId, member: &Member, hospital: Option<&Hospital>) -> Result<Self> {
        let mut membership = Self {
            hospital: HospitalProfile::platform(),
            status: HospitalStatus::Active,
            role: member.role,
            user,
            stint: member.stint,
            doctor: member.doctor,
            clinics: member.clinics.clone(),
            bar: None,
        };
        if let Some(hospital) = hospital {
            membership.hospital = hospital.profile()?.clone();
            membership.status = hospital.status()?;
            membership.bar =
                hospital.active().and_then(|_| member.require_verified(hospital.verifies_clinicians())).err();
        }
        Ok(membership)
    }

    pub(super) fn context(&self, request_info: RequestInfo) -> Context {
        let actor = Actor::User { id: self.user, role: self.role, address: request_info.address };
        Context::new(self.hospital.id, actor, request_info.request)
    }

    pub(super) fn unbarred(self) -> Result<Self> {
        self.bar.clone().map_or(Ok(self), |bar| Err(bar.into()))
    }
}

#[boxed]
impl Streams {
    pub async fn leavers(&self, tenant: TenantId) -> Result<BTreeSet<UserId>> {
        Ok(self.load::<Staff>(tenant, &Only).await?.leavers().collect())
    }

    /// Those that the command's user is limited to.
    pub(crate) async fn clinics_of(&self, context: &Context) -> Result<ClinicScope> {
        let Some(user) = context.origin.actor.user() else { return Ok(ClinicScope::default()) };
        let staff = self.recent::<Staff>(context.tenant, &Only).await?;
        Ok(staff.member(user).map(|member| member.clinics.clone()).unwrap_or_default())
    }
}

#[boxed]
impl IdentityService {
    pub(super) async fn membership(&self, tenant: TenantId, user: UserId, age: Age) -> Result<Option<Membership>> {
        let staff = self.streams.aged::<Staff>(tenant, &Only, age).await?;
        let has_left = self.settings.replay.as_ref().is_some_and(|replay| replay.leavers.contains(&user));
        let Some(member) = staff.member(user).ok().filter(|_| !has_left) else { return Ok(None) };
        let hospital = match tenant {
            TenantId::PLATFORM => None,
            _ => Some(self.streams.aged::<Hospital>(tenant, &Only, age).await?),
        };
        let mut membership = Membership::of(user, member, hospital.as_deref())?;
        // Or nobody could look into a moment at which the hospital was suspended.
        membership.bar.take_if(|bar| self.settings.replay.is_some() && matches!(bar, Refusal::HospitalNotActive(_)));
        Ok(Some(membership))
    }

    /// Oldest first.
    pub(super) async fn memberships_of(&self, account: &Account) -> Result<Vec<Membership>> {
        let mut all = Vec::new();
        for tenant in account.hospitals() {
            all.extend(self.membership(*tenant, account.user()?, Age::Current).await?);
        }
        Ok(all)
    }

    /// The one with that slug, or else the oldest that is open.
    pub(super) async fn choose_membership(&self, account: &Account, slug: Option<&str>) -> Result<Membership> {
        let mut all = self.memberships_of(account).await?;
        let none = if all.is_empty() { Refusal::WrongCredentials } else { Refusal::NotAMember };
        all.retain(|it| slug.is_none_or(|slug| it.hospital.slug.eq_ignore_ascii_case(slug.trim())));
        all.into_iter().min_by_key(|it| it.bar.is_some()).ok_or(none)?.unbarred()
    }
}
