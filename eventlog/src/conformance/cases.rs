use std::fmt::Debug;
use std::sync::Arc;
use std::time::Duration;

use futures::future::try_join_all;

use super::{Breach, Case, Nodes, append, stream};
use crate::{Append, Appended, EventLog, Place, Position, StoredEvent, StreamName};

/// Only there to end a case that would otherwise hang.
const LONGEST_WAIT: Duration = Duration::from_secs(60);

type Held = Result<(), Breach>;

macro_rules! cases {
    ($($promise:literal => $case:ident,)*) => {
        pub const CASES: &[Case] = &[$(Case { promise: $promise, run: |nodes| Box::pin($case(nodes)) }),*];
    };
}

cases! {
    "An empty log has nothing to read" => empty,
    "An event of 500 kB comes back byte for byte on another node" => byte_for_byte,
    "An append at any other revision stores nothing" => wrong_revisions,
    "An append that is sent twice is stored once" => sent_twice,
    "Each of 600 appends in a batch has its own outcome" => batch,
    "Reads start and stop where they are told" => bounds,
    "Any choice of events is found again by their places" => places,
    "Of 40 racing writers on two nodes, one wins each revision" => race,
    "100 appends in turn are each the other node's head at once" => in_turn,
    "A follower misses none of 400 events that two nodes write" => follower,
}

fn expect<F: PartialEq<E> + Debug, E: Debug>(found: F, expected: E) -> Held {
    let shown = |value: &dyn Debug| format!("{value:?}").chars().take(300).collect();
    if found == expected {
        Ok(())
    } else {
        Err(Breach::Unexpected { expected: shown(&expected), found: shown(&found) })
    }
}

async fn outcome(log: &Arc<dyn EventLog>, append: Append) -> Result<Appended, Breach> {
    let mut outcomes = log.append(vec![append]).await?;
    expect(outcomes.len(), 1)?;
    Ok(outcomes.remove(0))
}

async fn write(log: &Arc<dyn EventLog>, append: Append) -> Result<Position, Breach> {
    match outcome(log, append).await? {
        Appended::At(position) => Ok(position),
        Appended::Conflict => Err(Breach::Unexpected { expected: "an append".into(), found: "a conflict".into() }),
    }
}

fn revisions(events: &[StoredEvent]) -> Vec<u64> {
    events.iter().map(|event| event.revision).collect()
}

async fn empty([log, _]: &Nodes) -> Held {
    expect(log.head().await?, Position::START)?;
    expect(log.read_all(Position::START, 10).await?, [])?;
    expect(log.read_stream(&stream(1), 0, 10).await?, [])?;
    expect(log.read_streams(&[stream(1), stream(2)]).await?, [])?;
    expect(log.read_streams(&[]).await?, [])?;
    expect(log.append(Vec::new()).await?, [])
}

