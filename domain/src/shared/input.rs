//! The values that requests are made of, each checked as it is read.
//!
//! Events hold plain strings instead, so that a stricter rule never makes history unreadable.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use chrono::{DateTime, Datelike, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use crate::Refusal;
use crate::phone::{Phone, Region};
use crate::time::start_of;

/// What is wrong with a value, as a clause that follows the name of its field.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InputError(String);

fn check(holds: bool, otherwise: impl fmt::Display) -> Result<(), InputError> {
    if holds { Ok(()) } else { Err(InputError(otherwise.to_string())) }
}

/// Declares a type that is read from a JSON string by `$parse`.
macro_rules! parsed {
    ($(#[$meta:meta])* $name:ident($inner:ty), $parse:expr) => {
        #[derive(Clone, PartialEq, Eq, Deserialize, ToSchema)]
        #[serde(try_from = "String")]
        $(#[$meta])*
        pub struct $name($inner);

        impl FromStr for $name {
            type Err = InputError;

            fn from_str(text: &str) -> Result<Self, InputError> {
                let parse: fn(&str) -> Result<$inner, InputError> = $parse;
                parse(text).map(Self)
            }
        }

        impl TryFrom<String> for $name {
            type Error = InputError;

            fn try_from(text: String) -> Result<Self, InputError> {
                text.parse()
            }
        }

        impl From<$name> for $inner {
            fn from(value: $name) -> Self {
                value.0
            }
        }

        impl std::ops::Deref for $name {
            type Target = $inner;

            fn deref(&self) -> &$inner {
                &self.0
            }
        }
    };
}

parsed! {
    /// One line of 1 to 200 characters.
    Name(String), |text| {
        check(text.contains(char::is_alphanumeric), "it must have a letter or a digit")?;
        line(text, 200)
    }
}

parsed! {
    /// One line of up to 200 characters. Blank means none.
    Line(String), |text| line(text, 200)
}

parsed! {
    /// Up to 500 characters. Blank means none.
    Remark(String), |text| paragraphs(text, 500)
}

parsed! {
    /// 1 to 500 characters.
    Reason(String), |text| {
        check(text.contains(char::is_alphanumeric), "it must have a letter or a digit")?;
        paragraphs(text, 500)
    }
}

parsed! {
    /// What the display calls a room, in 1 to 20 characters.
    Room(String), |text| line(&text.parse::<Name>()?, 20)
}

parsed! {
    /// 1 to 20 letters, digits, hyphens or slashes. Small letters are read as capitals.
    HospitalNumber(String), |text| {
        let (text, allowed) = (text.trim(), |c: char| c.is_ascii_alphanumeric() || "-/_".contains(c));
        let is_plain = text.chars().all(allowed) && text.starts_with(|c: char| c.is_ascii_alphanumeric());
        check(is_plain && text.len() <= 20, "it must be 1 to 20 letters from A to Z, digits, hyphens or slashes")?;
        Ok(text.to_ascii_uppercase())
    }
}

parsed! {
    /// An accession number: 1 to 16 letters, digits or `-_./`. Small letters are read as capitals.
    Accession(String), |text| {
        let (text, allowed) = (text.trim(), |c: char| c.is_ascii_alphanumeric() || "-_./".contains(c));
        let is_plain = text.chars().all(allowed) && text.starts_with(|c: char| c.is_ascii_alphanumeric());
        check(is_plain && text.len() <= 16, "it must be 1 to 16 letters from A to Z, digits or any of -_./")?;
        Ok(text.to_ascii_uppercase())
    }
}

parsed! {
    /// Up to 5,000 characters. Blank means none.
    Notes(String), |text| paragraphs(text, 5_000)
}

parsed! {
    /// An e-mail address.
    #[schema(format = Email)]
    Email(String), email
}

parsed! {
    /// An e-mail address. Blank means none.
    EmailOrBlank(String), |text| if text.trim().is_empty() { Ok(String::new()) } else { email(text) }
}

parsed! {
    /// 8 to 256 characters of any kind.
    #[schema(format = Password)]
    Password(String), |text| {
        check((8..=256).contains(&text.chars().count()), "it must have 8 to 256 characters")?;
        Ok(text.to_owned())
    }
}

parsed! {
    /// A hospital's short name, as it would stand in a subdomain.
    Slug(String), |text| {
        let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
        check(
            (1..=63).contains(&text.len()) && text.chars().all(allowed) && text.trim_matches('-') == text,
            "it must be 1 to 63 lower-case letters, digits or inner hyphens",
        )?;
        Ok(text.to_owned())
    }
}

parsed! {
    /// The telephony provider's own id for a call: 1 to 128 letters, digits or `._:@+=~-`.
    #[derive(Debug, PartialOrd, Ord, Hash, Serialize, schemars::JsonSchema)]
    #[schemars(with = "String")]
    CallId(String), |text| {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "._:@+=~-".contains(c);
        check(
            (1..=128).contains(&text.len()) && text.chars().all(allowed),
            "a call id is 1 to 128 letters, digits or any of ._:@+=~-",
        )?;
        Ok(text.to_owned())
    }
}

parsed! {
    /// A phone number in any spelling. One without a country code is read in the hospital's region.
    #[schema(examples("98765 43210"))]
    PhoneText(String), |text| line(text, 200)
}

parsed! {
    /// An IANA time zone.
    #[schema(value_type = String, examples("Asia/Kolkata"))]
    Zone(Tz), |text| {
        text.parse().map_err(|_| InputError("it is not an IANA time zone such as Asia/Kolkata".into()))
    }
}

parsed! {
    /// An RFC 3339 instant, with its offset.
    #[derive(Copy)]
    #[schema(value_type = String, format = DateTime)]
    Moment(DateTime<Utc>), |text| {
        let moment = DateTime::parse_from_rfc3339(text).map_err(|_| {
            InputError("it is not a time with an offset, such as 2030-01-07T09:00:00+05:30".into())
        })?;
        check_year(moment.year())?;
        Ok(moment.to_utc())
    }
}

/// Whatever is a remark is short enough for notes.
impl From<Remark> for Notes {
    fn from(remark: Remark) -> Self {
        Self(remark.0)
    }
}

impl From<DateTime<Utc>> for Moment {
    fn from(time: DateTime<Utc>) -> Self {
        Self(time)
    }
}

parsed! {
    /// A calendar date.
    #[derive(Copy)]
    #[schema(value_type = String, format = Date)]
    Day(NaiveDate), |text| {
        let day = NaiveDate::parse_from_str(text, "%Y-%m-%d")
            .map_err(|_| InputError("it is not a date such as 2030-01-07".into()))?;
        check_year(day.year())?;
        Ok(day)
    }
}

parsed! {
    /// One end of a period: a date in the hospital's time zone, or an RFC 3339 instant.
    #[derive(Copy)]
    #[schema(value_type = String, examples("2030-01-07"))]
    DayOrMoment(PeriodEnd), |text| {
        let why = "it is neither a date such as 2030-01-07 nor a time with an offset, in 1970 to 2099";
        let day = text.parse().map(PeriodEnd::Day);
        day.or_else(|_| text.parse().map(PeriodEnd::Moment)).map_err(|_| InputError(why.into()))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PeriodEnd {
    Day(Day),
    Moment(Moment),
}

/// From the start of `from` to the end of the day `to`, or to just before the instant `to`. `None` without either.
pub fn period(
    from: Option<DayOrMoment>,
    to: Option<DayOrMoment>,
    zone: Tz,
) -> Result<Option<Range<DateTime<Utc>>>, Refusal> {
    let instant = |end: DayOrMoment, days_later| match *end {
        PeriodEnd::Day(day) => start_of(*day + TimeDelta::days(days_later), zone),
        PeriodEnd::Moment(moment) => *moment,
    };
    let start = from.map_or(DateTime::<Utc>::MIN_UTC, |from| instant(from, 0));
    let end = to.map_or(DateTime::<Utc>::MAX_UTC, |to| instant(to, 1));
    if end <= start {
        return Err(Refusal::invalid("to", "it lies before `from`"));
    }
    Ok(from.or(to).map(|_| start..end))
}

parsed! {
    /// A date of birth.
    #[derive(Copy)]
    #[schema(value_type = String, format = Date)]
    BirthDate(NaiveDate), |text| {
        let day = NaiveDate::parse_from_str(text, "%Y-%m-%d")
            .map_err(|_| InputError("it is not a date such as 1984-03-09".into()))?;
        check(day.year() >= 1900, "the year must be 1900 or later")?;
        Ok(day)
    }
}

parsed! {
    /// An http or https address of up to 2,000 characters, with no user name or password in it.
    #[schema(value_type = String, format = "uri", examples("https://crm.example/careline"))]
    WebAddress(url::Url), |text| {
        let url = url::Url::parse(&line(text, 2_000)?).map_err(|why| InputError(format!("it is not a URL: {why}")))?;
        check(["http", "https"].contains(&url.scheme()), "it must start with https://")?;
        check(url.username().is_empty() && url.password().is_none(), "it must hold no user name or password")?;
        Ok(url)
    }
}

parsed! {
    /// A site's scheme, host and port, as a browser sends them in `Origin`.
    WebOrigin(String), |text| {
        let url = text.parse::<WebAddress>()?;
        let is_bare = url.path() == "/" && url.query().is_none() && url.fragment().is_none() && !text.contains('*');
        check(is_bare, "it must be one site's origin, such as https://www.care.example, with no path or *")?;
        Ok(url.origin().ascii_serialization())
    }
}

parsed! {
    /// The country of phone numbers that have no country code, in two letters.
    #[schema(value_type = String, examples("IN"))]
    Country(Region), |text| {
        text.parse().map_err(|_| InputError("it is not a two-letter country code such as IN, GB or US".into()))
    }
}

impl CallId {
    /// A call's id names its stream, which no erasure can change.
    pub fn require_without(&self, phone: &Phone) -> Result<(), Refusal> {
        if phone.occurs_in(&self.0) {
            return Err(Refusal::invalid("callId", "it contains the phone number, which could then never be erased"));
        }
        Ok(())
    }
}

impl fmt::Display for CallId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl PhoneText {
    pub fn read(&self, region: Region) -> Result<Phone, Refusal> {
        Phone::parse(&self.0, region).map_err(|why| Refusal::invalid("phone", why))
    }

    /// Whether it is what a phone shows in the place of a number: a word such as `anonymous`, or zeros.
    pub fn is_withheld(&self) -> bool {
        !self.0.chars().any(|c| c.is_numeric() && c != '0')
    }

    /// The number in an optional field, where blank means none.
    pub fn read_any(text: &Option<Self>, region: Region) -> Result<Option<Phone>, Refusal> {
        text.as_ref().filter(|text| !text.is_empty()).map(|text| text.read(region)).transpose()
    }
}

/// The time-zone tables end with 2099, and no sum of dates in this range can overflow.
fn check_year(year: i32) -> Result<(), InputError> {
    check((1970..=2099).contains(&year), "the year must be between 1970 and 2099")
}

fn email(text: &str) -> Result<String, InputError> {
    let address = line(text, 254)?;
    let plausible = address.split_once('@').is_some_and(|(user, host)| {
        !user.is_empty() && host.contains('.') && host.split('.').all(|part| !part.is_empty())
    });
    let stray = |c: char| c.is_whitespace() || "<>,;".contains(c);
    check(plausible && address.matches('@').count() == 1 && !address.contains(stray), "it is not an e-mail address")?;
    Ok(address)
}

fn line(text: &str, limit: usize) -> Result<String, InputError> {
    check(!text.trim().contains(['\n', '\r']), "it must be a single line")?;
    paragraphs(text, limit)
}

fn paragraphs(text: &str, limit: usize) -> Result<String, InputError> {
    let text = text.trim();
    check(text.chars().nth(limit).is_none(), format_args!("it is longer than {limit} characters"))?;
    let hidden = |c: char| c.is_control() && !matches!(c, '\n' | '\r' | '\t');
    check(!text.contains(hidden), "it holds a control character")?;
    Ok(text.to_owned())
}

/// The text of an optional field, where blank means none.
pub fn filled<T: std::ops::Deref<Target = String>>(text: &Option<T>) -> Option<String> {
    text.as_deref().filter(|text| !text.is_empty()).cloned()
}

/// A field of an edit: left out to keep it, `null` to clear it, or its new value.
pub type Change<T> = Option<Option<T>>;

/// Reads a [`Change`]. Serde alone would read `null` as "left out".
pub(crate) fn change<'de, T, D>(deserializer: D) -> Result<Change<T>, D::Error>
where
    T: Deserialize<'de>,
    D: Deserializer<'de>,
{
    Option::deserialize(deserializer).map(Some)
}

/// The text of an optional field after an edit.
pub(crate) fn changed<T>(change: &Change<T>, current: &Option<String>) -> Option<String>
where
    T: std::ops::Deref<Target = String>,
{
    change.as_ref().map_or_else(|| current.clone(), filled)
}

/// The text of a required field after an edit.
pub(crate) fn replaced<T>(change: &Option<T>, current: &str) -> String
where
    T: std::ops::Deref<Target = String>,
{
    change.as_deref().map_or(current, String::as_str).to_owned()
}

pub(crate) fn within(field: &str, value: u32, range: std::ops::RangeInclusive<u32>) -> Result<(), Refusal> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(Refusal::invalid(field, format_args!("it must be between {} and {}", range.start(), range.end())))
}

pub fn at_most(field: &str, count: usize, limit: usize) -> Result<(), Refusal> {
    if count > limit { Err(Refusal::invalid(field, format_args!("there may be at most {limit}"))) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use crate::input::*;

    fn why<T: FromStr<Err = InputError>>(text: &str) -> Option<String> {
        text.parse::<T>().err().map(|error| error.0)
    }

    #[test]
    fn text_is_trimmed_and_measured_in_characters() {
        assert_eq!(*"  Asha ".parse::<Name>().unwrap(), "Asha");
        assert_eq!(why::<Remark>(&"é".repeat(500)), None);
        assert_eq!(why::<Remark>(&"é".repeat(501)).unwrap(), "it is longer than 500 characters");
    }

    #[test]
    fn a_name_is_one_visible_line() {
        assert_eq!(why::<Name>(" \u{200b}").unwrap(), "it must have a letter or a digit");
        assert_eq!(why::<Name>("a\nb").unwrap(), "it must be a single line");
        assert_eq!(why::<Name>("a\0b").unwrap(), "it holds a control character");
    }

    #[test]
    fn an_address_needs_a_user_and_a_host() {
        assert_eq!(why::<Email>("asha+x@care.example"), None);
        for text in ["", "asha", "@care.example", "a@b", "a@b..c", "a b@c.d", "a@b.c,d@e.f"] {
            assert!(why::<Email>(text).is_some(), "{text}");
        }
    }

    #[test]
    fn a_time_needs_an_offset_and_a_sane_year() {
        assert_eq!(why::<Moment>("2030-01-07T09:00:00+05:30"), None);
        assert!(why::<Moment>("2030-01-07T09:00:00").is_some());
        assert!(why::<Moment>("9999-12-31T23:59:59Z").is_some());
        assert!(why::<Day>("+262142-12-31").is_some());
    }
}
