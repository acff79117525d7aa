//! The outbound dialer.
//!
//! Each node runs a `dispatcher` for each hospital. It gives channels to the calls that are due, each of which then
//! takes a `turn`, and it hands out `chores`. Providers answer through `callbacks`.

mod callbacks;
mod chores;
mod dispatcher;
mod health;
mod orders;
mod reminders;
mod screening;
mod templates;
mod tickets;
mod turn;

use std::sync::Arc;

use careline_connectors::dialer::{Fault, Line};
use careline_domain::config::{Config, Dialer, Telephony};
use careline_domain::dialer::templates::Templates;
use careline_domain::dialer::{Definition, Provider};
use careline_domain::hospitals::HospitalProfile;
use careline_domain::ids::{Only, TemplateId, TenantId};

pub use health::DialerHealth;
pub use orders::{Aborted, Abortions};

use crate::{Commands, Result};

/// What a hospital has set, as of a moment ago.
struct Setup {
    hospital: HospitalProfile,
    dialer: Dialer,
    telephony: Telephony,
}

impl Commands {
    async fn dialer_setup(&self, tenant: TenantId) -> Result<Setup> {
        let config = self.streams.recent::<Config>(tenant, &Only).await?;
        Ok(Setup {
            hospital: self.streams.hospital(tenant).await?,
            dialer: config.revealed(),
            telephony: config.revealed(),
        })
    }

    fn line_to(&self, provider: Provider, setup: &Setup) -> std::result::Result<Line<'_>, Fault> {
        let for_exotel = (setup.dialer.exotel_app_id.as_str(), setup.hospital.time_zone);
        Line::open(&self.settings.outbound, provider, &setup.telephony, for_exotel)
    }

    /// The provider that a template's calls go through, and the number that they come from.
    fn line_for<'a>(
        &'a self,
        definition: &'a Definition,
        setup: &'a Setup,
    ) -> std::result::Result<(Line<'a>, &'a str), Fault> {
        let line = self.line_to(definition.provider, setup)?;
        match definition.from_number.as_deref().unwrap_or(&setup.telephony.default_number) {
            "" => Err(Fault::not_set_up(
                definition.provider,
                "the template's from_number, like the settings' defaultNumber,",
            )),
            from => Ok((line, from)),
        }
    }

    /// If they lack this one, then it has been removed, and is not merely new.
    async fn templates_with(&self, tenant: TenantId, id: TemplateId) -> Result<Arc<Templates>> {
        let recent = self.streams.recent::<Templates>(tenant, &Only).await?;
        if recent.latest(id).is_ok() { Ok(recent) } else { self.streams.load(tenant, &Only).await }
    }
}
