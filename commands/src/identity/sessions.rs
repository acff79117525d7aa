//! A login: opening it, finding who a token stands for, refreshing it and ending it.

use std::sync::Arc;

use careline_domain::identity::ClinicScope;
use careline_domain::identity::accounts::Account;
use careline_domain::identity::factors::FactorKind;
use careline_domain::identity::sessions::{Basis, LONGEST_LIFETIME, OpenSession, Session, SignInMethod};
use careline_domain::identity::{Permission, Role, sessions};
use careline_domain::ids::{AccountId, DoctorId, Only, SessionId, TenantId, UserId};
use careline_domain::platform::installation::Installation;
use careline_domain::{HospitalProfile, Refusal};
use careline_eventlog::{Actor, now};
use careline_macros::boxed;
use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

use super::tokens::{ACCESS, LoginKey, REFRESH};
use super::{IdentityService, Membership};
use crate::runtime::jobs::leave_if_unfinished;
use crate::runtime::streams::Age;
use crate::{CommandError, Context, RequestInfo, Result};

/// Who a token stands for.
#[derive(Clone)]
pub struct SignedIn {
    pub user: UserId,
    pub role: Role,
    /// The doctor whom the login is tied to.
    pub doctor: Option<DoctorId>,
    pub clinics: ClinicScope,
    pub hospital: HospitalProfile,
    pub second_factor: Option<FactorKind>,
    /// When the access token runs out.
    pub expires_at: DateTime<Utc>,
    pub(super) basis: Basis,
    pub login: SessionId,
}

pub struct Login {
    pub access_token: String,
    pub refresh_token: String,
    pub who: SignedIn,
}

impl SignedIn {
    /// The context for this user's commands in one request.
    pub fn context(&self, request_info: RequestInfo) -> Context {
        let actor = Actor::User { id: self.user, role: self.role, address: request_info.address };
        Context::new(self.hospital.id, actor, request_info.request)
    }

    /// The account, for what reaches beyond this hospital. Its identity provider has no say there.
    pub(super) fn whole_account(&self) -> Result<AccountId> {
        match self.basis.method {
            SignInMethod::Password => Ok(self.basis.account),
            SignInMethod::Sso => Err(Refusal::SsoLogin.into()),
        }
    }
}

/// What a new login does about its user's seat on the phones.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Seated {
    /// It is refused if the seat is taken, or if an agent has none.
    Yes,
    /// It goes ahead either way.
    IfPossible,
    /// An agent cannot ask for this.
    No,
}

/// An account whose owner has just shown that it is theirs.
#[derive(Clone, Copy)]
pub(super) struct Proven {
    pub(super) method: SignInMethod,
    pub(super) account: AccountId,
    pub(super) epoch: u32,
}

#[boxed]
impl IdentityService {
    /// The role and the hospital's status are looked up each time, and are no part of the token.
    pub async fn authenticate(&self, token: &str) -> Result<SignedIn> {
        let (key, expires_at) = self.unexpired(token)?;
        let who = match self.holder(&key, Age::Recent).await {
            // Another node may have let them in this instant.
            Err(CommandError::Refused(_)) => self.holder(&key, Age::Current).await?,
            who => who?,
        };
        Ok(SignedIn { expires_at, ..who })
    }

    /// For signing out and switching, which somebody may do whose hospital is suspended.
    pub async fn authenticate_to_leave(&self, token: &str) -> Result<SignedIn> {
        let (key, _) = self.unexpired(token)?;
        Ok(self.holder_and_bar(&key, Age::Current).await?.0)
    }

    /// The hospital that a token says it is of. It may be forged or long expired.
    pub fn hospital_named_in(&self, token: &str) -> Option<TenantId> {
        self.streams.read_token(ACCESS, token).ok().map(|(key, _)| key.tenant)
    }

