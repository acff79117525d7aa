//! A doctor's private iCalendar feed.

use careline_domain::Refusal;
use careline_domain::identity::calendar_feeds::{self, CalendarFeed, NewCalendarFeed};
use careline_domain::identity::members::Staff;
use careline_domain::identity::{ClinicScope, Permission};
use careline_domain::ids::{DoctorId, Only, UserId};
use careline_macros::boxed;
use uuid::Uuid;

use super::IdentityService;
use crate::runtime::streams::Age;
use crate::{Context, RequestInfo, Result};

/// What a feed's address stands for.
pub struct OpenCalendarFeed {
    /// Its owner's, who is taken to be reading it.
    pub context: Context,
    pub digest: Uuid,
    pub doctor: DoctorId,
    pub clinics: ClinicScope,
    pub shows_names: bool,
}

#[boxed]
impl IdentityService {
    /// Gives its address, which is never shown again.
    pub async fn issue_calendar_feed(&self, context: &Context, user: UserId, new: &NewCalendarFeed) -> Result<String> {
        let (token, digest) = self.streams.link_token(context.tenant)?;
        let restores = self.streams.installation().await?.restores();
        let feed = CalendarFeed { digest, restores, shows_names: new.shows_names };
        self.streams.execute(context, &Only, |staff, _| calendar_feeds::issue(staff, user, feed)).await?;
        Ok(self.site().calendar_feed(&token))
    }

    pub async fn revoke_calendar_feed(&self, context: &Context, user: UserId) -> Result<()> {
        self.streams.execute(context, &Only, |staff, _| calendar_feeds::revoke(staff, user)).await.map(drop)
    }

    /// The one that works, if they have one.
    pub async fn calendar_feed_of(&self, context: &Context, user: UserId) -> Result<Option<CalendarFeed>> {
        let restores = self.streams.installation().await?.restores();
        let feed = self.streams.load::<Staff>(context.tenant, &Only).await?.member(user)?.feed;
        Ok(feed.filter(|feed| feed.restores == restores))
    }

    /// It works only while its owner could sign in. A replay cannot know which feeds have been revoked since.
    pub async fn open_calendar_feed(&self, token: &str, request_info: RequestInfo) -> Result<OpenCalendarFeed> {
        let (tenant, digest) = self.streams.read_link(token)?;
        let staff = self.streams.load::<Staff>(tenant, &Only).await?;
        let (user, _) =
            staff.with_feed(digest).filter(|_| self.settings.replay.is_none()).ok_or(Refusal::LinkExpired)?;
        let membership = self.membership(tenant, user, Age::Current).await?;
        let membership =
            membership.filter(|it| it.role.may(Permission::OwnDay)).ok_or(Refusal::LinkExpired)?.unbarred()?;
        let context = membership.context(request_info);
        let (feed, doctor) =
            self.calendar_feed_of(&context, user).await?.zip(membership.doctor).ok_or(Refusal::LinkExpired)?;
        Ok(OpenCalendarFeed { context, digest, doctor, clinics: membership.clinics, shows_names: feed.shows_names })
    }
}
