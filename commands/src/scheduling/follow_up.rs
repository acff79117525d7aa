//! What other streams have to hear of a calendar's events.

use careline_domain::outreach::contacts::activity;
use careline_domain::scheduling::{Appointment, CalendarEvent};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use futures::future::join_all;

use super::SchedulingService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{Context, Result};

#[boxed]
impl SchedulingService {
    pub(super) async fn follow_each(&self, events: Vec<Recorded<CalendarEvent>>) {
        // Plans are numbered, so they need no order. Side by side, they share commits.
        let is_plan = |it: &&Recorded<_>| matches!(it.event, CalendarEvent::AppointmentReminderPlanned(_));
        let (plans, others): (Vec<_>, Vec<_>) = events.iter().partition(is_plan);
        for recorded in others {
            leave_if_unfinished(self.after_calendar(recorded).await);
        }
        let plans = Vec::from_iter(plans.into_iter().map(|recorded| self.after_calendar(recorded)));
        join_all(plans).await.into_iter().for_each(leave_if_unfinished);
    }

    pub(crate) async fn after_calendar(&self, cause: &Recorded<CalendarEvent>) -> Result<()> {
        let context = Context::after(cause);
        match cause.event {
            CalendarEvent::AppointmentBooked(Appointment { id, lead: Some(lead), .. }) => {
                self.streams.tell_lead(&context, lead, &|contact| activity::note_booking(contact, lead.id, id)).await
            }
            CalendarEvent::AppointmentCompleted { appointment_id, lead: Some(lead) } => {
                self.streams
                    .tell_lead(&context, lead, &|contact| activity::note_visit(contact, lead.id, appointment_id))
                    .await
            }
            CalendarEvent::AppointmentCancelled { appointment_id, lead: Some(lead), .. }
            | CalendarEvent::AppointmentMissed { appointment_id, lead: Some(lead) } => {
                self.streams
                    .tell_lead(&context, lead, &|contact| {
                        activity::note_lapse(contact, lead.id, appointment_id, self.streams.now())
                    })
                    .await
            }
            CalendarEvent::AppointmentCorrected {
                appointment: Appointment { id, lead: Some(lead), .. },
                status,
                ..
            } => {
                let now = self.streams.now();
                self.streams
                    .tell_lead(&context, lead, &|contact| activity::note_correction(contact, lead.id, id, status, now))
                    .await
            }
            CalendarEvent::AppointmentReminderPlanned(ref plan) => self.dialer().follow_plan(&context, plan).await,
            CalendarEvent::AppointmentMoveRequested(ref transfer) => {
                self.carry_over(&context, transfer).await.map(drop)
            }
            CalendarEvent::SlotHeld(ref hold) => self.after_hold(&context, hold).await,
            CalendarEvent::SlotHoldEnded { ref hold, outcome, appointment_id } => {
                self.after_hold_ended(&context, hold, outcome, appointment_id).await
            }
            _ => Ok(()),
        }
    }
}
