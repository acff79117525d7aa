//! A row's first and last name.

use super::vocabulary::{self, Class};

#[derive(Default)]
pub(super) struct Name {
    pub(super) first: Option<String>,
    pub(super) last: Option<String>,
}

impl Name {
    /// From whichever of the three columns the row fills.
    pub(super) fn of(first: Option<String>, last: Option<String>, full: Option<String>) -> Self {
        match (first, last, full) {
            (first, last, None) | (first @ Some(_), last @ Some(_), _) => Self { first, last },
            // Beside a surname column, "Name" is the given name.
            (None, Some(last), Some(given)) if !holds(&given, &last) => Self { first: Some(given), last: Some(last) },
            (_, _, Some(full)) => Self::split(&full),
        }
    }

    /// Reads `Mira Kale`, `Kale, Mira`, and either with a suffix such as `, MD`.
    fn split(full: &str) -> Self {
        if let Some((own, relative)) = apart_from_relative(full) {
            let Self { first, last } = Self::split(own);
            return Self { first, last: Some(last.map_or(relative.into(), |last| format!("{last} {relative}"))) };
        }
        let mut parts = full.split([',', '،']).map(str::trim).filter(|part| !part.is_empty());
        let Some(head) = parts.next() else { return Self::default() };
        let is_suffix = |part: &&str| vocabulary::classes_of(part).contains(&Class::NameSuffix);
        let (suffixes, given): (Vec<_>, Vec<_>) = parts.partition(is_suffix);
        let with_suffixes = |name| Some([&[name], &suffixes[..]].concat().join(", "));
        match before_surname(head) {
            _ if !given.is_empty() => Self { first: Some(given.join(" ")), last: with_suffixes(head) },
            Some((first, last)) => Self { first: Some(first.to_owned()), last: with_suffixes(last) },
            None => Self { first: with_suffixes(head), last: None },
        }
    }
}

/// Of `Sita W/O Ram`, the name and the `W/O Ram`.
fn apart_from_relative(full: &str) -> Option<(&str, &str)> {
    let lower = full.to_ascii_lowercase();
    let at = [" s/o", " d/o", " w/o", " c/o"].iter().filter_map(|mark| lower.find(mark)).min()?;
    Some((&full[..at], &full[at + 1..]))
}

/// The surname is the last word, with any such as `van` or `عبد` before it.
fn before_surname(name: &str) -> Option<(&str, &str)> {
    let is_particle = |word: &str| vocabulary::classes_of(word).contains(&Class::SurnameParticle);
    let (mut given, _) = name.rsplit_once(' ')?;
    while let Some((earlier, _)) = given.rsplit_once(' ').filter(|(_, word)| is_particle(word)) {
        given = earlier;
    }
    Some((given, &name[given.len() + 1..]))
}

fn holds(full: &str, last: &str) -> bool {
    format!(" {} ", full.replace(',', " ")).contains(&format!(" {last} "))
}