async fn byte_for_byte([writer, reader]: &Nodes) -> Held {
    let name = stream("A.b:c@d+e=f~g_h-");
    let mut sent = append(&name, 0, 1);
    sent.events[0].data = r#"{ "z": 1.0,  "a": "शर्मा \u0000 \" ' \\", "z": 2 }"#.into();
    sent.events[0].metadata = format!(r#"{{"$correlationId":"1","long":"{}"}}"#, "x".repeat(500_000));

    let position = write(writer, sent.clone()).await?;
    let expected = [StoredEvent { stream: name.clone(), revision: 0, position, event: sent.events.remove(0) }];
    expect(reader.read_stream(&name, 0, 10).await?, &expected)?;
    expect(reader.read_all(Position::START, 10).await?, &expected)?;
    expect(reader.head().await?, position)
}

async fn wrong_revisions([log, _]: &Nodes) -> Held {
    expect(outcome(log, append(&stream(1), 1, 1)).await?, Appended::Conflict)?;
    write(log, append(&stream(1), 0, 2)).await?;
    for wrong in [0, 1, 3] {
        expect(outcome(log, append(&stream(1), wrong, 3)).await?, Appended::Conflict)?;
    }
    write(log, append(&stream(1), 2, 1)).await?;
    expect(revisions(&log.read_all(Position::START, 10).await?), [0, 1, 2])
}

async fn sent_twice([first, second]: &Nodes) -> Held {
    let sent = append(&stream(1), 0, 2);
    let position = write(first, sent.clone()).await?;
    if let Appended::At(again) = outcome(second, sent).await? {
        expect(again, position)?;
    }
    expect(revisions(&first.read_stream(&stream(1), 0, 10).await?), [0, 1])
}

async fn batch([log, _]: &Nodes) -> Held {
    let streams: Vec<StreamName> = (0..600).map(stream).collect();
    let is_wrong = |index: usize| index % 7 == 3;
    let batch = streams.iter().enumerate().map(|(index, name)| append(name, is_wrong(index).into(), 2));
    let outcomes = log.append(batch.collect()).await?;
    expect(outcomes.len(), streams.len())?;

    let stored = log.read_streams(&streams).await?;
    for (index, (name, outcome)) in streams.iter().zip(outcomes).enumerate() {
        let own: Vec<StoredEvent> = stored.iter().filter(|event| event.stream == *name).cloned().collect();
        expect(revisions(&own), if is_wrong(index) { vec![] } else { vec![0, 1] })?;
        expect(outcome, own.last().map_or(Appended::Conflict, |last| Appended::At(last.position)))?;
    }
    Ok(())
}

async fn bounds([log, _]: &Nodes) -> Held {
    for (id, revision) in [(1, 0), (10, 0), (1, 5)] {
        write(log, append(&stream(id), revision, 5)).await?;
    }
    expect(revisions(&log.read_stream(&stream(1), 4, 3).await?), [4, 5, 6])?;
    expect(revisions(&log.read_stream(&stream(1), 9, 3).await?), [9])?;
    expect(log.read_stream(&stream(1), 10, 3).await?, [])?;
    expect(revisions(&log.read_streams(&[stream(10), stream(10)]).await?), [0, 1, 2, 3, 4])?;

    let all = log.read_all(Position::START, 100).await?;
    expect(revisions(&all), [0, 1, 2, 3, 4, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9])?;
    for (index, event) in all.iter().enumerate() {
        expect(event.position.to_string().parse::<Position>(), Ok(event.position))?;
        expect(log.read_all(event.position, 4).await?, &all[index + 1..all.len().min(index + 5)])?;
    }
    expect(log.read_last(4).await?, &all[11..])
}

async fn places([log, other]: &Nodes) -> Held {
    for (id, revision) in [(1, 0), (2, 0), (1, 3)] {
        write(log, append(&stream(id), revision, 3)).await?;
    }
    let all = log.read_all(Position::START, 10).await?;
    expect(all.len(), 9)?;
    let chosen = [0, 1, 4, 6, 8].map(|index| all[index].clone());
    let places =
        chosen.clone().map(|StoredEvent { stream, revision, position, .. }| Place { stream, revision, position });
    expect(other.read_at(&places).await?, chosen)
}

async fn race(logs: &Nodes) -> Held {
    for revision in 0..3 {
        let racers = (0..40).map(|racer| outcome(&logs[racer % 2], append(&stream(1), revision, 1)));
        expect(try_join_all(racers).await?.iter().filter(|outcome| **outcome != Appended::Conflict).count(), 1)?;
    }
    expect(revisions(&logs[0].read_all(Position::START, 100).await?), [0, 1, 2])
}

async fn in_turn([writer, reader]: &Nodes) -> Held {
    for revision in 0..100 {
        let position = write(writer, append(&stream(1), revision, 1)).await?;
        expect(reader.head().await?, position)?;
    }
    Ok(())
}

async fn follower(logs: &Nodes) -> Held {
    let writer = |number: usize| async move {
        for revision in 0..25 {
            let position = write(&logs[number % 2], append(&stream(number), revision, 1)).await?;
            expect(position.min(logs[1 - number % 2].head().await?), position)?;
        }
        Held::Ok(())
    };
    let mut seen: Vec<StoredEvent> = Vec::new();
    let following = async {
        let began = tokio::time::Instant::now();
        while seen.len() < 16 * 25 && began.elapsed() < LONGEST_WAIT {
            let after = seen.last().map_or(Position::START, |last| last.position);
            logs[0].wait_past(after).await;
            seen.extend(logs[0].read_all(after, 64).await?);
        }
        Held::Ok(())
    };
    tokio::try_join!(try_join_all((0..16).map(writer)), following)?;
    expect(seen.len(), 16 * 25)?;
    expect(seen.windows(2).position(|pair| pair[0].position >= pair[1].position), None)?;
    expect(seen, logs[1].read_all(Position::START, 1_000).await?)
}
