use careline_esdb_stand_in::Mishap;

use super::*;
use crate::StoreError;

#[tokio::test]
async fn an_append_needs_the_exact_revision() {
    let (_server, log) = start().await;
    assert_eq!(outcome(&log, &append(1, 1, 1)).await, Appended::Conflict);
    write(&log, &append(1, 0, 2)).await;
    for wrong in [0, 1, 3] {
        assert_eq!(outcome(&log, &append(1, wrong, 1)).await, Appended::Conflict);
    }
    let last = write(&log, &append(1, 2, 1)).await;
    let stored = log.read_stream(&stream(1), 0, 10).await.unwrap();
    assert_eq!(stored.iter().map(|event| event.revision).collect::<Vec<_>>(), [0, 1, 2]);
    assert_eq!(stored[2].position, last);
}

#[tokio::test]
async fn an_append_of_nothing_only_checks_the_revision() {
    let (_server, log) = start().await;
    let head = write(&log, &append(1, 0, 1)).await;
    assert_eq!(outcome(&log, &append(1, 1, 0)).await, Appended::At(head));
    assert_eq!(outcome(&log, &append(1, 0, 0)).await, Appended::Conflict);
}

#[tokio::test]
async fn a_conflict_among_many_appends_touches_no_other() {
    let (_server, log) = start().await;
    write(&log, &append(7, 0, 1)).await;
    let outcomes = log.append((0..500).map(|number| append(number, 0, 1)).collect()).await.unwrap();

    let stored = everything(&log).await;
    assert_eq!((outcomes.len(), stored.len()), (500, 500));
    for (number, outcome) in outcomes.into_iter().enumerate() {
        let name = stream(number);
        let position = stored.iter().find(|event| event.stream == name).unwrap().position;
        assert_eq!(outcome, if number == 7 { Appended::Conflict } else { Appended::At(position) });
    }
}

#[tokio::test]
async fn appends_to_one_stream_keep_their_order_through_a_retry() {
    let (server, log) = start().await;
    server.on_next_append(Mishap::TimeOutUncommitted);
    let outcomes = log.append((0..20).map(|revision| append(1, revision, 1)).collect()).await.unwrap();
    let positions: Vec<_> = everything(&log).await.iter().map(|event| Appended::At(event.position)).collect();
    assert_eq!(outcomes, positions);
}

#[tokio::test]
async fn a_repeat_is_stored_once_and_a_partial_overlap_is_a_conflict() {
    let (_server, log) = start().await;
    let first = append(1, 0, 2);
    let position = write(&log, &first).await;
    assert_eq!(write(&log, &first).await, position);

    let overlapping = Append { events: vec![first.events[0].clone(), event()], ..first.clone() };
    assert_eq!(outcome(&log, &overlapping).await, Appended::Conflict);
    assert_eq!(contents(&everything(&log).await), first.events);

    // Ids count only within a stream.
    assert!(write(&log, &Append { stream: stream(2), ..first }).await > position);
}

#[tokio::test]
async fn other_events_under_the_same_derived_ids_are_a_conflict() {
    let (_server, log) = start().await;
    let mut ours = append(1, 0, 1);
    ours.events[0].id = Uuid::new_v5(&Uuid::NAMESPACE_OID, b"step 1");
    let position = write(&log, &ours).await;

    let mut rivals = ours.clone();
    rivals.events[0].metadata = r#"{"at":"later"}"#.into();
    assert_eq!(outcome(&log, &rivals).await, Appended::Conflict);
    assert_eq!(outcome(&log, &ours).await, Appended::At(position));
}

async fn settles_every_mishap(server: &StandIn, log: &EsdbLog) {
    use Mishap::*;
    for (number, mishap) in [CommitThenDropReply, CommitThenTimeOut, TimeOutUncommitted].into_iter().enumerate() {
        for revision in [0, 2] {
            let append = append(number, revision, 2);
            server.on_next_append(mishap);
            let position = write(log, &append).await;
            let stored = log.read_stream(&append.stream, revision, 10).await.unwrap();
            assert_eq!((contents(&stored), stored[1].position), (append.events, position), "{mishap:?}");
        }
    }
}

#[tokio::test]
async fn an_unknown_outcome_is_settled() {
    let (server, log) = start().await;
    settles_every_mishap(&server, &log).await;
}

#[tokio::test]
async fn an_unknown_outcome_is_settled_when_the_repeat_has_no_position() {
    let (server, log) = start().await;
    server.omit_position_of_repeats();
    settles_every_mishap(&server, &log).await;
}

#[tokio::test]
async fn an_append_that_is_never_answered_is_settled() {
    let (server, log) = start().await;
    server.on_next_append(Mishap::CommitThenHang);
    let position = write(&log, &append(1, 0, 1)).await;
    assert_eq!(everything(&log).await.iter().map(|event| event.position).collect::<Vec<_>>(), [position]);
}

#[tokio::test]
async fn an_append_over_the_size_limit_is_a_fault() {
    let (_server, log) = start().await;
    let sized = |events: usize, bytes: usize| {
        let mut append = append(1, 0, events);
        append.events.iter_mut().for_each(|event| event.data = format!("\"{}\"", "x".repeat(bytes)));
        append
    };
    for too_large in [sized(1, 1 << 20), sized(3, 400_000), sized(12, 400_000)] {
        let error = log.append(vec![too_large]).await.unwrap_err();
        assert!(matches!(&error, StoreError::Fault(why) if why.contains("size limit")), "{error}");
    }
    let fitting = sized(1, 1_000_000);
    write(&log, &fitting).await;
    assert!(contents(&everything(&log).await) == fitting.events);
}

#[tokio::test]
async fn names_that_are_reserved_or_foreign_are_refused() {
    let (_server, log) = start().await;
    let named = |name: String| Append { stream: name.into(), ..append(1, 0, 1) };
    let mut system_type = append(1, 0, 1);
    system_type.events[0].event_type = "$metadata".into();
    for append in [named(format!("${}", stream(1))), named(format!("a.{}", stream(1))), named("x".into()), system_type]
    {
        assert!(matches!(log.append(vec![append]).await, Err(StoreError::Fault(_))));
    }
}

#[tokio::test]
async fn other_programs_see_json_with_its_category_and_correlation() {
    let (server, _) = start().await;
    let mut append = append(1, 0, 1);
    append.events[0].metadata = r#"{"$correlationId":"a","$causationId":"b"}"#.into();
    write(&open_namespace(&server, "north").await, &append).await;

    let name = format!("north.{}", stream(1));
    let mut read = bare_client(&server).read_stream(name.as_str(), &Default::default()).await.unwrap();
    let seen = read.next().await.unwrap().unwrap().event.unwrap();
    assert!(seen.is_json);
    assert_eq!((seen.id, seen.event_type.as_str()), (append.events[0].id, "CallEnded"));
    assert_eq!(seen.custom_metadata, append.events[0].metadata);
}
