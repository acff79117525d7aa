//! The country that a row gives for its numbers.

use std::str::FromStr;

use careline_domain::phone::{PhoneError, Region};

use super::text;
use super::vocabulary::{self, Class};

/// Reads an ISO code, a name, a calling code, or a calling code with either of the others.
pub(super) fn region_of(cell: &str) -> Result<Region, PhoneError> {
    let value = text::value(cell);
    let value = value.trim_end_matches(".0");
    let digits = String::from_iter(value.chars().filter(char::is_ascii_digit));
    let named = by_name(&value.replace(|c: char| c.is_ascii_digit(), ""));
    let region = if digits.is_empty() { named } else { by_calling_code(&digits, named) };
    region.ok_or(PhoneError::UnknownCountry)
}

/// A name beside the code must agree with it.
fn by_calling_code(digits: &str, named: Option<Region>) -> Option<Region> {
    let code = digits.parse().ok()?;
    match named {
        Some(region) => (region.calling_code() == Some(code)).then_some(region),
        None => Region::of_calling_code(code),
    }
}

/// `India (IN)` has two names, of which either will do if they do not differ.
fn by_name(text: &str) -> Option<Region> {
    by_one_name(text).or_else(|| {
        let mut regions = text.split(['(', ')', '/', '-', '|']).filter_map(by_one_name);
        regions.next().filter(|first| regions.all(|other| other == *first))
    })
}

fn by_one_name(text: &str) -> Option<Region> {
    let key = vocabulary::key(text);
    for term in vocabulary::look_up(&key) {
        match term.class {
            Class::Country(region) => return Some(region),
            // `NA` is seldom Namibia.
            Class::Placeholder => return None,
            _ => {}
        }
    }
    celes::Country::from_str(&key).ok()?.alpha2.parse().ok()
}
