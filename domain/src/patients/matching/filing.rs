//! Whether the name on a report or an image is a patient's.
//!
//! The duplicate check looks for names that are alike. Here a name that is only alike is most likely a relative's, since
//! relatives share a surname, parents give children names that rhyme, and the wrong one's number is easily picked.

use strsim::osa_distance;

use super::names::{Word, Words, spelled};
use crate::text::{has_thai, search_fold};

/// A slip in a shorter surname may make a twin's second name.
const SHORTEST_WITH_A_SLIP: usize = 7;
/// Words that make a name somebody else's: "Baby of Asha", "W/O Ravi", "Twin 2", "Ravi Jr".
const RELATIONS: &str = "baby of o bo twin triplet newborn infant child son daughter wife husband mother father \
    jr sr ii iii बेबी शिशु पुत्र पुत्री पत्नी บุตร ทารก แฝด طفل طفله مولود";

/// Brothers and sisters often share one of these, and are told apart by the next word.
const SHARED_FIRST_NAMES: &str =
    "mohammed ahmed syed abdul sai sri shri venkata naga mary maria nur siti محمد عبد मोहम्मद";
const SPELLINGS_OF_MOHAMMED: &str = "mohammad mohamed mohamad muhammad muhammed muhamad mohd md";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum NameMatch {
    Different,
    /// Nothing in it is another's, but it has fewer or more words, a slip in the surname, or another script.
    Partly,
    /// In some spelling, with the surname first or last.
    Same,
}

impl NameMatch {
    /// `None` if either has no name.
    pub(crate) fn of(stated: &str, first_name: &str, last_name: &str) -> Option<Self> {
        let Words(stated) = Words::of(without_relative(stated));
        let Words(own) = Words::of(without_relative(&format!("{first_name} {last_name}")));
        if stated.is_empty() || own.is_empty() {
            return None;
        }
        let surname_words = Words::of(last_name).0.len().max(1).min(own.len() - 1);
        let (given, surname) = own.split_at(own.len() - surname_words);
        let is_same = [[given, surname], [surname, given]].iter().any(|order| key(&order.concat()) == key(&stated));
        Some(match () {
            () if is_same => Self::Same,
            () if is_part(&stated, given, surname) => Self::Partly,
            () => Self::Different,
        })
    }
}

/// "Priya W/O Raj" is Priya.
fn without_relative(name: &str) -> &str {
    let lower = name.to_ascii_lowercase();
    let at = [" s/o ", " d/o ", " w/o "].iter().filter_map(|mark| lower.find(mark)).min();
    at.map_or(name, |at| &name[..at])
}

/// The same for every spelling of the words, however they are spaced.
fn key(words: &[Word]) -> String {
    let is_mohammed = |word: &Word| SPELLINGS_OF_MOHAMMED.split(' ').any(|spelling| word.own == spelling);
    let usual = words.iter().map(|word| if is_mohammed(word) { "mohammed" } else { word.own.as_str() });
    let text = search_fold(&String::from_iter(usual));
    // Other scripts have one spelling, and Latin letters would lose their vowels and tones.
    if text.is_ascii() { String::from_iter(spelled(&text)) } else { text }
}

fn is_part(stated: &[Word], given: &[Word], surname: &[Word]) -> bool {
    let mut unmatched = Vec::from_iter(stated.iter().enumerate());
    // The name that the patient is called by must be there in full.
    let own_first = given.iter().position(|word| !word.is_initial()).unwrap_or(0);
    let Some(mut end_of_given) = take(&mut unmatched, |word| is_same_word(word, &given[own_first])) else {
        return false;
    };
    let mut missing = Vec::new();
    for (place, own) in given.iter().chain(surname).enumerate().filter(|(place, _)| *place != own_first) {
        let is_given = place < given.len();
        let is_nearly = |word: &Word| word.abbreviates(own) || (!is_given && is_slip(word, own));
        match take(&mut unmatched, |word| is_same_word(word, own)).or_else(|| take(&mut unmatched, is_nearly)) {
            Some(found) if is_given => end_of_given = end_of_given.max(found),
            Some(_) => {}
            None => missing.push(own),
        }
    }
    // In Ramesh Suresh Patil, Suresh is the father.
    let has_another_first = unmatched.iter().any(|(place, word)| *place < end_of_given && !word.is_initial());
    let names_a_relative = unmatched.iter().map(|(_, word)| word).chain(&missing).any(|word| is_relation(word));
    let is_twin_a_or_b = unmatched.iter().any(|(_, word)| ["a", "b"].contains(&word.own.as_str()));
    let differs_in_length = !unmatched.is_empty() || !missing.is_empty();
    let may_be_a_sibling = is_twin_a_or_b || (differs_in_length && is_shared(&given[own_first]));
    (unmatched.is_empty() || missing.is_empty()) && !has_another_first && !names_a_relative && !may_be_a_sibling
}

fn is_shared(name: &Word) -> bool {
    Words::of(SHARED_FIRST_NAMES).0.iter().any(|shared| is_same_word(name, shared))
}

/// Removes the first word that passes the test, and gives its place in the name.
fn take(words: &mut Vec<(usize, &Word)>, test: impl Fn(&Word) -> bool) -> Option<usize> {
    words.iter().position(|(_, word)| test(word)).map(|index| words.remove(index).0)
}

fn is_same_word(one: &Word, other: &Word) -> bool {
    if one.own.is_ascii() == other.own.is_ascii() {
        return key(std::slice::from_ref(one)) == key(std::slice::from_ref(other));
    }
    // These scripts leave one vowel unwritten, though never at a word's end. Karan is करण, and Kiran is not.
    let is_thai = has_thai(&one.own) || has_thai(&other.own);
    let unwritten = if is_thai { 'o' } else { 'a' };
    let written = |word: &Word| {
        let mut letters = spelled(&word.latin);
        let last = letters.pop();
        letters.retain(|letter| *letter != unwritten);
        (letters, last)
    };
    written(one) == written(other)
}

fn is_slip(one: &Word, other: &Word) -> bool {
    let is_long = |word: &Word| word.latin.len() >= SHORTEST_WITH_A_SLIP && !word.latin.contains(char::is_numeric);
    match one.own.is_ascii() == other.own.is_ascii() {
        true => (is_long(one) || is_long(other)) && osa_distance(&one.own, &other.own) == 1,
        false => one.skeleton == other.skeleton && !one.skeleton.is_empty(),
    }
}

fn is_relation(word: &Word) -> bool {
    let text = search_fold(&word.own);
    // Thai joins such a word to the name.
    let is_it = |relation: &str| text == relation || (!relation.is_ascii() && text.starts_with(relation));
    text.contains(char::is_numeric) || RELATIONS.split_whitespace().any(is_it)
}
