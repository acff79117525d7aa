//! Onboarding a hospital, and its own say over its profile.

use careline_domain::identity::accounts::NewUser;
use careline_domain::identity::invitations::NewInvitation;
use careline_domain::identity::members::Staff;
use careline_domain::identity::{Role, invitations};
use careline_domain::ids::{Only, TenantId};
use careline_domain::input::{Password, Slug};
use careline_domain::platform::hospitals::{Hospital, HospitalEdit, HospitalEvent, NewHospital};
use careline_domain::platform::theme::Branding;
use careline_domain::platform::{hospitals, theme};
use careline_domain::{HospitalProfile, Refusal};
use careline_eventlog::Recorded;
use careline_macros::boxed;

use crate::{Context, Result, Site, Streams};

/// How a new hospital's admin gets in.
pub enum HandOver {
    Password,
    /// The address has an account already, whose password is not ours to set. This is the link.
    Invitation(String),
}

#[boxed]
impl Streams {
    /// Makes the hospital, its theme and its first admin. If that is cut short, running it again
    /// with the same values finishes it.
    pub async fn onboard(&self, new: NewHospital, password: Password, site: &Site) -> Result<HandOver> {
        let profile = self.profile_of(&new);
        let account = self.account(profile.first_admin).await?;
        if account.hospitals().contains(&profile.id) || self.load::<Staff>(profile.id, &Only).await?.has_admin() {
            return Err(Refusal::SlugTaken.into());
        }
        let context = Context::operator(profile.id);
        let outcome = self.execute::<Hospital>(&context, &Only, |it, _| hospitals::onboard(it, &profile)).await?;
        self.furnish(&outcome.events.first().map_or(context, Context::after), &profile).await?;
        let email = new.admin_email;
        let name = new.admin_name;
        if account.exists() {
            let invitation = NewInvitation::of_admin(email, name);
            let (_, token) = self.invite(&context, &invitation, true, invitations::invite_first_admin).await?;
            return Ok(HandOver::Invitation(site.invitation(&token)));
        }
        self.create_user(&context, NewUser { email, name, role: Role::Admin, password })
            .await
            .map(|_| HandOver::Password)
    }

    pub async fn edit_hospital(&self, context: &Context, edit: &HospitalEdit) -> Result<()> {
        let hospital = self.execute::<Hospital>(context, &Only, |it, _| hospitals::edit(it, edit)).await?.state;
        if edit.name.is_some() {
            let name = &hospital.profile()?.name;
            self.execute(context, &Only, |it, _| theme::follow_name(it, hospital.former_names(), name)).await?;
        }
        Ok(())
    }

    pub fn tenant_id(&self, slug: &Slug) -> TenantId {
        self.vault().keyed_id("tenant", &[slug.as_bytes()])
    }

    pub async fn hospital(&self, tenant: TenantId) -> Result<HospitalProfile> {
        Ok(self.recent::<Hospital>(tenant, &Only).await?.profile()?.clone())
    }

    /// The same, provided that it is not suspended. Whatever lets somebody in or sends something out asks this.
    pub(crate) async fn active_hospital(&self, tenant: TenantId) -> Result<HospitalProfile> {
        if let Ok(profile) = self.recent::<Hospital>(tenant, &Only).await?.active() {
            return Ok(profile.clone());
        }
        Ok(self.load::<Hospital>(tenant, &Only).await?.active()?.clone())
    }

    pub(crate) fn profile_of(&self, new: &NewHospital) -> HospitalProfile {
        new.profile(self.tenant_id(&new.slug), self.account_id(&new.admin_email))
    }

    pub(crate) async fn after_onboarding(&self, cause: &Recorded<HospitalEvent>) -> Result<()> {
        let HospitalEvent::HospitalOnboarded(profile) = &cause.event else { return Ok(()) };
        self.furnish(&Context::after(cause), profile).await
    }

    async fn furnish(&self, context: &Context, profile: &HospitalProfile) -> Result<()> {
        self.execute::<Branding>(context, &Only, |it, _| theme::create(it, &profile.name)).await.map(drop)
    }
}
