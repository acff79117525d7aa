//! Clinics, doctors, their appointments and the waitlist.

mod appointments;
mod booking;
mod clinics;
mod doctors;
mod follow_up;
mod rebooking;
mod upkeep;
mod waitlist;

use std::sync::Arc;

use careline_domain::Decision;
use careline_domain::identity::ClinicScope;
use careline_domain::ids::{DoctorId, Only};
use careline_domain::scheduling::closures::Closures;
use careline_domain::scheduling::{Calendar, CalendarEvent, Conditions};
use careline_macros::boxed;
use chrono::{DateTime, Utc};

pub(crate) use upkeep::Upkeep;

use crate::runtime::streams::Decide;
use crate::{Context, Result};

service!(SchedulingService, scheduling);

type DecideAt<'a> = &'a (dyn Fn(&Calendar, Conditions<'_>) -> Decision<CalendarEvent> + Sync);

/// What [`Conditions`] are made of, apart from the time.
pub(crate) struct Surroundings {
    closures: Arc<Closures>,
    clinics: ClinicScope,
}

impl Surroundings {
    pub(crate) fn at(&self, now: DateTime<Utc>) -> Conditions<'_> {
        Conditions { now, closures: self.closures.all(), clinics: &self.clinics }
    }
}

#[boxed]
impl SchedulingService {
    /// The closures are read from the log, so one binds every command that starts after it was confirmed.
    pub(crate) async fn surroundings(&self, context: &Context) -> Result<Surroundings> {
        let closures = self.streams.load::<Closures>(context.tenant, &Only).await?;
        Ok(Surroundings { closures, clinics: self.streams.clinics_of(context).await? })
    }

    /// For the decisions that need no appointment's reason.
    pub(crate) async fn on_calendar(
        &self,
        context: &Context,
        doctor: DoctorId,
        decide: Decide<'_, Calendar>,
    ) -> Result<()> {
        // Letting go of the state first spares the next writer a copy of the whole calendar.
        let events = self.streams.execute(context, &doctor, decide).await?.events;
        self.follow_each(events).await;
        Ok(())
    }

    /// The same for those that ask whether the doctor will be there.
    pub(crate) async fn on_calendar_at(&self, context: &Context, doctor: DoctorId, decide: DecideAt<'_>) -> Result<()> {
        let around = self.surroundings(context).await?;
        self.on_calendar(context, doctor, &|calendar, now| decide(calendar, around.at(now))).await
    }
}
