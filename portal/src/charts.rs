//! The shapes of charts. Templates draw them as SVG, in percent of the drawing.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::wording::{Amount, words};

/// One bar of several that lie under each other.
pub(crate) struct Bar {
    pub(crate) label: String,
    pub(crate) count: String,
    pub(crate) percent: f64,
}

/// One day, with two amounts on top of each other.
pub(crate) struct Column {
    pub(crate) label: String,
    pub(crate) counts: [u64; 2],
    pub(crate) left: f64,
    pub(crate) width: f64,
    pub(crate) heights: [f64; 2],
    /// Whether there is room for its label on the axis.
    pub(crate) is_labelled: bool,
}

pub(crate) struct Columns {
    pub(crate) days: Vec<Column>,
    /// The axis's end.
    pub(crate) top: u64,
}

impl Columns {
    pub(crate) fn is_empty(&self) -> bool {
        self.days.iter().all(|day| day.counts == [0, 0])
    }
}

const MOST_LABELS: usize = 8;

fn percent(part: u64, whole: u64) -> f64 {
    (part as f64 * 1_000.0 / whole.max(1) as f64).round() / 10.0
}

pub(crate) fn bars(counts: Vec<(String, u64)>) -> Vec<Bar> {
    let most = counts.iter().map(|(_, count)| *count).max().unwrap_or_default();
    counts
        .into_iter()
        .map(|(label, count)| Bar { label, count: count.grouped(), percent: percent(count, most) })
        .collect()
}

/// The counts of each code, summed, largest first.
pub(crate) fn tally<'a>(counts: impl IntoIterator<Item = (impl Display, &'a u32)>) -> Vec<Bar> {
    let mut sums = BTreeMap::<String, u64>::new();
    for (code, count) in counts {
        *sums.entry(words(code)).or_default() += u64::from(*count);
    }
    let mut sums = Vec::from_iter(sums);
    sums.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    bars(sums)
}

pub(crate) fn columns(days: Vec<(String, [u64; 2])>) -> Columns {
    let most = days.iter().map(|(_, counts)| counts[0] + counts[1]).max().unwrap_or_default();
    // A round number with a whole half.
    let step = 2 * 10_u64.pow(most.max(1).ilog10()).div_ceil(2).max(1);
    let top = most.max(1).div_ceil(step) * step;
    let room = 100.0 / days.len().max(1) as f64;
    let every = days.len().div_ceil(MOST_LABELS);
    let last = days.len().saturating_sub(1);
    let column = |(index, (label, counts)): (usize, (String, [u64; 2]))| Column {
        left: room * (index as f64 + 0.15),
        width: room * 0.7,
        heights: counts.map(|count| percent(count, top)),
        is_labelled: (last - index).is_multiple_of(every),
        label,
        counts,
    };
    Columns { days: days.into_iter().enumerate().map(column).collect(), top }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_ends_on_a_round_number_at_or_above_the_tallest_column() {
        let top = |most| columns(vec![(String::new(), [most, 0])]).top;
        assert_eq!([0, 1, 7, 10, 51, 100, 1_234].map(top), [2, 2, 8, 10, 60, 100, 2_000]);
    }
}
