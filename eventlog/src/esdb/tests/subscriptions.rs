//! `wait_past` returns in any case, so these tests wait on the subscription alone.

use super::*;

/// A reader whose subscription is open, and a writer that stands for another node.
async fn subscribed() -> (StandIn, EsdbLog, EsdbLog) {
    let (server, reader) = start().await;
    let writer = open(&server.url()).await;
    reader.wait_past(Position::START).await;
    eventually("the reader subscribes", || server.subscriptions().len() == 1).await;
    (server, reader, writer)
}

async fn assert_is_woken(reader: &EsdbLog, writer: &EsdbLog) -> Position {
    let before = writer.head().await.unwrap();
    let revision = everything(writer).await.len() as u64;
    let position = write(writer, &append(1, revision, 1)).await;
    tokio::time::timeout(FOREVER, reader.news.past(before)).await.expect("the reader is woken");
    position
}

#[tokio::test]
async fn waits_that_run_out_leave_the_subscription_alone() {
    let (server, reader, writer) = subscribed().await;
    for _ in 0..3 {
        let position = assert_is_woken(&reader, &writer).await;
        reader.wait_past(position).await;
    }
    assert_eq!(server.subscriptions(), [None]);
}

#[tokio::test]
async fn a_subscription_that_ends_with_ok_is_renewed() {
    // The way out must not depend on what the process chooses to log.
    let _silence = tracing::subscriber::set_default(tracing::subscriber::NoSubscriber::default());
    let (server, reader, writer) = subscribed().await;
    for round in 1..=2 {
        let Position(reached) = assert_is_woken(&reader, &writer).await;
        assert_eq!(server.end_subscriptions(), 1);
        eventually("the reader subscribes again", || server.subscriptions().len() > round).await;
        assert_eq!(server.subscriptions()[round], Some(reached.cast_unsigned()));
    }
    assert_is_woken(&reader, &writer).await;
}

#[tokio::test]
async fn a_dropped_subscriber_resumes_at_the_servers_end() {
    let (server, reader, writer) = subscribed().await;
    let own = assert_is_woken(&reader, &writer).await;
    write(&open_namespace(&server, "other").await, &append(1, 0, 100)).await;
    assert_eq!(server.drop_slow_subscribers(), 1);
    eventually("the reader subscribes again", || server.subscriptions().len() == 2).await;
    assert!(server.subscriptions()[1] > Some(own.0.cast_unsigned()));

    // Readers woken by a checkpoint would find nothing, and be woken again without end.
    assert_eq!(futures::FutureExt::now_or_never(reader.news.past(own)), None);
    assert_is_woken(&reader, &writer).await;
}

#[tokio::test]
async fn the_subscription_outlives_a_restart_and_a_new_leader() {
    let (server, reader, writer) = subscribed().await;
    server.stop().await.unwrap();
    server.change_leader();
    server.restart().await.unwrap();
    assert_is_woken(&reader, &writer).await;
}
