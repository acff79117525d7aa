//! Finding the few patients worth comparing among a million. Each is indexed under some keys, and a probe asks for those
//! who have one key of each of its groups. A key is lower-case ASCII, and its first letter says what kind it is.

use chrono::{Datelike, NaiveDate};

use super::names::{Word, Words};
use super::{MatchField, Traits};

/// Words beyond these add keys and no certainty.
const MOST_WORDS: usize = 6;

pub type Probe = Vec<Vec<String>>;

/// The ways in which a word is indexed, from the strictest.
const SPELLINGS: [fn(&Word) -> Vec<String>; 3] = [exactly, with_a_slip, by_sound];

fn exactly(word: &Word) -> Vec<String> {
    vec![format!("w{}", word.latin)]
}

/// For words that a name has apart.
fn as_joined(word: &Word) -> String {
    format!("j{}", word.latin)
}

/// Two words that are one slip apart are the same once each has lost at most one letter.
fn with_a_slip(Word { latin, .. }: &Word) -> Vec<String> {
    let places = if latin.len() >= 4 { 0..latin.len() } else { 0..0 };
    places.map(|place| format!("d{}{}", &latin[..place], &latin[place + 1..])).chain([format!("d{latin}")]).collect()
}

pub(super) fn of_address_word(word: &Word) -> String {
    format!("r{}", word.latin)
}

fn by_sound(word: &Word) -> Vec<String> {
    vec![format!("s{}", word.skeleton)]
}

fn loosely(word: &Word) -> Vec<String> {
    [with_a_slip(word), by_sound(word)].concat()
}

/// A date with a slip in it still has one of these.
fn parts_of(date: NaiveDate) -> Vec<String> {
    let year = date.year();
    let month = date.month();
    let day = date.day();
    vec![format!("y{year}{month}"), format!("z{year}{day}"), format!("m{}x{}", month.min(day), month.max(day))]
}

impl Traits {
    pub fn keys(&self) -> Vec<String> {
        let names = self.words().flat_map(|word| SPELLINGS.iter().flat_map(move |spell| spell(word)));
        let dates = self.birth_date.into_iter().flat_map(parts_of);
        let joined = Words::run_together(&Vec::from_iter(self.words().cloned()));
        names
            .chain(joined.iter().map(as_joined))
            .chain(dates)
            .chain(
                [
                    self.id_key(),
                    self.phone_key(),
                    self.date_key(),
                    self.address_keys(),
                    self.keys_of(MatchField::Address),
                ]
                .concat(),
            )
            .collect()
    }

    /// Those whose [`super::Frequencies`] a comparison needs.
    pub fn counted_keys(&self) -> Vec<String> {
        [MatchField::FirstName, MatchField::LastName, MatchField::BirthDate, MatchField::Address]
            .map(|field| self.keys_of(field))
            .concat()
    }

    pub(super) fn keys_of(&self, field: MatchField) -> Vec<String> {
        let each = |words: &Words| Vec::from_iter(words.0.iter().take(MOST_WORDS).flat_map(exactly));
        match field {
            MatchField::FirstName => each(&self.first_name),
            MatchField::LastName => each(&self.last_name),
            MatchField::BirthDate => self.date_key(),
            MatchField::Address => self.address.0.iter().map(of_address_word).collect(),
            MatchField::Sex | MatchField::Phone | MatchField::NationalId => Vec::new(),
        }
    }

    /// For those who may be this person. Each narrow probe comes before the wide one that might crowd its finds out.
    pub fn probes(&self) -> Vec<Probe> {
        let phone = self.phone_key();
        let date = self.date_key();
        let address = self.address_keys();
        let [first, last] = [self.first_name.0.first(), self.last_name.0.last()];
        let both = |spell: fn(&Word) -> Vec<String>, more: Vec<Vec<String>>| -> Probe {
            first.into_iter().chain(last).map(spell).chain(more).collect()
        };
        let either = |spell: fn(&Word) -> Vec<String>| Vec::from_iter(self.words().flat_map(spell));
        let mut probes = vec![
            vec![self.id_key()],
            both(loosely, vec![phone.clone()]),
            vec![phone],
            both(loosely, vec![date.clone()]),
            vec![either(loosely), date.clone()],
            both(loosely, vec![self.birth_date.map(parts_of).unwrap_or_default()]),
            both(with_a_slip, vec![address.clone()]),
            vec![either(exactly), address.clone()],
            vec![date, address],
            both(exactly, Vec::new()),
            both(with_a_slip, Vec::new()),
        ];
        probes.retain(|probe| !probe.is_empty() && probe.iter().all(|group| !group.is_empty()));
        probes
    }

    fn words(&self) -> impl Iterator<Item = &Word> {
        self.first_name.0.iter().take(MOST_WORDS).chain(self.last_name.0.iter().take(MOST_WORDS))
    }

    fn id_key(&self) -> Vec<String> {
        Vec::from_iter(self.national_id.as_ref().map(|id| format!("i{}", id.to_ascii_lowercase())))
    }

    fn phone_key(&self) -> Vec<String> {
        Vec::from_iter(self.phone.as_ref().map(|phone| phone.as_str().replace('+', "p")))
    }

    fn date_key(&self) -> Vec<String> {
        Vec::from_iter(self.birth_date.map(|date| date.format("b%Y%m%d").to_string()))
    }

    /// Pairs of words from its start, where an address is most its own.
    fn address_keys(&self) -> Vec<String> {
        self.address.0.windows(2).take(MOST_WORDS).map(|pair| format!("a{}{}", pair[0].latin, pair[1].latin)).collect()
    }
}

impl Words {
    /// For those whose name these words may be, from the strictest. Of three or more words, one may be unknown.
    pub fn probes(&self) -> Vec<Probe> {
        let words = &self.0[..self.0.len().min(MOST_WORDS)];
        let all =
            SPELLINGS.into_iter().chain([loosely as fn(&Word) -> _]).map(|spell| words.iter().map(spell).collect());
        let without = |left_out: usize| {
            words.iter().enumerate().filter(|(place, _)| *place != left_out).map(|(_, it)| with_a_slip(it)).collect()
        };
        let in_any_spacing = |word: &Word| [exactly(word), vec![as_joined(word)]].concat();
        let respaced = self.spacings().map(|words| words.iter().take(MOST_WORDS).map(in_any_spacing).collect());
        let partial = (0..words.len()).filter(|_| words.len() > 2).map(without);
        all.chain(respaced).filter(|_| !words.is_empty()).chain(partial).collect()
    }
}
