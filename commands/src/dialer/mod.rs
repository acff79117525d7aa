//! The outbound dialer.
//!
//! Each node runs a `dispatcher` for each hospital. It gives channels to the calls that are due, each of which then
//! takes a `turn`, and it hands out `scheduled_tasks`. Providers answer through `callbacks`.

mod callbacks;
mod dispatcher;
mod erasure;
mod health;
mod inbound;
mod orders;
mod reminders;
mod scheduled_tasks;
mod screening;
mod templates;
mod tickets;
mod turn;
pub(crate) mod voice;

use std::sync::Arc;

use careline_connectors::dialer::{NO_FLOW, ProviderClient, ProviderError};
use careline_domain::HospitalProfile;
use careline_domain::call_desk::telephony::{Provider, Telephony};
use careline_domain::dialer::Definition;
use careline_domain::dialer::settings::Dialer;
use careline_domain::dialer::templates::Templates;
use careline_domain::dialer::voice::settings::Voice;
use careline_domain::ids::{Only, TemplateId, TenantId};
use careline_domain::platform::config::Config;
use careline_macros::boxed;

pub(crate) use dispatcher::Dispatcher;
pub use health::DialerHealth;
pub use orders::{AbortRequest, Aborted};
pub(crate) use tickets::DialTurn;

use crate::Result;

service!(DialerService, dialer);

/// What a hospital has set, as of a moment ago.
pub(crate) struct DialerSetup {
    pub(crate) hospital: HospitalProfile,
    dialer: Dialer,
    telephony: Telephony,
    pub(crate) voice: Voice,
}

impl DialerSetup {
    pub(crate) fn new(hospital: HospitalProfile, config: &Config) -> Self {
        let voice = config.revealed::<Voice>().or_model(config.revealed());
        Self { hospital, dialer: config.revealed(), telephony: config.revealed(), voice }
    }
}

#[boxed]
impl DialerService {
    pub(crate) async fn dialer_setup(&self, tenant: TenantId) -> Result<DialerSetup> {
        let config = self.streams.recent::<Config>(tenant, &Only).await?;
        Ok(DialerSetup::new(self.streams.hospital(tenant).await?, &config))
    }

    /// For anything but placing a call.
    pub(crate) fn client_for(
        &self,
        provider: Provider,
        setup: &DialerSetup,
    ) -> std::result::Result<ProviderClient<'_>, ProviderError> {
        ProviderClient::open(&self.settings.outbound, provider, &setup.telephony, NO_FLOW, setup.hospital.time_zone)
    }

    /// The provider that a template's calls go through, and the number that they come from.
    fn client_for_template<'a>(
        &'a self,
        definition: &'a Definition,
        setup: &'a DialerSetup,
    ) -> std::result::Result<(ProviderClient<'a>, &'a str), ProviderError> {
        let provider = definition.provider;
        let converses = definition.flow.is_some();
        let exotel_flow = if converses { &setup.voice.exotel_app_id } else { &setup.dialer.exotel_app_id };
        let exotel_lacks =
            (converses && provider == Provider::Exotel && exotel_flow.is_empty()).then_some("exotelAppId");
        if let Some(setting) = setup.voice.lacks().filter(|_| converses).or(exotel_lacks) {
            return Err(ProviderError::not_set_up("the voice agent", setting));
        }
        if converses {
            setup.voice.check_language(definition.action.language.as_deref()).map_err(ProviderError::of_settings)?;
        }
        let line = ProviderClient::open(
            &self.settings.outbound,
            provider,
            &setup.telephony,
            exotel_flow,
            setup.hospital.time_zone,
        )?;
        match definition.from_number.as_deref().unwrap_or(&setup.telephony.default_number) {
            "" => Err(ProviderError::not_set_up(
                definition.provider,
                "the template's from_number, like the settings' defaultNumber,",
            )),
            from => Ok((line, from)),
        }
    }

    /// If they lack this one, then it has been removed, and is not merely new.
    pub(crate) async fn templates_with(&self, tenant: TenantId, id: TemplateId) -> Result<Arc<Templates>> {
        let recent = self.streams.recent::<Templates>(tenant, &Only).await?;
        if recent.latest(id).is_ok() { Ok(recent) } else { self.streams.load(tenant, &Only).await }
    }
}
