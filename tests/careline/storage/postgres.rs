//! What only PostgreSQL can get wrong.

use careline_eventlog::conformance::{append, stream};
use careline_eventlog::{Appended, Position};
use sqlx::postgres::PgListener;
use sqlx::{Connection, PgConnection};

use crate::storage::conformance::two_nodes;
use crate::support::*;

/// Holds the transaction that writes the stream `…-slow` after its insert, until lock 7 is free.
const STALL: &str = "
    CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NULL; END';
    CREATE TRIGGER stall AFTER INSERT ON events FOR EACH ROW WHEN (new.stream LIKE '%-slow') EXECUTE FUNCTION stall();
    SELECT pg_advisory_lock(7);";

async fn waiting_for_locks(db: &mut PgConnection) -> i64 {
    let count = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    sqlx::query_scalar(count).fetch_one(db).await.unwrap()
}

#[tokio::test]
#[ignore = "needs CARELINE_TEST_LOG=postgres://…"]
async fn a_reader_never_passes_a_transaction_that_commits_late() {
    let (folder, [first, second]) = two_nodes().await;
    let mut db = PgConnection::connect(&folder.log_url()).await.unwrap();
    sqlx::raw_sql(STALL).execute(&mut db).await.unwrap();

    let reader = second.clone();
    let slow = tokio::spawn(async move { first.append(vec![append(&stream("slow"), 0, 1)]).await });
    eventually("the slow writer has its position", async || (waiting_for_locks(&mut db).await == 1).then_some(()))
        .await;
    let quick = tokio::spawn(async move { second.append(vec![append(&stream("quick"), 0, 1)]).await });
    let has_gone_on = async || (quick.is_finished() || waiting_for_locks(&mut db).await == 2).then_some(());
    eventually("the quick writer has gone as far as it can", has_gone_on).await;

    // A reader that saw the quick event now would move its checkpoint past the slow one.
    let mut seen = reader.read_all(Position::START, 10).await.unwrap();
    sqlx::raw_sql("SELECT pg_advisory_unlock(7)").execute(&mut db).await.unwrap();
    for writer in [slow, quick] {
        assert!(matches!(writer.await.unwrap().unwrap()[..], [Appended::At(_)]));
    }
    seen.extend(reader.read_all(seen.last().map_or(Position::START, |last| last.position), 10).await.unwrap());
    assert_eq!(Vec::from_iter(seen.into_iter().map(|event| event.stream)), [stream("slow"), stream("quick")]);
}

#[tokio::test]
#[ignore = "needs CARELINE_TEST_LOG=postgres://…"]
async fn each_commit_announces_the_new_head_and_every_node_listens() {
    let (folder, [log, _other]) = two_nodes().await;
    let mut listener = PgListener::connect(&folder.log_url()).await.unwrap();
    listener.listen("careline_log").await.unwrap();
    log.append(vec![append(&stream(1), 0, 3)]).await.unwrap();
    assert_eq!(listener.recv().await.unwrap().payload(), log.head().await.unwrap().to_string());

    let listening = "SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND application_name = 'careline' AND query LIKE 'LISTEN%'";
    let mut count = async || sqlx::query_scalar::<_, i64>(listening).fetch_one(&mut listener).await.unwrap();
    eventually("both nodes listen", async || (count().await == 2).then_some(())).await;
}

#[tokio::test]
#[ignore = "needs CARELINE_TEST_LOG=postgres://…"]
async fn a_database_that_is_not_there_is_named_without_its_password() {
    let folder = Folder::new();
    let mut url: reqwest::Url = folder.log_url().parse().unwrap();
    url.set_path("careline_absent");
    let password = url.password().unwrap_or("hunter2").to_owned();
    url.set_password(Some(&password)).unwrap();
    let complaint = stderr_of(&mut folder.careline(&["serve", "--listen", "127.0.0.1:0", "--log", url.as_str()]));
    assert!(
        complaint.contains("\"careline_absent\" does not exist") && !complaint.contains(&format!(":{password}@")),
        "{complaint}"
    );
}

#[tokio::test]
#[ignore = "needs CARELINE_TEST_LOG=postgres://…"]
async fn a_connection_that_falls_silent_as_it_is_given_back_is_replaced() {
    let folder = Folder::new();
    let cable = Cable::to(&folder.log_url()).await;
    let log = cable.url.parse::<careline_eventlog::Address>().unwrap().open_log().await.unwrap();
    for round in 0..3 {
        let appended = async || log.append(vec![append(&stream(round), 0, 1)]).await.ok();
        eventually("the writer has a connection", appended).await;
        // The cable has a thread of its own, and this one has yet to give the connection back.
        cable.set(Wire::Frozen);
        std::thread::sleep(std::time::Duration::from_millis(50));
        cable.set(Wire::Whole);
    }
}

#[tokio::test]
#[ignore = "needs CARELINE_TEST_LOG=postgres://…"]
async fn a_destroyed_key_is_not_in_the_tables_file_once_the_erasure_is_complete() {
    let care = Hospital::start().await;
    care.lead("Asha", &phone(1)).await;
    let mut db = PgConnection::connect(&care.folder.vault_url()).await.unwrap();
    let keys = async |db: &mut PgConnection| {
        let keys = sqlx::query_scalar::<_, Vec<u8>>("SELECT wrapped FROM vault_keys WHERE wrapped IS NOT NULL");
        keys.fetch_all(db).await.unwrap()
    };
    let before = keys(&mut db).await;
    care.erase(json!({"phone": phone(1)})).await;
    let after = keys(&mut db).await;

    sqlx::raw_sql("CHECKPOINT").execute(&mut db).await.unwrap();
    let file = sqlx::query_scalar("SELECT pg_read_binary_file(pg_relation_filepath('vault_keys'))");
    let file: Vec<u8> = file.fetch_one(&mut db).await.unwrap();
    let in_file = before.iter().filter(|key| memchr::memmem::find(&file, key).is_some());
    assert_eq!(Vec::from_iter(in_file), Vec::from_iter(before.iter().filter(|key| after.contains(key))));
    assert!(before.iter().any(|key| !after.contains(key)));
}
