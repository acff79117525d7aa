//! Taking a seat at sign-in, keeping it, and leaving it. A stay and its login end together.

use std::sync::Arc;

use careline_domain::Refusal;
use careline_domain::call_desk::seating::SeatAssignment;
use careline_domain::call_desk::seats::{self, AgentSession, Departure, Seat, SeatEvent};
use careline_domain::call_desk::telephony_jobs::TelephonyRequest;
use careline_domain::identity::sessions::Session;
use careline_domain::identity::{Permission, Role, sessions};
use careline_domain::ids::{SeatId, SessionId, TenantId, UserId};
use careline_eventlog::{Recorded, StreamName};
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};

use super::CallDeskService;
use crate::runtime::jobs::{Next, leave_if_unfinished};
use crate::runtime::streams::Age;
use crate::{CommandError, Context, RequestInfo, Result, SignedIn};

/// A seat is taken just before its login is recorded. If a crash comes between, it is free again after this.
const LOGIN_FOLLOWS_WITHIN: TimeDelta = TimeDelta::seconds(10);
/// How soon a stay is ended unasked when its login has died, as by a reset of the password.
const LOOK_EVERY: TimeDelta = TimeDelta::minutes(1);

#[boxed]
impl CallDeskService {
    /// Gives a new login its user's seat, where there is such a thing.
    pub(crate) async fn take_seat(&self, context: &Context, user: UserId, role: Role, login: SessionId) -> Result<()> {
        if !role.may(Permission::WorkTheLine) || !self.has_seats(context.tenant).await? {
            return Ok(());
        }
        let Some(id) = self.seat_of(context.tenant, user).await? else {
            return if role == Role::Agent { Err(Refusal::NoSeat.into()) } else { Ok(()) };
        };
        self.settle_seat(context, Some(id)).await?;
        let timeout = self.seat_timeout()?;
        let seat = self
            .streams
            .execute::<Seat>(context, &id, |it, now| seats::take(it, id, user, login, timeout, now))
            .await?;
        for taken in &seat.events {
            if let SeatEvent::SeatTaken(stay) = taken.event {
                leave_if_unfinished(self.order(&Context::after(taken), &TelephonyRequest::log_in(stay)).await);
            }
        }
        Ok(())
    }

    /// Gives the time until which the seat is kept, or `None` for a login that has no seat.
    pub async fn heartbeat(&self, who: &SignedIn, request_info: RequestInfo) -> Result<Option<DateTime<Utc>>> {
        let stay = match self.seated(who).await {
            Err(CommandError::Refused(Refusal::NoSeat)) => return Ok(None),
            seated => seated?.0,
        };
        let context = who.context(request_info);
        let timeout = self.seat_timeout()?;
        let kept =
            self.streams.execute::<Seat>(&context, &stay.seat_id, |it, now| seats::keep(it, who.login, timeout, now));
        Ok(kept.await?.state.stay().map(|stay| stay.until))
    }

    /// Whether agents here need seats. A server that sends nothing has none to give.
    pub(super) async fn has_seats(&self, tenant: TenantId) -> Result<bool> {
        Ok(!self.is_read_only() && self.telephony(tenant).await?.desk().is_some())
    }

    /// The login's stay and its seat, or `NO_SEAT`.
    pub(super) async fn seated(&self, who: &SignedIn) -> Result<(AgentSession, SeatAssignment)> {
        let seating = self.streams.seating(who.hospital.id).await?;
        let assignment = seating.of_user(who.user).ok_or(Refusal::NoSeat)?;
        Ok((
            self.seat(who.hospital.id, assignment.seat_id).await?.held_by(who.login, self.streams.now())?,
            assignment.clone(),
        ))
    }

    pub(super) async fn seat(&self, tenant: TenantId, id: SeatId) -> Result<Arc<Seat>> {
        self.streams.load(tenant, &id).await
    }

    /// Ends the stay in a seat if what it rests on no longer holds.
    pub(crate) async fn settle_seat(&self, context: &Context, seat: Option<SeatId>) -> Result<()> {
        let Some(id) = seat else { return Ok(()) };
        let Some(stay) = self.seat(context.tenant, id).await?.stay() else { return Ok(()) };
        match self.departure_from(context.tenant, stay).await? {
            Some(why) => self.end_agent_session(context, stay, why).await,
            None => Ok(()),
        }
    }

    async fn departure_from(&self, tenant: TenantId, stay: AgentSession) -> Result<Option<Departure>> {
        if stay.until <= self.streams.now() {
            return Ok(Some(Departure::TimedOut));
        }
        let has_begun = self.streams.load::<Session>(tenant, &stay.login).await?.has_begun();
        if !has_begun {
            return Ok((stay.since + LOGIN_FOLLOWS_WITHIN < self.streams.now()).then_some(Departure::LoginEnded));
        }
        let role = match self.identity().standing(tenant, stay.login, Age::Current).await {
            Err(CommandError::Refused(_)) => return Ok(Some(Departure::LoginEnded)),
            Ok((_, membership, _)) if membership.bar.is_some() => return Ok(Some(Departure::LoginEnded)),
            standing => standing?.1.role,
        };
        let is_theirs =
            role.may(Permission::WorkTheLine) && self.seat_of(tenant, stay.user_id).await? == Some(stay.seat_id);
        Ok((!is_theirs).then_some(Departure::Reassigned))
    }

    /// Once the first step is taken the stay is over, and whoever looks next takes the rest.
    pub(super) async fn end_agent_session(&self, context: &Context, stay: AgentSession, why: Departure) -> Result<()> {
        let context = context.without_key();
        self.streams.execute::<Session>(&context, &stay.login, |it, _| sessions::log_out(it)).await?;
        self.order(&context, &TelephonyRequest::log_out(stay)).await?;

        let stream = StreamName::of::<Seat>(context.tenant, &stay.seat_id);
        let taken = self.models.journal(context.tenant).await?.last_revision(&stream, "SeatTaken").await?;
        let taken = taken.ok_or_else(|| CommandError::fault("a stay has no beginning"))?;
        let closing = context.closing(self.streams.store().read_one(&stream, taken).await?.stored().event.id);
        self.streams.execute::<Seat>(&closing, &stay.seat_id, |it, _| seats::free(it, stay.turn, why)).await.map(drop)
    }

    /// Ends a stay that has run out, so that the provider sends no calls to a desk that was walked away from.
    pub(crate) async fn watch_agent_session(&self, taken: &Recorded<SeatEvent>) -> Result<Next> {
        let SeatEvent::SeatTaken(begun) = taken.event else { return Ok(Next::Done) };
        let context = Context::server(taken.envelope.tenant).because_of(taken);
        self.order(&Context::after(taken), &TelephonyRequest::log_in(begun)).await?;
        self.settle_seat(&context, Some(begun.seat_id)).await?;
        let seat = self.seat(context.tenant, begun.seat_id).await?;
        Ok(match seat.stay().filter(|stay| stay.turn == begun.turn) {
            Some(stay) => Next::At(stay.until.min(self.streams.now() + LOOK_EVERY)),
            None => Next::Done,
        })
    }

    fn seat_timeout(&self) -> Result<TimeDelta> {
        TimeDelta::from_std(self.settings.seat_timeout).map_err(CommandError::fault)
    }
}
