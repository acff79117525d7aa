use careline_domain::ids::PatientId;
use careline_domain::patients::identifiers::IdentifierEvent;
use careline_domain::patients::matching::Traits;
use careline_domain::patients::merging::Merge;
use careline_domain::patients::{Override, PatientDetails, PatientEvent};
use careline_domain::{Personal, Record};
use careline_eventlog::Recorded;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use super::PatientView;
use crate::ReadError;
use crate::sql::search::search_text;
use crate::sql::{Sql, Value};

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<PatientEvent>) -> Result<(), ReadError> {
    use PatientEvent as E;
    let time = recorded.envelope.time;
    let update = |id, change| update(id, change, time);
    match recorded.event {
        E::PatientRegistered { patient_id, details, hospital_number, temporary, overridden, .. } => {
            let number = hospital_number.as_ref().and_then(Personal::get);
            let reason = reason_in(&overridden);
            insert(db, patient_id, time, details.get(), number, temporary, reason).await
        }
        E::PatientEdited { patient_id, details, .. } => describe(db, patient_id, details.get(), time).await,
        E::PatientDetailsTaken { patient_id, fields, details, .. } => {
            let own = sql!(super::SELECT).then(sql!("FROM patients WHERE id = ? AND NOT erased", patient_id));
            let merged = own
                .all::<PatientView>(&mut *db)
                .await?
                .pop()
                .zip(details.get())
                .map(|(own, theirs)| own.details().taking(&fields, theirs));
            match merged {
                Some(merged) => describe(db, patient_id, Some(&merged), time).await,
                None => Ok(()),
            }
        }
        E::PatientDetailsReturned { patient_id, duplicate_id, details } => {
            describe(db, patient_id, details.get(), time).await?;
            // The duplicate's number was never this person's.
            let forget = "DELETE FROM former_phones WHERE id = ? AND until = ? AND phone = (SELECT phone FROM patients WHERE id = ?)";
            sql!(forget, patient_id, time, duplicate_id).run(db).await.map(drop)
        }
        E::PatientMadePermanent { patient_id, hospital_number, overridden } => {
            let change =
                "(former_number, hospital_number, temporary, override_reason) = (hospital_number, ?, false, ?)";
            update(patient_id, sql!(change, hospital_number.get(), reason_in(&overridden))).change_one(db).await?;
            index_text(db, patient_id).await
        }
        E::PatientErased { patient_id } => {
            let rest = ", (hospital_number, former_number, override_reason, photo_set_at) = (NULL, NULL, NULL, NULL)";
            update(patient_id, described(None).then(sql!(rest))).change_one(db).await?;
            sql!("UPDATE merges SET reason = NULL WHERE id = ?", patient_id).run(&mut *db).await?;
            index_traits(db, patient_id, None).await?;
            index_text(db, patient_id).await
        }
        E::PatientPhotoSet { patient_id, .. } => {
            update(patient_id, sql!("photo_set_at = ?", time)).change_one(db).await
        }
        E::PatientPhotoRemoved { patient_id } => update(patient_id, sql!("photo_set_at = NULL")).change_one(db).await,
        E::PatientMerged(it) => merge(db, &it, time).await,
        E::PatientUnmerged { duplicate_id, survivor_id, .. } => unmerge(db, duplicate_id, survivor_id).await,
        E::PatientMergeRequested(_)
        | E::PatientMergeDeclined { .. }
        | E::PatientMergeSettled { .. }
        | E::PatientClaimsLapsed { .. } => Ok(()),
    }
}

pub(crate) async fn apply_identifier(db: &mut SqliteConnection, event: IdentifierEvent) -> Result<(), ReadError> {
    let IdentifierEvent::NumberDrawn { series, serial } = event else { return Ok(()) };
    let upsert = "INSERT INTO serials VALUES (?1, ?2) ON CONFLICT DO UPDATE SET highest = max(highest, ?2)";
    sql!(upsert, series, serial).change_one(db).await
}

fn reason_in(overridden: &Option<Override>) -> Option<&String> {
    overridden.as_ref()?.reason.get()
}

/// `erased`, and the nine columns from `first_name` to `address` that a self-registration has too.
pub(crate) fn person_columns(details: Option<&PatientDetails>) -> Vec<Value> {
    let blank = PatientDetails::default();
    let PatientDetails {
        first_name,
        last_name,
        phone,
        email,
        birth_date,
        sex,
        national_id,
        national_id_type,
        address,
        ..
    } = details.unwrap_or(&blank);
    values![
        details.is_none(),
        first_name,
        last_name,
        phone,
        email,
        birth_date,
        sex,
        national_id,
        national_id_type,
        address
    ]
}

fn text_of(details: Option<&PatientDetails>) -> String {
    let text = |it: &PatientDetails| {
        search_text(&format!("{} {} {}", it.first_name, it.last_name, it.phone.as_ref().map_or("", |it| it.as_str())))
    };
    details.map(text).unwrap_or_default()
}

fn columns(details: Option<&PatientDetails>) -> Vec<Value> {
    let key = details.and_then(PatientDetails::national_key);
    let note = details.and_then(|it| it.note.as_ref());
    let (given, family) =
        details.map(|it| (search_text(&it.first_name), search_text(&it.last_name))).unwrap_or_default();
    let rest = values![key, note, details.is_some_and(|it| it.vip), given, family, text_of(details)];
    [person_columns(details), rest].concat()
}

