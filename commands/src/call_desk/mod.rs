//! The call desk: seats, the phone, callers and the worklist.

pub(crate) mod assistant;
mod callers;
pub(crate) mod calls;
mod erasure;
mod hook;
mod matching;
mod phone;
mod seating;
mod seats;
mod telephony_jobs;
mod worklist;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use careline_connectors::ozonetel::{Agent, Ozonetel};
use careline_domain::Refusal;
use careline_domain::call_desk::seating::SeatAssignment;
use careline_domain::call_desk::telephony::{OzonetelAccount, Telephony};
use careline_domain::ids::{Only, TenantId};
use careline_domain::platform::config::Config;
use careline_macros::boxed;

pub use callers::CallerLookup;
pub use phone::AgentStatus;
pub use seating::AgentConfig;

use crate::Result;

service!(CallDeskService, call_desk);

/// Each hospital's Ozonetel account. It is kept for its token, until its settings change.
#[derive(Default)]
pub(crate) struct Accounts(Mutex<HashMap<TenantId, Arc<Ozonetel>>>);

impl Accounts {
    pub(crate) fn of(&self, tenant: TenantId, account: &OzonetelAccount) -> Arc<Ozonetel> {
        let mut accounts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = accounts.remove(&tenant).filter(|kept| kept.serves(account));
        let ozonetel = kept.unwrap_or_else(|| Arc::new(Ozonetel::new(account.clone())));
        accounts.insert(tenant, ozonetel.clone());
        ozonetel
    }
}

/// The way to a hospital's provider.
struct OzonetelLine {
    settings: Telephony,
    ozonetel: Arc<Ozonetel>,
}

#[boxed]
impl CallDeskService {
    async fn telephony(&self, tenant: TenantId) -> Result<Telephony> {
        Ok(self.streams.load::<Config>(tenant, &Only).await?.revealed())
    }

    async fn line(&self, tenant: TenantId) -> Result<OzonetelLine> {
        let settings = self.telephony(tenant).await?;
        let ozonetel = self.accounts.of(tenant, settings.desk().ok_or(Refusal::NoTelephony)?);
        Ok(OzonetelLine { settings, ozonetel })
    }
}

fn agent_in(assignment: &SeatAssignment) -> Result<Agent<'_>> {
    let details = assignment.details.require()?;
    let password = assignment.passwords.reveal()?.at_ozonetel();
    Ok(Agent { id: &details.ozonetel_agent_id, password, extension: &details.sip_extension })
}

fn campaign_of<'a>(assignment: &'a SeatAssignment, settings: &'a Telephony) -> Result<Option<&'a str>> {
    let own = assignment.details.require()?.campaign_name.as_deref();
    Ok(own.or(Some(settings.default_campaign.as_str())).filter(|name| !name.is_empty()))
}
