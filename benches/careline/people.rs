//! Made-up people, the same in every run.

use std::fmt::Write;

const FIRST_NAMES: [&str; 12] =
    ["Asha", "Vikram", "Meera", "Dev", "Kiran", "Anjali", "Rohan", "Priya", "Imran", "Leela", "Suresh", "Nisha"];
const SYLLABLES: [&str; 20] = [
    "ka", "ri", "man", "sha", "del", "pu", "ran", "thi", "go", "val", "na", "ir", "bha", "te", "lo", "chan", "mu",
    "se", "dra", "vi",
];

pub(crate) fn first_name(person: usize) -> &'static str {
    FIRST_NAMES[person % FIRST_NAMES.len()]
}

/// One of 8,000.
pub(crate) fn last_name(person: usize) -> String {
    let mut random = fastrand::Rng::with_seed(person as u64);
    let name = String::from_iter([(); 3].map(|()| SYLLABLES[random.usize(..SYLLABLES.len())]));
    name[..1].to_uppercase() + &name[1..]
}

/// No two share one, and they come in no order.
pub(crate) fn phone(person: usize) -> String {
    format!("+919{:09}", person as u64 * 387_420_489 % 1_000_000_000)
}

/// A CSV file of the first `rows` people. With `row_bytes`, notes fill each row up to that length.
pub(crate) fn lead_file(rows: usize, row_bytes: Option<usize>) -> String {
    let mut file = String::from("First name,Last name,Phone,Email,Service,Notes\n");
    for person in 0..rows {
        let first = first_name(person);
        let last = last_name(person);
        let phone = phone(person);
        let row = format!("{first},{last},{phone},person{person}@mail.example,Cardiology,");
        writeln!(file, "{row:n<width$}", width = row_bytes.map_or(0, |bytes| bytes - 1)).unwrap();
    }
    file
}
