//! Whose personal data each of this context's views holds, so that reading it is recorded.

use careline_projections::outreach::contacts::blacklist::{BlacklistCheck, EntryView};
use careline_projections::outreach::contacts::enquiries::EnquiryView;
use careline_projections::outreach::contacts::leads::LeadView;

use crate::caller::{Shows, shows};

shows! {
    BlacklistCheck: |it| it.entries.iter().flat_map(Shows::records);
    EnquiryView: |it| [it.holder.clone()];
    EntryView: |it| [it.contact_id];
    LeadView: |it| [it.id];
}