    fn unexpired(&self, token: &str) -> Result<(LoginKey, DateTime<Utc>)> {
        let (key, expiry) = self.streams.read_token(ACCESS, token)?;
        let expires_at = DateTime::from_timestamp_millis(expiry).filter(|then| now() < *then);
        Ok((key, expires_at.ok_or(Refusal::Unauthenticated)?))
    }

    /// An access token that lasts as long as its login does unrefreshed. It is for a cookie, which no script can read
    /// and which several tabs share, so that they could not take turns at refreshing it.
    pub async fn lasting_token(&self, access_token: &str) -> Result<String> {
        let (key, _) = self.streams.read_token(ACCESS, access_token)?;
        Ok(self.streams.mint(ACCESS, &key, self.holder(&key, Age::Recent).await?.expires_at.timestamp_millis()))
    }

    /// A token that has been used before ends the login, whoever brings it.
    pub async fn refresh(&self, token: &str, request_info: RequestInfo) -> Result<Login> {
        let (key, generation) = self.streams.read_token(REFRESH, token)?;
        let context = self.holder(&key, Age::Current).await?.context(request_info);
        let decide = |session: &Session, now| sessions::refresh(session, generation, now);
        self.streams.execute(&context, &self.streams.session_id(&key), decide).await?;
        self.tokens_for(&key, generation + 1).await
    }

    pub async fn log_out(&self, who: &SignedIn, request_info: RequestInfo) -> Result<()> {
        self.end(who, request_info).await?;
        self.leave_seat(who, request_info).await;
        if who.role.may(Permission::WorkTheLine) && !self.is_read_only() {
            leave_if_unfinished(self.call_desk().release_claims(&who.context(request_info), who.user, None).await);
        }
        Ok(())
    }

    /// The old login ends, or a stolen access token could be traded for a login of its own unnoticed.
    pub async fn switch(&self, who: &SignedIn, slug: &str, request_info: RequestInfo) -> Result<Login> {
        let account = self.streams.account(who.whole_account()?).await?;
        let membership = self.choose_membership(&account, Some(slug)).await?;
        // Another hospital's seat comes first, so that a switch that is refused leaves the old login as it was.
        let is_elsewhere = membership.hospital.id != who.hospital.id;
        let seated =
            if is_elsewhere { Some(self.seat_key(&membership, Seated::Yes, request_info).await?) } else { None };
        if !self.end(who, request_info).await? {
            return Err(Refusal::Unauthenticated.into());
        }
        self.leave_seat(who, request_info).await;
        let key = match seated {
            Some(key) => key,
            None => self.seat_key(&membership, Seated::IfPossible, request_info).await?,
        };
        self.open_on(&membership, key, Basis { stint: membership.stint, ..who.basis }, request_info).await
    }

    /// The hospitals that a login can switch to, its own among them.
    pub async fn memberships(&self, who: &SignedIn) -> Result<Vec<Membership>> {
        let mut all = self.memberships_of(&*self.streams.account(who.basis.account).await?).await?;
        all.retain(|it| who.whole_account().is_ok() || it.hospital.id == who.hospital.id);
        Ok(all)
    }

    pub(super) async fn open(
        &self,
        membership: &Membership,
        proven: Proven,
        seated: Seated,
        request_info: RequestInfo,
    ) -> Result<Login> {
        let Proven { method, account, epoch } = proven;
        let restores = self.streams.load::<Installation>(TenantId::PLATFORM, &Only).await?.restores();
        let basis =
            Basis { method, account, epoch, stint: membership.stint, restores, ends_at: now() + LONGEST_LIFETIME };
        self.open_on(membership, self.seat_key(membership, seated, request_info).await?, basis, request_info).await
    }

