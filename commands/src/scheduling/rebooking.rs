//! Carrying out many moves and cancellations. Every step is safe to repeat, also by two servers at once.

use careline_domain::ids::{DoctorId, RebookingId};
use careline_domain::scheduling::rebooking::{
    self, Colleagues, DoctorTime, NewRebooking, Rebooking, RebookingEvent, Refused, Step,
};
use careline_domain::scheduling::{Calendar, CalendarEvent};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use careline_projections::scheduling::appointments::AppointmentView;
use futures::future::try_join_all;

use super::{SchedulingService, Surroundings};
use crate::runtime::jobs::leave_if_unfinished;
use crate::runtime::streams::Executed;
use crate::{Context, Result};

/// Their appends share commits.
const DOCTORS_AT_ONCE: usize = 16;

#[boxed]
impl SchedulingService {
    /// Once the request is stored it cannot fail. What an outage cuts short is finished later.
    pub async fn rebook(&self, context: &Context, new: &NewRebooking) -> Result<RebookingId> {
        let id = new.check().map(|()| context.record_id())?;
        let clinics = self.streams.clinics_of(context).await?;
        let ids = Vec::from_iter(new.items.iter().map(|item| item.appointment_id));
        let found = self.read_models(context).await?.appointments_among(&ids).await?;
        found.iter().try_for_each(|it| clinics.require(it.slot.clinic_id))?;
        let place =
            |it: AppointmentView| (it.id, DoctorTime { doctor_id: it.doctor_id, start: it.slot.start.to_utc() });
        let places = found.into_iter().map(place).collect();
        let request = |_: &Rebooking, _| rebooking::request(id, new, &places, &clinics, context.tenant);
        for requested in self.streams.execute(context, &id, request).await?.events {
            leave_if_unfinished(self.after_rebooking(&requested).await);
        }
        Ok(id)
    }

    pub(crate) async fn after_rebooking(&self, cause: &Recorded<RebookingEvent>) -> Result<()> {
        let RebookingEvent::RebookingRequested(request) = &cause.event else { return Ok(()) };
        let id = request.rebooking_id;
        let context = &Context::after(cause);
        if self.streams.load::<Rebooking>(context.tenant, &id).await?.is_finished {
            return Ok(());
        }
        let around = &self.surroundings(context).await?;
        let mut refused = Vec::new();
        for doctors in Vec::from_iter(request.steps()).chunks(DOCTORS_AT_ONCE) {
            let work =
                Vec::from_iter(doctors.iter().map(|(doctor, steps)| self.take_steps(context, *doctor, steps, around)));
            refused.extend(try_join_all(work).await?.concat());
        }
        self.streams.execute(context, &id, |it, _| rebooking::finish(it, id, &refused)).await?;
        self.after_freeing(context).await;
        Ok(())
    }

    async fn take_steps(
        &self,
        context: &Context,
        doctor: DoctorId,
        steps: &[Step<'_>],
        around: &Surroundings,
    ) -> Result<Vec<Refused>> {
        let mut refused = Vec::new();
        for step in steps {
            let colleagues = self.colleagues_in(context, step).await?;
            let take = |calendar: &Calendar, now| step.take(calendar, &colleagues, around.at(now));
            let Executed { state, mut events } = match colleagues.is_empty() {
                true => self.streams.execute(context, &doctor, take).await?,
                false => self.streams.execute_on_whole_stream(context, &doctor, &take).await?,
            };
            let transfers = step.transfers(&state);
            refused.extend(step.refused_at_home(&state));
            // Letting go of the states first spares the next append a copy of each calendar.
            drop((state, colleagues));
            // These are carried over together, and not one by one.
            events.retain(|it| !matches!(it.event, CalendarEvent::AppointmentMoveRequested(_)));
            for (colleague, moves) in transfers {
                let answer = |target: &Calendar, now| rebooking::answer_each(target, &moves, around.at(now));
                let answered = self.streams.execute(context, &colleague, answer).await?;
                let settle = |source: &Calendar, _| rebooking::settle_each(source, &moves, &answered.state);
                self.streams.execute(context, &doctor, settle).await?;
                events.extend(answered.events);
            }
            refused.extend(step.declined_by(&self.colleagues_in(context, step).await?));
            self.follow_each(events).await;
        }
        Ok(refused)
    }

    async fn colleagues_in(&self, context: &Context, step: &Step<'_>) -> Result<Colleagues> {
        let mut colleagues = Colleagues::new();
        for id in step.colleagues() {
            colleagues.insert(id, self.streams.load::<Calendar>(context.tenant, &id).await?);
        }
        Ok(colleagues)
    }
}
