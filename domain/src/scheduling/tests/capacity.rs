//! Whatever is done to two doctors' calendars, in whatever order, no slot or session has more patients than it takes.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use chrono::TimeDelta;
use proptest::prelude::*;
use proptest::sample::select;
use uuid::Uuid;

use super::*;
use crate::Aggregate;
use crate::scheduling::closures::Closure;
use crate::scheduling::holds::{HoldOutcome, Match};
use crate::scheduling::rebooking::{DoctorTime, RebookingItem, RebookingRequest};
use crate::scheduling::snapshot::FORMAT;
use crate::testing::seeded;

const TOKENS: usize = 3;
const OVERBOOKING_LIMIT: usize = 2;

/// A `time` picks one of the slots that the doctors began with, and `which` one of the appointments so far.
#[derive(Debug, Clone)]
enum Step {
    Book { time: usize, kind: AppointmentType, overbook: bool },
    Move { which: usize, time: usize, overbook: bool },
    Retype { which: usize, kind: AppointmentType },
    SetStatus { which: usize, status: AppointmentStatus },
    Reopen { which: usize },
    Series { time: usize, other: usize },
    MoveRest { which: usize, time: usize },
    Hold { time: usize },
    Accept,
    Release,
    Rebook { which: usize, time: usize, other: usize },
    Leave { hour: u32 },
    Close { hour: u32 },
    SwapClinicAndSlots,
    Resize { tokens: usize },
}

fn step() -> impl Strategy<Value = Step> {
    let any = || 0..60usize;
    let kind = || select(&[AppointmentType::Consultation, AppointmentType::Procedure][..]);
    let status = select(<AppointmentStatus as strum::VariantArray>::VARIANTS);
    prop_oneof![
        12 => (any(), kind(), prop::bool::weighted(0.3)).prop_map(|(time, kind, overbook)| Step::Book { time, kind, overbook }),
        3 => (any(), any(), prop::bool::weighted(0.3)).prop_map(|(which, time, overbook)| Step::Move { which, time, overbook }),
        2 => (any(), kind()).prop_map(|(which, kind)| Step::Retype { which, kind }),
        4 => (any(), status).prop_map(|(which, status)| Step::SetStatus { which, status }),
        3 => any().prop_map(|which| Step::Reopen { which }),
        3 => (any(), any()).prop_map(|(time, other)| Step::Series { time, other }),
        2 => (any(), any()).prop_map(|(which, time)| Step::MoveRest { which, time }),
        3 => any().prop_map(|time| Step::Hold { time }),
        2 => Just(Step::Accept),
        1 => Just(Step::Release),
        3 => (any(), any(), any()).prop_map(|(which, time, other)| Step::Rebook { which, time, other }),
        1 => prop_oneof![
            (0..8u32).prop_map(|hour| Step::Leave { hour }),
            (0..8u32).prop_map(|hour| Step::Close { hour }),
            Just(Step::SwapClinicAndSlots),
            (1..=TOKENS + 1).prop_map(|tokens| Step::Resize { tokens }),
        ],
    ]
}

/// Slots over the change of the clocks and then a token clinic, or the other way round.
fn hours(tokens_first: bool, tokens: usize) -> Value {
    let capacity = |has_tokens: bool| has_tokens.then_some(tokens);
    json!([
        {"day": "SUN", "start": "00:00", "end": "03:30", "capacity": capacity(tokens_first)},
        {"day": "SUN", "start": "03:30", "end": "06:00", "capacity": capacity(!tokens_first)},
    ])
}

struct World {
    zone: &'static str,
    date: NaiveDate,
    calendars: [Calendar; 2],
    closures: Vec<Closure>,
    times: Vec<DateTime<Utc>>,
    /// Every appointment as it last stood while it was open.
    known: Vec<Appointment>,
    has_swapped: bool,
    has_resized: bool,
}

impl World {
    fn new(zone: &'static str, date: NaiveDate) -> Self {
        let calendars = [false, true].map(|tokens_first| {
            let mut calendar = calendar(zone, 30, hours(tokens_first, TOKENS));
            let types = json!({"visitTypes": [{"type": "PROCEDURE", "durationMin": 40, "bufferMin": 25}]});
            calendar.apply(|it| doctors::edit(it, id(1), &request(types), &zones(zone), now()));
            let session = request(json!({"date": date, "start": "06:00", "end": "07:00", "capacity": TOKENS}));
            calendar.apply(|it| sessions::add(it, id(1), id(1), &session, &zones(zone), now()));
            calendar
        });
        let slots = calendars.iter().flat_map(|it| slots_on(it, date));
        // Token clinics are picked more often, so that they fill.
        let times = slots.flat_map(|slot| vec![slot.start; if slot.token.is_some() { 3 } else { 1 }]).collect();
        Self {
            zone,
            date,
            calendars,
            closures: Vec::new(),
            times,
            known: Vec::new(),
            has_swapped: false,
            has_resized: false,
        }
    }

