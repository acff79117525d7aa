//! Choosing who pays for a visit. A scheme that has paid stays on it.
//!
//! The cover and the payments are in different streams. So a change of either writes first and looks at the other second, and
//! whichever of two that cross sees the other puts the earlier cover back.

use careline_domain::Refusal;
use careline_domain::front_desk::billing::Invoice;
use careline_domain::front_desk::visits::{Queue, VisitCover, check_in};
use careline_domain::ids::VisitId;
use careline_macros::boxed;

use super::deferred;
use crate::front_desk::FrontDeskService;
use crate::{Context, Result};

#[boxed]
impl FrontDeskService {
    pub async fn choose_visit_cover(&self, context: &Context, visit: VisitId, cover: &VisitCover) -> Result<()> {
        let day = self.day_of(context, visit).await?;
        let queue = self.streams.load::<Queue>(context.tenant, &day).await?;
        let patient = queue.patient_of(visit)?;
        let earlier = queue.cover_of(visit)?.clone();
        drop(queue);
        let checked = deferred(self.check_visit_cover(context, patient, day.date, cover, "").await)?;
        let checked = checked.and(deferred(self.require_payers_kept(context, visit, cover).await)?);
        let events =
            self.on_queue(context, day, &|it, _| checked.clone().and(check_in::choose_cover(it, visit, cover))).await?;
        if events.is_empty() || checked.is_err() {
            return Ok(());
        }
        Ok(self.keep_payers(context, visit, &earlier).await??)
    }

    pub(super) async fn require_payers_kept(
        &self,
        context: &Context,
        visit: VisitId,
        cover: &VisitCover,
    ) -> Result<()> {
        let ids = self.read_models(context).await?.invoices_of(visit).await?;
        let invoices = self.streams.load_each::<Invoice>(context.tenant, &ids).await?;
        let mut payers = invoices.iter().flat_map(|invoice| invoice.paying_schemes());
        let dropped = payers.find(|payer| cover.schemes().iter().all(|(_, code)| code != payer));
        dropped.map_or(Ok(()), |code| Err(Refusal::SchemeHasPaid(code.into()).into()))
    }

    /// Puts the `earlier` cover back if the present one lacks a scheme that has paid. The inner result says whether it did.
    pub(crate) async fn keep_payers(
        &self,
        context: &Context,
        visit: VisitId,
        earlier: &VisitCover,
    ) -> Result<std::result::Result<(), Refusal>> {
        let day = self.day_of(context, visit).await?;
        let present = self.streams.load::<Queue>(context.tenant, &day).await?.cover_of(visit)?.clone();
        let kept = deferred(self.require_payers_kept(context, visit, &present).await)?;
        if kept.is_err() {
            self.on_queue(&context.without_key(), day, &|it, _| check_in::choose_cover(it, visit, earlier)).await?;
        }
        Ok(kept)
    }
}
