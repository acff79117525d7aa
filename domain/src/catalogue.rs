//! Every kind of event, in one list: for readers of a whole log, and for its documentation.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value};
use strum::VariantNames;

use crate::call_desk::calls::Call;
use crate::call_desk::seating::Seating;
use crate::call_desk::seats::Seat;
use crate::call_desk::telephony_jobs::TelephonyJob;
use crate::compliance::access::AccessLog;
use crate::compliance::checkpoints::Checkpoints;
use crate::compliance::consents::Consents;
use crate::compliance::erasures::Erasure;
use crate::compliance::grants::{Grant, GrantEvent};
use crate::dialer::channels::Channels;
use crate::dialer::dial::Dial;
use crate::dialer::health::Health;
use crate::dialer::templates::Templates;
use crate::front_desk::billing::Invoice;
use crate::front_desk::billing::till::Till;
use crate::front_desk::cover::Coverage;
use crate::front_desk::visits::Queue;
use crate::identity::accounts::Account;
use crate::identity::credentials::Credential;
use crate::identity::members::Staff;
use crate::identity::sessions::Session;
use crate::imaging::shares::Share;
use crate::imaging::studies::Study;
use crate::imaging::submissions::Submission;
use crate::messaging::mail::Mail;
use crate::messaging::webhooks::Webhook;
use crate::messaging::webhooks::deliveries::Deliveries;
use crate::outreach::campaigns::Campaign;
use crate::outreach::contacts::{Contact, ContactEvent};
use crate::outreach::imports::Import;
use crate::patients::families::Family;
use crate::patients::identifiers::Identifier;
use crate::patients::self_registration::Application;
use crate::patients::self_registration::codes::PhoneCodes;
use crate::patients::{Patient, PatientEvent};
use crate::platform::config::Config;
use crate::platform::hospitals::Hospital;
use crate::platform::installation::Installation;
use crate::platform::policy::Policy;
use crate::platform::setup::Setup;
use crate::platform::theme::Branding;
use crate::platform::theme::images::Image;
use crate::reading::ReadingError;
use crate::requests::Request;
use crate::scheduling::Calendar;
use crate::scheduling::clinics::Clinic;
use crate::scheduling::closures::Closures;
use crate::scheduling::rebooking::Rebooking;
use crate::scheduling::waitlist::WaitlistEntry;
use crate::{Aggregate, Disclosure, Event, Record, Refusal, Stored};

choices! {
    /// What an event means to those who read the log. Auditors see all three kinds.
    pub enum Kind {
        /// It changes the hospital's records, and is in the feeds.
        Business,
        /// It changes how the hospital is reached, and is in no feed.
        Setting,
        /// It changes no record and is in no feed, so a delivery can never cause another.
        Trace,
    }
}

macro_rules! catalogue {
    ($($aggregate:ident: $kind:ident,)*) => {
        /// An event of any stream.
        #[derive(Debug, Clone)]
        pub enum AnyEvent {
            $($aggregate(<$aggregate as Aggregate>::Event),)*
        }

        /// Evaluates `$body` with `$event` bound to the event within an [`AnyEvent`], whatever its type.
        #[macro_export]
        macro_rules! match_any_event {
            ($any:expr, $event:ident => $body:expr) => {
                match $any {
                    $($crate::catalogue::AnyEvent::$aggregate($event) => $body,)*
                }
            };
        }

        impl AnyEvent {
            /// Reads a `type` and its `data` as an event of that category of stream.
            pub fn read(category: &str, event_type: &str, data: Value) -> Result<Self, ReadingError> {
                match category {
                    $($aggregate::CATEGORY => Stored::read(event_type, data).map(Self::$aggregate),)*
                    _ => Err(serde::de::Error::custom("unknown category")),
                }
            }

            /// Its type and its data, with nothing sealed yet.
            pub fn write(&self) -> serde_json::Result<(String, Value)> {
                match self {
                    $(Self::$aggregate(event) => event.write(),)*
                }
            }

            /// See [`Event::about`].
            pub fn about(&self) -> Vec<Record> {
                match self {
                    $(Self::$aggregate(event) => event.about(),)*
                }
            }
        }

        /// Each category of stream, with the kind and the names of its events.
        const CATEGORIES: &[(&str, Kind, &[&str])] =
            &[$(($aggregate::CATEGORY, Kind::$kind, <$aggregate as Aggregate>::Event::VARIANTS)),*];

        /// The JSON Schemas of the events as readers get them. They refer to their shared parts
        /// under `definitions_path`.
        pub fn schemas(definitions_path: &'static str) -> Schemas {
            let settings = SchemaSettings::draft2020_12().for_serialize();
            let mut generator = settings.with(|it| it.definitions_path = definitions_path.into()).into_generator();
            let enums = [$(<$aggregate as Aggregate>::Event::json_schema(&mut generator)),*];
            let variants = enums.iter().filter_map(|events| events.get("oneOf")?.as_array()).flatten();
            Schemas { events: variants.filter_map(data_schema).collect(), parts: generator.take_definitions(true) }
        }
    };
}

