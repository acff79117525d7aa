//! Moving and cancelling many appointments at once, each with its own result.
//!
//! The request is stored first, so that a crash only delays it. Each calendar then takes its share in steps. A step is
//! recorded together with what it refused, so whoever repeats it finds the same results.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::booking::{self, Reschedule};
use super::transfer::{self, Transfer};
use super::{Calendar, CalendarEvent, Conditions, status};
use crate::identity::ClinicScope;
use crate::ids::{AppointmentId, DoctorId, MoveId, RebookingId, TenantId};
use crate::input::{Moment, Remark, at_most, filled};
use crate::{Aggregate, Decision, Event, Personal, Process, Record, Refusal};

pub const MOST_ITEMS: usize = 1_000;
/// A move restates its appointment's reason, and EventStoreDB takes at most 1 MiB in one append.
const ITEMS_PER_STEP: usize = 25;

choices! {
    pub enum RebookingAction { Move, Cancel }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRebooking {
    #[schema(min_items = 1, max_items = 1000)]
    pub items: Vec<NewRebookingItem>,
    /// Why those that are cancelled are.
    reason: Option<Remark>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewRebookingItem {
    pub appointment_id: AppointmentId,
    action: RebookingAction,
    /// Where a `MOVE` goes. Defaults to the appointment's doctor.
    doctor_id: Option<DoctorId>,
    /// Needed for a `MOVE`.
    start: Option<Moment>,
}

/// A time with a doctor.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DoctorTime {
    pub doctor_id: DoctorId,
    pub start: DateTime<Utc>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RebookingItem {
    pub appointment_id: AppointmentId,
    /// Where it was when this was asked for. One that is elsewhere by its turn is left alone.
    pub from: DoctorTime,
    /// `null` to cancel it.
    pub to: Option<DoctorTime>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RebookingRequest {
    pub rebooking_id: RebookingId,
    pub items: Vec<RebookingItem>,
    pub reason: Option<Personal<String>>,
    /// The clinics that its user was limited to.
    pub clinic_ids: ClinicScope,
}

/// An appointment that stayed as it was, and why.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Refused {
    pub appointment_id: AppointmentId,
    pub code: String,
    pub detail: String,
}

impl Refused {
    fn new(appointment_id: AppointmentId, refusal: &Refusal) -> Self {
        Self { appointment_id, code: refusal.code().into(), detail: refusal.to_string() }
    }
}

events! {
    pub enum RebookingEvent {
        /// Some appointments are to be moved or cancelled.
        RebookingRequested(RebookingRequest),
        /// All of them have been, except those that were refused.
        RebookingFinished { rebooking_id: RebookingId, refused: Vec<Refused> },
    }
}

impl Event for RebookingEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::RebookingRequested(RebookingRequest { rebooking_id, .. })
        | Self::RebookingFinished { rebooking_id, .. }) = self;
        Record::only(*rebooking_id)
    }

    fn process(&self) -> Option<Process> {
        Some(if matches!(self, Self::RebookingRequested(_)) { Process::Opens } else { Process::Closes })
    }
}

#[derive(Debug, Clone, Default)]
pub struct Rebooking {
    pub is_finished: bool,
}

impl Aggregate for Rebooking {
    const CATEGORY: &'static str = "rebooking";
    type Id = RebookingId;
    type Event = RebookingEvent;

    fn evolve(&mut self, event: &RebookingEvent) {
        self.is_finished = matches!(event, RebookingEvent::RebookingFinished { .. });
    }
}

impl NewRebooking {
    pub fn check(&self) -> Result<(), Refusal> {
        if self.items.is_empty() {
            return Err(Refusal::invalid("items", "choose at least one appointment"));
        }
        at_most("items", self.items.len(), MOST_ITEMS)
    }
}

/// `places` has each appointment that exists and is at one of `clinics`.
pub fn request(
    rebooking_id: RebookingId,
    new: &NewRebooking,
    places: &HashMap<AppointmentId, DoctorTime>,
    clinics: &ClinicScope,
    tenant: TenantId,
) -> Decision<RebookingEvent> {
    let mut seen = HashSet::new();
    let item_of = |(index, item): (usize, &NewRebookingItem)| {
        let field = |name: &str| format!("items[{index}].{name}");
        let appointment_id = item.appointment_id;
        let from =
            *places.get(&appointment_id).ok_or_else(|| Refusal::no_such("appointment", &field("appointmentId")))?;
        if !seen.insert(appointment_id) {
            return Err(Refusal::invalid(field("appointmentId"), "it is listed twice"));
        }
        let to = match (item.action, item.start) {
            (RebookingAction::Move, Some(start)) => {
                Some(DoctorTime { doctor_id: item.doctor_id.unwrap_or(from.doctor_id), start: *start })
            }
            (RebookingAction::Move, None) => return Err(Refusal::invalid(field("start"), "a MOVE needs it")),
            (RebookingAction::Cancel, None) => None,
            (RebookingAction::Cancel, Some(_)) => return Err(Refusal::invalid(field("start"), "a CANCEL has none")),
        };
        Ok(RebookingItem { appointment_id, from, to })
    };
    Ok(vec![RebookingEvent::RebookingRequested(RebookingRequest {
        rebooking_id,
        items: new.items.iter().enumerate().map(item_of).collect::<Result<_, _>>()?,
        reason: filled(&new.reason).map(|reason| Personal::new(tenant, reason)),
        clinic_ids: clinics.clone(),
    })])
}

pub fn finish(rebooking: &Rebooking, rebooking_id: RebookingId, refused: &[Refused]) -> Decision<RebookingEvent> {
    let finished = RebookingEvent::RebookingFinished { rebooking_id, refused: refused.to_vec() };
    Ok(Vec::from_iter((!rebooking.is_finished).then_some(finished)))
}

