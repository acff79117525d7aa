//! Working a queue, and keeping appointments in step with their tickets.

use careline_domain::Refusal;
use careline_domain::front_desk::visits::check_in::Stop;
use careline_domain::front_desk::visits::tickets::{NextPatient, TicketAction, TicketFilter};
use careline_domain::front_desk::visits::{ClinicDay, Queue, QueueEvent, check_in, issued_since, tickets};
use careline_domain::ids::{ClinicId, TicketId};
use careline_domain::scheduling::attendance;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use careline_projections::HospitalModels;
use chrono::DateTime;

use super::stop_named;
use crate::front_desk::FrontDeskService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::runtime::streams::Decide;
use crate::{CommandError, Context, Result};

#[boxed]
impl FrontDeskService {
    /// `None` if nobody waits who is not in another room.
    pub async fn call_next(
        &self,
        context: &Context,
        clinic_id: ClinicId,
        next: &NextPatient,
    ) -> Result<Option<TicketId>> {
        let now = self.now_at(context, clinic_id).await?;
        let models = self.read_models(context).await?;
        stop_named(&models.stops().await?, &next.department, "department")?;
        self.settle_stray_tickets(&context.without_key(), &models).await?;
        let merged = &models.merged_visitors(now.date_naive()).await?;
        let wish = TicketFilter {
            department: &next.department,
            doctor_id: next.doctor_id,
            issued_since: issued_since(now),
            merged,
        };
        for day in self.days_to_call_from(context, clinic_id, now, &wish, &next.room).await? {
            let events = self.on_queue(context, day, &|it, _| tickets::call_next(it, &wish, &next.room)).await?;
            if let Some((ticket, _)) = events.iter().find_map(QueueEvent::transition) {
                return Ok(Some(ticket.ticket_id));
            }
        }
        Ok(None)
    }

    /// After midnight the day before comes first, unless today has somebody more urgent.
    async fn days_to_call_from(
        &self,
        context: &Context,
        clinic_id: ClinicId,
        now: DateTime<chrono_tz::Tz>,
        wish: &TicketFilter<'_>,
        room: &str,
    ) -> Result<Vec<ClinicDay>> {
        let dates = [wish.issued_since.with_timezone(&now.timezone()).date_naive(), now.date_naive()];
        let [before, today] = dates.map(|date| ClinicDay { clinic_id, date });
        if before == today {
            return Ok(vec![today]);
        }
        let mut queues = Vec::new();
        for day in [before, today] {
            // Only a keyed repeat gets events here. Its own patient has the room by now.
            let found = self.streams.execute::<Queue>(context, &day, |_, _| Ok(Vec::new())).await?;
            if !found.events.is_empty() {
                return Ok(vec![day]);
            }
            queues.push(found.state);
        }
        queues.iter().try_for_each(|queue| queue.require_free(room, wish.issued_since))?;
        let urgencies = queues.iter().map(|queue| queue.most_urgent(wish));
        Ok(if urgencies.is_sorted_by(|before, today| before >= today) {
            vec![before, today]
        } else {
            vec![today, before]
        })
    }

    pub async fn work_ticket(&self, context: &Context, id: TicketId, step: &TicketAction) -> Result<()> {
        let visit = self.read_models(context).await?.visit_with(id).await?.ok_or(Refusal::NotFound("ticket"))?;
        let day = self.day_of(context, visit).await?;
        let merged = self.read_models(context).await?.merged_visitors(day.date).await?;
        self.on_queue(context, day, &|it, _| tickets::take(it, id, step, &merged)).await.map(drop)
    }

    /// For a command that may have ended or moved an appointment whose patient is waiting.
    pub(crate) async fn update_the_queue(&self, context: &Context) {
        let settle =
            async { self.settle_stray_tickets(&context.without_key(), &self.read_models(context).await?).await };
        leave_if_unfinished(settle.await);
    }

    pub(crate) async fn settle_stray_tickets(&self, context: &Context, models: &HospitalModels) -> Result<()> {
        for stray in models.stray_tickets(self.streams.now()).await? {
            let day = models.visit(stray.visit_id).await?.head.day();
            if stray.stays {
                let stop = stop_named(&models.stops().await?, &stray.department, "doctorId")?;
                let stop = Stop { booked: Some(stray.booked()), ..stop };
                self.on_queue(context, day, &|it, now| check_in::rebook(it, stray.id, &stop, now)).await?;
            } else {
                self.on_queue(context, day, &|it, _| tickets::withdraw(it, stray.id, stray.was_seen)).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn on_queue(
        &self,
        context: &Context,
        day: ClinicDay,
        decide: Decide<'_, Queue>,
    ) -> Result<Vec<QueueEvent>> {
        let events = self.streams.execute(context, &day, decide).await?.events;
        for recorded in &events {
            leave_if_unfinished(self.follow_ticket(day, recorded).await);
        }
        Ok(events.into_iter().map(|recorded| recorded.event).collect())
    }

    pub(crate) async fn after_ticket(&self, cause: &Recorded<QueueEvent>) -> Result<()> {
        let Some((ticket, _)) = cause.event.transition() else { return Ok(()) };
        self.follow_ticket(self.day_of(&Context::after(cause), ticket.visit_id).await?, cause).await
    }

    /// It gives the appointment what its ticket now calls for, and looks again afterwards. So whichever of several
    /// workers writes last leaves the right status.
    async fn follow_ticket(&self, day: ClinicDay, cause: &Recorded<QueueEvent>) -> Result<()> {
        let Some(id) = cause.event.transition().and_then(|(ticket, _)| ticket.appointment_id) else { return Ok(()) };
        let context = Context::after(cause);
        let mut has_written = false;
        loop {
            let queue = self.streams.load::<Queue>(context.tenant, &day).await?;
            let wanted = queue.status_for(id).filter(|_| has_written || !queue.has_followed(cause.id));
            drop(queue);
            let Some((booked, status)) = wanted else { return Ok(()) };
            self.scheduling()
                .on_calendar(&context, booked.doctor_id, &|it, _| attendance::follow(it, booked, status))
                .await?;
            match self.streams.execute(&context, &day, |it, _| tickets::note_followed(it, cause.id, id, status)).await {
                Err(CommandError::Refused(Refusal::TakenOver)) => has_written = true,
                outcome => return outcome.map(drop),
            }
        }
    }
}
