//! The images as DICOMweb sees them: by study, series and instance (PS3.18 10.6, matching as in PS3.4 C.2.2.2).
//!
//! A filed image has the registry's patient and its study's accession number, whatever its file says.

use careline_domain::ids::{FileId, SubmissionId};
use careline_domain::{Record, Refusal};
use careline_macros::boxed;
use serde_json::{Map, Value};

use crate::sql::{Column, Json, Sql};
use crate::{HospitalModels, ReadError};

const FROM: &str = "FROM shown s LEFT JOIN studies t ON t.id = s.study_id LEFT JOIN merges m ON m.id = t.patient_id
    LEFT JOIN patients p ON p.id = coalesce(m.head, t.patient_id)";
const WITH_FILES: &str = "JOIN files f ON f.submission_id = s.id";
const MOST_KEYS: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Study,
    Series,
    Instance,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Matching {
    /// It is only shown.
    None,
    Uids,
    Text,
    Name,
    Dates,
    Times,
    Number,
    /// Any in a list.
    Among,
}

/// A keyword, its level, how it is matched, and its value in SQL.
#[rustfmt::skip]
const ATTRIBUTES: &[(&str, Level, Matching, &str)] = {
    use {Level::*, Matching as By};
    &[
        ("StudyInstanceUID", Study, By::Uids, "s.study_uid"),
        ("StudyDate", Study, By::Dates, "replace(coalesce(s.heading ->> 'date', t.date), '-', '')"),
        ("StudyTime", Study, By::Times, "substr((s.heading ->> 'time') || '0000', 1, 6)"),
        ("StudyID", Study, By::Text, "s.heading ->> 'label'"),
        ("StudyDescription", Study, By::Text, "coalesce(s.heading ->> 'description', t.description)"),
        ("AccessionNumber", Study, By::Text, "coalesce(t.accession, s.stated ->> '$.accessions[0]')"),
        ("ReferringPhysicianName", Study, By::Name, "s.heading ->> 'referrer'"),
        ("PatientName", Study, By::Name, "coalesce(p.last_name || '^' || p.first_name, s.stated ->> 'name')"),
        ("PatientID", Study, By::Text, "iif(p.id IS NULL, s.stated ->> '$.numbers[0]', p.hospital_number)"),
        ("PatientBirthDate", Study, By::Dates, "replace(iif(p.id IS NULL, s.stated ->> 'birthDate', p.birth_date), '-', '')"),
        ("PatientSex", Study, By::Text, "iif(p.id IS NULL, s.heading ->> 'patientSex', substr(p.sex, 1, 1))"),
        ("ModalitiesInStudy", Study, By::Among, "json((SELECT json_group_array(DISTINCT g.instance ->> 'modality')
            FROM shown o CROSS JOIN files g ON g.submission_id = o.id WHERE o.study_uid = s.study_uid AND g.instance ->> 'modality' NOT NULL))"),
        ("NumberOfStudyRelatedSeries", Study, By::None, "(SELECT count(DISTINCT g.series_uid)
            FROM shown o CROSS JOIN files g ON g.submission_id = o.id WHERE o.study_uid = s.study_uid)"),
        ("NumberOfStudyRelatedInstances", Study, By::None, "(SELECT sum(o.file_count) FROM shown o WHERE o.study_uid = s.study_uid)"),
        ("SeriesInstanceUID", Series, By::Uids, "f.series_uid"),
        ("Modality", Series, By::Text, "f.instance ->> 'modality'"),
        ("SeriesNumber", Series, By::Number, "f.instance ->> 'seriesNumber'"),
        ("SeriesDescription", Series, By::Text, "f.instance ->> 'seriesDescription'"),
        ("NumberOfSeriesRelatedInstances", Series, By::None, "(SELECT count(*) FROM files g CROSS JOIN shown o ON g.submission_id = o.id
            WHERE g.series_uid = f.series_uid AND o.study_uid = s.study_uid)"),
        ("SOPInstanceUID", Instance, By::Uids, "f.uid"),
        ("SOPClassUID", Instance, By::Uids, "f.instance ->> 'classUid'"),
        ("InstanceNumber", Instance, By::Number, "f.instance ->> 'number'"),
        ("AvailableTransferSyntaxUID", Instance, By::Uids, "f.instance ->> 'transferSyntax'"),
        ("Rows", Instance, By::Number, "f.instance ->> 'rows'"),
        ("Columns", Instance, By::Number, "f.instance ->> 'columns'"),
        ("BitsAllocated", Instance, By::Number, "f.instance ->> 'bitsAllocated'"),
        ("NumberOfFrames", Instance, By::Number, "nullif(f.instance ->> 'frames', 0)"),
    ]
};

