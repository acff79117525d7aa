//! Comparing names across spellings and scripts.

use any_ascii::any_ascii;
use strsim::osa_distance;

use super::Agreement;
use crate::text::{fold, split_titles};

/// One slip in four letters.
const SIMILAR: f64 = 0.75;
#[rustfmt::skip]
const SPELLINGS: [(&str, &str); 14] = [
    ("ee", "i"), ("oo", "u"), ("y", "i"), ("w", "v"), ("x", "ks"), ("ph", "f"), ("q", "k"),
    ("bh", "b"), ("dh", "d"), ("gh", "g"), ("jh", "j"), ("kh", "k"), ("sh", "s"), ("th", "t"),
];
const LONGEST_WORD: usize = 40;
const MOST_WORDS: usize = 24;

#[derive(Clone)]
pub(super) struct Word {
    /// As it was written, but folded.
    pub(super) own: String,
    /// In lower-case ASCII letters and digits. It is never empty.
    pub(super) latin: String,
    pub(super) skeleton: String,
}

impl Word {
    fn of(written: &str) -> Option<Self> {
        let written = String::from_iter(written.chars().take(LONGEST_WORD));
        let own = fold(&written);
        let mut latin = any_ascii(&written).to_ascii_lowercase();
        latin.retain(|c| c.is_ascii_alphanumeric());
        latin.truncate(LONGEST_WORD);
        (!latin.is_empty()).then(|| Self { skeleton: skeleton(&latin, own.is_ascii()), own, latin })
    }

    /// From 0 to 1.
    pub(super) fn likeness(&self, other: &Self) -> f64 {
        if self.own == other.own {
            return 1.0;
        }
        let longer = self.latin.len().max(other.latin.len());
        let by_letter = 1.0 - osa_distance(&self.latin, &other.latin) as f64 / longer as f64;
        let by_sound = match self.skeleton == other.skeleton && !self.skeleton.is_empty() {
            // Many scripts leave vowels out, so across scripts the consonants are all there is to go by.
            true if self.own.is_ascii() != other.own.is_ascii() => SIMILAR + by_letter / 5.0,
            true => by_letter + 0.15,
            false => 0.0,
        };
        by_letter.max(by_sound).min(0.95)
    }

    pub(super) fn is_initial(&self) -> bool {
        self.own.len() == 1 && self.own.starts_with(char::is_alphabetic)
    }

    fn spelling(&self) -> Vec<char> {
        spelled(&self.latin)
    }

    /// Whether one of the two is the other's initial.
    pub(super) fn abbreviates(&self, other: &Self) -> bool {
        (self.is_initial() || other.is_initial()) && self.latin[..1] == other.latin[..1]
    }

    fn goes_with(&self, other: &Self) -> bool {
        self.abbreviates(other) || self.likeness(other) >= SIMILAR
    }
}

/// The letters, with one way to write each sound that is written in several.
pub(super) fn spelled(latin: &str) -> Vec<char> {
    let mut text = latin.to_owned();
    for (written, sound) in SPELLINGS {
        text = text.replace(written, sound);
    }
    let mut letters = Vec::from_iter(text.chars());
    letters.dedup_by(|one, other| one == other && !one.is_ascii_digit());
    letters
}

/// A word's consonants, with one letter for all that transliterations confuse.
fn skeleton(latin: &str, was_latin: bool) -> String {
    let mut sounds = String::new();
    for (place, letter) in latin.char_indices() {
        let sound = match letter {
            'c' if was_latin && !latin[place + 1..].starts_with(['h', 'e', 'i', 'y']) => 'k',
            'c' | 'j' | 's' | 'x' | 'z' => 's',
            'g' | 'k' | 'q' => 'k',
            'b' | 'f' | 'p' => 'p',
            'd' | 't' => 't',
            'm' | 'n' => 'n',
            'l' | 'r' | '0'..='9' => letter,
            _ => continue,
        };
        let is_said = sounds.ends_with(sound) || (sound == 'k' && sounds.ends_with('n'));
        if !is_said {
            sounds.push(sound);
        }
    }
    sounds
}

