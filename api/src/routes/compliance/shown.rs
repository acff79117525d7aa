//! Whose personal data each of this context's views holds, so that reading it is recorded.

use careline_projections::compliance::ConsentView;
use careline_projections::compliance::grants::GrantView;
use careline_replays::audit::AuditEvent;
use careline_replays::history::Change;

use crate::caller::shows;

shows! {
    AuditEvent: |it| it.shows();
    Change: |it| it.event.shows();
    GrantView: |it| [it.id];
    ConsentView: |it| [it.holder.clone()];
}
