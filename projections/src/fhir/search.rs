//! Finding the resources that a search asks for.

use careline_domain::patients::{NationalIdType, compact};
use careline_domain::text::search_words;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use strum::VariantArray;

use super::parameters::{Parameter, Rule};
use super::query::Term;
use super::resources::national_system;
use super::{FhirQuery, ResourceType, Setting};
use crate::sql::search::holds_apart;
use crate::sql::{Column, Sql};
use crate::{HospitalModels, ReadError};

pub struct Matches {
    /// One page of them, oldest first. Each id has the `_after` of a page that follows it.
    pub ids: Vec<(u64, String)>,
    pub total: u64,
    pub has_more: bool,
}

#[boxed]
impl HospitalModels {
    pub async fn search_resources(&self, query: &FhirQuery, setting: &Setting) -> Result<Matches, ReadError> {
        let from = match query.kind {
            ResourceType::Slot => return self.search_slots(query, setting).await,
            ResourceType::Patient => "FROM patients t WHERE NOT t.erased",
            ResourceType::Practitioner | ResourceType::Schedule => "FROM doctors t WHERE true",
            ResourceType::Appointment => "FROM appointments t WHERE true",
            ResourceType::Encounter => "FROM visits t WHERE true",
            ResourceType::ImagingStudy => "FROM studies t WHERE NOT t.erased",
            ResourceType::DiagnosticReport => {
                "FROM (SELECT s.seq, report_id AS id, study_id, patient_id, issued_at, result_status FROM submissions s
                    JOIN studies ON studies.id = study_id WHERE report_id IS NOT NULL AND place = 1 AND NOT erased) t WHERE true"
            }
            ResourceType::Binary => "FROM files t WHERE (SELECT status FROM submissions WHERE id = submission_id) = 'FILED'",
        };
        let shared = match query.kind {
            _ if !setting.is_for_integration => "",
            ResourceType::Practitioner | ResourceType::Schedule | ResourceType::Slot => "",
            ResourceType::Patient => "AND t.id NOT IN unshared",
            ResourceType::Appointment => "AND coalesce(t.patient_id, t.lead_id) NOT IN unshared",
            ResourceType::Encounter | ResourceType::ImagingStudy | ResourceType::DiagnosticReport => {
                "AND t.patient_id NOT IN unshared"
            }
            ResourceType::Binary => {
                "AND (SELECT patient_id FROM submissions s JOIN studies ON studies.id = study_id
                    WHERE s.id = submission_id) NOT IN unshared"
            }
        };
        let rest = query.clauses.iter().fold(sql!(from).then(sql!(shared)), |all, clause| {
            let conditions = clause.terms.iter().map(|term| condition(clause.parameter, term, setting));
            let any = conditions.reduce(|any, one| any.then(sql!("OR")).then(one)).unwrap_or(sql!("false"));
            all.then(sql!("AND (")).then(any).then(sql!(")"))
        });
        let total =
            sql!("SELECT count(*) AS total").then(rest.clone()).column(&self.db, "total").await?.pop().unwrap_or(0);
        let page = sql!("SELECT t.seq, t.id").then(rest).and("t.seq > ?", query.after);
        let mut rows = page.then(sql!("ORDER BY t.seq LIMIT ?", query.count + 1)).rows(&self.db).await?;
        let has_more = rows.len() > query.count as usize;
        rows.truncate(query.count as usize);
        let ids = rows.iter().map(|row| Ok((u64::read(row, "seq")?, String::read(row, "id")?)));
        Ok(Matches { ids: ids.collect::<sqlx::Result<_>>()?, total, has_more })
    }
}

