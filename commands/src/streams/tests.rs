use std::sync::Arc;

use careline_domain::ids::Only;
use careline_domain::setup::SetupEvent;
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

#[tokio::test]
async fn a_command_changes_the_state_in_place() {
    let folder = tempfile::tempdir().unwrap();
    let streams = Streams::new(Arc::new(
        DataFolder::new(folder.path()).open(&MasterKeySource::File(folder.path().join("key"))).await.unwrap(),
    ));
    let context = Context::operator(new_id());
    for _ in 0..2 {
        let outcome = streams.execute::<Uncopied>(&context, &Only, |_, _| Ok(vec![SetupEvent::SetupReset {}])).await;
        assert_eq!(outcome.unwrap().events.len(), 1);
    }
}
