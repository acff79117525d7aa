//! Outages, which the client does not get over by itself.

use super::*;
use crate::StoreError;

async fn assert_every_call_is_an_outage(log: &EsdbLog) {
    let one = stream(1);
    let many = (0..100).map(stream).collect::<Vec<_>>();
    let calls = async {
        tokio::join!(
            log.append((100..600).map(|number| append(number, 0, 1)).collect()),
            log.read_stream(&one, 0, 1),
            log.read_streams(&many),
            log.read_all(Position::START, 1),
            log.head(),
            log.wait_past(Position(i64::MAX)),
        )
    };
    let (append, stream, streams, all, head, ()) = tokio::time::timeout(FOREVER, calls).await.unwrap();
    for error in [append.err(), stream.err(), streams.err(), all.err(), head.err()] {
        assert!(matches!(error, Some(StoreError::Unavailable { store: "log", .. })), "{error:?}");
    }
}

#[tokio::test]
async fn a_dead_leader_is_left_for_the_new_one() {
    let server = StandIn::start().await.unwrap();
    let log = open(&server.cluster_url()).await;
    write(&log, &append(1, 0, 1)).await;
    server.kill_leader().await.unwrap();
    write(&log, &append(1, 1, 1)).await;
    assert_eq!(everything(&log).await.len(), 2);
}

#[tokio::test]
async fn a_server_that_is_down_at_first_is_used_once_it_is_up() {
    let server = StandIn::start().await.unwrap();
    server.stop().await.unwrap();
    let log = open(&server.url()).await;
    assert_every_call_is_an_outage(&log).await;
    server.restart().await.unwrap();
    assert_eq!(write(&log, &append(1, 0, 1)).await, log.head().await.unwrap());
}

#[tokio::test]
async fn a_restart_of_the_server_loses_nothing() {
    let (server, log) = start().await;
    let before = write(&log, &append(1, 0, 1)).await;
    server.stop().await.unwrap();
    assert_every_call_is_an_outage(&log).await;
    server.restart().await.unwrap();
    assert_eq!(log.head().await.unwrap(), before);
}

#[tokio::test]
async fn a_frozen_server_is_an_outage_until_it_thaws() {
    let (server, log) = start().await;
    write(&log, &append(1, 0, 1)).await;
    server.freeze();
    assert_every_call_is_an_outage(&log).await;
    server.thaw();
    write(&log, &append(1, 1, 1)).await;
    assert_eq!(log.read_stream(&stream(1), 0, 10).await.unwrap().len(), 2);
}

#[tokio::test]
async fn a_call_gives_up_within_four_seconds_of_the_runtimes_clock() {
    let (server, log) = start().await;
    write(&log, &append(1, 0, 1)).await;
    server.freeze();
    // A paused clock jumps from timer to timer, so the machine's speed plays no part.
    tokio::time::pause();
    let began = tokio::time::Instant::now();
    assert_every_call_is_an_outage(&log).await;
    assert!(began.elapsed() < Duration::from_secs(4));
}

#[tokio::test]
async fn clients_that_are_replaced_or_closed_leave_no_connection() {
    let (server, log) = start().await;
    for _ in 0..3 {
        log.server.connection.link().await.unwrap().retire();
        log.head().await.unwrap();
    }
    log.wait_past(Position::START).await;
    eventually("one connection is left", || server.connections() == 1).await;
    log.close().await;
    eventually("no connection is left", || server.connections() == 0).await;
    assert!(log.head().await.unwrap_err().is_outage());
}
