//! The same load, decide and append for many short streams at once, as a file's rows need it.
//! It goes past the cache, which a million rows would only flush.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use careline_domain::ids::TenantId;
use careline_domain::{Aggregate, Decision, Refusal};
use careline_eventlog::{Appended, Proposal, StreamName};
use careline_macros::boxed;

use super::{CONTENTION_LIMIT, Loaded, Streams};
use crate::{CommandError, Context, Result};

/// How one command of many ended: with how many events, or refused.
pub(crate) type CommandResult = std::result::Result<usize, Refusal>;

#[boxed]
impl Streams {
    /// The current state of each stream, in the order of `ids`.
    pub(crate) async fn load_each<A: Aggregate>(&self, tenant: TenantId, ids: &[A::Id]) -> Result<Vec<Arc<A>>> {
        let names: Vec<StreamName> = ids.iter().map(|id| StreamName::of::<A>(tenant, id)).collect();
        let found = self.read_each::<A>(&names).await?;
        let empty = Arc::default();
        Ok(names.iter().map(|name| found.get(name).map_or_else(|| Arc::clone(&empty), Loaded::state)).collect())
    }

    /// Carries out a command for each of `ids`, which `decide` tells apart by index. Commands for
    /// one stream are decided in order, each seeing those before it.
    pub(crate) async fn execute_each<A: Aggregate>(
        &self,
        context: &Context,
        ids: &[A::Id],
        mut decide: impl FnMut(&A, usize) -> Decision<A::Event>,
    ) -> Result<Vec<CommandResult>> {
        let names: Vec<StreamName> = ids.iter().map(|id| StreamName::of::<A>(context.tenant, id)).collect();
        let mut verdicts = vec![Ok(0); ids.len()];
        let mut pending = by_stream(&names);
        let mut first_conflict = None;
        while !pending.is_empty() {
            let names: Vec<StreamName> = pending.iter().map(|(name, _)| name.clone()).collect();
            let mut found = self.read_each::<A>(&names).await?;
            let mut proposals = Vec::new();
            pending.retain(|(name, commands)| {
                let stream = found.remove(name).unwrap_or_else(|| Loaded::new(name.clone()));
                let proposal = propose(stream, commands, &mut decide, &mut verdicts);
                proposal.map(|proposal| proposals.push(proposal)).is_some()
            });
            let mut lost = self.append_each(context, proposals).await?.into_iter();
            pending.retain(|_| lost.next() == Some(true));
            if !pending.is_empty() && first_conflict.get_or_insert_with(Instant::now).elapsed() > CONTENTION_LIMIT {
                return Err(CommandError::Contended);
            }
        }
        Ok(verdicts)
    }

    /// For each proposal, whether it lost a race.
    async fn append_each<E: careline_domain::Event>(
        &self,
        context: &Context,
        proposals: Vec<Proposal<E>>,
    ) -> Result<Vec<bool>> {
        if proposals.is_empty() {
            return Ok(Vec::new());
        }
        let outcomes = self.store.append(&context.without_key().origin, self.now(), proposals).await?;
        let lost = |outcome: Appended<careline_eventlog::Committed<E>>| match outcome {
            Appended::At(committed) => {
                self.reached(committed.position);
                false
            }
            Appended::Conflict => true,
        };
        Ok(outcomes.into_iter().map(lost).collect())
    }

    /// Those of the streams that exist.
    async fn read_each<A: Aggregate>(&self, names: &[StreamName]) -> Result<HashMap<StreamName, Loaded<A>>> {
        let mut found = HashMap::new();
        for event in self.store.unseal(self.store.log().read_streams(names).await?).await? {
            self.reached(event.stored().position);
            found
                .entry(event.stored().stream.clone())
                .or_insert_with_key(|name| Loaded::new(name.clone()))
                .take(event)?;
        }
        Ok(found)
    }
}

/// Each stream with the indexes of its commands, in order of first appearance.
fn by_stream(names: &[StreamName]) -> Vec<(StreamName, Vec<usize>)> {
    let mut groups = Vec::new();
    let mut places = HashMap::new();
    for (index, name) in names.iter().enumerate() {
        let place = *places.entry(name).or_insert_with(|| {
            groups.push((name.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(index);
    }
    groups
}

fn propose<A: Aggregate>(
    stream: Loaded<A>,
    commands: &[usize],
    decide: &mut impl FnMut(&A, usize) -> Decision<A::Event>,
    verdicts: &mut [CommandResult],
) -> Option<Proposal<A::Event>> {
    let mut state = A::clone(&stream.state());
    let mut events = Vec::new();
    for &command in commands {
        verdicts[command] = decide(&state, command).map(|decided| {
            decided.iter().for_each(|event| state.evolve(event));
            let count = decided.len();
            events.extend(decided);
            count
        });
    }
    (!events.is_empty()).then_some(Proposal { stream: stream.name, tip: stream.tip, events })
}