    fn attempt(&mut self, doctor: usize, decide: impl FnOnce(&Calendar, Conditions) -> Decision<CalendarEvent>) {
        let decision = decide(&self.calendars[doctor], Conditions { closures: &self.closures, ..now() });
        decision.iter().flatten().for_each(|event| self.calendars[doctor].evolve(event));
        for booking in self.calendars[doctor].open.values() {
            self.known.retain(|it| it.id != booking.appointment.id);
            self.known.push(booking.appointment.clone());
        }
        self.known.sort_by_key(|it| it.id);
    }

    fn take(&mut self, number: u128, doctor: usize, step: Step) {
        let doctor_id = id(doctor as u128);
        let times = self.times.clone();
        let time = |index: usize| times[index % times.len()];
        let own = Vec::from_iter(self.known.iter().filter(|it| it.doctor_id == doctor_id).cloned());
        let pick = |which: usize| own.get(which % own.len().max(1)).map_or(id(0), |it| it.id);
        let why = |overbook: bool| overbook.then_some("Urgent");
        let visitor = Visitor { patient_id: Some(id(number)), lead: None, call_id: None };
        let hold = self.calendars[doctor].holds.values().min_by_key(|it| it.id).copied();
        let zones = zones(self.zone);
        let date = self.date;
        match step {
            Step::Book { time: at, kind, overbook } => {
                let new =
                    json!({"doctorId": doctor_id, "start": time(at), "type": kind, "overbookReason": why(overbook)});
                self.attempt(doctor, |it, at| booking::book(it, id(number), &request(new), &visitor, None, at));
            }
            Step::Move { which, time: at, overbook } => {
                let to = request(json!({"start": time(at), "overbookReason": why(overbook)}));
                self.attempt(doctor, |it, at| booking::reschedule(it, pick(which), &to, at));
            }
            Step::Retype { which, kind } => {
                self.attempt(doctor, |it, at| editing::edit(it, pick(which), &request(json!({"type": kind})), at));
            }
            Step::SetStatus { which, status } => {
                self.attempt(doctor, |it, _| status::change_status(it, pick(which), status))
            }
            Step::Reopen { which } => {
                let ended = Vec::from_iter(own.iter().filter(|it| self.calendars[doctor].ended_as(it.id).is_some()));
                let Some(ended) = ended.get(which % ended.len().max(1)) else { return };
                let correction = request(json!({"status": "SCHEDULED", "reason": "A slip"}));
                self.attempt(doctor, |it, at| corrections::correct(it, ended, &correction, at));
            }
            Step::Series { time: at, other } => {
                let new = request(json!({"doctorId": doctor_id, "starts": [time(at), time(other)]}));
                self.attempt(doctor, |it, at| series::book(it, id(number), &new, &visitor, None, at));
            }
            Step::MoveRest { which, time: at } => {
                let to = request(json!({"start": time(at)}));
                self.attempt(doctor, |it, at| series::move_rest(it, pick(which), &to, at));
            }
            Step::Hold { time: at } => {
                let kind = AppointmentType::Consultation;
                let found =
                    Match { entry_id: id(number), turn: 0, patient_id: id(number), kind, doctor_id, start: time(at) };
                self.attempt(doctor, |it, at| holds::hold(it, id(1_000 + number), &found, at));
            }
            Step::Accept => {
                let Some(hold) = hold else { return };
                let new = booking::NewAppointment::in_held_slot(&hold, None);
                self.attempt(doctor, |it, at| booking::book(it, id(number), &new, &visitor, None, at));
            }
            Step::Release => {
                self.attempt(doctor, |it, _| holds::end(it, hold.map_or(id(0), |it| it.id), HoldOutcome::Lapsed))
            }
            Step::Rebook { which, time: at, other } => {
                let item = |(place, it): (usize, &Appointment)| RebookingItem {
                    appointment_id: it.id,
                    from: DoctorTime { doctor_id, start: it.slot.start },
                    to: Some(DoctorTime { doctor_id: id((place + other) as u128 % 2), start: time(at + place / 3) }),
                };
                self.rebook(number, doctor, own.iter().skip(which % 4).take(4).enumerate().map(item).collect());
            }
            Step::Leave { hour } => {
                let new = request(json!({"from": date, "start": format!("0{hour}:00"), "end": format!("0{hour}:45")}));
                self.attempt(doctor, |it, _| leave::add(it, doctor_id, id(number), &new));
            }
            Step::Close { hour } => self.closures.push(Closure {
                id: id(number),
                clinic_id: id(1),
                from: date,
                to: date,
                start: ClockTime::at(hour),
                end: ClockTime::at(hour + 1),
                time_zone: self.zone.parse().unwrap(),
            }),
            Step::SwapClinicAndSlots => {
                self.has_swapped = true;
                let edit = request(json!({"hours": hours(doctor == 0, TOKENS)}));
                self.attempt(doctor, |it, at| doctors::edit(it, doctor_id, &edit, &zones, at));
            }
            Step::Resize { tokens } => {
                self.has_resized = true;
                let edit = request(json!({"hours": hours(doctor == 1, tokens)}));
                self.attempt(doctor, |it, at| doctors::edit(it, doctor_id, &edit, &zones, at));
            }
        }
    }

