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

/// The most digits in a number with its exit code.
const MAX_DIGITS: usize = 18;

/// Where a number without a `+` is from, or why that is not known.
type Origin = Result<Region, PhoneError>;

/// Something in a cell that is, or looks like, a number.
pub(super) struct PhoneCandidate {
    pub(super) text: String,
    pub(super) phone: Result<Phone, PhoneError>,
}

/// The valid numbers in the cell, or else why its first value is not one.
pub(super) fn read(cell: &str, region: Origin) -> Result<Vec<Phone>, PhoneError> {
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

/// Every number in the cell, also among words, with whatever else has the digits of one.
///
/// In a column of phones nothing is passed over: `9876543001/02` may stand for two numbers.
pub(super) fn read_all(cell: &str, region: Origin, is_of_phones: bool) -> Vec<PhoneCandidate> {
    let fewest_digits = if is_of_phones { 1 } else { MIN_DIGITS };
    if !is_of_phones && text::digits(cell) < fewest_digits {
        return Vec::new();
    }
    let written = text::paragraphs(cell);
    let cell = without_dates(&written.to_ascii_lowercase());
    let whole = parse(&cell, region);
    let mut found = Vec::new();
    if !matches!(whole, Ok(_) | Err(PhoneError::Rounded | PhoneError::Subtracted)) {
        let is_of_a_number = |c: char| c.is_numeric() || " +-.()\u{2010}\u{2011}\u{2013}".contains(c);
        for run in joined_to_codes(&cell).replace('+', ";+").split(|c| !is_of_a_number(c)) {
            split_run(run, region, &mut found);
        }
    }
    if found.iter().any(|value| value.phone.is_ok()) {
        found.retain(|value| text::digits(&value.text) >= fewest_digits);
        return found;
    }
    let counts = match &whole {
        Ok(_) | Err(PhoneError::Rounded) => true,
        Err(_) if is_of_phones => parse(&written, region) != Err(PhoneError::Empty),
        Err(_) => found.iter().any(|value| text::digits(&value.text) >= MIN_DIGITS),
    };
    Vec::from_iter(counts.then_some(PhoneCandidate { text: written, phone: whole.map_err(not_empty) }))
}

/// A cell that held only a date is not empty.
fn not_empty(why: PhoneError) -> PhoneError {
    if why == PhoneError::Empty { PhoneError::NotANumber } else { why }
}

/// `2026-01-05 10:30` has the digits of a landline in Pune.
fn without_dates(cell: &str) -> String {
    let is_date = |word: &str| {
        let day = word.split('t').next().unwrap_or_default().trim_matches([',', ';', '(', ')']);
        let parts =
            Vec::from_iter(day.split(['-', '/', '.']).map(|part| if is_integer(part) { part.len() } else { 0 }));
        matches!(parts[..], [4, 1..=2, 1..=2] | [1..=2, 1..=2, 2 | 4])
    };
    Vec::from_iter(cell.split(' ').map(|word| if is_date(word) { ";" } else { word })).join(" ")
}

/// In `+44/7700 900123` the slash parts no numbers.
fn joined_to_codes(cell: &str) -> String {
    let mut joined = String::with_capacity(cell.len());
    for part in cell.split_inclusive('/') {
        let last_word = part.trim_end_matches(['/', ' ']).rsplit([' ', ',', ';']).next().unwrap_or_default();
        let is_code = is_international(last_word) && is_country_code(last_word);
        joined += if is_code { part.trim_end_matches('/') } else { part };
    }
    joined
}

/// Spaces part both numbers and the groups of one. So this takes the longest number that the run starts with, and goes on.
fn split_run(run: &str, region: Origin, found: &mut Vec<PhoneCandidate>) {
    let groups = Vec::from_iter(run.split([' ', '-']).filter(|group| text::digits(group) > 0 || *group == "+"));
    let mut unread = Vec::new();
    let mut rest = &groups[..];
    while let [first, ..] = rest {
        let fitting = rest.iter().scan(0, |digits, group| {
            *digits += text::digits(group).max(1);
            (*digits <= MAX_DIGITS).then_some(())
        });
        let number = |count: usize| Some((count, parse(rest[..count].join(" ").trim_matches('.'), region).ok()?));
        // What follows a country code is never a local number.
        let failed = if is_international(first) { rest.len() } else { 1 };
        match (1..=fitting.count()).rev().find_map(number) {
            Some((count, phone)) => {
                note_unread(&mut unread, region, found);
                found.push(PhoneCandidate { text: rest[..count].join(" "), phone: Ok(phone) });
                rest = &rest[count..];
            }
            None => {
                unread.extend(&rest[..failed]);
                rest = &rest[failed..];
            }
        }
    }
    note_unread(&mut unread, region, found);
}

fn note_unread(groups: &mut Vec<&str>, region: Origin, found: &mut Vec<PhoneCandidate>) {
    if !groups.is_empty() {
        let text = std::mem::take(groups).join(" ");
        found.push(PhoneCandidate { phone: parse(&text, region), text });
    }
}

fn is_international(value: &str) -> bool {
    value.starts_with('+') || value.starts_with("00")
}

fn is_country_code(value: &str) -> bool {
    (1..=3).contains(&text::digits(value.trim_start_matches(['+', '0'])))
}

/// Whether the cell is evidence of a phone column. One that holds a delimiter may be a whole row.
pub(super) fn is_phone(cell: &str, region: Region) -> bool {
    text::digits(cell) >= MIN_DIGITS && !cell.trim().contains(DELIMITERS) && read(cell, Ok(region)).is_ok()
}

/// Whether the text has the shape of a number, which is much cheaper to know than its validity.
pub(super) fn resembles_phone(value: &str) -> bool {
    text::digits(value) >= MIN_DIGITS && !without_labels(value).contains(char::is_alphabetic)
}

/// In `+44/7700 900123` the slash follows a country code, and the rest is no local number.
fn is_list(values: &[&str]) -> bool {
    matches!(values, [first, _, ..] if !is_country_code(first))
}

fn parse(value: &str, region: Origin) -> Result<Phone, PhoneError> {
    let bare = without_labels(value.trim_matches(['\'', '‘', '’', '`', '"', '=', ' ', ',', ';']));
    let number = undo_number_format(bare)?;
    match region {
        Ok(region) => Phone::parse(&number, region),
        Err(unknown) => {
            let number = number.strip_prefix("00").map_or(number.to_string(), |rest| format!("+{rest}"));
            Phone::parse_international(&number)
                .map_err(|why| if why == PhoneError::NoCountryCode { unknown } else { why })
        }
    }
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
