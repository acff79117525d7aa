//! This context's records in the audit trail.

use careline_domain::call_desk::ai::Ai;
use careline_domain::call_desk::telephony::Telephony;
use careline_domain::dialer::settings::Dialer;
use careline_domain::dialer::voice::settings::Voice;
use careline_domain::platform::config::{Cover, FrontDesk, SelfRegistration, Sso, Widget, Worklist};
use careline_domain::settings::SectionName;
use serde_json::to_value;

use crate::engine::records::{NO_NAME, records};

/// Stands in for the theme's id, since a hospital has only one.
#[derive(Clone)]
pub(crate) struct TheTheme;

records! { |models, id|
    TheTheme {
        name: NO_NAME,
        view: models.theme().await?,
    }
    SectionName {
        name: "SELECT ?",
        view: match id {
            SectionName::Ai => to_value(models.config::<Ai>().await?)?,
            SectionName::Cover => to_value(models.config::<Cover>().await?)?,
            SectionName::Dialer => to_value(models.config::<Dialer>().await?)?,
            SectionName::FrontDesk => to_value(models.config::<FrontDesk>().await?)?,
            SectionName::SelfRegistration => to_value(models.config::<SelfRegistration>().await?)?,
            SectionName::Sso => to_value(models.config::<Sso>().await?)?,
            SectionName::Telephony => to_value(models.config::<Telephony>().await?)?,
            SectionName::Voice => to_value(models.config::<Voice>().await?)?,
            SectionName::Widget => to_value(models.config::<Widget>().await?)?,
            SectionName::Worklist => to_value(models.config::<Worklist>().await?)?,
        },
    }
}
