//! How common a name, a birth date or a word of an address is among one hospital's patients.

use std::collections::HashMap;

/// Shares are taken as if there were this many more patients, so that nothing looks common in a small registry.
const UNSEEN_PATIENTS: f64 = 400.0;
/// Agreement loses a point for each of these shares that its value reaches.
const COMMON: [f64; 3] = [0.005, 0.015, 0.05];

#[derive(Default)]
pub struct Frequencies {
    /// How many patients were counted.
    pub patients: u32,
    /// How many of them have each key.
    pub counts: HashMap<String, u32>,
}

impl Frequencies {
    /// From 0 to 1. A key that nobody has counts as one patient's.
    pub(super) fn share(&self, key: &str) -> f64 {
        f64::from(self.counts.get(key).map_or(1, |count| 1.max(*count))) / (f64::from(self.patients) + UNSEEN_PATIENTS)
    }

    /// A value of several words is as rare as its rarest.
    pub(super) fn discount(&self, keys: &[String]) -> i32 {
        let share = keys.iter().map(|key| self.share(key)).reduce(f64::min).unwrap_or(0.0);
        COMMON.iter().map(|least| i32::from(share >= *least)).sum()
    }
}