/// A name, a part of one, or an address.
#[derive(Clone, Default)]
pub struct Words(pub(super) Vec<Word>);

impl Words {
    pub fn of(text: &str) -> Self {
        let pieces = split_titles(text).name.split(|c: char| c.is_whitespace() || ".,-/()".contains(c));
        Self(pieces.filter_map(Word::of).take(MOST_WORDS).collect())
    }

    /// A whole name in the first field is split before its last word.
    pub(super) fn of_name(first: &str, last: &str) -> (Self, Self) {
        let Self(mut first) = Self::of(first);
        let Self(mut last) = Self::of(last);
        if last.is_empty() && first.len() > 1 {
            last.extend(first.pop());
        }
        (Self(first), Self(last))
    }

    pub(super) fn in_latin(&self) -> String {
        self.0.iter().map(|word| word.latin.as_str()).collect()
    }

    fn joined(&self) -> Option<Word> {
        Word::of(&String::from_iter(self.0.iter().map(|word| word.own.as_str())))
    }

    /// Each two or three words in a row, as one.
    pub(super) fn run_together(words: &[Word]) -> Vec<Word> {
        (2..=3).flat_map(|length| words.windows(length)).filter_map(|run| Self(run.to_vec()).joined()).collect()
    }

    /// As they are, and with each of the first few spaces left out.
    pub(super) fn spacings(&self) -> impl Iterator<Item = Vec<Word>> {
        let without_space = |at: usize| {
            let joined = Self(self.0.get(at..at + 2)?.to_vec()).joined()?;
            Some([&self.0[..at], &[joined], &self.0[at + 2..]].concat())
        };
        [self.0.clone()].into_iter().chain((0..4).filter_map(without_space))
    }

    /// `None` if either is blank, or if only an initial agrees.
    pub(crate) fn agreement(&self, other: &Self) -> Option<Agreement> {
        let one = self.joined()?;
        let another = other.joined()?;
        let (fewer, more) = if self.0.len() <= other.0.len() { (&self.0, &other.0) } else { (&other.0, &self.0) };
        let is_part = fewer.iter().all(|word| more.iter().any(|it| word.goes_with(it)));
        match one.likeness(&another) {
            _ if is_part && (one.is_initial() || another.is_initial()) => None,
            1.0 => Some(Agreement::Same),
            likeness if is_part || likeness >= SIMILAR => Some(Agreement::Similar),
            _ => Some(Agreement::Different),
        }
    }

    /// Whether it is the other, or some of its words, in another spelling. One letter may make another name: Ravi is not Rani.
    pub(crate) fn is_spelling_of(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(|words| Vec::from_iter(words.0.iter().map(Word::spelling)));
        own.concat() == others.concat() || own.iter().all(|word| others.contains(word))
    }

    /// The mean of each word's likeness to the nearest word in those parts.
    pub(super) fn found_in(&self, parts: &[&Self]) -> f64 {
        let nearest =
            |word: &Word| parts.iter().flat_map(|part| &part.0).map(|it| word.likeness(it)).fold(0.0, f64::max);
        self.0.iter().map(nearest).sum::<f64>() / self.0.len().max(1) as f64
    }
}

/// Whether a first and a last name are another pair in some spelling. Either may lack the last name, or some later words.
/// It errs on the side of no, since "Baby of Asha" is not Asha.
pub(crate) fn is_same_name(one: [&str; 2], other: [&str; 2]) -> bool {
    let [one, other] = [one, other].map(|[first, last]| Words::of(&format!("{first} {last}")));
    let begin_alike = one.0.first().zip(other.0.first()).is_some_and(|(one, other)| one.spelling() == other.spelling());
    begin_alike && (one.is_spelling_of(&other) || other.is_spelling_of(&one))
}
