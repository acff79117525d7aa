//! Comparing addresses word by word. A word weighs more the fewer patients have it, so a house's number outweighs its city.

use super::keys::of_address_word;
use super::names::{Word, Words};
use super::{Agreement, Frequencies};

/// These tell nothing, however few patients there are so far.
#[rustfmt::skip]
const STREET_WORDS: [&str; 24] = [
    "avenue", "block", "colony", "cross", "district", "flat", "floor", "lane", "layout", "main", "marg", "moo",
    "nagar", "near", "no", "opp", "phase", "rd", "road", "sector", "soi", "st", "stage", "street",
];
/// A weight is the natural logarithm of a word's rarity. This is that of one patient in 400.
const MOST_WEIGHT: f64 = 6.0;
/// Addresses that share less, such as a town and a suburb alone, prove nothing.
const LEAST_EVIDENCE: f64 = 5.0;

/// `None` if either is blank, or if they agree only in what many share.
pub(super) fn agreement(one: &Words, other: &Words, frequencies: &Frequencies) -> Option<Agreement> {
    let ours = Overlap::of(one, other, frequencies)?;
    let theirs = Overlap::of(other, one, frequencies)?;
    match (ours.shared + theirs.shared) / (ours.whole + theirs.whole) {
        ..0.55 => Some(Agreement::Different),
        _ if ours.shared.min(theirs.shared) < LEAST_EVIDENCE => None,
        ..0.85 => Some(Agreement::Similar),
        _ => Some(Agreement::Same),
    }
}

/// The weight of an address, and of those of its words that another has too.
struct Overlap {
    whole: f64,
    shared: f64,
}

impl Overlap {
    fn of(address: &Words, other: &Words, frequencies: &Frequencies) -> Option<Self> {
        let joined = other.in_latin();
        let weight = |word: &Word| weight_of(word, frequencies);
        let whole = address.0.iter().map(weight).sum();
        let shared = address.0.iter().filter(|word| occurs_in(word, other, &joined)).map(weight).sum();
        (whole > 0.0).then_some(Self { whole, shared })
    }
}

fn weight_of(word: &Word, frequencies: &Frequencies) -> f64 {
    if STREET_WORDS.contains(&word.latin.as_str()) {
        return 0.0;
    }
    (-frequencies.share(&of_address_word(word)).ln()).min(MOST_WEIGHT)
}

/// A number must be the same. Any other word may have a slip, or be written apart or together.
fn occurs_in(word: &Word, address: &Words, joined: &str) -> bool {
    let digits = |word: &Word| String::from_iter(word.latin.chars().filter(char::is_ascii_digit));
    let number = digits(word);
    if !number.is_empty() {
        return address.0.iter().any(|it| digits(it) == number);
    }
    (word.latin.len() >= 4 && joined.contains(&word.latin)) || address.0.iter().any(|it| word.likeness(it) >= 0.8)
}
