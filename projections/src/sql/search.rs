//! Finding people by part of a name or number.
//!
//! Each index is of trigrams. Its texts have no spaces within, so that a name is found however it is spaced, and two at
//! their end, so that every character begins a trigram.

use careline_domain::phone::{Phone, Region};
use careline_domain::text::search_words;
pub(crate) use careline_domain::text::{fold, search_fold, search_text};
use careline_macros::boxed;

use crate::ReadError;
use crate::sql::{Filters, Json, Readers, SortOrder, Sql};

const TRIGRAM: usize = 3;
/// Every number begins alike, so only this many of its last digits are looked up.
const TELLING_DIGITS: usize = 8;

/// A table whose column `search` has an index, and that index's list of terms.
#[derive(Clone, Copy)]
pub(crate) struct Searched {
    table: &'static str,
    index: &'static str,
    terms: &'static str,
}

#[boxed]
impl Searched {
    pub(crate) const LEADS: Self = Self { table: "leads", index: "leads_search", terms: "leads_terms" };
    pub(crate) const PATIENTS: Self = Self { table: "patients", index: "patients_search", terms: "patients_terms" };
    pub(crate) const REASONS: Self =
        Self { table: "appointments", index: "appointments_search", terms: "appointments_terms" };

    /// The FTS5 query for a part. `None` if it is short and so common that reading the rows in order soon fills a page.
    pub(crate) async fn query_for(self, part: &str, db: &Readers) -> Result<Option<String>, ReadError> {
        if part.chars().count() >= TRIGRAM {
            return Ok(Some(quoted(telling_end_of(part))));
        }
        let among_newest = sql!("SELECT 1 FROM (SELECT search FROM").then(sql!(self.table));
        let among_newest = among_newest.then(sql!("ORDER BY seq DESC LIMIT 2000) WHERE instr(search, ?)", part));
        if among_newest.count_up_to(20, db).await? == 20 {
            return Ok(None);
        }
        let beginning = sql!("WHERE term BETWEEN ? AND ?", part, format!("{part}{0}{0}", char::MAX));
        let terms: Vec<String> =
            sql!("SELECT term FROM").then(sql!(self.terms)).then(beginning).column(db, "term").await?;
        // The part itself matches nothing, and keeps the list from being empty.
        Ok(Some(terms.iter().fold(format!("({}", quoted(part)), |any, term| any + " OR " + &quoted(term)) + ")"))
    }
}

/// So that it stays text in an FTS5 query.
fn quoted(part: &str) -> String {
    format!("\"{}\"", part.replace('"', "\"\""))
}

fn telling_end_of(part: &str) -> &str {
    let is_number = part.starts_with('+') && part.is_ascii();
    if is_number { &part[part.len().saturating_sub(TELLING_DIGITS)..] } else { part }
}

/// What a person is searched by.
pub(crate) fn text_of(first_name: &str, last_name: &str, phone: &Phone) -> String {
    search_text(&format!("{first_name} {last_name} {phone}"))
}

/// What somebody typed, as parts that must all occur.
pub(crate) struct Search(Vec<String>);

#[boxed]
impl Search {
    pub(crate) fn new(typed: Option<&String>, region: Region) -> Self {
        let written = typed.map_or("", String::as_str);
        let typed = search_fold(written);
        if let Ok(phone) = Phone::parse(&typed, region) {
            return Self(vec![phone.to_string()]);
        }
        let digits: String = typed.chars().filter(char::is_ascii_digit).collect();
        if digits.is_empty() || !typed.chars().all(|c| c.is_ascii_digit() || " +-().".contains(c)) {
            // Punctuation alone finds nothing, where no words at all would find everything.
            let words = search_words(written);
            return Self(if words.is_empty() { typed.split_whitespace().map(Into::into).collect() } else { words });
        }
        // A leading 0 of a longer part is a trunk prefix, which stored numbers lack.
        Self(vec![digits.strip_prefix('0').filter(|rest| rest.len() >= 5).unwrap_or(&digits).into()])
    }

    /// The rest of a query for the rows that match, from `FROM` on, and their order: newest first. It starts from the
    /// search index, unless a filter leaves few rows.
    pub(crate) async fn among(
        &self,
        searched: Searched,
        filters: Filters,
        db: &Readers,
    ) -> Result<(Sql, SortOrder), ReadError> {
        let table = sql!(searched.table);
        let mut queries = Vec::new();
        if !self.0.is_empty() && filters.narrowest(db).await?.is_none() {
            for part in &self.0 {
                queries.extend(searched.query_for(part, db).await?);
            }
        }
        let (from, order) = if queries.is_empty() {
            let from = sql!("FROM").then(table).then(sql!("WHERE NOT erased"));
            (from.then(filters.clauses(db).await?), SortOrder::NewestFirst("seq"))
        } else {
            let found = sql!("FROM (SELECT rowid AS place FROM").then(sql!(searched.index));
            let found = found.then(sql!("(?)) CROSS JOIN", queries.join(" AND "))).then(table);
            (found.then(sql!("ON seq = place WHERE true")).then(filters.led_by(None)), SortOrder::NewestFirst("place"))
        };
        Ok((self.narrow(from, "search"), order))
    }

    pub(crate) fn longest_part(&self) -> Option<&String> {
        self.0.iter().max_by_key(|part| part.chars().count())
    }

    /// Adds that each part is in the column `text`, within a word or as words that the text has apart.
    pub(crate) fn narrow(&self, query: Sql, text: &'static str) -> Sql {
        self.0.iter().fold(query, |query, part| {
            let within = sql!("AND (instr(").then(sql!(text)).then(sql!(", ?) OR", part));
            query.then(within).then(holds_apart(text, part)).then(sql!(")"))
        })
    }
}

/// That `text` has `part` with spaces in it: "ram kumar" for "ramkumar". The part must begin with a whole word, or
/// "asha" would find Rekha Sharma.
pub(crate) fn holds_apart(text: &'static str, part: &str) -> Sql {
    let first_words =
        Vec::from_iter(part.char_indices().skip(1).map(|(end, next)| format!(" {} {next}", &part[..end])));
    let joined = sql!("(instr(replace(").then(sql!(text)).then(sql!(", ' ', ''), ?)", part));
    let begins = sql!("AND EXISTS (SELECT 1 FROM json_each(?) AS start WHERE instr(' ' ||", Json(first_words));
    joined.then(begins).then(sql!(text)).then(sql!(", start.value)))"))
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
        assert_eq!(quoted("a\"b OR near(x) *"), r#""a""b OR near(x) *""#);
    }
}