    /// Each step is taken twice, as after a crash.
    fn rebook(&mut self, number: u128, doctor: usize, items: Vec<RebookingItem>) {
        let other = 1 - doctor;
        let request =
            RebookingRequest { rebooking_id: id(number), items, reason: None, clinic_ids: Default::default() };
        for step in request.steps().values().flatten().flat_map(|step| [step, step]) {
            let colleagues = HashMap::from([(id(other as u128), Arc::new(self.calendars[other].clone()))]);
            self.attempt(doctor, |it, at| step.take(it, &colleagues, at));
            for moves in step.transfers(&self.calendars[doctor]).values() {
                self.attempt(other, |it, at| rebooking::answer_each(it, moves, at));
                let target = self.calendars[other].clone();
                self.attempt(doctor, |it, _| rebooking::settle_each(it, moves, &target));
            }
        }
    }

    /// It looks at the appointments and the holds themselves, and not at the index that decisions use.
    fn check(&self) {
        let mut everywhere = BTreeSet::<Uuid>::new();
        for calendar in &self.calendars {
            assert!(calendar.open.keys().all(|id| everywhere.insert((*id).into())), "an appointment is in both");
            let booked = calendar.open.values().map(|it| it.appointment.slot);
            let all = Vec::from_iter(booked.chain(calendar.holds.values().map(|it| it.slot)));
            let (extra, regular): (Vec<&Slot>, Vec<_>) = all.iter().partition(|slot| slot.overbooked);
            assert!(
                extra.iter().all(|one| extra.iter().filter(|it| it.date() == one.date()).count() <= OVERBOOKING_LIMIT)
            );
            for (index, one) in regular.iter().enumerate() {
                let end = |slot: &Slot| slot.due().end + TimeDelta::minutes(slot.buffer_min.into());
                // Tokens keep their estimates when their session is divided anew.
                let may_meet =
                    |other: &Slot| self.has_resized && one.token.and(other.token).is_some() && one.start == other.start;
                for other in regular[..index].iter().filter(|other| !may_meet(other)) {
                    assert!(
                        end(one) <= other.due().start || end(other) <= one.due().start,
                        "{one:?} overlaps {other:?}"
                    );
                }
            }
            for slot in all.iter().filter(|slot| slot.token.is_some()) {
                let session = || all.iter().filter(|it| it.start == slot.start && it.token.is_some());
                assert_eq!(
                    session().filter(|it| it.token.map(|it| it.number) == slot.token.map(|it| it.number)).count(),
                    1
                );
                let schedule = calendar.schedule().unwrap();
                let Some(capacity) = schedule.sittings_at(slot.start).find_map(|it| it.capacity) else { continue };
                let is_kept = |it: &Slot| !it.overbooked && schedule.strands(it, &[]).is_none();
                assert!(session().filter(|it| is_kept(it)).count() <= capacity.into());
                let is_in = |it: &&&Slot| it.due().start < slot.end && slot.start < it.due().end;
                assert!(self.has_swapped || self.has_resized || regular.iter().filter(is_in).count() <= TOKENS);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_mix_of_features_exceeds_a_slots_or_a_sessions_capacity(
        (zone, date) in select(&SUNDAYS[..]),
        steps in prop::collection::vec((0..2usize, step()), 20..90),
    ) {
        let mut world = World::new(zone, date.parse().unwrap());
        for (number, (doctor, step)) in (1..).zip(steps) {
            world.take(number, doctor, step);
            world.check();
        }
        prop_assert!(!world.known.is_empty());
        for calendar in &world.calendars {
            prop_assert_eq!(&(FORMAT.decode)(&(FORMAT.encode)(calendar).unwrap()).unwrap(), calendar);
        }
    }
}
