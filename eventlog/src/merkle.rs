//! The Merkle tree of RFC 9162, section 2.1. A leaf's input is the 32 bytes of an event's hash.
//!
//! A proof is a list of subtrees' roots. These functions say which subtrees, as ranges of leaves,
//! and leave it to the caller to know their roots.

use std::ops::Range;

use ring::digest::{Context, SHA256};

use crate::Hash;

fn hash(parts: &[&[u8]]) -> Hash {
    let mut digest = Context::new(&SHA256);
    parts.iter().for_each(|part| digest.update(part));
    Hash::finishing(digest)
}

pub fn leaf(event: Hash) -> Hash {
    hash(&[&[0], &event.0])
}

fn node(left: Hash, right: Hash) -> Hash {
    hash(&[&[1], &left.0, &right.0])
}

/// A tree that grows to the right. It keeps only the roots of its complete subtrees.
#[derive(Debug, Clone, Default)]
pub struct Tree {
    size: u64,
    /// The largest comes first.
    peaks: Vec<Hash>,
}

impl Tree {
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Adds a [`leaf`]. A tree may instead be made of equal, complete subtrees' roots, and one smaller at its end.
    pub fn push(&mut self, mut right: Hash) {
        let kept = self.peaks.len() - self.size.trailing_ones() as usize;
        for left in self.peaks.drain(kept..).rev() {
            right = node(left, right);
        }
        self.peaks.push(right);
        self.size += 1;
    }

    pub fn root(&self) -> Hash {
        self.peaks.iter().copied().rev().reduce(|right, left| node(left, right)).unwrap_or_else(|| hash(&[]))
    }
}

impl FromIterator<Hash> for Tree {
    fn from_iter<I: IntoIterator<Item = Hash>>(nodes: I) -> Self {
        let mut tree = Self::default();
        nodes.into_iter().for_each(|node| tree.push(node));
        tree
    }
}

/// The subtrees that prove leaf `index` to be among the first `size`, from the leaf upwards.
pub fn inclusion(index: u64, size: u64) -> Vec<Range<u64>> {
    descend(size, index, |subtree| subtree.end - subtree.start <= 1).1
}

/// The subtrees that prove the first `old` leaves to be the beginning of the first `new`.
pub fn consistency(old: u64, new: u64) -> Vec<Range<u64>> {
    if !(1..new).contains(&old) {
        return Vec::new();
    }
    let (last, siblings) = descend(new, old - 1, |subtree| subtree.end == old);
    // If that subtree is the whole old tree, the checker has its root already.
    [last].into_iter().filter(|last| last.start > 0).chain(siblings).collect()
}

/// Walks from the root towards a leaf. Gives the subtree where it ends, and those passed by, the nearest first.
fn descend(size: u64, index: u64, is_there: impl Fn(&Range<u64>) -> bool) -> (Range<u64>, Vec<Range<u64>>) {
    let mut subtree = 0..size;
    let mut passed = Vec::new();
    while !is_there(&subtree) {
        let split = subtree.start + (1 << (subtree.end - subtree.start - 1).ilog2());
        let left = subtree.start..split;
        let right = split..subtree.end;
        let (towards, other) = if index < split { (left, right) } else { (right, left) };
        passed.insert(0, other);
        subtree = towards;
    }
    (subtree, passed)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn by_definition(leaves: &[Hash]) -> Hash {
        match leaves {
            [only] => *only,
            _ => {
                let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
                node(by_definition(left), by_definition(right))
            }
        }
    }

    #[test]
    fn a_growing_tree_and_a_tree_of_blocks_have_the_root_of_the_definition() {
        let leaves = Vec::from_iter((0..70).map(|number| leaf(Hash([number; 32]))));
        for size in 1..=leaves.len() {
            let leaves = &leaves[..size];
            let root = |nodes: &[Hash]| Tree::from_iter(nodes.iter().copied()).root();
            assert_eq!(root(leaves), by_definition(leaves));
            assert_eq!(Tree::from_iter(leaves.chunks(8).map(root)).root(), by_definition(leaves));
        }
    }

    #[test]
    fn proofs_in_a_tree_of_seven_name_the_subtrees_that_the_rfc_does() {
        assert_eq!(inclusion(0, 7), [1..2, 2..4, 4..7]);
        assert_eq!(inclusion(3, 7), [2..3, 0..2, 4..7]);
        assert_eq!(inclusion(6, 7), [4..6, 0..4]);
        assert_eq!(consistency(3, 7), [2..3, 3..4, 0..2, 4..7]);
        assert_eq!(consistency(4, 7), [Range { start: 4, end: 7 }]);
        assert_eq!(consistency(6, 7), [4..6, 6..7, 0..4]);
        assert!(consistency(7, 7).is_empty() && inclusion(0, 1).is_empty());
    }
}
