//! Two nodes on one log, while the log or a node goes away.

use std::cell::Cell;
use std::process::Command;
use std::time::Duration;

use futures::future::join_all;

use crate::support::*;

/// A node that reaches the log, and the vault if that is with it, through a cable.
async fn cabled_node(folder: &Folder) -> (Cable, Server) {
    let cable = Cable::to(&folder.log_url()).await;
    let vault = if cable.url.starts_with("postgres") { vec!["--vault", &cable.url] } else { Vec::new() };
    let node = folder.another_node_with(&[vec!["--log", &cable.url], vault].concat()).await;
    (cable, node)
}

#[tokio::test]
#[ignore = "needs CARELINE_TEST_LOG"]
async fn while_the_log_is_away_writes_answer_503_and_then_all_recovers() {
    let care = Hospital::start().await;
    let (cable, node) = cabled_node(&care.folder).await;
    let client = care.via(&node);
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;

    for (wire, time, number) in [(Wire::Cut, "09:00", 2), (Wire::Frozen, "10:00", 3)] {
        let start = monday(time);
        client.read("/auth/me").await;
        cable.set(wire);
        // They all queue for the same streams, and more of them than a pool has connections.
        for reply in join_all((0..50).map(|_| client.book(&doctor, &patient, &start))).await {
            assert_eq!(reply.header("retry-after"), "1");
            reply.refused(503, "UNAVAILABLE");
        }
        client.get("/health/ready").await.refused(503, "UNAVAILABLE");
        client.read("/health/live").await;
        let meanwhile = care.patient("Meanwhile", &phone(number)).await;

        cable.set(Wire::Whole);
        // With a key, because one that is saved may still answer 503 while dead connections are being dropped.
        let retrying = client.keyed(time);
        let book = async || (retrying.book(&doctor, &patient, &start).await.status == 201).then_some(());
        eventually("a booking works again", book).await;
        let path = format!("/api/patients/{meanwhile}");
        eventually("it has caught up", async || (client.get(&path).await.status == 200).then_some(())).await;
    }
    assert_eq!(care.taken(&doctor).await, ["09:00", "10:00"]);
}

/// Registers patients through `nodes` while `trouble` strikes, each request repeated with its key
/// until it is acknowledged. Nothing but the key keeps a patient from being registered twice.
async fn assert_each_is_stored_once(
    care: &Hospital,
    nodes: [Client; 2],
    trouble: impl AsyncFnOnce(&dyn Fn() -> usize),
) {
    let sent = Cell::new(0);
    let acknowledged = Cell::new(0);
    let is_over = Cell::new(false);
    let writer = async || {
        let mut ids = Vec::new();
        while !is_over.get() {
            let number = sent.replace(sent.get() + 1);
            let key = number.to_string();
            let body = json!({"firstName": "Load", "phone": phone(number)}).to_string();
            for node in nodes.iter().cycle().skip(number % 2) {
                match node.keyed(&key).try_send("POST", "/api/patients", body.clone()).await {
                    Some(reply) if reply.status != 503 => {
                        ids.push(id_of(&reply.ok(201)));
                        break;
                    }
                    _ => tokio::time::sleep(Duration::from_millis(50)).await,
                }
            }
            acknowledged.set(acknowledged.get() + 1);
        }
        ids
    };
    let troubles = async {
        more_are_acknowledged(&|| acknowledged.get()).await;
        trouble(&|| acknowledged.get()).await;
        more_are_acknowledged(&|| acknowledged.get()).await;
        is_over.set(true);
    };
    let mut expected = tokio::join!(join_all((0..12).map(|_| writer())), troubles).0.concat();
    let mut stored: Vec<String> = care.all("/api/patients").await.iter().map(id_of).collect();
    expected.sort();
    stored.sort();
    assert_eq!(stored, expected);
    assert_eq!(care.folder.count("PatientRegistered").await, sent.get());
}

async fn more_are_acknowledged(count: &dyn Fn() -> usize) {
    let before = count();
    eventually("more writes are acknowledged", async || (count() >= before + 40).then_some(())).await;
}

#[tokio::test]
async fn killing_a_node_under_load_loses_and_doubles_nothing() {
    let care = Hospital::start().await;
    let mut doomed = care.folder.another_node().await;
    let nodes = [Client::clone(&care), care.via(&doomed)];
    assert_each_is_stored_once(&care, nodes, async |_| doomed.kill()).await;
}

#[tokio::test]
#[ignore = "needs CARELINE_TEST_LOG"]
async fn cutting_connections_under_load_loses_and_doubles_nothing() {
    let care = Hospital::start().await;
    let first = cabled_node(&care.folder).await;
    let second = cabled_node(&care.folder).await;
    let trouble = async |acknowledged: &dyn Fn() -> usize| {
        for _ in 0..3 {
            for wire in [Wire::Cut, Wire::Whole] {
                first.0.set(wire);
                second.0.set(wire);
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
            more_are_acknowledged(acknowledged).await;
        }
    };
    assert_each_is_stored_once(&care, [care.via(&first.1), care.via(&second.1)], trouble).await;
}

#[tokio::test]
#[ignore = "needs CARELINE_TEST_LOG, a command in CARELINE_TEST_RESTART that restarts its server, and to run alone"]
async fn restarting_the_database_under_load_loses_and_doubles_nothing() {
    let restart = std::env::var("CARELINE_TEST_RESTART").expect("CARELINE_TEST_RESTART is not set");
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let trouble = async |_: &dyn Fn() -> usize| {
        tokio::task::spawn_blocking(move || stdout_of(Command::new("sh").args(["-c", &restart]))).await.unwrap();
    };
    assert_each_is_stored_once(&care, [Client::clone(&care), care.via(&second)], trouble).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_stand_in_going_down_and_changing_leader_under_load_loses_and_doubles_nothing() {
    let stand_in = careline_esdb_stand_in::StandIn::start().await.unwrap();
    let care = Hospital::start_in(Folder::on(Some(stand_in.url().parse().unwrap()))).await;
    let second = care.folder.another_node().await;
    let trouble = async |acknowledged: &dyn Fn() -> usize| {
        stand_in.stop().await.unwrap();
        care.get("/health/ready").await.refused(503, "UNAVAILABLE");
        stand_in.restart().await.unwrap();
        more_are_acknowledged(acknowledged).await;
        stand_in.change_leader();
    };
    assert_each_is_stored_once(&care, [Client::clone(&care), care.via(&second)], trouble).await;
}