    /// The key for a new login, once that has its seat.
    async fn seat_key(&self, membership: &Membership, seated: Seated, request_info: RequestInfo) -> Result<LoginKey> {
        let key = LoginKey::new(membership.hospital.id)?;
        if seated == Seated::No && membership.role != Role::Agent {
            return Ok(key);
        }
        let login = self.streams.session_id(&key);
        match self
            .call_desk()
            .take_seat(&membership.context(request_info), membership.user, membership.role, login)
            .await
        {
            Err(CommandError::Refused(_)) if seated == Seated::IfPossible => Ok(key),
            taken => taken.map(|()| key),
        }
    }

    async fn open_on(
        &self,
        membership: &Membership,
        key: LoginKey,
        basis: Basis,
        request_info: RequestInfo,
    ) -> Result<Login> {
        let context = membership.context(request_info);
        let session = self.streams.session_id(&key);
        self.streams
            .execute::<Session>(&context, &session, |_, now| sessions::log_in(membership.user, basis, now))
            .await?;
        self.tokens_for(&key, 0).await
    }

    /// For a login that has ended. If this fails, the seat's watcher sees to it.
    async fn leave_seat(&self, who: &SignedIn, request_info: RequestInfo) {
        if !self.is_read_only() {
            let seat = self.call_desk().seat_of(who.hospital.id, who.user);
            leave_if_unfinished(
                async { self.call_desk().settle_seat(&who.context(request_info), seat.await?).await }.await,
            );
        }
    }

    /// Says whether it was open until now.
    async fn end(&self, who: &SignedIn, request_info: RequestInfo) -> Result<bool> {
        let context = who.context(request_info);
        let session = who.login;
        Ok(!self.streams.execute::<Session>(&context, &session, |it, _| sessions::log_out(it)).await?.events.is_empty())
    }

    async fn tokens_for(&self, key: &LoginKey, generation: i64) -> Result<Login> {
        let who = self.holder(key, Age::Recent).await?;
        let lifetime = TimeDelta::from_std(self.settings.access_token_lifetime).map_err(CommandError::fault)?;
        let expires_at = who.expires_at.min(now() + lifetime).trunc_subsecs(3);
        Ok(Login {
            access_token: self.streams.mint(ACCESS, key, expires_at.timestamp_millis()),
            refresh_token: self.streams.mint(REFRESH, key, generation),
            who: SignedIn { expires_at, ..who },
        })
    }

    async fn holder(&self, key: &LoginKey, age: Age) -> Result<SignedIn> {
        let (who, bar) = self.holder_and_bar(key, age).await?;
        bar.map_or(Ok(who), |bar| Err(bar.into()))
    }

    async fn holder_and_bar(&self, key: &LoginKey, age: Age) -> Result<(SignedIn, Option<Refusal>)> {
        let login = self.streams.session_id(key);
        let (session, Membership { role, doctor, clinics, hospital, bar, .. }, account) =
            self.standing(key.tenant, login, age).await?;
        let OpenSession { user_id: user, basis, expires_at, .. } = session;
        let second_factor = account.second_factor();
        Ok((SignedIn { user, role, doctor, clinics, hospital, second_factor, expires_at, basis, login }, bar))
    }

    /// What a login rests on, provided that all of it still holds.
    pub(crate) async fn standing(
        &self,
        tenant: TenantId,
        login: SessionId,
        age: Age,
    ) -> Result<(OpenSession, Membership, Arc<Account>)> {
        let session = self.streams.aged::<Session>(tenant, &login, age).await?.open_at(now())?;
        if self.streams.aged::<Installation>(TenantId::PLATFORM, &Only, age).await?.restores() != session.basis.restores
        {
            return Err(Refusal::Unauthenticated.into());
        }
        let account = self.streams.aged::<Account>(TenantId::PLATFORM, &session.basis.account, age).await?;
        let membership = self.membership(tenant, session.user_id, age).await?;
        let holds = |it: &Membership| (it.stint, account.epoch()) == (session.basis.stint, session.basis.epoch);
        Ok((session, membership.filter(holds).ok_or(Refusal::Unauthenticated)?, account))
    }
}
