//! The store, through a real data folder.

use std::fs;
use std::path::Path;

use careline_domain::Personal;
use careline_domain::ids::{PatientId, TenantId};
use careline_domain::patients::{Patient, PatientDetails, PatientEvent};
use careline_domain::phone::Phone;
use futures::future::join_all;
use sqlx::Connection;
use tempfile::TempDir;

use super::*;

async fn open(folder: &Path) -> Result<EventStore, OpenError> {
    DataFolder::new(folder).open(&MasterKeySource::File(folder.join("master.key"))).await
}

fn stream(patient: PatientId) -> StreamName {
    StreamName::of::<Patient>(TenantId::PLATFORM, &patient)
}

fn named(patient_id: PatientId, name: &str) -> PatientEvent {
    let phone = Phone::from_e164("+919876543001".into()).unwrap();
    let details = PatientDetails { first_name: name.into(), phone: Some(phone), ..PatientDetails::default() };
    PatientEvent::PatientEdited { patient_id, details: Personal::new(patient_id, details), flagged: Vec::new() }
}

async fn append(store: &EventStore, patient: PatientId, tip: Tip, names: &[&str]) -> Option<Tip> {
    let events = names.iter().map(|name| named(patient, name)).collect();
    let proposals = vec![Proposal { stream: stream(patient), tip, events }];
    match store.append(&Origin::new(Actor::Operator, new_id()), now(), proposals).await.unwrap().remove(0) {
        Appended::At(committed) => Some(committed.tip),
        Appended::Conflict => None,
    }
}

/// Each event's first name, or `None` where it is erased.
async fn names(store: &EventStore, patient: PatientId) -> Result<Vec<Option<String>>, StoreError> {
    let mut tip = Tip::default();
    let mut names = Vec::new();
    for event in store.unseal(store.log().read_stream(&stream(patient), 0, 1_000).await?).await? {
        tip = tip.follow(&event)?;
        let PatientEvent::PatientEdited { details, .. } = event.decode()?.event else { panic!() };
        names.push(details.get().map(|details| details.first_name.clone()));
    }
    Ok(names)
}

/// A closed folder that holds one patient's two events.
async fn used_folder() -> (TempDir, PatientId, Tip) {
    let folder = TempDir::new().unwrap();
    let patient = new_id();
    let store = open(folder.path()).await.unwrap();
    let tip = append(&store, patient, Tip::default(), &["Asha", "Usha"]).await.unwrap();
    store.close().await;
    (folder, patient, tip)
}

async fn tamper(file: &Path, sql: &'static str) {
    let options = sqlx::sqlite::SqliteConnectOptions::new().filename(file);
    let mut db = sqlx::SqliteConnection::connect_with(&options).await.unwrap();
    assert!(sqlx::query(sql).execute(&mut db).await.unwrap().rows_affected() > 0);
    db.close().await.unwrap();
}

#[tokio::test]
async fn events_come_back_after_a_restart_and_are_sealed_on_disk() {
    let (folder, patient, _) = used_folder().await;
    let on_disk = String::from_utf8_lossy(&fs::read(folder.path().join("log.sqlite")).unwrap()).into_owned();
    assert!(on_disk.contains("PatientEdited") && !on_disk.contains("Asha\"") && !on_disk.contains("9876543001"));

    let store = open(folder.path()).await.unwrap();
    assert_eq!(names(&store, patient).await.unwrap(), [Some("Asha".into()), Some("Usha".into())]);
}

#[tokio::test]
async fn of_many_writers_at_one_revision_one_wins_and_all_share_its_key() {
    let folder = TempDir::new().unwrap();
    let patient = new_id();
    let (first, second) = tokio::join!(open(folder.path()), open(folder.path()));
    let stores = [first.unwrap(), second.unwrap()];

    let racers = (0..40).map(|racer| append(&stores[racer % 2], patient, Tip::default(), &["Asha"]));
    assert_eq!(join_all(racers).await.into_iter().flatten().count(), 1);
    for store in &stores {
        assert_eq!(names(store, patient).await.unwrap(), [Some("Asha".into())]);
    }
}

