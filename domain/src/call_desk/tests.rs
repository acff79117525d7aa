use chrono::{DateTime, TimeDelta, Utc};

use super::seats::{self, Departure, Seat};
use super::telephony_jobs::{self, Task, TelephonyJob, TelephonyRequest};
use crate::testing::{Given, at, id};
use crate::{Failure, Refusal};

const HOUR: TimeDelta = TimeDelta::hours(1);

fn time(text: &str) -> DateTime<Utc> {
    at(&format!("2030-01-01T{text}Z"))
}

fn taken_at_nine() -> Seat {
    let mut seat = Seat::default();
    seat.apply(|it| seats::take(it, id(1), id(1), id(1), HOUR, time("09:00:00")));
    seat
}

#[test]
fn a_seat_lasts_an_hour_past_its_last_heartbeat_and_at_most_one_a_minute_is_recorded() {
    let mut seat = taken_at_nine();
    let mut recorded = 0;
    for second in (10..=600).step_by(10) {
        let now = time("09:00:00") + TimeDelta::seconds(second);
        recorded += seat.apply(|it| seats::keep(it, id(1), HOUR, now)).len();
        assert!(seat.held_by(id(1), now + HOUR - TimeDelta::seconds(1)).is_ok());
        assert!(seat.held_by(id(1), now + TimeDelta::minutes(61)).is_err());
    }
    assert_eq!(recorded, 8);
    assert_eq!(seats::keep(&seat, id(1), HOUR, time("10:11:00")), Err(Refusal::NoSeat));
}

#[test]
fn ending_an_earlier_stay_leaves_the_next_alone() {
    let mut seat = taken_at_nine();
    assert_eq!(seats::take(&seat, id(1), id(1), id(2), HOUR, time("09:01:00")), Err(Refusal::SeatTaken));
    seat.apply(|it| seats::free(it, 1, Departure::Released));
    seat.apply(|it| seats::take(it, id(1), id(2), id(2), HOUR, time("09:02:00")));
    assert_eq!(seats::free(&seat, 1, Departure::TimedOut), Ok(vec![]));
}

fn order(task: Task) -> TelephonyRequest {
    TelephonyRequest { seat_id: id(1), task }
}

#[test]
fn a_late_logout_never_follows_the_next_login() {
    let mut job = TelephonyJob::default();
    let now = time("09:00:00");
    job.apply(|it| telephony_jobs::queue(it, &order(Task::LogOut { turn: 1 })));
    job.apply(|it| telephony_jobs::claim(it, id(1), id(1), now));
    job.apply(|it| telephony_jobs::queue(it, &order(Task::LogIn { turn: 2 })));
    assert_eq!(telephony_jobs::claim(&job, id(1), id(2), now), Err(Refusal::TakenOver));

    job.apply(|it| telephony_jobs::record_outcome(it, id(1), id(1), &Ok(()), now));
    assert_eq!(telephony_jobs::queue(&job, &order(Task::LogOut { turn: 1 })), Ok(vec![]));
    assert_eq!(job.order(), Some(&order(Task::LogIn { turn: 2 })));
    assert!(job.awaits_first_outcome() && telephony_jobs::claim(&job, id(1), id(2), now).is_ok());
}

#[test]
fn a_wrap_up_is_tried_for_days_and_a_login_for_an_hour() {
    let tried_for = |task| {
        let mut job = TelephonyJob::default();
        let start = time("09:00:00");
        let mut now = start;
        let down = Err(Failure { why: "down".into(), is_final: false });
        job.apply(|it| telephony_jobs::queue(it, &order(task)));
        while let Some(due) = job.due_at().filter(|_| now - start < TimeDelta::days(3)) {
            now = now.max(due);
            job.apply(|it| telephony_jobs::claim(it, id(1), id(1), now));
            job.apply(|it| telephony_jobs::record_outcome(it, id(1), id(1), &down, now));
        }
        now - start
    };
    assert_eq!(
        tried_for(Task::EndWrapUp {
            call_id: "c1".parse().unwrap(),
            disposition: crate::call_desk::calls::Disposition::NoAnswer
        })
        .num_days(),
        3
    );
    assert_eq!(tried_for(Task::LogIn { turn: 1 }).num_minutes(), 58);
}
