//! What each context adds to a hospital's read models.
//!
//! The schema is no stored format. Edit it in place: files that were made with another one are rebuilt.

use std::sync::LazyLock;

use async_trait::async_trait;
use careline_domain::compliance::Person;

use crate::compliance::PersonExport;
use crate::sql::Sql;
use crate::{
    HospitalModels, ReadError, call_desk, compliance, dialer, front_desk, identity, imaging, messaging, outreach,
    patients, platform, scheduling,
};

/// A context's triggers and its search for a person's records may rely on the contexts before it.
pub(crate) const CONTEXTS: [ContextModels; 11] = [
    platform::MODELS,
    identity::MODELS,
    messaging::MODELS,
    patients::MODELS,
    outreach::MODELS,
    call_desk::MODELS,
    scheduling::MODELS,
    dialer::MODELS,
    front_desk::MODELS,
    imaging::MODELS,
    compliance::MODELS,
];

pub(super) const PLATFORM_SCHEMA: &str = concat!(include_str!("common.sql"), include_str!("platform.sql"));

pub(super) fn hospital_schema() -> &'static str {
    static SCHEMA: LazyLock<String> = LazyLock::new(|| {
        [include_str!("common.sql")].into_iter().chain(CONTEXTS.map(|context| context.schema)).collect()
    });
    &SCHEMA
}

pub(crate) struct ContextModels {
    pub(crate) schema: &'static str,
    /// Every table of the context, with how an erasure reaches it. A test fails for a table that is left out.
    pub(crate) tables: &'static [(&'static str, Erasure)],
    /// `None` if the context keeps nothing about patients or leads.
    pub(crate) people: Option<&'static dyn PersonalRecords>,
}

/// How a table is rid of an erased person's data.
#[cfg_attr(not(test), expect(dead_code, reason = "the names are for readers, and for the tests below"))]
pub(crate) enum Erasure {
    /// It holds no personal data of a patient or a lead. It may hold their ids.
    NotNeeded,
    /// The record's own stream gets an event of this type, whose projection blanks the rows.
    OnEvent(&'static str),
    /// It is a search index or a history of that table, and changes with it.
    Follows(&'static str),
    /// This statement runs when the erasure is completed.
    Statement(fn(&Person) -> Sql),
}

#[async_trait]
pub(crate) trait PersonalRecords: Sync {
    /// Adds the context's records that name one of those that the person has so far.
    async fn find(&self, models: &HospitalModels, person: &mut Person) -> Result<(), ReadError>;

    /// Adds the context's records to the copy that a person is given of their data.
    async fn export(
        &self,
        models: &HospitalModels,
        person: &Person,
        export: &mut PersonExport,
    ) -> Result<(), ReadError>;
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use careline_domain::catalogue::EventType;

    use super::*;

    /// The journal holds no event's content.
    const OF_THE_ENGINE: [&str; 4] = ["checkpoint", "journal", "mentions", "tree"];

    #[test]
    fn every_table_says_how_an_erasure_reaches_it() {
        let after_keyword = hospital_schema().lines().filter(|line| line.starts_with("CREATE"));
        let after_keyword = after_keyword.filter_map(|line| Some(line.split_once(" TABLE ")?.1));
        let created = BTreeSet::from_iter(after_keyword.filter_map(|rest| rest.split([' ', '(']).next()));
        let declared = CONTEXTS.into_iter().flat_map(|context| context.tables).map(|(name, _)| *name);
        let declared = BTreeSet::from_iter(declared.chain(OF_THE_ENGINE));
        let unmatched = Vec::from_iter(created.symmetric_difference(&declared));
        assert!(unmatched.is_empty(), "each table needs a line in its context's models.rs: {unmatched:?}");
    }

    #[test]
    fn a_context_with_personal_data_finds_and_exports_it() {
        for context in CONTEXTS {
            for (table, erasure) in context.tables {
                assert!(matches!(erasure, Erasure::NotNeeded) || context.people.is_some(), "{table}");
                match erasure {
                    Erasure::OnEvent(name) => assert!(EventType::named(name).is_some(), "{table}: no event {name}"),
                    Erasure::Follows(other) => {
                        assert!(hospital_schema().contains(&format!("TABLE {other} ")), "{table}")
                    }
                    Erasure::NotNeeded | Erasure::Statement(_) => {}
                }
            }
        }
    }
}
