//! Booking one appointment, or a series.

use careline_domain::Refusal;
use careline_domain::call_desk::calls::Call;
use careline_domain::compliance::Person;
use careline_domain::ids::{AppointmentId, SeriesId};
use careline_domain::input::CallId;
use careline_domain::outreach::contacts::Contact;
use careline_domain::scheduling::booking::{self, NewAppointment, Visitor};
use careline_domain::scheduling::reminders::Reminder;
use careline_domain::scheduling::series::{self, NewSeries, PlannedVisit};
use careline_domain::scheduling::{Calendar, CalendarEvent, Slot};
use careline_eventlog::{Recorded, now};
use careline_macros::boxed;

use super::{SchedulingService, Surroundings};
use crate::{CommandError, Context, Result};

#[boxed]
impl SchedulingService {
    pub async fn book(&self, context: &Context, new: &NewAppointment) -> Result<AppointmentId> {
        let id = context.record_id();
        // Side by side, they share a trip to the log.
        let (visitor, around) = tokio::try_join!(self.visitor(context, new), self.surroundings(context))?;
        self.check_call_id(context, new, &visitor).await?;
        self.book_within(context, id, new, &visitor, &around).await.map(|_| id)
    }

    pub(crate) async fn book_for(
        &self,
        context: &Context,
        id: AppointmentId,
        new: &NewAppointment,
        visitor: &Visitor,
    ) -> Result<Slot> {
        self.book_within(context, id, new, visitor, &self.surroundings(context).await?).await
    }

    /// The slot that booking this would take. It changes nothing.
    pub(crate) async fn slot_for(&self, context: &Context, new: &NewAppointment) -> Result<Slot> {
        let around = self.surroundings(context).await?;
        let calendar = self.streams.load::<Calendar>(context.tenant, &new.doctor_id).await?;
        Ok(new.slot_in(&calendar, around.at(self.streams.now()))?)
    }

    pub async fn preview_series(&self, context: &Context, new: &NewSeries) -> Result<Vec<PlannedVisit>> {
        let around = self.surroundings(context).await?;
        let calendar = self.streams.load::<Calendar>(context.tenant, &new.doctor_id).await?;
        Ok(series::preview(&calendar, new, around.at(self.streams.now()))?)
    }

    pub async fn book_series(&self, context: &Context, new: &NewSeries) -> Result<SeriesId> {
        let id = context.record_id();
        let each = new.appointment();
        let (visitor, around) = tokio::try_join!(self.visitor(context, &each), self.surroundings(context))?;
        let reminder = self.reminder_for(context, &each).await?;
        let book = |calendar: &Calendar, now| series::book(calendar, id, new, &visitor, reminder, around.at(now));
        let events = self.streams.execute(context, &new.doctor_id, book).await?.events;
        self.after_booking(context, &visitor, events).await.map(|_| id)
    }

    async fn book_within(
        &self,
        context: &Context,
        id: AppointmentId,
        new: &NewAppointment,
        visitor: &Visitor,
        around: &Surroundings,
    ) -> Result<Slot> {
        let reminder = self.reminder_for(context, new).await?;
        let book = |calendar: &Calendar, now| booking::book(calendar, id, new, visitor, reminder, around.at(now));
        let events = self.streams.execute(context, &new.doctor_id, book).await?.events;
        self.after_booking(context, visitor, events).await
    }

    /// Gives the first slot that was booked.
    async fn after_booking(
        &self,
        context: &Context,
        visitor: &Visitor,
        events: Vec<Recorded<CalendarEvent>>,
    ) -> Result<Slot> {
        let booked = Vec::from_iter(events.iter().filter_map(|recorded| match &recorded.event {
            CalendarEvent::AppointmentBooked(appointment) => Some((appointment.id, appointment.slot)),
            _ => None,
        }));
        self.follow_each(events).await;
        let opened = Person { appointments: booked.iter().map(|(id, _)| *id).collect(), ..Person::default() };
        self.compliance().unless_erased(context, visitor.record()?, opened).await?;
        booked.first().map(|(_, slot)| *slot).ok_or_else(|| CommandError::fault("a booking gave no appointment"))
    }

    async fn reminder_for(&self, context: &Context, new: &NewAppointment) -> Result<Option<Reminder>> {
        match new.reminder {
            Some(asked) => self.dialer().check_reminder(context, asked).await.map(|()| asked),
            None => self.dialer().usual_reminder(context.tenant).await,
        }
    }

    /// A lead that is linked to a patient brings that patient, unless the request names another or they may be a relative.
    async fn visitor(&self, context: &Context, new: &NewAppointment) -> Result<Visitor> {
        // Side by side, they share a trip to the log.
        let ((), call_id) =
            tokio::try_join!(self.patients().check_patient(context, new.patient_id), self.call_of(context, new))?;
        let Some(id) = new.lead_id else {
            let lead = self.call_desk().lead_on_the_line(context, call_id.as_ref(), new.patient_id).await?;
            return Ok(Visitor { patient_id: new.patient_id, lead, call_id });
        };
        let (lead, contact) = self.outreach().named_lead(context, id).await?;
        let named = contact.lead().filter(|own| own.id == id).ok_or(Refusal::BeingMoved)?;
        let patient_id = match new.patient_id {
            None => self.patients().patient_to_book_for(context, named).await?,
            given => given,
        };
        Ok(Visitor { patient_id, lead: Some(lead), call_id })
    }

    /// A booking may name a call that nothing else is recorded of.
    async fn check_call_id(&self, context: &Context, new: &NewAppointment, visitor: &Visitor) -> Result<()> {
        let Some(Some(call_id)) = &new.call_id else { return Ok(()) };
        if self.streams.load::<Call>(context.tenant, call_id).await?.subject().is_some() {
            return Ok(());
        }
        let mut phones = Vec::new();
        if let Some(id) = visitor.patient_id {
            phones.extend_from_slice(self.patients().patient(context, id).await?.phones());
        }
        if let Some(lead) = visitor.lead {
            phones.extend(self.streams.load::<Contact>(context.tenant, &lead.contact_id).await?.phone().cloned());
        }
        Ok(phones.iter().try_for_each(|phone| call_id.require_without(phone))?)
    }

    async fn call_of(&self, context: &Context, new: &NewAppointment) -> Result<Option<CallId>> {
        Ok(match (&new.call_id, context.origin.actor.user()) {
            (None, Some(user)) => self.read_models(context).await?.present_call(user, now()).await?.map(|call| call.id),
            (named, _) => named.clone().flatten(),
        })
    }
}