/// The keywords of all that is shown.
pub fn keywords() -> impl Iterator<Item = &'static str> {
    ATTRIBUTES.iter().map(|(keyword, ..)| *keyword)
}

pub struct DicomQuery {
    level: Level,
    conditions: Vec<Sql>,
}

/// A study, a series or an instance.
pub struct DicomHit {
    /// By keyword: its own, and those of the levels above it.
    pub attributes: Map<String, Value>,
    /// What has been read, for the audit trail.
    pub records: Vec<Record>,
}

pub struct Located {
    pub submission_id: SubmissionId,
    pub file_id: FileId,
    pub series_uid: String,
    pub uid: String,
    pub transfer_syntax: String,
}

impl DicomQuery {
    pub fn new(level: Level) -> Self {
        Self { level, conditions: Vec::new() }
    }

    /// An empty value, or `*`, matches all.
    pub fn matching(&mut self, keyword: &str, value: &str) -> Result<(), Refusal> {
        let known = ATTRIBUTES.iter().find(|it| it.0 == keyword && it.1 <= self.level && it.2 != Matching::None);
        let own = known.map(|it| (it.2, sql!(it.3)));
        let invalid = |why| Refusal::invalid(keyword, why);
        let condition = match own {
            _ if value.is_empty() || value == "*" => return Ok(()),
            _ if self.conditions.len() >= MOST_KEYS || value.len() > 8_192 => {
                Err("a search takes 32 keys, of up to 8 KiB each")
            }
            Some((_, own)) if keyword == "AccessionNumber" => condition(Matching::Name, own, value),
            // SQLite knows the case of ASCII letters only, and the registry has its names folded.
            Some((matching, own)) if keyword == "PatientName" => condition(matching, own, value).and_then(|written| {
                let folded = condition(
                    matching,
                    sql!("p.family_key || '^' || p.given_key"),
                    &crate::sql::search::search_fold(value),
                )?;
                Ok(sql!("(").then(written).then(sql!("OR")).then(folded).then(sql!(")")))
            }),
            Some((matching, own)) => condition(matching, own, value),
            None => Err("this search cannot match on it"),
        };
        self.conditions.extend(shortcut(keyword, value).into_iter().chain([condition.map_err(invalid)?]));
        Ok(())
    }

    /// Leaves out the studies of those who have refused the sharing of their data.
    pub fn only_shared(&mut self) {
        self.conditions.push(sql!("coalesce(t.patient_id, '') NOT IN unshared"));
    }

    fn rest(&self) -> Sql {
        let from =
            sql!(FROM).then(sql!(if self.level == Level::Study { "" } else { WITH_FILES })).then(sql!("WHERE true"));
        self.conditions.iter().fold(from, |all, one| all.then(sql!("AND")).then(one.clone()))
    }
}

fn condition(matching: Matching, own: Sql, value: &str) -> Result<Sql, &'static str> {
    let listed = || Json(Vec::from_iter(value.split([',', '\\'])));
    let glob =
        |text: &str| if text.len() <= 256 { Ok(text.replace('[', "[[]")) } else { Err("it is longer than 256 bytes") };
    Ok(match matching {
        Matching::Uids | Matching::None => own.then(sql!("IN (SELECT value FROM json_each(?))", listed())),
        Matching::Text => own.then(sql!("GLOB ?", glob(value)?)),
        Matching::Name => {
            let pattern = glob(value.trim_end_matches('^'))?;
            sql!("lower(").then(own).then(sql!(") GLOB lower(?)", pattern))
        }
        Matching::Number => own.then(sql!("= ?", value.trim().parse::<u32>().map_err(|_| "it is not a whole number")?)),
        Matching::Among => sql!("EXISTS (SELECT 1 FROM json_each(")
            .then(own)
            .then(sql!(") WHERE value IN (SELECT value FROM json_each(?)))", listed())),
        Matching::Dates | Matching::Times => {
            let (from, to) = value.split_once('-').unwrap_or((value, value));
            let fits = |end: &str| {
                end.chars().all(|c| c.is_ascii_digit() || c == '.')
                    && (matching == Matching::Times || [0, 8].contains(&end.len()))
            };
            if !fits(from) || !fits(to) {
                return Err("give a value such as 20300107 or 0900, or a range such as 20300101-20300107");
            }
            // The tilde sorts after whatever digits a finer time has.
            own.then(sql!("BETWEEN ? AND ? || '~'", from, to))
        }
    })
}

