//! Giving JSON and query strings their types, with errors that name the field and are written for the sender.

mod error;
mod sources;

use serde::de::DeserializeOwned;
use serde::de::value::{MapAccessDeserializer, MapDeserializer};
use serde_json::Value;

pub use crate::reading::error::ReadingError;
use crate::reading::sources::{Json, Text};

use crate::Refusal;

pub fn from_json<T: DeserializeOwned>(json: Value) -> Result<T, Refusal> {
    serde_path_to_error::deserialize(Json(json)).map_err(error::refusal)
}

/// Reads the names and values of a query string.
pub fn from_pairs<T: DeserializeOwned>(pairs: Vec<(String, String)>) -> Result<T, Refusal> {
    let pairs = pairs.into_iter().map(Text::pair);
    serde_path_to_error::deserialize(MapDeserializer::new(pairs)).map_err(error::refusal)
}

/// Reads the variant of an enum that has this name.
pub(crate) fn variant<T: DeserializeOwned>(name: &str, content: Value) -> Result<T, ReadingError> {
    let tagged = std::iter::once((Text(name.into()), Json(content)));
    T::deserialize(MapAccessDeserializer::new(MapDeserializer::new(tagged)))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde::Deserialize;
    use serde_json::json;

    use crate::ids::LeadId;
    use crate::reading::*;

    #[derive(Debug, Default, PartialEq, Deserialize)]
    #[serde(default, deny_unknown_fields)]
    struct Sample {
        count: u16,
        on: bool,
        platform: Option<Platform>,
        lead: Option<LeadId>,
        parts: Vec<Part>,
        by_number: BTreeMap<u8, String>,
    }

    #[derive(Debug, PartialEq, Deserialize)]
    #[serde(rename_all = "UPPERCASE")]
    enum Platform {
        Facebook,
        Google,
        Instagram,
        Manual,
    }

    #[derive(Debug, PartialEq, Deserialize)]
    struct Part {
        name: String,
    }

    #[test]
    fn an_error_names_its_field_and_what_is_wanted() {
        let platforms = "it must be one of `FACEBOOK`, `GOOGLE`, `INSTAGRAM`, `MANUAL`";
        let cases = [
            (json!({"count": 70_000}), "count", "it must be a whole number, neither negative nor huge"),
            (json!({"platform": "TV"}), "platform", platforms),
            (json!({"platform": 4}), "platform", platforms),
            (json!({"lead": "7"}), "lead", "it is not an id"),
            (json!({"parts": {}}), "parts", "it must be a list"),
            (json!({"parts": [["a"]]}), "parts[0]", "it must be an object"),
            (json!({"parts": [{"name": "a"}, {}]}), "parts[1].name", "it is required"),
        ];
        for (body, field, why) in cases {
            assert_eq!(from_json::<Sample>(body), Err(Refusal::invalid(field, why)));
        }
    }

    #[test]
    fn a_senders_own_words_are_not_taken_for_serdes() {
        let refusal = from_json::<Sample>(json!({"on": "x, expected u16"}));
        assert_eq!(refusal, Err(Refusal::invalid("on", "it must be a boolean")));
    }

    #[test]
    fn text_is_read_as_the_type_that_is_wanted() {
        let pairs = |pairs: &[(&str, &str)]| from_pairs(pairs.iter().map(|&(a, b)| (a.into(), b.into())).collect());
        let expected = Sample { count: 7, on: true, platform: Some(Platform::Google), ..Sample::default() };
        assert_eq!(pairs(&[("count", "7"), ("on", "true"), ("platform", "GOOGLE")]), Ok(expected));
        assert_eq!(pairs(&[("on", "yes")]), Err(Refusal::invalid("on", "it must be true or false")));
        assert_eq!(pairs(&[("count", "1"), ("count", "2")]), Err(Refusal::invalid("count", "it is given twice")));

        let keyed: Sample = from_json(json!({"by_number": {"3": "three"}})).unwrap();
        assert_eq!(keyed.by_number[&3], "three");
    }
}
