//! Onboarding a hospital.

use careline_domain::Refusal;
use careline_domain::hospitals::{self, Hospital, HospitalEvent, HospitalProfile};
use careline_domain::ids::{Only, TenantId, UserId};
use careline_domain::input::{Email, Name, Password, Slug, Zone};
use careline_domain::phone::Region;
use careline_domain::staff::Role;
use careline_domain::staff::accounts::{Account, NewUser};
use careline_domain::theme::{self, Branding};
use careline_eventlog::Recorded;

use crate::{Context, Result, Streams};

pub struct NewHospital {
    pub slug: Slug,
    pub name: Name,
    pub time_zone: Zone,
    pub region: Region,
    pub admin_email: Email,
    pub admin_name: Name,
    pub admin_password: Password,
}

impl Streams {
    /// Makes the hospital, its theme and its first admin. If that is cut short, running it again
    /// with the same values finishes it.
    pub async fn onboard(&self, new: NewHospital) -> Result<(TenantId, UserId)> {
        let profile = HospitalProfile {
            id: self.tenant_id(&new.slug),
            slug: new.slug.into(),
            name: new.name.into(),
            time_zone: new.time_zone.into(),
            region: new.region,
            first_admin: self.account_id(&new.admin_email),
        };
        // Looking first keeps a taken address from leaving a hospital with no admin.
        if self.load::<Account>(TenantId::PLATFORM, &profile.first_admin).await?.registration().is_some() {
            let exists = self.load::<Hospital>(profile.id, &Only).await?.profile().is_ok();
            return Err(if exists { Refusal::SlugTaken } else { Refusal::EmailTaken }.into());
        }
        let context = Context::operator(profile.id);
        let outcome = self.execute::<Hospital>(&context, &Only, |it, _| hospitals::onboard(it, &profile)).await?;
        self.furnish(&outcome.events.first().map_or(context, Context::after), &profile).await?;

        let admin =
            NewUser { email: new.admin_email, name: new.admin_name, role: Role::Admin, password: new.admin_password };
        Ok((profile.id, self.create_user(&context, admin).await?))
    }

    pub fn tenant_id(&self, slug: &Slug) -> TenantId {
        self.vault().keyed_id("tenant", &[slug.as_bytes()])
    }

    pub async fn hospital(&self, tenant: TenantId) -> Result<HospitalProfile> {
        Ok(self.recent::<Hospital>(tenant, &Only).await?.profile()?.clone())
    }

    pub(crate) async fn after_onboarding(&self, cause: &Recorded<HospitalEvent>) -> Result<()> {
        let HospitalEvent::HospitalOnboarded(profile) = &cause.event;
        self.furnish(&Context::after(cause), profile).await
    }

    async fn furnish(&self, context: &Context, profile: &HospitalProfile) -> Result<()> {
        self.execute::<Branding>(context, &Only, |it, _| theme::create(it, &profile.name)).await.map(drop)
    }
}