/// The items that one append to their calendar carries out, or sets on their way.
pub struct Step<'a> {
    id: Uuid,
    request: &'a RebookingRequest,
    items: Vec<RebookingItem>,
}

impl RebookingRequest {
    /// Each doctor's steps. They are the same whoever asks.
    pub fn steps(&self) -> BTreeMap<DoctorId, Vec<Step<'_>>> {
        let mut items = BTreeMap::<_, Vec<_>>::new();
        self.items.iter().for_each(|item| items.entry(item.from.doctor_id).or_default().push(*item));
        let step = |items: &[RebookingItem]| Step {
            id: self.move_id(items[0].appointment_id).into(),
            request: self,
            items: items.to_vec(),
        };
        items.into_iter().map(|(doctor, items)| (doctor, items.chunks(ITEMS_PER_STEP).map(step).collect())).collect()
    }

    fn move_id(&self, appointment: AppointmentId) -> MoveId {
        Uuid::new_v5(&self.rebooking_id.into(), Uuid::from(appointment).as_bytes()).into()
    }
}

/// The calendars that a step's items move to.
pub type Colleagues = HashMap<DoctorId, Arc<Calendar>>;

impl Step<'_> {
    fn to_colleagues(&self) -> impl Iterator<Item = (AppointmentId, DoctorTime)> {
        let away = |item: &RebookingItem| item.to.filter(|to| to.doctor_id != item.from.doctor_id);
        self.items.iter().filter_map(move |item| Some((item.appointment_id, away(item)?)))
    }

    pub fn colleagues(&self) -> HashSet<DoctorId> {
        self.to_colleagues().map(|(_, to)| to.doctor_id).collect()
    }

    pub fn take(&self, calendar: &Calendar, colleagues: &Colleagues, at: Conditions) -> Decision<CalendarEvent> {
        if calendar.steps.contains_key(&self.id) {
            return Ok(vec![]);
        }
        let at = Conditions { clinics: &self.request.clinic_ids, ..at };
        let mut draft = calendar.draft(self.items.iter().map(|item| item.appointment_id));
        let mut events = Vec::new();
        let mut refused = Vec::new();
        for item in &self.items {
            match self.decide(&draft, item, colleagues, at) {
                Ok(decided) => events.extend(draft.folding(decided)),
                Err(refusal) => refused.push(Refused::new(item.appointment_id, &refusal)),
            }
        }
        events.push(CalendarEvent::CalendarStepTaken { step: self.id, refused });
        Ok(events)
    }

    fn decide(
        &self,
        calendar: &Calendar,
        item: &RebookingItem,
        colleagues: &Colleagues,
        at: Conditions,
    ) -> Decision<CalendarEvent> {
        let id = item.appointment_id;
        if calendar.booking(id).is_ok_and(|it| it.appointment.slot.start != item.from.start) {
            return Err(Refusal::RecordChanged);
        }
        let Some(DoctorTime { doctor_id, start }) = item.to else {
            return status::cancel_because(calendar, id, self.request.reason.as_ref().and_then(Personal::get).cloned());
        };
        let request = Reschedule::to(doctor_id, start);
        match colleagues.get(&doctor_id) {
            Some(target) => transfer::request(calendar, self.request.move_id(id), id, doctor_id, target, &request, at),
            None => booking::reschedule(calendar, id, &request, at),
        }
    }

    /// The moves that it has set on their way and that have not ended, by the doctor whom they go to.
    pub fn transfers(&self, calendar: &Calendar) -> BTreeMap<DoctorId, Vec<Transfer>> {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        for (id, to) in self.to_colleagues() {
            let move_id = self.request.move_id(id);
            if let Some(booking) = calendar.open.get(&id).filter(|it| it.leaving == Some(move_id)) {
                let transfer = Transfer::plain(move_id, booking.appointment.clone(), to.doctor_id, to.start);
                all.entry(to.doctor_id).or_default().push(transfer);
            }
        }
        all
    }

    /// Once it is taken.
    pub fn refused_at_home(&self, calendar: &Calendar) -> Vec<Refused> {
        calendar.steps.get(&self.id).cloned().unwrap_or_default()
    }

    /// Once they have answered.
    pub fn declined_by(&self, colleagues: &Colleagues) -> Vec<Refused> {
        let declined = |(id, to): (AppointmentId, DoctorTime)| {
            let obstacle = colleagues.get(&to.doctor_id)?.answer_to(self.request.move_id(id))?.err()?;
            Some(Refused::new(id, &obstacle.into()))
        };
        self.to_colleagues().filter_map(declined).collect()
    }
}

/// [`transfer::answer`] for several moves, each of which sees those before it.
pub fn answer_each(target: &Calendar, transfers: &[Transfer], at: Conditions) -> Decision<CalendarEvent> {
    let mut draft = target.draft(transfers.iter().map(|it| it.appointment.id));
    let mut events = Vec::new();
    for transfer in transfers.iter().filter(|it| target.answer_to(it.move_id).is_none()) {
        let answer = transfer::answer(&draft, transfer, at)?;
        events.extend(draft.folding(answer));
    }
    Ok(events)
}

/// [`transfer::settle`] for several moves that `target` has answered.
pub fn settle_each(source: &Calendar, transfers: &[Transfer], target: &Calendar) -> Decision<CalendarEvent> {
    let settle = |it: &Transfer| Some(transfer::settle(source, it, target.answer_to(it.move_id)?.is_ok()));
    Ok(transfers.iter().filter_map(settle).collect::<Result<Vec<_>, _>>()?.concat())
}
