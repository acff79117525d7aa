//! Leads, enquiries and the blacklist.

pub mod blacklist;
mod block_periods;
pub mod enquiries;
pub mod leads;

use careline_domain::ids::TenantId;
use careline_domain::outreach::contacts::ContactEvent;
use careline_eventlog::Recorded;

use crate::ReadError;
use crate::engine::Batch;

pub(crate) async fn apply(batch: &mut Batch<'_>, recorded: Recorded<ContactEvent>) -> Result<(), ReadError> {
    match recorded.event {
        ContactEvent::NumberBlocked { contact_id, .. } | ContactEvent::NumberUnblocked { contact_id } => {
            // The platform's file has a blacklist, and no dials.
            let is_hospitals = recorded.envelope.tenant != TenantId::PLATFORM;
            block_periods::apply(batch.db().await?, contact_id, &recorded).await?;
            blacklist::apply(batch.db().await?, recorded).await?;
            if is_hospitals { crate::dialer::dials::review(batch.db().await?, contact_id).await } else { Ok(()) }
        }
        ContactEvent::EnquiryReceived { .. } => enquiries::apply(batch.db().await?, recorded).await,
        ContactEvent::NumberClaimed { .. } | ContactEvent::NumberReleased { .. } => {
            crate::call_desk::worklist::apply(batch.db().await?, recorded.event).await
        }
        _ => leads::apply(batch, recorded).await,
    }
}
