//! Adding, changing and removing a hospital's users.

use careline_domain::Personal;
use careline_domain::identity::accounts::{Account, AccountEvent, Identity, NewUser, Registration};
use careline_domain::identity::members::{Staff, UserEdit};
use careline_domain::identity::{Role, accounts, members};
use careline_domain::ids::{Only, TenantId, UserId};
use careline_domain::input::at_most;
use careline_domain::scheduling::Calendar;
use careline_domain::scheduling::clinics::Clinic;
use careline_eventlog::Recorded;
use careline_macros::boxed;

use super::{IdentityService, hashing};
use crate::runtime::jobs::leave_if_unfinished;
use crate::{Context, Result, Streams};

const MOST_CLINICS: usize = 1_000;

#[boxed]
impl IdentityService {
    /// A user whose new role takes no calls is signed out of their seat.
    pub async fn edit_user(&self, context: &Context, id: UserId, edit: &UserEdit) -> Result<()> {
        if let Some(doctor) = edit.doctor_id.flatten() {
            let calendar = self.streams.load::<Calendar>(context.tenant, &doctor).await?;
            calendar.profile().map_err(|refusal| refusal.named_by("doctorId"))?;
        }
        let clinics = Vec::from_iter(edit.clinic_ids.iter().filter_map(|it| it.limit()).flatten().copied());
        at_most("clinicIds", clinics.len(), MOST_CLINICS)?;
        for clinic in self.streams.load_each::<Clinic>(context.tenant, &clinics).await? {
            clinic.time_zone().map_err(|refusal| refusal.named_by("clinicIds"))?;
        }
        let seat = self.call_desk().seat_of(context.tenant, id).await?;
        self.streams.execute::<Staff>(context, &Only, |staff, _| members::edit(staff, id, edit)).await?;
        leave_if_unfinished(self.call_desk().settle_seat(context, seat).await);
        Ok(())
    }

    /// A seat that a crash leaves assigned cannot be taken, and is listed until it is withdrawn.
    pub async fn remove_user(&self, context: &Context, id: UserId) -> Result<()> {
        self.streams.remove_user(context, id).await?;
        leave_if_unfinished(self.call_desk().release_claims(context, id, None).await);
        leave_if_unfinished(self.call_desk().withdraw_seat(context, id).await);
        Ok(())
    }
}

#[boxed]
impl Streams {
    /// The account comes first, because its stream is what keeps an address unique.
    pub async fn create_user(&self, context: &Context, new: NewUser) -> Result<UserId> {
        let account = self.account_id(&new.email);
        let user_id = context.record_id();
        let registration = Registration {
            user_id,
            identity: Personal::new(user_id, Identity { email: new.email.into(), name: new.name.into() }),
            password_hash: Personal::new(user_id, hashing::hash(&new.password).await?),
            tenant_id: context.tenant,
            role: new.role,
        };
        let platform = context.in_tenant(TenantId::PLATFORM);
        for event in
            self.execute::<Account>(&platform, &account, |it, _| accounts::register(it, &registration)).await?.events
        {
            self.after_registration(&event).await?;
        }
        Ok(user_id)
    }

    pub(crate) async fn remove_user(&self, context: &Context, id: UserId) -> Result<()> {
        self.execute::<Staff>(context, &Only, |staff, _| members::remove(staff, id)).await.map(drop)
    }

    pub(crate) async fn role_of(&self, tenant: TenantId, user: UserId) -> Result<Option<Role>> {
        Ok(self.load::<Staff>(tenant, &Only).await?.member(user).ok().map(|member| member.role))
    }

    pub(crate) async fn after_registration(&self, cause: &Recorded<AccountEvent>) -> Result<()> {
        let AccountEvent::AccountRegistered(Registration { user_id, identity, tenant_id, role, .. }) = &cause.event
        else {
            return Ok(());
        };
        let context = Context::after(cause).in_tenant(*tenant_id);
        self.execute::<Staff>(&context, &Only, |staff, _| members::add_once(staff, *user_id, *role, identity))
            .await
            .map(drop)
    }
}
