//! Finds a name that one JSON object has twice. A map would keep the last, and lose the other in silence.

use std::collections::HashSet;
use std::fmt;

use careline_domain::Refusal;
use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

/// The JSON's syntax must have been checked. What can still fail is a value that no type can hold.
pub(crate) fn check(json: &[u8]) -> Result<(), Refusal> {
    let reader = &mut serde_json::Deserializer::from_slice(json);
    let Err(error) = serde_path_to_error::deserialize::<_, Unique>(reader) else { return Ok(()) };
    let why = if error.inner().is_data() { "it is given twice" } else { "it is too large a number, or broken text" };
    Err(Refusal::invalid(error.path().to_string(), why))
}

/// Fails when it is read, so that the error's path ends in the member that it stands for.
struct Repeat;

impl<'de> Deserialize<'de> for Repeat {
    fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(D::Error::custom("a repeated name"))
    }
}

struct Unique;

impl<'de> Deserialize<'de> for Unique {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! scalars {
    ($($method:ident($($type:ty)?)),*) => {$(
        fn $method<E>(self $(, _: $type)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> Visitor<'de> for Unique {
    type Value = Self;

    scalars!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self, A::Error> {
        let mut names = HashSet::new();
        while let Some(name) = members.next_key::<String>()? {
            if names.insert(name) {
                members.next_value::<Self>()?;
            } else {
                members.next_value::<Repeat>()?;
            }
        }
        Ok(self)
    }
}
