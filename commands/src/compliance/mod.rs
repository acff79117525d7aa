//! Consents and erasures.

pub(crate) mod access;
pub(crate) mod checkpoints;
mod consents;
mod erasing;
mod erasures;
mod grants;
mod person_records;

pub use person_records::PersonRecords;

service!(ComplianceService, compliance);
