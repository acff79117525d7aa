//! What a column's heading means.
//!
//! A heading names a field only if all of it is made of known terms. That keeps out `ad_name`, `Phone 1 - Label` and
//! `Doctor's Phone` without having to list them. Terms are found without regard to spaces, which Thai does not write.

use careline_domain::outreach::lead_file::Field;
use careline_domain::text::{has_thai, search_fold};

use super::vocabulary::{self, Class, LONGEST_TERM, Term};

const LINES: [Class; 3] = [Class::HomeLine, Class::WorkLine, Class::OtherLine];
const MOST_WORDS_IN_A_TERM: usize = 5;

/// A field, and how good a source for it the column is: the lower the rank, the better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Meaning {
    pub(super) field: Field,
    pub(super) rank: usize,
}

#[derive(Default)]
pub(super) struct Heading {
    words: Vec<String>,
    /// The terms that make up all of it. Empty if some part is not known.
    terms: Vec<Term>,
    /// It is a question such as "Can we call you?", with words that are not known.
    asks_to_call: bool,
}

impl Heading {
    pub(super) fn new(text: &str) -> Self {
        if text.len() > LONGEST_TERM {
            return Self::default();
        }
        let words = words(text);
        let heading = Self { terms: terms_in(&words.concat()).unwrap_or_default(), words, asks_to_call: false };
        let is_about_mail = heading.mentions(Class::Field(Field::Email)) && !heading.mentions_a_phone();
        Self { asks_to_call: heading.holds(Class::MayCall) && heading.asks_for_consent() && !is_about_mail, ..heading }
    }

    pub(super) fn is_blank(&self) -> bool {
        self.words.is_empty()
    }

    pub(super) fn meaning(&self) -> Option<Meaning> {
        let of_consent = Meaning { field: Field::DoNotCall, rank: usize::MAX };
        if self.is_called(Class::MayCall) || self.is_called(Class::Consent) {
            return Some(of_consent);
        }
        let known = self.other_field().or_else(|| Some(Meaning { field: Field::Phone, rank: self.phone_rank()? }));
        known.or(self.asks_to_call.then_some(of_consent))
    }

    /// Whether a yes under it would be a yes to being called, if it is about calls at all.
    pub(super) fn asks_for_consent(&self) -> bool {
        let is_negated = self.holds(Class::Negation) || self.holds(Class::Field(Field::DoNotCall));
        (self.holds(Class::MayCall) || self.holds(Class::Consent)) && !is_negated
    }

    /// Whether it is a term of this class, and says nothing else.
    pub(super) fn is_called(&self, class: Class) -> bool {
        self.has(class) && self.telling().all(|own| own == class || own == Class::Contact)
    }

    /// What it calls the person, if it does.
    pub(super) fn person(&self) -> Option<usize> {
        self.terms.iter().find(|term| term.class == Class::Person).map(|term| term.rank)
    }

    /// Whether it suggests a phone without settling it.
    pub(super) fn hints_at_phone(&self) -> bool {
        self.mentions_a_phone() || self.mentions(Class::Contact) || self.mentions(Class::Number)
    }

    pub(super) fn hints_at_name(&self) -> bool {
        self.mentions(Class::Field(Field::FullName)) || self.mentions(Class::Person) || self.mentions(Class::Contact)
    }

    /// Whether its numbers are ids, or the phones of staff and firms.
    pub(super) fn is_of_other_numbers(&self) -> bool {
        let is_identifier = self.mentions(Class::Identifier) && !self.mentions_a_phone();
        self.meaning().is_none() && (is_identifier || self.mentions(Class::SomebodyElse))
    }

    /// Whether the column cannot be the lead's phone, whatever its values.
    pub(super) fn rules_out_phone(&self) -> bool {
        self.meaning().is_some() || self.is_of_other_numbers() || self.mentions(Class::NotToRing)
    }

    pub(super) fn rules_out_name(&self) -> bool {
        let others = [Class::SomebodyElse, Class::NotToRing, Class::NotAName, Class::Status, Class::Consent];
        self.meaning().is_some() || others.into_iter().any(|class| self.mentions(class))
    }

    fn has(&self, class: Class) -> bool {
        self.terms.iter().any(|term| term.class == class)
    }

    fn telling(&self) -> impl Iterator<Item = Class> {
        self.terms.iter().map(|term| term.class).filter(|class| !matches!(class, Class::Filler | Class::Person))
    }

    fn mentions_a_phone(&self) -> bool {
        self.mentions(Class::Mobile) || self.mentions(Class::Phone)
    }

    /// Whether any of it is such a term, though the rest may be unknown.
    fn mentions(&self, class: Class) -> bool {
        let is_term = |key: &str| vocabulary::look_up(key).iter().any(|term| term.class == class);
        let holds_term = |word: &str| {
            let starts = word.char_indices().map(|(at, _)| &word[at..]);
            starts.flat_map(prefixes).any(is_term)
        };
        self.has(class) || self.words.iter().any(|word| if has_thai(word) { holds_term(word) } else { is_term(word) })
    }