fn described(details: Option<&PatientDetails>) -> Sql {
    let set = "(erased, first_name, last_name, phone, email, birth_date, sex, national_id, national_id_type, address,
        national_key, note, vip, given_key, family_key, own_search) = (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
    Sql::new(set, columns(details))
}

async fn describe(
    db: &mut SqliteConnection,
    id: PatientId,
    details: Option<&PatientDetails>,
    time: DateTime<Utc>,
) -> Result<(), ReadError> {
    update(id, described(details), time).change_one(db).await?;
    index_traits(db, id, details).await?;
    index_text(db, id).await
}

fn update(id: PatientId, change: Sql, time: DateTime<Utc>) -> Sql {
    sql!("UPDATE patients SET updated_at = ?,", time).then(change).then(sql!("WHERE id = ?", id))
}

async fn insert(
    db: &mut SqliteConnection,
    id: PatientId,
    time: DateTime<Utc>,
    details: Option<&PatientDetails>,
    number: Option<&String>,
    is_temporary: bool,
    reason: Option<&String>,
) -> Result<(), ReadError> {
    let insert = "INSERT INTO patients (erased, first_name, last_name, phone, email, birth_date, sex, national_id,
            national_id_type, address, national_key, note, vip, given_key, family_key, own_search, search, id,
            created_at, updated_at, hospital_number, temporary, override_reason)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING seq";
    let search =
        format!("{} {}", text_of(details), number.map_or("", String::as_str).to_ascii_lowercase()).trim().to_owned();
    let row = [columns(details), values![search, id, time, time, number, is_temporary, reason]].concat();
    let seq = Sql::new(insert, row).column::<i64>(&mut *db, "seq").await?.pop();
    sql!("INSERT INTO patients_search (rowid, search) VALUES (?, replace(?, ' ', '') || '  ')", seq, search)
        .run(&mut *db)
        .await?;
    sql!("INSERT INTO traits_search (rowid, keys) VALUES (?, ?)", seq, keys_of(details)).run(db).await.map(drop)
}

fn keys_of(details: Option<&PatientDetails>) -> String {
    details.map(|it| Traits::of(it).keys().join(" ")).unwrap_or_default()
}

async fn index_traits(
    db: &mut SqliteConnection,
    id: PatientId,
    details: Option<&PatientDetails>,
) -> Result<(), ReadError> {
    let index = "REPLACE INTO traits_search (rowid, keys) SELECT seq, ? FROM patients WHERE id = ?";
    sql!(index, keys_of(details), id).run(db).await.map(drop)
}

/// Of the patient, and of the one under whom they are shown, who is found by all of their records' words.
async fn index_text(db: &mut SqliteConnection, id: PatientId) -> Result<(), ReadError> {
    let update = "UPDATE patients SET search = (
            SELECT trim(group_concat(concat_ws(' ', own_search, lower(hospital_number), lower(former_number)), ' ' ORDER BY seq))
            FROM patients own WHERE own.id IN (SELECT patients.id UNION SELECT id FROM merges WHERE head = patients.id))
        WHERE id IN (SELECT ?1 UNION SELECT head FROM merges WHERE id = ?1)";
    let index =
        "REPLACE INTO patients_search (rowid, search) SELECT seq, replace(search, ' ', '') || '  ' FROM patients
        WHERE id IN (SELECT ?1 UNION SELECT head FROM merges WHERE id = ?1)";
    sql!(update, id).run(&mut *db).await?;
    sql!(index, id).run(db).await.map(drop)
}

/// A replay of one of the two may lack the other's row.
async fn merge(db: &mut SqliteConnection, merge: &Merge, time: DateTime<Utc>) -> Result<(), ReadError> {
    let &Merge { duplicate_id: id, survivor_id: survivor, .. } = merge;
    let insert = "INSERT INTO merges VALUES (?1, ?2, coalesce((SELECT head FROM merges WHERE id = ?2), ?2), ?3, ?4)";
    for statement in [
        sql!(insert, id, survivor, merge.reason.get(), time),
        sql!("UPDATE merges SET head = (SELECT head FROM merges WHERE id = ?1) WHERE head = ?1", id),
        sql!("INSERT OR IGNORE INTO former VALUES (?, 0, ?)", Record::Patient(id), Record::Patient(survivor)),
    ] {
        statement.run(&mut *db).await?;
    }
    index_text(db, id).await
}

/// Those who were merged into the duplicate go with it.
async fn unmerge(db: &mut SqliteConnection, id: PatientId, survivor: PatientId) -> Result<(), ReadError> {
    let follow =
        "WITH RECURSIVE below (id) AS (SELECT ?1 UNION SELECT merges.id FROM below JOIN merges ON survivor = below.id)
        UPDATE merges SET head = ?1 WHERE id IN below";
    sql!("DELETE FROM merges WHERE id = ?", id).change_one(db).await?;
    sql!(follow, id).run(&mut *db).await?;
    index_text(db, id).await?;
    index_text(db, survivor).await
}
