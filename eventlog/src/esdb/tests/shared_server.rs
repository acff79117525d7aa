//! A server with much history that is not Careline's.

use careline_domain::ids::{Only, TenantId};
use careline_domain::platform::installation::Installation;
use futures::future::join_all;

use super::*;
use crate::StoreError;

#[tokio::test]
async fn history_that_takes_longer_to_scan_than_a_call_may_is_crossed_once() {
    let (server, log) = start().await;
    let first = write(&log, &append(1, 0, 1)).await;
    server.add_other_history(2_500);
    server.slow_scans(Duration::from_millis(1));
    let other_node = open(&server.url()).await;
    let (head, all) = tokio::join!(log.head(), other_node.read_all(Position::START, 10));
    assert_eq!((head.unwrap(), all.unwrap().len()), (first, 1));

    let scanned = server.scanned();
    let second = write(&log, &append(1, 1, 1)).await;
    for node in [&log, &other_node] {
        assert_eq!(node.read_all(first, 10).await.unwrap()[0].position, second);
        assert_eq!(node.read_last(10).await.unwrap(), node.read_all(Position::START, 10).await.unwrap());
        assert_eq!(node.head().await.unwrap(), second);
    }
    assert!(server.scanned() - scanned < 300, "{}", server.scanned() - scanned);
}

#[tokio::test]
async fn a_read_that_is_given_up_keeps_what_it_has_scanned() {
    let (server, log) = start().await;
    server.add_other_history(3_000);
    let own = write(&log, &append(1, 0, 1)).await;
    server.slow_scans(Duration::from_micros(100));
    tokio::select! {
        _ = log.read_all(Position::START, 1) => {}
        () = eventually("it is half way", || server.scanned() > 1_500) => {}
    }
    assert_eq!(everything(&log).await[0].position, own);
    assert!(server.scanned() < 3_000 + 600, "{}", server.scanned());
}

#[tokio::test]
async fn what_came_before_the_installation_is_never_scanned() {
    let (server, log) = start().await;
    server.add_other_history(3_000);
    let stream = StreamName::of::<Installation>(TenantId::PLATFORM, &Only);
    write(&log, &Append { stream, ..append(1, 0, 1) }).await;
    write(&log, &append(1, 0, 1)).await;
    assert_eq!((everything(&log).await.len(), log.read_last(20).await.unwrap().len()), (2, 2));
    assert!(server.scanned() < 100, "{}", server.scanned());
}

#[tokio::test]
async fn what_was_scanned_is_forgotten_when_the_server_goes_back_to_a_backup() {
    for (later_events, goes_forwards) in [(0, true), (0, false), (200, true), (200, false)] {
        let (server, log) = start().await;
        let first = write(&log, &append(1, 0, 1)).await;
        server.add_other_history(100);
        assert_eq!((log.head().await.unwrap(), everything(&log).await.len()), (first, 1));
        server.lose_last(50);
        let second = write(&open(&server.url()).await, &append(1, 1, 1)).await;
        server.add_other_history(later_events);
        match goes_forwards {
            true => assert_eq!(log.read_all(first, 1).await.unwrap()[0].position, second),
            false => assert_eq!(log.head().await.unwrap(), second),
        }
    }
}

#[tokio::test]
async fn those_who_ask_for_the_head_at_once_share_a_read() {
    let (server, log) = start().await;
    let own = write(&log, &append(1, 0, 1)).await;
    log.head().await.unwrap();
    let heads = join_all((0..100).map(|_| log.head())).await;
    assert!(heads.into_iter().all(|head| head.unwrap() == own));
    assert!(server.reads_of_all() <= 3, "{}", server.reads_of_all());
}

#[tokio::test]
async fn a_user_who_may_not_read_all_is_told_what_is_lacking() {
    let (server, log) = start().await;
    server.deny_all();
    write(&log, &append(1, 0, 1)).await;
    assert!(matches!(log.head().await, Err(StoreError::Fault(why)) if why.contains("$admins")));
}
