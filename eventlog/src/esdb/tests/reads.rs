use eventstore::EventData;

use super::*;
use crate::StoreError;

async fn write_as_another_program(server: &StandIn, stream: &str, event_type: &str) {
    let event = EventData::json(event_type, &1).unwrap();
    bare_client(server).append_to_stream(stream, &Default::default(), event).await.unwrap();
}

#[tokio::test]
async fn an_empty_log_and_a_missing_stream_read_as_nothing() {
    let (_server, log) = start().await;
    assert_eq!(log.head().await.unwrap(), Position::START);
    assert_eq!(everything(&log).await, []);
    assert_eq!(log.read_stream(&stream(1), 0, 10).await.unwrap(), []);
}

#[tokio::test]
async fn data_and_metadata_come_back_byte_for_byte() {
    let (_server, log) = start().await;
    let texts = [r#"{"z": 1.50,  "a":"\u00e9 é ☎"}"#, " {}\n", "1e400", ""];
    let events = texts.map(|text| NewEvent { data: text.into(), metadata: text.into(), ..event() });
    write(&log, &Append { events: events.to_vec(), ..append(1, 0, 0) }).await;
    assert_eq!(contents(&everything(&log).await), events);
}

#[tokio::test]
async fn pages_of_any_size_give_each_event_once() {
    let (_server, log) = start().await;
    log.append((0..12).map(|number| append(number, 0, 2)).collect()).await.unwrap();
    let all = everything(&log).await;
    assert_eq!((all.len(), log.head().await.unwrap()), (24, all[23].position));
    assert!(all[0].position > Position::START);
    assert!(all.windows(2).all(|pair| pair[0].position.behind(pair[1].position) > 1));

    for limit in [1, 5, 24] {
        let mut after = Position::START;
        for expected in all.chunks(limit) {
            assert_eq!(log.read_all(after, limit as u32).await.unwrap(), expected);
            after = expected[expected.len() - 1].position;
        }
        assert_eq!(log.read_all(after, limit as u32).await.unwrap(), []);
    }
    assert_eq!(log.read_all(Position::START, 0).await.unwrap(), []);
}

#[tokio::test]
async fn long_reads_span_several_calls() {
    let (_server, log) = start().await;
    let long = append(1, 0, 1100);
    write(&log, &long).await;
    write(&log, &append(2, 0, 1)).await;
    let all = everything(&log).await;
    assert_eq!(contents(&all[..1100]), long.events);
    assert_eq!(log.read_all(all[9].position, 1001).await.unwrap(), all[10..1011]);
    assert_eq!(log.read_stream(&stream(1), 50, 1001).await.unwrap(), all[50..1051]);
    assert_eq!(log.read_streams(&[stream(1), stream(3), stream(2), stream(1)]).await.unwrap(), all);
    for past_the_end in [1100, u64::MAX] {
        assert_eq!(log.read_stream(&stream(1), past_the_end, 10).await.unwrap(), []);
    }
}

#[tokio::test]
async fn system_events_and_other_programs_streams_are_left_out() {
    let (server, log) = start().await;
    let first = write(&log, &append(1, 0, 1)).await;
    let own = stream(2).to_string();
    for (stream, event_type) in [("orders-17", "Placed"), (&format!("$${own}"), "Set"), (&own, "$>"), (&own, "$>")] {
        write_as_another_program(&server, stream, event_type).await;
    }
    assert_eq!(log.head().await.unwrap(), first);
    assert_eq!(log.read_all(first, 1).await.unwrap(), []);

    let second = write(&log, &append(1, 1, 1)).await;
    assert_eq!(log.read_all(first, 1).await.unwrap()[0].position, second);
    assert_eq!(everything(&log).await.len(), 2);
}

#[tokio::test]
async fn namespaces_do_not_see_each_other() {
    let (server, plain) = start().await;
    let logs = [plain, open_namespace(&server, "a").await, open_namespace(&server, "a1").await];
    let mut written = Vec::new();
    for log in &logs {
        let append = append(1, 0, 1);
        let position = write(log, &append).await;
        written.push(StoredEvent { stream: stream(1), revision: 0, position, event: append.events[0].clone() });
    }
    for (log, own) in logs.iter().zip(written) {
        assert_eq!(log.head().await.unwrap(), own.position);
        assert_eq!(everything(log).await, std::slice::from_ref(&own));
        assert_eq!(log.read_stream(&stream(1), 0, 10).await.unwrap(), [own]);
    }
}

#[tokio::test]
async fn an_event_that_is_not_text_is_unreadable() {
    let (server, log) = start().await;
    let event = EventData::binary("CallEnded", vec![0xff].into());
    bare_client(&server).append_to_stream(stream(1).as_str(), &Default::default(), event).await.unwrap();
    assert!(matches!(log.read_all(Position::START, 1).await, Err(StoreError::Unreadable { revision: 0, .. })));
}

#[tokio::test]
async fn a_position_that_the_server_refuses_is_no_outage() {
    let (_server, log) = start().await;
    let Position(offset) = write(&log, &append(1, 0, 1)).await;
    write(&log, &append(2, 0, 1)).await;
    assert!(matches!(log.read_all(Position(offset + 1), 1).await, Err(StoreError::Fault(_))));
}

#[tokio::test]
async fn reads_and_appends_follow_the_leader() {
    let (server, log) = start().await;
    let position = write(&log, &append(1, 0, 1)).await;
    server.change_leader();
    assert_eq!(log.read_stream(&stream(1), 0, 10).await.unwrap()[0].position, position);
    let redirects = server.redirects();
    assert!(redirects > 0, "a follower was allowed to answer");

    server.change_leader();
    assert_eq!(write(&log, &append(1, 1, 1)).await, log.head().await.unwrap());
    assert!(server.redirects() > redirects);
}
