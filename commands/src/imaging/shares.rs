//! Links to a study, and the passes that opening one gives.
//!
//! ```text
//! link   <tenant>_<secret>
//! pass   <tenant>_<share>_<expiry>_<keyed hash of all that>
//! ```
//!
//! Neither is stored. The link's stream is asked at each use of a pass, so revoking bites at once.

use careline_domain::ids::{ShareId, StudyId, TenantId};
use careline_domain::imaging::shares::{self, NewShare, Share, ShareEvent, ShareFailure};
use careline_domain::imaging::studies::Study;
use careline_domain::{HospitalProfile, Refusal};
use careline_eventlog::random_bytes;
use careline_macros::boxed;
use careline_projections::imaging::ShareView;
use careline_projections::{Page, Paging};
use chrono::{NaiveDate, TimeDelta};
use uuid::Uuid;

use super::ImagingService;
use crate::front_desk::visits::deferred;
use crate::{CommandError, Context, RequestInfo, Result};

const PASS_LIFETIME: TimeDelta = TimeDelta::hours(1);

/// A new link. This is the only time that it is known.
pub struct SharedLink {
    pub id: ShareId,
    pub link: String,
}

/// Somebody who has opened a link.
pub struct Guest {
    pub context: Context,
    pub study_id: StudyId,
    pub pass: String,
}

#[boxed]
impl ImagingService {
    pub async fn share_study(&self, context: &Context, study: StudyId, new: &NewShare) -> Result<SharedLink> {
        let birth_date = self.birth_dates_that_open(context, study).await?.pop();
        let study = self.streams.load::<Study>(context.tenant, &study).await?;
        let study = study.uncancelled()?;
        let token = format!("{}_{}", Uuid::from(context.tenant).simple(), hex::encode(random_bytes::<32>()?));
        let id = self.keyed(context, "share", &[token.as_bytes()]);
        self.streams.execute::<Share>(context, &id, |_, now| shares::create(id, study, birth_date, new, now)).await?;
        Ok(SharedLink { id, link: self.site().share(&token) })
    }

    pub async fn shares(&self, context: &Context, study: StudyId, paging: &Paging) -> Result<Page<ShareView>> {
        let mut page = self.read_models(context).await?.shares(study, self.streams.now(), paging).await?;
        if let Err(why) = deferred(self.birth_dates_that_open(context, study).await)? {
            page.items.iter_mut().for_each(|share| share.mark_unusable(&why));
        }
        Ok(page)
    }

    pub async fn revoke_share(&self, context: &Context, study: StudyId, id: ShareId) -> Result<()> {
        self.streams.execute(context, &id, |it, _| shares::revoke(it, study)).await.map(drop)
    }

    /// The hospital that a link or a pass says that it is from.
    pub async fn sharing_hospital(&self, token: &str) -> Result<HospitalProfile> {
        let tenant: TenantId = token.split('_').next().and_then(|it| it.parse().ok()).ok_or(Refusal::LinkExpired)?;
        self.streams.require_released().await?;
        self.streams.active_hospital(tenant).await.map_err(as_expired)
    }

    pub async fn open_share(&self, token: &str, given: Option<NaiveDate>, request_info: RequestInfo) -> Result<Guest> {
        self.limits.shared_links.admit(request_info.address)?;
        let context = request_info.anonymous(self.sharing_hospital(token).await?.id);
        let id: ShareId = self.keyed(&context, "share", &[token.as_bytes()]);
        let share = self.streams.load::<Share>(context.tenant, &id).await?;
        let study_id = share.study_id()?;
        // Looking at a link that works records nothing, and so costs no try.
        if given.is_some() || share.obstacle(self.streams.now()).is_some() {
            self.limits.openings_of_a_link.admit_key(Uuid::from(id).as_u128())?;
        }
        let birth_dates = self.birth_dates_that_open(&context, study_id).await.map_err(as_expired)?;
        let outcome = self.streams.execute(&context, &id, |it, now| shares::open(it, given, &birth_dates, now)).await?;
        if let Some(&ShareEvent::ShareRefused { failure, .. }) = outcome.events.first().map(|first| &first.event) {
            return Err(outcome.state.refusal(failure).into());
        }
        let [tenant, share] = [Uuid::from(context.tenant), id.into()].map(Uuid::simple);
        let claims = format!("{tenant}_{share}_{}", (self.streams.now() + PASS_LIFETIME).timestamp());
        Ok(Guest { pass: format!("{claims}_{}", self.seal_pass(&claims).simple()), context, study_id })
    }

