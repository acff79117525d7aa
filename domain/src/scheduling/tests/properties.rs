use std::collections::HashMap;

use chrono::TimeDelta;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::Refusal;
use crate::scheduling::snapshot::FORMAT;
use crate::testing::seeded;

#[derive(Debug, Clone)]
enum Step {
    Book { at: i32, minutes: u16 },
    Reschedule { which: u128, at: i32 },
    SetStatus { which: u128, status: AppointmentStatus },
}

fn step() -> impl Strategy<Value = Step> {
    let status = select(<AppointmentStatus as strum::VariantArray>::VARIANTS);
    prop_oneof![
        3 => (0..16, 1..70u16).prop_map(|(at, minutes)| Step::Book { at, minutes }),
        2 => (0..20u128, 0..16).prop_map(|(which, at)| Step::Reschedule { which, at }),
        1 => (0..20u128, status).prop_map(|(which, status)| Step::SetStatus { which, status }),
    ]
}

/// The held slots, kept the obvious way.
#[derive(Default)]
struct Model(HashMap<u128, (DateTime<Utc>, DateTime<Utc>)>);

impl Model {
    /// Checks that a slot was refused as taken exactly if it overlaps another, and takes it if not.
    fn take(&mut self, who: u128, start: DateTime<Utc>, length: TimeDelta, decision: &Decision<CalendarEvent>) {
        let end = start + length;
        let clash = self.0.iter().any(|(other, held)| *other != who && held.0 < end && start < held.1);
        assert_eq!(*decision == Err(Refusal::SlotTaken), clash);
        if decision.is_ok() {
            self.0.insert(who, (start, end));
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_slots_listed_are_exactly_those_that_can_be_booked(
        (zone, date) in select(&SUNDAYS[..]),
        slot_minutes in select(&[10u16, 15, 20, 25, 30, 45][..]),
        (first, second, third) in (0..30u32, 9..40u32, 9..40u32),
    ) {
        let time = |fives: u32| format!("{:02}:{:02}", fives / 12, fives % 12 * 5);
        let edges = [first, first + second, first + second + third].map(time);
        let calendar = calendar(zone, slot_minutes, json!([
            {"day": "SAT", "start": "22:00", "end": "24:00"},
            {"day": "SUN", "start": edges[0], "end": edges[1]},
            {"day": "SUN", "start": edges[1], "end": edges[2]},
        ]));
        let sunday: NaiveDate = date.parse().unwrap();
        let listed: Vec<Slot> = [sunday.pred_opt().unwrap(), sunday]
            .into_iter()
            .flat_map(|day| slots_on(&calendar, day))
            .collect();
        prop_assert!(listed.windows(2).all(|pair| pair[0].end <= pair[1].start));

        let from = at(&format!("{date}T00:00:00Z")) - TimeDelta::days(1);
        let bookable: Vec<DateTime<Utc>> = (0..2 * 24 * 12)
            .map(|fives| from + TimeDelta::minutes(5 * fives))
            .filter(|start| calendar.place(*start, &Default::default(), now()).is_ok())
            .collect();
        prop_assert_eq!(bookable, listed.iter().map(|slot| slot.start).collect::<Vec<_>>());
    }

    #[test]
    fn no_history_makes_two_appointments_overlap(steps in prop::collection::vec(step(), 1..60)) {
        let mut calendar = calendar("UTC", 15, json!([{"day": "MON", "start": "09:00", "end": "13:00"}]));
        let mut model = Model::default();
        let time = |slot: i32| at("2030-01-07T09:00:00Z") + TimeDelta::minutes(15) * slot;

        for (number, step) in (0..).zip(steps) {
            let decision = match step {
                Step::Book { at, minutes } => {
                    let decision = book(&calendar, number, &time(at).to_rfc3339(), Some(minutes));
                    model.take(number, time(at), TimeDelta::minutes(minutes.into()), &decision);
                    decision
                }
                Step::Reschedule { which, at } => {
                    let decision = reschedule(&calendar, which, &time(at).to_rfc3339());
                    match model.0.get(&which).copied() {
                        Some(_) if decision == Err(Refusal::AppointmentInProgress) => {}
                        Some((start, end)) => model.take(which, time(at), end - start, &decision),
                        None => prop_assert!(decision.is_err()),
                    }
                    decision
                }
                Step::SetStatus { which, status } => {
                    if !status.holds_slot() {
                        model.0.remove(&which);
                    }
                    status::change_status(&calendar, id(which), status)
                }
            };
            calendar.apply(|_| Ok(decision.unwrap_or_default()));
        }
        prop_assert_eq!(&(FORMAT.decode)(&(FORMAT.encode)(&calendar).unwrap()).unwrap(), &calendar);
        for (number, held) in model.0 {
            let slot = calendar.booking(id(number)).unwrap().appointment.slot;
            prop_assert_eq!((slot.start, slot.end), held);
        }
    }
}
