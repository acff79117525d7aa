use super::*;
use crate::Refusal;
use crate::scheduling::transfer::Transfer;

/// Mondays from 09:00 to 13:00 in India, in half hours. 7 January 2030 is a Monday.
fn mornings() -> Calendar {
    calendar("Asia/Kolkata", 30, json!([{"day": "MON", "start": "09:00", "end": "13:00"}]))
}

fn monday(time: &str) -> String {
    format!("2030-01-07T{time}:00+05:30")
}

fn wall_times(calendar: &Calendar, date: &str) -> Vec<String> {
    let slots = slots_on(calendar, date.parse().unwrap());
    slots.iter().map(|slot| slot.on_the_wall().0.format("%H:%M%:z").to_string()).collect()
}

#[test]
fn each_kind_of_bad_time_has_its_own_refusal() {
    let mut calendar = mornings();
    calendar.apply(|c| book(c, 1, &monday("10:00"), Some(45)));
    let leave = request(json!({"from": "2030-01-07", "start": "12:15"}));
    calendar.apply(|c| leave::add(c, id(1), id(1), &leave));

    for (start, minutes, refusal) in [
        (monday("10:00"), None, Refusal::SlotTaken),
        (monday("10:30"), None, Refusal::SlotTaken),
        (monday("09:30"), Some(31), Refusal::SlotTaken),
        (monday("08:30"), None, Refusal::OutsideHours),
        (monday("12:30"), Some(31), Refusal::OutsideHours),
        (monday("09:10"), None, Refusal::OffGrid),
        ("2030-01-07T09:00:00.5+05:30".into(), None, Refusal::OffGrid),
        (monday("12:00"), None, Refusal::OnLeave),
        ("2029-12-31T09:00:00+05:30".into(), None, Refusal::InThePast),
    ] {
        assert_eq!(book(&calendar, 2, &start, minutes), Err(refusal), "{start}");
    }
    assert!(book(&calendar, 2, &monday("09:30"), None).is_ok());
}

#[test]
fn the_night_the_clocks_go_forward_loses_an_hour() {
    let calendar = calendar("America/New_York", 30, json!([{"day": "SUN", "start": "01:00", "end": "04:00"}]));
    let expected = ["01:00-05:00", "01:30-05:00", "03:00-04:00", "03:30-04:00"];
    assert_eq!(wall_times(&calendar, "2030-03-10"), expected);
}

#[test]
fn the_night_the_clocks_go_back_gains_an_hour() {
    let calendar = calendar("America/New_York", 60, json!([{"day": "SUN", "start": "00:00", "end": "03:00"}]));
    let expected = ["00:00-04:00", "01:00-04:00", "01:00-05:00", "02:00-05:00"];
    assert_eq!(wall_times(&calendar, "2030-11-03"), expected);
}

#[test]
fn a_shift_that_starts_in_the_skipped_hour_starts_after_it() {
    let calendar = calendar("Europe/London", 30, json!([{"day": "SUN", "start": "01:30", "end": "03:00"}]));
    assert_eq!(wall_times(&calendar, "2030-03-31"), ["02:00+01:00", "02:30+01:00"]);
}

#[test]
fn hours_that_make_no_sense_name_their_place() {
    let field = |hours| add_doctor("UTC", 30, hours).unwrap_err().to_string();
    let shift = |start, end| json!({"day": "MON", "start": start, "end": end});
    assert!(field(json!([shift("22:00", "02:00")])).starts_with("hours[0]: it must end after"));
    assert_eq!(field(json!([shift("09:00", "09:20")])), "hours[0]: it is shorter than one slot.");
    let overlapping = json!([shift("09:00", "11:00"), shift("10:30", "12:00")]);
    assert_eq!(field(overlapping), "hours[1]: it overlaps the shift from 09:00 to 11:00 on the same day.");
}