    /// What somebody who has given a wrong date is told, with the tries that are left.
    pub async fn wrong_date_refusal(&self, token: &str) -> Result<Refusal> {
        let context = Context::server(self.sharing_hospital(token).await?.id);
        let id: ShareId = self.keyed(&context, "share", &[token.as_bytes()]);
        Ok(self.streams.load::<Share>(context.tenant, &id).await?.refusal(ShareFailure::WrongBirthDate))
    }

    pub async fn admit_guest(&self, pass: &str, request_info: RequestInfo) -> Result<Guest> {
        let id = self.share_in(pass).ok_or(Refusal::LinkExpired)?;
        let now = self.streams.now();
        let context = request_info.anonymous(self.sharing_hospital(pass).await?.id);
        let share = self.streams.load::<Share>(context.tenant, &id).await?;
        if let Some(failure) = share.obstacle(now) {
            if !self.is_read_only() && self.limits.openings_of_a_link.admit_key(Uuid::from(id).as_u128()).is_ok() {
                self.streams.execute(&context, &id, |it, _| shares::open(it, None, &[], now)).await?;
            }
            return Err(share.refusal(failure).into());
        }
        let study_id = share.study_id()?;
        self.streams.recent::<Study>(context.tenant, &study_id).await?.uncancelled().map_err(as_expired)?;
        self.compliance().require_sharing(&context, &[study_id.into()]).await.map_err(as_expired)?;
        Ok(Guest { context, study_id, pass: pass.into() })
    }

    /// If the pass is genuine, and has not run out.
    fn share_in(&self, pass: &str) -> Option<ShareId> {
        let (claims, seal) = pass.rsplit_once('_')?;
        let mut parts = claims.split('_').skip(1);
        let right = self.seal_pass(claims).simple().to_string();
        let id = parts.next()?.parse().ok()?;
        let expiry = parts.next()?.parse::<i64>().ok()?;
        // Comparing keyed hashes keeps the time taken from telling how much of a guess is right.
        (self.seal_pass(seal) == self.seal_pass(&right) && self.streams.now().timestamp() < expiry).then_some(id)
    }

    fn seal_pass(&self, claims: &str) -> Uuid {
        self.streams.vault().keyed_id("share pass", &[claims.as_bytes()])
    }

    /// That of the study's own patient, and that of the record in use if they have been merged. It is refused if no link to
    /// the study can work.
    async fn birth_dates_that_open(&self, context: &Context, id: StudyId) -> Result<Vec<NaiveDate>> {
        let patient_id = self.streams.load::<Study>(context.tenant, &id).await?.uncancelled()?.patient_id;
        self.compliance().require_sharing(context, &[id.into()]).await?;
        let mut dates = Vec::new();
        for id in [patient_id, self.patients().head_of(context, patient_id).await?] {
            dates.extend(self.patients().patient(context, id).await?.details()?.birth_date);
        }
        if dates.is_empty() { Err(Refusal::NoBirthDate.into()) } else { Ok(dates) }
    }
}

/// A stranger is not told that a hospital is suspended, or a patient erased.
fn as_expired(error: impl Into<CommandError>) -> CommandError {
    match error.into() {
        CommandError::Refused(_) => Refusal::LinkExpired.into(),
        other => other,
    }
}
