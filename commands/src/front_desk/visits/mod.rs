//! Checking in.

mod cover;
mod tickets;

use careline_domain::Refusal;
use careline_domain::compliance::Person;
use careline_domain::front_desk::visits::check_in::{Arrival, CheckIn, Referral, Stop};
use careline_domain::front_desk::visits::{ClinicDay, Queue, QueueEvent, check_in};
use careline_domain::ids::{AppointmentId, ClinicId, DoctorId, PatientId, VisitId};
use careline_domain::scheduling::attendance::Booked;
use careline_domain::scheduling::clinics::Clinic;
use careline_domain::scheduling::{Calendar, attendance};
use careline_domain::text::fold;
use careline_macros::boxed;
use chrono::DateTime;
use chrono_tz::Tz;

use super::FrontDeskService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Effect, Result};

/// What an appointment gives a check-in.
struct Expected {
    patient_id: Option<PatientId>,
    clinic_id: ClinicId,
    department: String,
    booked: Booked,
    is_awaited: bool,
}

fn stop_named(all: &[Stop], name: &str, field: &str) -> Result<Stop> {
    let found = all.iter().find(|stop| fold(&stop.department) == fold(name));
    Ok(found.cloned().ok_or_else(|| Refusal::no_such("department", field))?)
}

#[boxed]
impl FrontDeskService {
    /// Gives `Existed` if the tickets were added to a visit that was open.
    pub async fn check_in(&self, context: &Context, request: &CheckIn) -> Result<(VisitId, Effect)> {
        let id = request.check().map(|()| context.record_id())?;
        // A keyed repeat must find its work even if the appointment or the day has moved on.
        if let Some(visit) = self.read_models(context).await?.visit_with(Arrival::ticket_id(id, 0)).await? {
            return Ok((visit, if visit == id.into() { Effect::Created } else { Effect::Existed }));
        }
        let expected = match request.appointment_id {
            Some(id) => {
                Some(self.expected(context, id).await.map_err(|error| CommandError::named_by(error, "appointmentId"))?)
            }
            None => None,
        };
        let booked_for = expected.as_ref().and_then(|it| it.patient_id);
        let is_awaited = expected.as_ref().is_some_and(|it| it.is_awaited);
        let (head, same_person) = self.arriving(context, request.patient_id, expected.as_ref()).await?;
        let clinic_id = self.clinic_meant(context, request.clinic_id, expected.as_ref()).await?;
        let now = self.now_at(context, clinic_id).await.map_err(|error| CommandError::named_by(error, "clinicId"))?;
        let day = ClinicDay { clinic_id, date: now.date_naive() };
        let stops = self.stops(context, clinic_id, request, expected).await?;
        let patient_id = booked_for.unwrap_or(head);
        if let Some(cover) = &request.cover {
            self.check_visit_cover(context, head, day.date, cover, "cover.").await?;
            let open = self.streams.load::<Queue>(context.tenant, &day).await?.open_visit_of(patient_id);
            if let Some(visit) = open {
                self.require_payers_kept(context, visit, cover).await?;
            }
        }
        let arrival = Arrival {
            id,
            patient_id,
            same_person,
            is_awaited,
            stops,
            priority: request.priority,
            cover: request.cover.clone(),
        };
        let events = self.on_queue(context, day, &|it, now| check_in::check_in(it, day, &arrival, now)).await?;
        let effect = if matches!(events.first(), Some(QueueEvent::VisitStarted { .. })) {
            Effect::Created
        } else {
            Effect::Existed
        };
        let visit = events.iter().find_map(QueueEvent::transition).map(|(ticket, _)| ticket.visit_id);
        let visit = visit.ok_or_else(|| CommandError::fault("a check-in gave no ticket"))?;
        self.compliance()
            .unless_erased(context, head.into(), Person { visits: [visit].into(), ..Person::default() })
            .await?;
        if request.appointment_id.is_some() && booked_for.is_none() {
            leave_if_unfinished(self.patients().link_appointments(context).await);
        }
        Ok((visit, effect))
    }