#[test]
fn a_final_status_frees_the_slot_and_stays() {
    for status in [AppointmentStatus::Completed, AppointmentStatus::Cancelled, AppointmentStatus::NoShow] {
        let mut calendar = mornings();
        calendar.apply(|c| book(c, 1, &monday("10:00"), None));
        calendar.apply(|c| status::set_status(c, id(1), status, as_of(on_monday())));

        assert!(book(&calendar, 2, &monday("10:00"), None).is_ok());
        assert_eq!(status::set_status(&calendar, id(1), status, as_of(on_monday())), Ok(vec![]));
        let reopened = status::set_status(&calendar, id(1), AppointmentStatus::Confirmed, as_of(on_monday()));
        assert_eq!(reopened, Err(Refusal::AppointmentFinal));
        assert_eq!(reschedule(&calendar, 1, &monday("11:00")), Err(Refusal::AppointmentFinal));
    }
}

#[test]
fn an_appointment_may_slide_over_its_own_slot() {
    let mut calendar = mornings();
    calendar.apply(|c| book(c, 1, &monday("10:00"), Some(60)));
    calendar.apply(|c| reschedule(c, 1, &monday("10:30")));
    assert!(book(&calendar, 2, &monday("10:00"), None).is_ok());
    assert_eq!(book(&calendar, 2, &monday("11:00"), None), Err(Refusal::SlotTaken));
}

#[test]
fn shorter_hours_strand_an_appointment_and_keep_it() {
    let mut calendar = mornings();
    calendar.apply(|c| book(c, 1, &monday("12:00"), None));
    let slot = calendar.booking(id(1)).unwrap().appointment.slot;
    let change = |c: &Calendar, edit| doctors::edit(c, id(1), &request(edit), &zones("Asia/Kolkata"), now());

    calendar.apply(|c| change(c, json!({"slotMinutes": 25})));
    assert_eq!(schedule(&calendar).strands(&slot, &[]), None);

    calendar.apply(|c| change(c, json!({"hours": [{"day": "MON", "start": "09:00", "end": "12:15"}]})));
    assert_eq!(schedule(&calendar).strands(&slot, &[]), Some(Obstacle::OutsideHours));
    assert!(calendar.has(id(1)));
}

fn on_monday() -> chrono::DateTime<chrono::Utc> {
    monday("08:00").parse().unwrap()
}

fn ask_to_move(source: &mut Calendar, target: &Calendar) -> Transfer {
    source.apply(|c| book(c, 1, &monday("10:00"), None));
    let to = request(json!({"start": monday("11:00")}));
    match source.apply(|c| transfer::request(c, id(7), id(1), id(2), target, &to, now())).remove(0) {
        CalendarEvent::AppointmentMoveRequested(transfer) => transfer,
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_move_takes_the_new_slot_before_it_frees_the_old() {
    let mut source = mornings();
    let mut target = mornings();
    let moving = ask_to_move(&mut source, &target);
    assert_eq!(
        status::set_status(&source, id(1), AppointmentStatus::Cancelled, as_of(on_monday())),
        Err(Refusal::BeingMoved)
    );

    target.apply(|c| transfer::answer(c, &moving, now()));
    assert_eq!(book(&target, 2, &monday("11:00"), None), Err(Refusal::SlotTaken));
    assert_eq!(book(&source, 2, &monday("10:00"), None), Err(Refusal::SlotTaken));

    source.apply(|c| transfer::settle(c, &moving, true));
    assert!(book(&source, 2, &monday("10:00"), None).is_ok());
    assert_eq!(transfer::settle(&source, &moving, true), Ok(vec![]));
}

#[test]
fn a_move_that_lost_its_slot_keeps_the_old_one_for_good() {
    let mut source = mornings();
    let mut target = mornings();
    let moving = ask_to_move(&mut source, &target);
    target.apply(|c| book(c, 2, &monday("11:00"), None));
    target.apply(|c| transfer::answer(c, &moving, now()));
    source.apply(|c| transfer::settle(c, &moving, false));

    // The slot comes free, and a second worker repeats the step.
    target.apply(|c| status::set_status(c, id(2), AppointmentStatus::Cancelled, as_of(on_monday())));
    assert_eq!(transfer::answer(&target, &moving, now()), Ok(vec![]));
    assert_eq!(target.answer_to(id(7)), Some(Err(Obstacle::SlotTaken)));
    assert_eq!(book(&source, 3, &monday("10:00"), None), Err(Refusal::SlotTaken));
}
