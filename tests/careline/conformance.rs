//! What `EventLog` promises, asked of whichever back end is under test.

use std::sync::Arc;

use careline_eventlog::{Append, Appended, EventLog, NewEvent, Place, Position, StoredEvent, StreamName, new_id};
use futures::future::join_all;

use crate::support::*;

/// An empty log, as two nodes see it.
pub(crate) async fn two_nodes() -> (Folder, [Arc<dyn EventLog>; 2]) {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("data")).unwrap();
    let logs = [folder.open_log().await, folder.open_log().await];
    (folder, logs)
}

pub(crate) fn stream(id: impl std::fmt::Display) -> StreamName {
    format!("call-00000000000000000000000000000001-{id}").into()
}

pub(crate) fn append(stream: &StreamName, revision: u64, count: usize) -> Append {
    let event = |_| NewEvent { id: new_id(), event_type: "Tested".into(), data: "{}".into(), metadata: "{}".into() };
    Append { stream: stream.clone(), revision, events: (0..count).map(event).collect() }
}

async fn one(log: &Arc<dyn EventLog>, append: Append) -> Appended {
    log.append(vec![append]).await.unwrap().remove(0)
}

fn revisions(events: &[StoredEvent]) -> Vec<u64> {
    events.iter().map(|event| event.revision).collect()
}

#[tokio::test]
async fn an_empty_log_has_nothing_to_read() {
    let (_folder, [log, _]) = two_nodes().await;
    assert_eq!(log.head().await.unwrap(), Position::START);
    assert_eq!(log.read_all(Position::START, 10).await.unwrap(), []);
    assert_eq!(log.read_stream(&stream(1), 0, 10).await.unwrap(), []);
    assert_eq!(log.read_streams(&[stream(1), stream(2)]).await.unwrap(), []);
    assert_eq!(log.read_streams(&[]).await.unwrap(), []);
    assert_eq!(log.append(Vec::new()).await.unwrap(), []);
}

