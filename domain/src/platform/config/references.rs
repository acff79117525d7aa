//! The other records that a section names, which must exist before it is saved.

use super::{Cover, FrontDesk, SelfRegistration, Sso, Widget, Worklist};
use crate::call_desk::ai::Ai;
use crate::call_desk::telephony::Telephony;
use crate::dialer::settings::Dialer;
use crate::dialer::voice::settings::Voice;
use crate::front_desk::cover::lookup::Lookup;
use crate::ids::CampaignId;
use crate::scheduling::reminders::Reminder;

pub trait References {
    /// The campaign that `campaignId` names, if there is such a field.
    fn campaign(&self) -> Option<CampaignId> {
        None
    }

    /// What `reminder` holds, if there is such a field.
    fn reminder(&self) -> Option<Reminder> {
        None
    }

    /// Its look-ups, each with the name of its field.
    fn lookups(&self) -> Vec<(String, &Lookup)> {
        Vec::new()
    }
}

impl References for Cover {
    fn lookups(&self) -> Vec<(String, &Lookup)> {
        let schemes = self.schemes.iter().enumerate();
        let of_schemes =
            schemes.filter_map(|(place, it)| Some((format!("schemes[{place}].lookup"), it.lookup.as_ref()?)));
        of_schemes.chain(self.civil_registry.iter().map(|lookup| ("civilRegistry".into(), lookup))).collect()
    }
}

impl References for Dialer {
    fn reminder(&self) -> Option<Reminder> {
        self.reminder
    }
}

impl References for Widget {
    fn campaign(&self) -> Option<CampaignId> {
        self.campaign_id
    }
}

impl References for Ai {}
impl References for FrontDesk {}
impl References for SelfRegistration {}
impl References for Sso {}
impl References for Telephony {}
impl References for Voice {}
impl References for Worklist {}
