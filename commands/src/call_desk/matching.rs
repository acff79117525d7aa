//! Making one record of a call that was logged at the desk and that the provider reports. Whichever comes second finds the other.

use careline_domain::call_desk::calls::{Call, by_hand};
use careline_domain::ids::ContactId;
use careline_domain::input::CallId;
use careline_macros::boxed;
use chrono::{DateTime, Utc};

use super::CallDeskService;
use crate::{Context, Result};

#[boxed]
impl CallDeskService {
    /// Looks at the calls that have been logged with a number since `earliest`.
    pub(crate) async fn match_calls(
        &self,
        context: &Context,
        number: Option<ContactId>,
        earliest: DateTime<Utc>,
    ) -> Result<()> {
        let Some(number) = number else { return Ok(()) };
        if !self.has_seats(context.tenant).await? {
            return Ok(());
        }
        for pair in self.read_models(context).await?.possible_matches(number, earliest).await? {
            let providers = self.streams.load::<Call>(context.tenant, &pair.providers).await?;
            let decide = |logged: &Call, _| by_hand::recognise(logged, &pair.providers, &providers);
            for matched in self.streams.execute(&context.without_key(), &pair.logged, decide).await?.events {
                self.after_call(&matched).await?;
            }
        }
        Ok(())
    }

    pub(crate) async fn hand_over_disposition(&self, context: &Context, from: &CallId, to: &CallId) -> Result<()> {
        let logged = self.streams.load::<Call>(context.tenant, from).await?;
        let Some(record) = logged.record() else { return Ok(()) };
        let seating = self.streams.seating(context.tenant).await?;
        let seat = record.agent_id.and_then(|agent| seating.of_user(agent)).map(|it| it.seat_id);
        for recorded in
            self.streams.execute(context, to, |it, _| by_hand::take_over(it, to, record, seat)).await?.events
        {
            self.follow_disposition(&Context::after(&recorded), &recorded.event).await?;
        }
        Ok(())
    }
}
