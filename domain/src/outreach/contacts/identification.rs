//! The limit on guessing, over the phone, who has a number. It is the number's, so it holds across calls and nodes.

use chrono::{DateTime, TimeDelta, Utc};

use super::{Contact, ContactEvent};
use crate::Decision;
use crate::ids::ContactId;

const MOST_FAILURES: usize = 6;
const REMEMBERED_FOR: TimeDelta = TimeDelta::days(7);

/// Gives no event if the number has no try left. A right answer is recorded too, or many calls at once could each guess
/// before any failure had been counted.
pub fn try_answers(
    contact: &Contact,
    contact_id: ContactId,
    is_right: bool,
    now: DateTime<Utc>,
) -> Decision<ContactEvent> {
    let failures = contact.failed_checks.iter().rev().take_while(|at| now - **at < REMEMBERED_FOR).count();
    Ok(Vec::from_iter((failures < MOST_FAILURES).then_some(ContactEvent::CallerChecked {
        contact_id,
        at: now,
        is_right,
    })))
}
