use std::path::Path;
use std::sync::Arc;

use careline_domain::ids::Only;
use careline_domain::platform::setup::SetupEvent;
use careline_eventlog::{DataFolder, MasterKeySource, new_id};

use super::*;

#[derive(Default)]
struct Uncopied;

impl Clone for Uncopied {
    fn clone(&self) -> Self {
        panic!("a command copied the state, and so takes longer as its stream grows");
    }
}

impl Aggregate for Uncopied {
    const CATEGORY: &'static str = "setup";
    type Id = Only;
    type Event = SetupEvent;

    fn evolve(&mut self, _: &SetupEvent) {}
}

async fn streams_in(folder: &Path) -> Streams {
    let master_key = MasterKeySource::File(folder.join("key"));
    Streams::new(Arc::new(DataFolder::new(folder).open(&master_key).await.unwrap()))
}

#[tokio::test]
async fn an_erasure_empties_only_its_own_hospitals_part_of_the_cache() {
    let folder = tempfile::tempdir().unwrap();
    let streams = streams_in(folder.path()).await;
    let [erasing, other] = [new_id(), new_id()];
    for tenant in [erasing, other] {
        streams.load::<Uncopied>(tenant, &Only).await.unwrap();
    }
    streams.vault().destroy(erasing, &[]).await.unwrap();
    assert_eq!(Vec::from_iter(streams.cache().streams.iter().map(|(name, _)| name.tenant())), [Some(other)]);
}

#[tokio::test]
async fn a_command_changes_the_state_in_place() {
    let folder = tempfile::tempdir().unwrap();
    let streams = streams_in(folder.path()).await;
    let context = Context::operator(new_id());
    for _ in 0..2 {
        let outcome = streams.execute::<Uncopied>(&context, &Only, |_, _| Ok(vec![SetupEvent::SetupReset {}])).await;
        assert_eq!(outcome.unwrap().events.len(), 1);
    }
}