/// For the two keys that are asked for most, a condition that an index can serve.
fn shortcut(keyword: &str, value: &str) -> Option<Sql> {
    let studies = match keyword {
        _ if value.contains(['*', '?']) => return None,
        "AccessionNumber" => sql!("SELECT id FROM studies WHERE accession = upper(?)", value),
        "PatientID" => sql!(
            "SELECT id FROM studies WHERE patient_id IN (SELECT id FROM patients WHERE hospital_number = ?
                UNION SELECT merges.id FROM patients CROSS JOIN merges ON head = patients.id WHERE hospital_number = ?)",
            value,
            value
        ),
        _ => return None,
    };
    let either = "s.seq IN (SELECT seq FROM submissions WHERE status = 'HELD' UNION ALL SELECT seq FROM submissions WHERE study_id IN (";
    Some(sql!(either).then(studies).then(sql!("))")))
}

#[boxed]
impl HospitalModels {
    /// In the order in which they arrived, so that an offset stays good while more do.
    pub async fn search_archive(
        &self,
        query: &DicomQuery,
        offset: u32,
        limit: u32,
    ) -> Result<Vec<DicomHit>, ReadError> {
        let (first, group, join) = match query.level {
            Level::Study => ("min(s.seq)", "GROUP BY s.study_uid", "WHERE s.seq IN page ORDER BY s.seq"),
            Level::Series => ("min(f.seq)", "GROUP BY s.study_uid, f.series_uid", "WHERE f.seq IN page ORDER BY f.seq"),
            Level::Instance => ("f.seq", "", "WHERE f.seq IN page ORDER BY f.seq"),
        };
        let page = sql!("WITH page AS MATERIALIZED (SELECT").then(sql!(first)).then(query.rest());
        let page = page.then(self.of_own_patients("+iif(s.status = 'FILED', t.patient_id, NULL)")).then(sql!(group));
        // Counting a study's files again for each of them would take long.
        let is_shown = |level, by| {
            level == query.level || (level < query.level && ![Matching::None, Matching::Among].contains(&by))
        };
        let shown = ATTRIBUTES.iter().filter(|it| is_shown(it.1, it.2));
        let members = shown.fold(sql!("json_object('InstanceAvailability', 'ONLINE'"), |all, it| {
            all.then(sql!(", ?,", it.0)).then(sql!(it.3))
        });
        let select =
            page.then(sql!("ORDER BY 1 LIMIT ? OFFSET ?) SELECT s.id, t.id AS study,", limit, offset)).then(members);
        let files = sql!(if query.level == Level::Study { "" } else { WITH_FILES });
        let rows =
            select.then(sql!(") AS attributes")).then(sql!(FROM)).then(files).then(sql!(join)).rows(&self.db).await?;
        let found = |row| {
            let study = Option::read(row, "study")?.map(Record::Study);
            let records = [Record::Submission(Column::read(row, "id")?)].into_iter().chain(study).collect();
            Ok(DicomHit { attributes: Column::read(row, "attributes")?, records })
        };
        rows.iter().map(found).collect()
    }

    /// The files of a study, or of one of its series, or one instance of that. There is at least one.
    pub async fn locate(
        &self,
        study: &str,
        series: Option<&str>,
        instance: Option<&str>,
    ) -> Result<Vec<Located>, ReadError> {
        let select = "SELECT f.id, f.series_uid, f.uid, submission_id, instance ->> 'transferSyntax' AS transfer_syntax
            FROM shown s JOIN files f ON f.submission_id = s.id WHERE s.study_uid = ?";
        let select = sql!(select, study).and("+f.series_uid = ?", series).and("f.uid = ?", instance);
        let rows = select.then(sql!("ORDER BY +f.seq")).rows(&self.db).await?;
        rows.first()
            .ok_or(Refusal::NotFound(instance.map(|_| "instance").or(series.map(|_| "series")).unwrap_or("study")))?;
        let located = |row| {
            Ok(Located {
                submission_id: Column::read(row, "submission_id")?,
                file_id: Column::read(row, "id")?,
                series_uid: Column::read(row, "series_uid")?,
                uid: Column::read(row, "uid")?,
                transfer_syntax: Column::read(row, "transfer_syntax")?,
            })
        };
        rows.iter().map(located).collect()
    }
}