    /// Checks the patient in, if the appointment is today's, is a patient's and has no ticket. Says whether it did.
    pub(crate) async fn start_visit_for(&self, context: &Context, id: AppointmentId) -> Result<bool> {
        match self.check_in(context, &CheckIn::of(id)).await {
            Err(CommandError::Refused(
                Refusal::NotToday(_) | Refusal::AlreadyCheckedIn(_) | Refusal::Invalid { .. },
            )) => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }

    pub async fn refer(&self, context: &Context, visit: VisitId, referral: &Referral) -> Result<()> {
        let id = context.record_id();
        let day = self.day_of(context, visit).await?;
        let known = self.read_models(context).await?.stops().await?;
        let named = referral.department.as_ref().map(|name| stop_named(&known, name, "department")).transpose()?;
        let stop = match (self.stop_at(context, day.clinic_id, &known, referral.doctor_id).await?, named) {
            (Some(doctors), Some(named)) if doctors.department != named.department => {
                return Err(Refusal::invalid("doctorId", "that doctor is in another department").into());
            }
            (doctors, named) => {
                doctors.or(named).ok_or_else(|| Refusal::invalid("department", "choose one, or a doctor"))?
            }
        };
        self.on_queue(context, day, &|it, now| check_in::refer(it, id, visit, &stop, referral.priority, now))
            .await
            .map(drop)
    }

    pub async fn end_visit(&self, context: &Context, visit: VisitId) -> Result<()> {
        self.on_queue(context, self.day_of(context, visit).await?, &|it, _| check_in::end(it, visit)).await.map(drop)
    }

    pub(crate) async fn day_of(&self, context: &Context, visit: VisitId) -> Result<ClinicDay> {
        Ok(self.read_models(context).await?.visit(visit).await?.head.day())
    }

    async fn now_at(&self, context: &Context, clinic: ClinicId) -> Result<DateTime<Tz>> {
        let zone = self.streams.load::<Clinic>(context.tenant, &clinic).await?.time_zone()?;
        Ok(self.streams.now().with_timezone(&zone))
    }

    async fn expected(&self, context: &Context, id: AppointmentId) -> Result<Expected> {
        let view = self.read_models(context).await?.appointment(id).await?;
        let calendar = self.streams.load::<Calendar>(context.tenant, &view.doctor_id).await?;
        let (appointment, status) = attendance::due(&calendar, id, self.streams.now())?;
        let booked = Booked::new(id, view.doctor_id, &appointment.slot);
        Ok(Expected {
            patient_id: appointment.patient_id,
            clinic_id: appointment.slot.clinic_id,
            department: view.department,
            booked,
            is_awaited: status.is_to_come(),
        })
    }

    async fn arriving(
        &self,
        context: &Context,
        named: Option<PatientId>,
        expected: Option<&Expected>,
    ) -> Result<(PatientId, Vec<PatientId>)> {
        let booked = expected.and_then(|it| it.patient_id);
        let why = if expected.is_some() {
            "they are not a patient yet, so find their record or register them"
        } else {
            "it is required"
        };
        let id = named.or(booked).ok_or_else(|| Refusal::invalid("patientId", why))?;
        let (head, all) = self
            .patients()
            .records_of(context, id)
            .await
            .map_err(|error| CommandError::named_by(error, "patientId"))?;
        if booked.is_some_and(|id| !all.contains(&id)) {
            return Err(Refusal::invalid("patientId", "the appointment is another patient's").into());
        }
        Ok((head, all))
    }

    async fn clinic_meant(
        &self,
        context: &Context,
        named: Option<ClinicId>,
        expected: Option<&Expected>,
    ) -> Result<ClinicId> {
        let booked = expected.map(|it| it.clinic_id);
        Ok(match (self.streams.clinics_of(context).await?.pick(named.or(booked))?, booked) {
            (Some(named), Some(booked)) if named != booked => {
                Err(Refusal::invalid("clinicId", "the appointment is at another clinic"))
            }
            (Some(id), _) | (_, Some(id)) => Ok(id),
            (None, None) => self
                .read_models(context)
                .await?
                .only_clinic()
                .await?
                .ok_or_else(|| Refusal::invalid("clinicId", "say which clinic")),
        }?)
    }

    /// For a walk-in who asks for a doctor.
    async fn stop_at(
        &self,
        context: &Context,
        clinic: ClinicId,
        known: &[Stop],
        doctor_id: Option<DoctorId>,
    ) -> Result<Option<Stop>> {
        let Some(id) = doctor_id else { return Ok(None) };
        let calendar = self.streams.load::<Calendar>(context.tenant, &id).await?;
        let profile = calendar.profile().map_err(|refusal| refusal.named_by("doctorId"))?;
        calendar.schedule()?.check_for_walk_in(clinic, self.now_at(context, clinic).await?)?;
        Ok(Some(Stop { doctor_id, ..stop_named(known, &profile.department, "doctorId")? }))
    }

    /// The appointment's or the doctor's department comes first, and each comes once.
    async fn stops(
        &self,
        context: &Context,
        clinic: ClinicId,
        request: &CheckIn,
        expected: Option<Expected>,
    ) -> Result<Vec<Stop>> {
        let known = self.read_models(context).await?.stops().await?;
        let mut stops = Vec::new();
        if let Some(Expected { department, booked, .. }) = expected {
            stops.push(Stop { booked: Some(booked), ..stop_named(&known, &department, "appointmentId")? });
        }
        stops.extend(self.stop_at(context, clinic, &known, request.doctor_id).await?);
        for (place, name) in request.departments.iter().enumerate() {
            let stop = stop_named(&known, name, &format!("departments[{place}]"))?;
            if stops.iter().all(|earlier: &Stop| earlier.department != stop.department) {
                stops.push(stop);
            }
        }
        Ok(stops)
    }
}

/// Keeps a refusal for the decision to give. A keyed repeat is not decided again, and so still gets its first outcome.
pub(crate) fn deferred<T>(outcome: Result<T>) -> Result<std::result::Result<T, Refusal>> {
    match outcome {
        Err(CommandError::Refused(refusal)) => Ok(Err(refusal)),
        other => other.map(Ok),
    }
}
