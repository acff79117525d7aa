//! Inclusion and consistency proofs, as RFC 9162 defines them. Hashes are in hex.

use std::ops::Range;

use careline_domain::Refusal;
use careline_eventlog::merkle;
use careline_macros::boxed;
use careline_projections::ReadError;
use careline_projections::journal::Journal;
use serde::Serialize;
use utoipa::ToSchema;

/// Shows that an event is in the tree of some size.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct InclusionProof {
    /// The event's number, less 1.
    leaf_index: u64,
    tree_size: u64,
    /// The leaf's input.
    event_hash: String,
    /// From the leaf upwards.
    path: Vec<String>,
    /// Compare it with a checkpoint's.
    root_hash: String,
}

/// Shows that a smaller tree is the beginning of a larger one.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConsistencyProof {
    from: u64,
    to: u64,
    from_root_hash: String,
    to_root_hash: String,
    path: Vec<String>,
}

#[boxed]
pub async fn inclusion(journal: &Journal, number: u64, size: u64) -> Result<InclusionProof, ReadError> {
    check("size", size, journal.length().await?, "the number of events")?;
    check("number", number, size, "the size of the tree")?;
    Ok(InclusionProof {
        leaf_index: number - 1,
        tree_size: size,
        event_hash: journal.line(number).await?.hash.to_string(),
        path: roots(journal, merkle::inclusion(number - 1, size)).await?,
        root_hash: journal.root(0..size).await?.to_string(),
    })
}

#[boxed]
pub async fn consistency(journal: &Journal, from: u64, to: u64) -> Result<ConsistencyProof, ReadError> {
    check("to", to, journal.length().await?, "the number of events")?;
    check("from", from, to, "the size of the larger tree")?;
    Ok(ConsistencyProof {
        from,
        to,
        from_root_hash: journal.root(0..from).await?.to_string(),
        to_root_hash: journal.root(0..to).await?.to_string(),
        path: roots(journal, merkle::consistency(from, to)).await?,
    })
}

fn check(field: &str, value: u64, most: u64, which_is: &str) -> Result<(), Refusal> {
    if !(1..=most).contains(&value) {
        return Err(Refusal::invalid(field, format_args!("it must be between 1 and {most}, {which_is}")));
    }
    Ok(())
}

async fn roots(journal: &Journal, subtrees: Vec<Range<u64>>) -> Result<Vec<String>, ReadError> {
    let mut roots = Vec::new();
    for subtree in subtrees {
        roots.push(journal.root(subtree).await?.to_string());
    }
    Ok(roots)
}
