//! Finds the phone number in a cell, undoing what exports and spreadsheets did to it.

use std::borrow::Cow;

use careline_domain::phone::{Phone, PhoneError, Region};

use super::delimited::DELIMITERS;
use super::text;

/// Fewer digits than this are never a whole phone number in a lead list.
const MIN_DIGITS: usize = 7;
/// Bounds the work on a cell that is really a paragraph.
const MAX_VALUES: usize = 8;
/// What people and exports write around a number.
const LABELS: [&str; 12] =
    ["phone", "ph", "p", "mobile", "mob", "m", "cell", "tel", "whatsapp", "home", "work", "office"];

/// The valid numbers in the cell, or else why its first value is not one.
pub(super) fn read(cell: &str, region: Region) -> Result<Vec<Phone>, PhoneError> {
    let cell = text::paragraphs(cell).to_ascii_lowercase();
    let why_not = match parse(&cell, region) {
        Ok(whole) => return Ok(vec![whole]),
        Err(why) => why,
    };
    let listed = cell.replace(":::", ";").replace(" or ", ";");
    let values: Vec<_> = listed
        .split([';', ',', '/', '|', '&', '\n'])
        .map(str::trim)
        .filter(|value| !value.is_empty())
        .take(MAX_VALUES)
        .collect();
    if is_list(&values) && why_not != PhoneError::Rounded {
        let parsed = || values.iter().map(|value| parse(value, region));
        let valid: Vec<Phone> = parsed().flatten().collect();
        return if valid.is_empty() { Err(parsed().find_map(Result::err).unwrap_or(why_not)) } else { Ok(valid) };
    }
    // A space also separates the groups of one number, so every part has to stand alone.
    if cell.contains(' ') {
        let parts = cell.split(' ').take(MAX_VALUES).map(|part| parse(part, region));
        return parts.collect::<Result<_, _>>().map_err(|_| why_not);
    }
    Err(why_not)
}

/// Whether the cell is evidence of a phone column. One that holds a delimiter may be a whole row.
pub(super) fn is_phone(cell: &str, region: Region) -> bool {
    text::digits(cell) >= MIN_DIGITS && !cell.trim().contains(DELIMITERS) && read(cell, region).is_ok()
}

/// Whether the text has the shape of a number, which is much cheaper to know than its validity.
pub(super) fn resembles_phone(value: &str) -> bool {
    text::digits(value) >= MIN_DIGITS && !without_labels(value).contains(char::is_alphabetic)
}

/// In `+44/7700 900123` the slash follows a country code, and the rest is no local number.
fn is_list(values: &[&str]) -> bool {
    let is_country_code = |value: &str| (1..=3).contains(&text::digits(value.trim_start_matches(['+', '0'])));
    matches!(values, [first, _, ..] if !is_country_code(first))
}

fn parse(value: &str, region: Region) -> Result<Phone, PhoneError> {
    let bare = without_labels(value.trim_matches(['\'', '‘', '’', '`', '"', '=', ' ', ',', ';']));
    Phone::parse(&undo_number_format(bare)?, region)
}

fn without_labels(value: &str) -> &str {
    let after_label = LABELS.iter().find_map(|label| value.strip_prefix(label)?.strip_prefix([':', '.', '-', ' ']));
    let value = after_label.map_or(value, |rest| rest.trim_start_matches([':', '-', ' ']));
    match value.strip_suffix(')').and_then(|open| open.rsplit_once('(')) {
        Some((number, label)) if LABELS.contains(&label) => number.trim_end(),
        _ => value,
    }
}

/// Recovers the digits of a phone that a spreadsheet treated as a quantity, if they all survive.
fn undo_number_format(value: &str) -> Result<Cow<'_, str>, PhoneError> {
    if let Some(expanded) = expand_exponent(value) {
        return expanded.map(Cow::Owned);
    }
    let value = without_zero_fraction(value);
    // Typed into a cell, +91-9876543001 is a subtraction, and its result looks like another phone.
    if value.strip_prefix('-').is_some_and(is_long_integer) {
        return Err(PhoneError::Subtracted);
    }
    if value.split_once('.').is_some_and(|(whole, _)| is_long_integer(whole)) {
        return Err(PhoneError::NotANumber);
    }
    let is_grouped = value.split(',').all(|group| group.len() <= 3 && is_integer(group));
    Ok(if is_grouped { value.replace(',', "").into() } else { value.into() })
}

/// `None` if the value is not in scientific notation.
fn expand_exponent(value: &str) -> Option<Result<String, PhoneError>> {
    let (mantissa, exponent) = value.split_once('e')?;
    let exponent: u8 = exponent.parse().ok()?;
    let (unit, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let digits = format!("{unit}{fraction}");
    if !is_integer(&digits) {
        return None;
    }
    Some(match digits.split_at_checked(unit.len() + usize::from(exponent)) {
        None => Err(PhoneError::Rounded),
        Some((whole, rest)) if is_zeros(rest) => Ok(whole.to_owned()),
        Some(_) => Err(PhoneError::NotANumber),
    })
}

/// Drops the `.0` of `9876543001.0`, but not the last group of `06.12.34.56.00`.
fn without_zero_fraction(value: &str) -> &str {
    let stripped = ['.', ','].into_iter().find_map(|mark| {
        let (whole, fraction) = value.split_once(mark)?;
        let is_fraction = is_zeros(fraction) && (fraction.len() <= 2 || is_integer(whole));
        (is_fraction && text::digits(whole) >= MIN_DIGITS).then_some(whole)
    });
    stripped.unwrap_or(value)
}

fn is_integer(value: &str) -> bool {
    !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_long_integer(value: &str) -> bool {
    value.len() >= MIN_DIGITS && is_integer(value)
}

fn is_zeros(value: &str) -> bool {
    value.bytes().all(|byte| byte == b'0')
}