#[tokio::test]
async fn an_event_comes_back_byte_for_byte_on_another_node() {
    let (_folder, [writer, reader]) = two_nodes().await;
    let name = stream("A.b:c@d+e=f~g_h-");
    let mut sent = append(&name, 0, 1);
    sent.events[0].data = r#"{ "z": 1.0,  "a": "शर्मा \u0000 \" ' \\", "z": 2 }"#.into();
    sent.events[0].metadata = format!(r#"{{"$correlationId":"1","long":"{}"}}"#, "x".repeat(500_000));

    let Appended::At(position) = one(&writer, sent.clone()).await else { panic!() };
    let expected = [StoredEvent { stream: name.clone(), revision: 0, position, event: sent.events.remove(0) }];
    assert!(reader.read_stream(&name, 0, 10).await.unwrap() == expected);
    assert!(reader.read_all(Position::START, 10).await.unwrap() == expected);
    assert_eq!(reader.head().await.unwrap(), position);
}

#[tokio::test]
async fn an_append_at_any_other_revision_stores_nothing() {
    let (_folder, [log, _]) = two_nodes().await;
    assert_eq!(one(&log, append(&stream(1), 1, 1)).await, Appended::Conflict);
    assert_ne!(one(&log, append(&stream(1), 0, 2)).await, Appended::Conflict);
    for wrong in [0, 1, 3] {
        assert_eq!(one(&log, append(&stream(1), wrong, 3)).await, Appended::Conflict);
    }
    assert_ne!(one(&log, append(&stream(1), 2, 1)).await, Appended::Conflict);
    assert_eq!(revisions(&log.read_all(Position::START, 10).await.unwrap()), [0, 1, 2]);
}

#[tokio::test]
async fn an_append_that_is_sent_twice_is_stored_once() {
    let (_folder, [first, second]) = two_nodes().await;
    let sent = append(&stream(1), 0, 2);
    let outcome = one(&first, sent.clone()).await;
    assert!([outcome, Appended::Conflict].contains(&one(&second, sent).await));
    assert_eq!(revisions(&first.read_stream(&stream(1), 0, 10).await.unwrap()), [0, 1]);
}

#[tokio::test]
async fn each_append_of_a_batch_has_its_own_outcome_in_its_own_place() {
    let (_folder, [log, _]) = two_nodes().await;
    let streams: Vec<StreamName> = (0..600).map(stream).collect();
    let is_wrong = |index: usize| index % 7 == 3;
    let batch = streams.iter().enumerate().map(|(index, name)| append(name, is_wrong(index).into(), 2));
    let outcomes = log.append(batch.collect()).await.unwrap();

    let stored = log.read_streams(&streams).await.unwrap();
    for (index, (name, outcome)) in streams.iter().zip(outcomes).enumerate() {
        let own: Vec<StoredEvent> = stored.iter().filter(|event| event.stream == *name).cloned().collect();
        assert_eq!(revisions(&own), if is_wrong(index) { vec![] } else { vec![0, 1] });
        assert_eq!(outcome, own.last().map_or(Appended::Conflict, |last| Appended::At(last.position)));
    }
}

#[tokio::test]
async fn reads_start_and_stop_where_they_are_told() {
    let (_folder, [log, _]) = two_nodes().await;
    for (id, revision) in [("1", 0), ("10", 0), ("1", 5)] {
        one(&log, append(&stream(id), revision, 5)).await;
    }
    assert_eq!(revisions(&log.read_stream(&stream(1), 4, 3).await.unwrap()), [4, 5, 6]);
    assert_eq!(revisions(&log.read_stream(&stream(1), 9, 3).await.unwrap()), [9]);
    assert_eq!(log.read_stream(&stream(1), 10, 3).await.unwrap(), []);
    assert_eq!(revisions(&log.read_streams(&[stream(10), stream(10)]).await.unwrap()), [0, 1, 2, 3, 4]);

    let all = log.read_all(Position::START, 100).await.unwrap();
    assert_eq!(revisions(&all), [0, 1, 2, 3, 4, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
    for (index, event) in all.iter().enumerate() {
        let from_text = event.position.to_string().parse().unwrap();
        assert_eq!(log.read_all(from_text, 4).await.unwrap(), all[index + 1..all.len().min(index + 5)]);
    }
}

#[tokio::test]
async fn any_choice_of_events_is_found_again_by_their_places() {
    let (_folder, [log, other]) = two_nodes().await;
    for (id, revision) in [(1, 0), (2, 0), (1, 3)] {
        one(&log, append(&stream(id), revision, 3)).await;
    }
    let all = log.read_all(Position::START, 10).await.unwrap();
    let chosen = [0, 1, 4, 6, 8].map(|index| all[index].clone());
    let places =
        chosen.clone().map(|StoredEvent { stream, revision, position, .. }| Place { stream, revision, position });
    assert_eq!(other.read_at(&places).await.unwrap(), chosen);
}

#[tokio::test]
async fn of_racing_writers_on_two_nodes_one_wins_each_revision() {
    let (_folder, logs) = two_nodes().await;
    for revision in 0..3 {
        let outcomes = join_all((0..40).map(|racer| one(&logs[racer % 2], append(&stream(1), revision, 1)))).await;
        assert_eq!(outcomes.iter().filter(|outcome| **outcome != Appended::Conflict).count(), 1);
    }
    assert_eq!(revisions(&logs[0].read_all(Position::START, 100).await.unwrap()), [0, 1, 2]);
}

#[tokio::test]
async fn a_follower_misses_nothing_that_two_nodes_write_meanwhile() {
    let (_folder, logs) = two_nodes().await;
    let writer = async |number: usize| {
        for revision in 0..25 {
            let Appended::At(position) = one(&logs[number % 2], append(&stream(number), revision, 1)).await else {
                panic!()
            };
            assert!(logs[1 - number % 2].head().await.unwrap() >= position);
        }
    };
    let mut seen: Vec<StoredEvent> = Vec::new();
    let follower = eventually("the follower has seen all", async || {
        let after = seen.last().map_or(Position::START, |last| last.position);
        logs[0].wait_past(after).await;
        seen.extend(logs[0].read_all(after, 64).await.unwrap());
        (seen.len() >= 16 * 25).then_some(())
    });
    tokio::join!(join_all((0..16).map(writer)), follower);
    assert!(seen.windows(2).all(|pair| pair[0].position < pair[1].position));
    assert_eq!(seen, logs[1].read_all(Position::START, 1_000).await.unwrap());
}
