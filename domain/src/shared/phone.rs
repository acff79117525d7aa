//! Phone numbers, in the one spelling that makes two of them comparable.

use std::fmt;
use std::str::FromStr;

use rlibphonenumber::{
    NumberLengthType, PHONE_NUMBER_UTIL, ParseError, PhoneNumber, PhoneNumberFormat, ValidationError,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Room for any real number in three-byte digits, with separators and an extension.
const MAX_TEXT_BYTES: usize = 160;
const MIN_DIGITS: usize = 6;
const MAX_DIGITS: usize = 15;

/// The country whose numbering plan applies to numbers written without a country code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
pub struct Region(rlibphonenumber::Region);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a phone region; use a two-letter country code such as IN, GB or US")]
pub struct UnknownRegion(String);

impl Region {
    /// For where no number is ever read.
    pub(crate) const ANY: Self = Self(rlibphonenumber::Region::US);

    /// Whether a number has this country's calling code.
    pub fn has(self, phone: &Phone) -> bool {
        self.calling_code().is_some_and(|code| phone.0.starts_with(&format!("+{code}")))
    }

    pub fn calling_code(self) -> Option<u16> {
        PHONE_NUMBER_UTIL.get_country_code_for_region(self.0)?.try_into().ok()
    }

    /// The main country that uses a calling code, such as 91.
    pub fn of_calling_code(code: u16) -> Option<Self> {
        let region = PHONE_NUMBER_UTIL.get_region_for_country_code(code.into())?;
        (region != rlibphonenumber::Region::World).then_some(Self(region))
    }
}

impl FromStr for Region {
    type Err = UnknownRegion;

    fn from_str(code: &str) -> Result<Self, UnknownRegion> {
        // The library's type accepts any two letters, with or without a numbering plan.
        let has_plan = |region| PHONE_NUMBER_UTIL.get_country_code_for_region(region).is_some();
        match code.trim().parse() {
            Ok(region) if has_plan(region) => Ok(Self(region)),
            _ => Err(UnknownRegion(code.to_owned())),
        }
    }
}

impl TryFrom<String> for Region {
    type Error = UnknownRegion;

    fn try_from(code: String) -> Result<Self, UnknownRegion> {
        code.parse()
    }
}

impl From<Region> for String {
    fn from(region: Region) -> Self {
        region.to_string()
    }
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Why a text is not a phone number. Stored in events, so a variant is never renamed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, thiserror::Error, JsonSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum PhoneError {
    #[error("it is empty")]
    Empty,
    #[error("it contains letters")]
    HasLetters,
    #[error("it is not written as a phone number")]
    NotANumber,
    #[error("it has too few digits")]
    TooShort,
    #[error("it has too many digits")]
    TooLong,
    #[error("it must start with + and a country code")]
    NoCountryCode,
    #[error("its country code does not exist")]
    UnknownCountryCode,
    #[error("no such number exists in its country")]
    NoSuchNumber,
    #[error("a spreadsheet rounded it, and digits are lost")]
    Rounded,
    #[error("a spreadsheet took its dash for a minus sign, and digits are lost")]
    Subtracted,
    #[error("its row's country cannot be read; write that as a code such as GB or +44")]
    UnknownCountry,
}

/// A phone number in E.164.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(try_from = "String")]
#[schema(value_type = String, example = "+919876543001")]
#[schemars(with = "String")]
pub struct Phone(String);

impl Phone {
    /// Reads a number as a person in `region` would write it. An extension is dropped.
    pub fn parse(text: &str, region: Region) -> Result<Self, PhoneError> {
        let dialled = dialled(text)?;
        look_up(&dialled, Some(region)).or_else(|error| match dialled.strip_prefix("00") {
            // People write 00 for + even where the local exit code is another one.
            Some(rest) => look_up(&format!("+{rest}"), None),
            None => Err(error),
        })
    }

    /// Reads a number that starts with `+`, where no region applies.
    pub fn parse_international(text: &str) -> Result<Self, PhoneError> {
        let dialled = dialled(text)?;
        if !dialled.starts_with('+') {
            return Err(PhoneError::NoCountryCode);
        }
        look_up(&dialled, None)
    }

    /// Checks only the shape, so that a stored number still loads after its numbering plan changes.
    pub fn from_e164(text: String) -> Result<Self, PhoneError> {
        let digits = text.strip_prefix('+').ok_or(PhoneError::NoCountryCode)?;
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            Err(PhoneError::NotANumber)
        } else if digits.starts_with('0') {
            Err(PhoneError::UnknownCountryCode)
        } else if digits.len() < MIN_DIGITS {
            Err(PhoneError::TooShort)
        } else if digits.len() > MAX_DIGITS {
            Err(PhoneError::TooLong)
        } else {
            Ok(Self(text))
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether a text has this number in it, with or without its country code, and however its digits are grouped.
    pub(crate) fn occurs_in(&self, text: &str) -> bool {
        let digits = String::from_iter(text.chars().filter(char::is_ascii_digit));
        // A country code has up to three digits. With fewer than seven left, other digits would match by chance.
        let start = 4.min(self.0.len().saturating_sub(7)).max(1);
        digits.contains(&self.0[start..])
    }
}

impl TryFrom<String> for Phone {
    type Error = PhoneError;

    fn try_from(text: String) -> Result<Self, PhoneError> {
        Self::from_e164(text)
    }
}

impl fmt::Display for Phone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// Hides the number, which must never reach a log.
impl fmt::Debug for Phone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Phone(..)")
    }
}

/// Reduces a text to ASCII digits after an optional `+`.
///
/// The library would accept more: it skips leading words and turns letters into keypad digits,
/// and either can make a stranger's number out of a typing mistake.
fn dialled(text: &str) -> Result<String, PhoneError> {
    if text.len() > MAX_TEXT_BYTES {
        return Err(PhoneError::TooLong);
    }
    let visible = text.replace(is_invisible, "").to_ascii_lowercase();
    let visible = visible.trim();
    if visible.is_empty() {
        return Err(PhoneError::Empty);
    }
    let number = without_extension(visible.strip_prefix("tel:").unwrap_or(visible));
    if number.contains(char::is_alphabetic) {
        return Err(PhoneError::HasLetters);
    }
    let mut dialled = String::with_capacity(number.len());
    for c in number.chars().filter(|&c| !is_separator(c)) {
        match c {
            '+' | '＋' if dialled.is_empty() => dialled.push('+'),
            _ => dialled.push(ascii_digit(c).ok_or(PhoneError::NotANumber)?),
        }
    }
    Ok(dialled)
}

fn without_extension(text: &str) -> &str {
    let before_digits = text.trim_end_matches(|c: char| c.is_ascii_digit());
    if !(1..=5).contains(&(text.len() - before_digits.len())) {
        return text;
    }
    let labelled = before_digits.trim_end_matches([' ', '.', ':', '=']);
    ["extension", "extn", "ext", "x"]
        .iter()
        .find_map(|label| labelled.strip_suffix(label))
        .map(|number| number.trim_end_matches([' ', ',', ';']))
        .filter(|number| number.ends_with(char::is_numeric))
        .unwrap_or(text)
}

fn ascii_digit(c: char) -> Option<char> {
    if c.is_ascii() {
        return c.is_ascii_digit().then_some(c);
    }
    PHONE_NUMBER_UTIL.normalize_digits_only(c.encode_utf8(&mut [0; 4])).chars().next()
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{2010}'..='\u{2015}') || "-./()[]−－．（）ー·".contains(c)
}

/// Direction marks and zero-width characters, which come along when a number is copied from a chat.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

fn look_up(dialled: &str, region: Option<Region>) -> Result<Phone, PhoneError> {
    let region = region.map(|region| region.0);
    let number = PhoneNumber::parse(dialled, region).map_err(|error| match error {
        ParseError::InvalidCountryCode => PhoneError::UnknownCountryCode,
        ParseError::TooLongNsn => PhoneError::TooLong,
        // The text holds only digits by now, so "not a number" means fewer than three of them.
        ParseError::NotANumber(_) | ParseError::TooShortAfterIdd | ParseError::TooShortNsn => PhoneError::TooShort,
    })?;
    if !number.is_valid() {
        return Err(why_invalid(&number));
    }
    Phone::from_e164(number.format_as(PhoneNumberFormat::E164).into_owned())
}

fn why_invalid(number: &PhoneNumber) -> PhoneError {
    // Most plans allow many lengths, so the usual slip, one digit missed or doubled, still has a
    // possible length. Trying the neighbours names it.
    let valid_as = |national_number| PhoneNumber { national_number, ..number.clone() }.is_valid();
    match number.is_possible_with_reason() {
        Err(ValidationError::InvalidCountryCode) => PhoneError::UnknownCountryCode,
        Err(ValidationError::TooShort) | Ok(NumberLengthType::IsPossibleLocalOnly) => PhoneError::TooShort,
        Err(ValidationError::TooLong) => PhoneError::TooLong,
        _ if valid_as(number.national_number.saturating_mul(10)) => PhoneError::TooShort,
        _ if valid_as(number.national_number / 10) => PhoneError::TooLong,
        _ => PhoneError::NoSuchNumber,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use crate::phone::*;

    fn parse(text: &str, region: &str) -> Result<String, PhoneError> {
        Phone::parse(text, region.parse().unwrap()).map(|phone| phone.to_string())
    }

    #[test]
    fn every_spelling_gives_the_same_number() {
        for text in [
            "9876543012",
            "09876543012",
            "919876543012",
            "+91 98765-43012",
            "0091 (98765) 43012",
            "(+91) 98765.43012",
            "+91 (0) 98765 43012",
            "TEL:+91-98765-43012;ext=7",
            "98765 43012 ext. 21",
            "९८७६५४३०१२",
            "٩٨٧٦٥٤٣٠١٢",
            "＋９１９８７６５４３０１２",
            "\u{202a}+91\u{a0}98765\u{2011}43012\u{202c}",
        ] {
            assert_eq!(parse(text, "IN").as_deref(), Ok("+919876543012"), "{text}");
        }
    }

    #[test]
    fn the_region_applies_only_without_a_country_code() {
        assert_eq!(parse("(202) 555-0123", "US").unwrap(), "+12025550123");
        assert_eq!(parse("+1 202 555 0123", "IN").unwrap(), "+12025550123");
        assert_eq!(parse("011 91 98765 43012", "US").unwrap(), "+919876543012");
        assert_eq!(parse("0091 98765 43012", "US").unwrap(), "+919876543012");
        assert_eq!(parse("9198765430", "IN").unwrap(), "+919198765430");
    }

    #[test]
    fn a_refusal_names_its_cause() {
        for (text, error) in [
            (" \u{200e}", PhoneError::Empty),
            ("98765HELLO", PhoneError::HasLetters),
            ("ID 9876543012", PhoneError::HasLetters),
            ("98765+43012", PhoneError::NotANumber),
            ("12345", PhoneError::TooShort),
            ("987654301", PhoneError::TooShort),
            ("98765430123", PhoneError::TooLong),
            (&"9".repeat(100_000), PhoneError::TooLong),
            ("+999 9876543012", PhoneError::UnknownCountryCode),
            ("+1 202 055 0123", PhoneError::NoSuchNumber),
        ] {
            assert_eq!(parse(text, "IN"), Err(error), "{text}");
        }
    }

    #[test]
    fn an_international_number_needs_its_plus() {
        assert_eq!(Phone::parse_international("+971 50 123 4567").unwrap().as_str(), "+971501234567");
        assert_eq!(Phone::parse_international("971501234567"), Err(PhoneError::NoCountryCode));
    }

    #[test]
    fn a_stored_number_needs_only_the_right_shape() {
        let retired: Phone = serde_json::from_str(r#""+9990000000""#).unwrap();
        assert_eq!(serde_json::to_string(&retired).unwrap(), r#""+9990000000""#);
        for text in ["9876543012", "+", "+0123456789", "+91 9876543012", "+1234567890123456"] {
            assert!(serde_json::from_value::<Phone>(text.into()).is_err(), "{text}");
        }
    }

    #[test]
    fn debug_output_hides_the_number() {
        let phone = Phone::parse_international("+919876543012").unwrap();
        assert_eq!(format!("{phone:?}"), "Phone(..)");
    }

    #[test]
    fn errors_are_stored_in_upper_snake_case() {
        assert_eq!(serde_json::to_value(PhoneError::TooShort).unwrap(), "TOO_SHORT");
    }

    #[test]
    fn a_region_is_a_country_with_a_numbering_plan() {
        let india: Region = "in".parse().unwrap();
        assert_eq!(serde_json::to_value(india).unwrap(), "IN");
        assert_eq!(Region::of_calling_code(91), Some(india));
        assert_eq!(Region::of_calling_code(800), None);
        for code in ["", "ZZ", "001", "India", "é"] {
            assert!(serde_json::from_value::<Region>(code.into()).is_err(), "{code}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn whatever_is_accepted_reads_back_as_itself(text in "\\+?[0-9]{8,13}|[-+0-9 ()x.९]{0,24}|\\PC{0,20}") {
            if let Ok(number) = parse(&text, "IN") {
                prop_assert_eq!(parse(&number, "US"), Ok(number));
            }
        }
    }
}