catalogue! {
    AccessLog: Trace,
    Account: Setting,
    Application: Business,
    Branding: Business,
    Calendar: Business,
    Call: Business,
    Campaign: Business,
    Channels: Trace,
    Checkpoints: Trace,
    Clinic: Business,
    Closures: Business,
    Config: Setting,
    Consents: Business,
    Contact: Business,
    Coverage: Business,
    Credential: Setting,
    Deliveries: Trace,
    Dial: Business,
    Erasure: Business,
    TelephonyJob: Trace,
    Family: Business,
    Grant: Setting,
    Health: Business,
    Hospital: Business,
    Identifier: Trace,
    Image: Setting,
    Import: Business,
    Installation: Setting,
    Invoice: Business,
    Mail: Trace,
    Patient: Business,
    PhoneCodes: Setting,
    Policy: Setting,
    Queue: Business,
    Rebooking: Business,
    Request: Trace,
    Seat: Trace,
    Seating: Setting,
    Session: Trace,
    Setup: Setting,
    Share: Business,
    Staff: Business,
    Study: Business,
    Submission: Business,
    Templates: Setting,
    Till: Business,
    WaitlistEntry: Business,
    Webhook: Setting,
}

/// The events that say that keys have been destroyed.
pub const KEYS_DESTROYED: [&str; 2] = ["ErasureCompleted", "SubmissionPurged"];

/// Claims and tests, in streams that otherwise change a record.
const FURTHER_TRACES: [&str; 27] = [
    "AlertAttempted",
    "AlertClaimed",
    "BreakerProbeClaimed",
    "BreakerProbeReleased",
    "CalendarFeedIssued",
    "CalendarFeedRevoked",
    "CalendarStepTaken",
    "CallerChecked",
    "CoverRetryClaimed",
    "DialChoreClaimed",
    "DialPlanHeard",
    "ErasureDeclined",
    "ErasureProposed",
    "ImportClaimed",
    "NumberClaimed",
    "NumberClaimedByDialer",
    "NumberDialed",
    "NumberReleased",
    "PatientClaimsLapsed",
    "ProviderFailed",
    "ProvidersProbed",
    "SubmissionPurged",
    "TicketFollowed",
    "TroubleReported",
    "VoiceServiceFailed",
    "WebhookPinged",
    "WebhookPingAnswered",
];

#[derive(Debug, Clone, Copy)]
pub struct EventType {
    pub name: &'static str,
    pub category: &'static str,
    pub kind: Kind,
}

impl EventType {
    pub fn all() -> impl Iterator<Item = Self> {
        CATEGORIES.iter().flat_map(|&(category, usual, names)| {
            let kind = move |name| if FURTHER_TRACES.contains(&name) { Kind::Trace } else { usual };
            names.iter().map(move |&name| Self { name, category, kind: kind(name) })
        })
    }

    pub fn named(name: &str) -> Option<Self> {
        static BY_NAME: LazyLock<BTreeMap<&str, EventType>> =
            LazyLock::new(|| EventType::all().map(|it| (it.name, it)).collect());
        BY_NAME.get(name).copied()
    }

    /// Makes sure that each name is that of an event in the feeds, so that a typo does not read as silence.
    pub fn check_in_feeds(names: &[String], field: &str) -> Result<(), Refusal> {
        match names.iter().find(|name| Self::named(name).is_none_or(|it| it.kind != Kind::Business)) {
            Some(name) => {
                let why = format!("the feeds have no event type `{name:.60}`; /api/event-types lists them");
                Err(Refusal::invalid(field, why))
            }
            None => Ok(()),
        }
    }
}

pub struct Schemas {
    /// The schema of each type's `data`.
    pub events: Map<String, Value>,
    pub parts: Map<String, Value>,
}

fn data_schema(variant: &Value) -> Option<(String, Value)> {
    let (event_type, data) = variant.get("properties")?.as_object()?.iter().next()?;
    let mut data = data.as_object()?.clone();
    data.extend(variant.get("description").map(|text| ("description".into(), text.clone())));
    Some((event_type.clone(), data.into()))
}

impl AnyEvent {
    /// The event's data as a reader gets it. It never holds a secret.
    pub fn data(&self, disclosure: Disclosure) -> serde_json::Result<Value> {
        // These seal a password's hash, and whole replies, which may have handed a secret out.
        let holds_secrets = matches!(self, Self::Account(_) | Self::Request(_));
        let (_, mut data) = self.write()?;
        (if holds_secrets { Disclosure::Withheld } else { disclosure }).apply(&mut data);
        Ok(data)
    }

    /// Whether it belongs in the daily review: it changes who somebody is said to be, or a doctor opens a stranger's record.
    pub fn is_flagged(&self) -> bool {
        match self {
            Self::Patient(PatientEvent::PatientEdited { flagged, .. })
            | Self::Contact(ContactEvent::LeadEdited { flagged, .. }) => !flagged.is_empty(),
            Self::Patient(PatientEvent::PatientDetailsTaken { fields, .. }) => fields.iter().any(|it| it.tells_who()),
            Self::Patient(PatientEvent::PatientMerged(_) | PatientEvent::PatientUnmerged { .. }) => true,
            Self::Grant(GrantEvent::AccessGranted(access)) => access.is_own,
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn each_type_has_a_name_of_its_own_and_a_described_schema() {
        let names = Vec::from_iter(EventType::all().map(|it| it.name));
        let schemas = schemas("/$defs");
        assert_eq!(BTreeSet::from_iter(&names).len(), names.len());
        let undescribed = names.into_iter().filter(|name| !schemas.events[*name]["description"].is_string());
        assert_eq!(Vec::from_iter(undescribed), [""; 0]);
        assert!(FURTHER_TRACES.iter().all(|name| EventType::named(name).is_some()));
    }
}
