//! Whose personal data each of this context's views holds, so that reading it is recorded.

use careline_domain::Record;
use careline_projections::call_desk::callers::{CallerCard, TimelineEntry};
use careline_projections::call_desk::calls::CallView;
use careline_projections::call_desk::worklist::WorkItem;

use crate::caller::shows;

shows! {
    CallView: |it| [it.id.clone()];
    CallerCard: |it| CallerCard::records(it);
    TimelineEntry: |it| [it.record()];
    WorkItem: |it| [it.lead_id.map_or(Record::Number(it.id), Record::Lead)].into_iter().chain(it.appointment_id.map(Into::into)).chain(it.waitlist_entry_id.map(Into::into));
}
