//! Finding people by part of a name or number.

use careline_domain::phone::{Phone, Region};
use unicode_normalization::UnicodeNormalization;

use crate::sql::Sql;

/// The index is of trigrams, so it cannot find anything shorter.
const SHORTEST_INDEXED: usize = 3;

/// Text without case, apostrophes or Latin accents. Other scripts' marks carry meaning, and stay.
pub(crate) fn fold(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    for c in text.nfkd().flat_map(char::to_lowercase) {
        match c {
            '\u{300}'..='\u{36f}' | '\'' | '’' => {}
            // Unicode does not take these apart.
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'đ' => folded.push('d'),
            'ı' => folded.push('i'),
            'ł' => folded.push('l'),
            'ø' => folded.push('o'),
            other => folded.push(other),
        }
    }
    folded
}

/// What a person is searched by.
pub(crate) fn text_of(first_name: &str, last_name: &str, phone: &Phone) -> String {
    fold(&format!("{first_name} {last_name} {phone}"))
}

/// What somebody typed, as parts that must all occur.
pub(crate) struct Search(Vec<String>);

impl Search {
    pub(crate) fn new(typed: Option<&String>, region: Region) -> Self {
        let typed = fold(typed.map_or("", String::as_str));
        if let Ok(phone) = Phone::parse(&typed, region) {
            return Self(vec![phone.to_string()]);
        }
        let digits: String = typed.chars().filter(char::is_ascii_digit).collect();
        if digits.is_empty() || !typed.chars().all(|c| c.is_ascii_digit() || " +-().".contains(c)) {
            return Self(typed.split_whitespace().map(Into::into).collect());
        }
        // A leading 0 of a longer part is a trunk prefix, which stored numbers lack.
        Self(vec![digits.strip_prefix('0').filter(|rest| rest.len() >= 5).unwrap_or(&digits).into()])
    }

    /// The FTS5 query for the parts that the index can find. Each is quoted, so it stays text.
    pub(crate) fn indexed(&self) -> Option<String> {
        let long = self.0.iter().filter(|part| part.chars().count() >= SHORTEST_INDEXED);
        let quoted: Vec<String> = long.map(|part| format!("\"{}\"", part.replace('"', "\"\""))).collect();
        (!quoted.is_empty()).then(|| quoted.join(" "))
    }

    /// Adds `condition` once for each part.
    pub(crate) fn narrow(&self, query: Sql, condition: &'static str) -> Sql {
        self.0.iter().fold(query, |query, part| query.and(condition, Some(part)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(typed: &str) -> Search {
        Search::new(Some(&typed.to_owned()), "IN".parse().unwrap())
    }

    #[test]
    fn names_lose_case_and_latin_accents_only() {
        assert_eq!(search("José D’Souza Łukasz Straße").0, ["jose", "dsouza", "lukasz", "strasse"]);
        assert_eq!(search("शर्मा").0, ["शर्मा"]);
    }

    #[test]
    fn a_number_is_one_part_however_it_is_spaced() {
        assert_eq!(search("0091 98765-43001").0, ["+919876543001"]);
        assert_eq!(search("098765 4").0, ["987654"]);
        assert_eq!(search("९८७६५४३००१").0, ["+919876543001"]);
        assert_eq!(search("001").0, ["001"]);
    }

    #[test]
    fn query_syntax_stays_text() {
        assert_eq!(search("a\"b OR near(x) *").indexed().unwrap(), r#""a""b" "near(x)""#);
    }
}
