//! The table of words in `vocabulary.txt`.

use std::collections::HashMap;
use std::sync::LazyLock;

use careline_domain::outreach::lead_file::Field;
use careline_domain::phone::Region;
use careline_domain::text::search_fold;
use serde::Deserialize;
use serde::de::IntoDeserializer;
use serde::de::value::{Error, StrDeserializer};

const TABLE: &str = include_str!("vocabulary.txt");
/// A longer cell is a sentence, and in no class.
pub(super) const LONGEST_TERM: usize = 240;

static TERMS: LazyLock<HashMap<String, Vec<Term>>> = LazyLock::new(load);

/// The table says what each is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Class {
    MayCall,
    Consent,
    Status,
    Mobile,
    Phone,
    Contact,
    Number,
    HomeLine,
    WorkLine,
    OtherLine,
    Person,
    Filler,
    SomebodyElse,
    NotToRing,
    Identifier,
    NotAName,
    Placeholder,
    Yes,
    No,
    Negation,
    OptedOut,
    OptedIn,
    NameSuffix,
    SurnameParticle,
    #[serde(skip)]
    Country(Region),
    #[serde(untagged)]
    Field(Field),
}

#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) class: Class,
    /// Its place in its class.
    pub(super) rank: usize,
}

/// The text as the table is searched for it.
pub(super) fn key(text: &str) -> String {
    search_fold(text).chars().filter(|c| is_of_a_word(*c)).collect()
}

/// Thai's tone marks and the viramas of India's scripts are neither letters nor punctuation.
pub(super) fn is_of_a_word(c: char) -> bool {
    c.is_alphanumeric() || unicode_normalization::char::is_combining_mark(c)
}

/// One entry for each class that has the key.
pub(super) fn look_up(key: &str) -> &'static [Term] {
    TERMS.get(key).map_or(&[], Vec::as_slice)
}

/// The classes that have the whole cell.
pub(super) fn classes_of(cell: &str) -> Vec<Class> {
    if cell.len() > LONGEST_TERM {
        return Vec::new();
    }
    look_up(&key(cell)).iter().map(|term| term.class).collect()
}

fn lines() -> impl Iterator<Item = &'static str> {
    TABLE.lines().filter(|line| !line.is_empty() && !line.starts_with('#'))
}

fn class_name(line: &str) -> Option<&str> {
    line.strip_prefix('[')?.strip_suffix(']')
}

fn class_named(name: &str) -> Option<Class> {
    match name.strip_prefix("country ") {
        Some(code) => code.parse().ok().map(Class::Country),
        None => Class::deserialize::<StrDeserializer<'_, Error>>(name.into_deserializer()).ok(),
    }
}

fn load() -> HashMap<String, Vec<Term>> {
    let mut terms = HashMap::<_, Vec<Term>>::new();
    let mut class = None;
    let mut rank = 0;
    for line in lines() {
        if let Some(name) = class_name(line) {
            class = class_named(name);
            rank = 0;
        } else if let Some(class) = class {
            for term in line.split(',') {
                terms.entry(key(term)).or_default().push(Term { class, rank });
                rank += 1;
            }
        }
    }
    terms
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_class_in_the_table_is_known_and_no_term_is_blank() {
        for name in lines().filter_map(class_name) {
            assert!(class_named(name).is_some(), "{name}");
        }
        assert!(look_up("").is_empty());
    }
}
