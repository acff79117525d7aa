//! Consents and erasures.

mod consents;
mod erasing;
mod erasures;
mod person_records;

pub use person_records::PersonRecords;