    /// The same for a term of several words too.
    fn holds(&self, class: Class) -> bool {
        let mut runs = (2..=MOST_WORDS_IN_A_TERM).flat_map(|length| self.words.windows(length));
        self.mentions(class)
            || runs.any(|run| vocabulary::look_up(&run.concat()).iter().any(|term| term.class == class))
    }

    fn other_field(&self) -> Option<Meaning> {
        let mut meanings = Vec::from_iter(self.terms.iter().filter_map(|term| match term.class {
            Class::Field(field) => Some(Meaning { field, rank: term.rank }),
            _ => None,
        }));
        meanings.sort();
        meanings.dedup_by_key(|meaning| meaning.field);
        let fields = Vec::from_iter(meanings.iter().map(|meaning| meaning.field));
        let meaning = match fields[..] {
            // As in `Name (First)`, or a heading in two languages.
            [_] | [Field::FirstName | Field::MiddleName | Field::LastName, Field::FullName] => meanings[0],
            [Field::FirstName, Field::LastName] | [Field::FirstName, Field::LastName, Field::FullName] => {
                Meaning { field: Field::FullName, rank: 0 }
            }
            _ => return None,
        };
        let goes_with_it = |class| match meaning.field {
            _ if matches!(class, Class::Field(_) | Class::Contact) => true,
            Field::Email | Field::Country => LINES.contains(&class),
            Field::DoNotCall => class == Class::Status,
            _ => false,
        };
        // `Last Contact` is a date.
        let is_a_date = meaning.field != Field::FullName && self.words.last().is_some_and(|word| word == "contact");
        let is_a_date = is_a_date && matches!(meaning.field, Field::FirstName | Field::LastName);
        (self.telling().all(goes_with_it) && !is_a_date).then_some(meaning)
    }

    fn phone_rank(&self) -> Option<usize> {
        let line = LINES.iter().rposition(|line| self.has(*line));
        let is_contact = self.has(Class::Contact) && self.terms.len() > 1 && !self.has(Class::Filler);
        let is_a_line = line.is_some() && (self.has(Class::Contact) || self.has(Class::Number));
        let is_contact_number = self.has(Class::Contact) && self.has(Class::Number);
        let is_phone =
            self.has(Class::Mobile) || self.has(Class::Phone) || is_contact || is_contact_number || is_a_line;
        let is_of_phones = |class| {
            matches!(class, Class::Mobile | Class::Phone | Class::Contact | Class::Number) || LINES.contains(&class)
        };
        (is_phone && self.telling().all(is_of_phones)).then(|| match line {
            None | Some(0) if self.has(Class::Mobile) => 0,
            None => 1,
            Some(line) => 2 + line,
        })
    }
}

/// The shortest first.
fn prefixes(text: &str) -> impl Iterator<Item = &str> {
    text.char_indices().map(|(at, c)| &text[..at + c.len_utf8()])
}

/// Splits a key into as few terms as it can, so that `first name` is not taken for two.
fn terms_in(key: &str) -> Option<Vec<Term>> {
    // For each place, the best split of what follows it.
    let mut splits: Vec<Option<Vec<&str>>> = vec![None; key.len() + 1];
    splits[key.len()] = Some(Vec::new());
    for (start, _) in key.char_indices().rev() {
        let known = prefixes(&key[start..]).filter(|prefix| heading_terms(prefix).next().is_some());
        let whole = known.filter_map(|prefix| Some([&[prefix], splits[start + prefix.len()].as_deref()?].concat()));
        splits[start] = whole.min_by_key(Vec::len);
    }
    Some(splits.swap_remove(0)?.into_iter().flat_map(heading_terms).collect())
}

/// The classes that a known heading is made of.
fn heading_terms(key: &str) -> impl Iterator<Item = Term> {
    use Class::{Consent, Contact, Field, Filler, MayCall, Mobile, Number, Person, Phone, Status};
    vocabulary::look_up(key).iter().copied().filter(|term| {
        matches!(
            term.class,
            Field(_) | MayCall | Consent | Status | Mobile | Phone | Contact | Number | Person | Filler
        ) || LINES.contains(&term.class)
    })
}

/// Folded words, split at punctuation, at digits and inside camelCase. The index in `Phone 2` is left out.
fn words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in heading.chars() {
        if (previous.is_lowercase() && c.is_uppercase()) || previous.is_numeric() != c.is_numeric() {
            spaced.push(' ');
        }
        spaced.push(c);
        previous = c;
    }
    let is_index = |word: &str| word.len() <= 2 && word.bytes().all(|byte| byte.is_ascii_digit());
    let folded = search_fold(&spaced.replace(['\'', '’'], " "));
    folded.split(|c| !vocabulary::is_of_a_word(c)).filter(|word| !is_index(word)).map(str::to_owned).collect()
}