fn condition(parameter: &Parameter, term: &Term, setting: &Setting) -> Sql {
    let column = || sql!(parameter.column);
    let bounded = |from: Option<Sql>, to: Option<Sql>| {
        let ends = from.into_iter().chain(to).map(|end| column().then(end));
        ends.reduce(|both, one| both.then(sql!("AND")).then(one)).unwrap_or(sql!("true"))
    };
    match (parameter.rule, term) {
        (Rule::Patient, Term::Is(id)) => {
            let same_person = "IN (WITH own (head) AS (SELECT coalesce((SELECT head FROM merges WHERE id = ?), ?))
                SELECT head FROM own UNION ALL SELECT id FROM own CROSS JOIN merges USING (head))";
            column().then(sql!(same_person, id, id))
        }
        (Rule::Name(written), Term::Is(name)) => sql!("? IN (", name).then(sql!(written)).then(sql!(")")),
        (_, Term::Is(value)) => column().then(sql!("= ?", value)),
        (Rule::Date, Term::Within(span)) => {
            // The year 10000 is written with a sign, and would sort first.
            let day = |time: DateTime<Utc>| time.date_naive().to_string().replace('+', "~");
            bounded(span.from.map(|from| sql!(">= ?", day(from))), span.to.map(|to| sql!("< ?", day(to))))
        }
        (Rule::Period, Term::Within(span)) => {
            bounded(None, span.to.map(|to| sql!("< ?", to))).and("coalesce(t.ended_at >= ?, true)", span.from)
        }
        (_, Term::Within(span)) => bounded(span.from.map(|from| sql!(">= ?", from)), span.to.map(|to| sql!("< ?", to))),
        (_, Term::StartsWith(text)) => name_holding(parameter, " ", text),
        (_, Term::Contains(text)) => name_holding(parameter, "", text),
        (Rule::StudyIdentifier, Term::Identifier { system, value }) => study_with(system.as_deref(), value, setting),
        (_, Term::Identifier { system, value }) => patient_with(system.as_deref(), value, setting),
    }
}

/// `before` is a space if the text must begin a word. The text's own spaces do not matter.
fn name_holding(parameter: &Parameter, before: &str, text: &str) -> Sql {
    let words = search_words(text);
    let joined = words.concat();
    let Some(first) = words.first() else { return sql!("false") };
    let column = || sql!(parameter.column);
    let begins = sql!("(instr(' ' ||").then(column()).then(sql!(", ?)", format!("{before}{first}")));
    let goes_on = sql!("AND instr(replace(").then(column()).then(sql!(", ' ', ''), ?) OR", joined));
    let holds = begins.then(goes_on).then(holds_apart(parameter.column, &joined)).then(sql!(")"));
    // Patients are many, and their index is of trigrams.
    match joined.split(|c: char| !c.is_alphanumeric()).find(|word| word.chars().count() >= 3) {
        Some(word) if ["t.given_key", "t.family_key"].iter().any(|key| parameter.column.contains(key)) => {
            sql!("t.seq IN (SELECT rowid FROM patients_search (?)) AND", format!("\"{word}\"")).then(holds)
        }
        _ => holds,
    }
}

fn patient_with(system: Option<&str>, value: &str, setting: &Setting) -> Sql {
    let number = value.to_ascii_uppercase();
    let numbered = sql!("t.hospital_number = ? OR t.former_number = ?", number, number);
    let Some(system) = system else { return numbered.then(sql!("OR t.national_key = ?", compact(value))) };
    match NationalIdType::VARIANTS.iter().find(|kind| national_system(Some(**kind)) == system) {
        // A system alone asks for whoever has any id in it.
        Some(kind) if value.is_empty() => {
            sql!("t.national_key NOT NULL AND coalesce(t.national_id_type, 'OTHER') = ?", kind)
        }
        None if value.is_empty() => {
            sql!("t.hospital_number NOT NULL AND ?", system == setting.system("hospital-number"))
        }
        Some(kind) => sql!("t.national_key = ? AND coalesce(t.national_id_type, 'OTHER') = ?", compact(value), kind),
        None if system == setting.system("hospital-number") => numbered,
        None => sql!("false"),
    }
}

fn study_with(system: Option<&str>, value: &str, setting: &Setting) -> Sql {
    match value.strip_prefix("urn:oid:") {
        None if value.is_empty() => sql!("?", system == Some(&setting.system("accession"))),
        Some(uid) if system.is_none_or(|it| it == "urn:dicom:uid") => {
            sql!("t.id IN (SELECT study_id FROM submissions WHERE study_uid = ? AND +status = 'FILED')", uid)
        }
        None if system.is_none_or(|it| it == setting.system("accession")) => {
            sql!("t.accession = ?", value.to_ascii_uppercase())
        }
        _ => sql!("false"),
    }
}