#[tokio::test]
async fn the_whole_log_reads_in_order_from_any_position() {
    let (folder, patient, tip) = used_folder().await;
    let store = open(folder.path()).await.unwrap();
    append(&store, patient, tip, &["Name"; 300]).await.unwrap();

    let all = store.log().read_all(Position::START, 1_000).await.unwrap();
    assert_eq!(all.len(), 303);
    assert!(all.windows(2).all(|pair| pair[0].position < pair[1].position));
    assert_eq!(store.log().head().await.unwrap(), all[302].position);
    assert_eq!(store.log().read_all(all[9].position, 5).await.unwrap(), all[10..15]);
    assert_eq!(store.log().read_streams(&[stream(new_id()), stream(patient)]).await.unwrap(), all[1..]);
}

#[tokio::test]
async fn a_destroyed_key_reads_as_erased_and_the_subject_can_come_back() {
    let (folder, patient, tip) = used_folder().await;
    tamper(&folder.path().join("vault.sqlite"), "UPDATE keys SET wrapped = NULL").await;

    let store = open(folder.path()).await.unwrap();
    append(&store, patient, tip, &["Nisha"]).await.unwrap();
    assert_eq!(names(&store, patient).await.unwrap(), [None, None, Some("Nisha".into())]);
}

#[tokio::test]
async fn damage_is_an_error_and_never_looks_like_erasure() {
    for (file, sql, expected) in [
        ("vault.sqlite", "DELETE FROM keys", "the vault lacks the key"),
        ("vault.sqlite", "UPDATE keys SET wrapped = zeroblob(60)", "is damaged"),
        ("log.sqlite", "UPDATE events SET metadata = metadata || ' ' WHERE position = 2", "hash chain is broken"),
        ("log.sqlite", "DELETE FROM events WHERE position = 2", "hash chain is broken"),
        (
            "log.sqlite",
            "UPDATE events SET data = (SELECT data FROM events WHERE position = 2) WHERE position = 3",
            "does not open",
        ),
        ("log.sqlite", "UPDATE events SET type = 'PatientCloned' WHERE position = 3", "knows no PatientCloned"),
        (
            "log.sqlite",
            "UPDATE events SET metadata = json_set(metadata, '$.schemaVersion', 2) WHERE position = 3",
            "a newer release",
        ),
    ] {
        let (folder, patient, _) = used_folder().await;
        tamper(&folder.path().join(file), sql).await;
        let error = names(&open(folder.path()).await.unwrap(), patient).await.unwrap_err().to_string();
        assert!(error.contains(expected), "{sql}: {error}");
    }
}

#[tokio::test]
async fn a_missing_part_stops_the_start_and_can_be_put_back() {
    for (file, expected) in [("master.key", "master key"), ("vault.sqlite", "key vault"), ("log.sqlite", "the log")] {
        let (folder, patient, _) = used_folder().await;
        let path = folder.path().join(file);
        let aside = folder.path().join("aside");
        fs::rename(&path, &aside).unwrap();
        let error = open(folder.path()).await.err().unwrap().to_string();
        assert!(error.contains(expected) && error.contains("is missing"), "{error}");
        assert!(!path.exists(), "a new {file} was made");

        fs::rename(&aside, &path).unwrap();
        assert_eq!(names(&open(folder.path()).await.unwrap(), patient).await.unwrap().len(), 2);
    }
}

#[tokio::test]
async fn parts_of_another_installation_are_refused() {
    let (ours, ..) = used_folder().await;
    let (theirs, ..) = used_folder().await;
    let take = |file: &str| fs::copy(theirs.path().join(file), ours.path().join(file)).unwrap();
    take("master.key");
    assert!(matches!(open(ours.path()).await, Err(OpenError::MasterKeyWrong)));
    take("vault.sqlite");
    assert!(matches!(open(ours.path()).await, Err(OpenError::Mismatched)));
}

#[tokio::test]
async fn sealed_bytes_open_only_under_their_own_name() {
    let folder = TempDir::new().unwrap();
    let store = open(folder.path()).await.unwrap();
    let vault = store.vault();
    let subject = new_id::<PatientId>().into();
    let sealed = vault.seal_bytes(subject, "a/0", b"Asha").await.unwrap();
    assert!(vault.open_bytes(subject, "a/1", sealed.clone()).await.is_err());
    assert_eq!(vault.open_bytes(subject, "a/0", sealed).await.unwrap(), b"Asha");
}
