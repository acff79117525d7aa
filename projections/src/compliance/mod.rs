//! Consents, erasures, and finding all that is one person's.

mod answers;
pub mod checkpoints;
mod consents;
mod erasures;
mod export;
pub mod grants;
mod identities;
mod models;
mod people;
mod records;
mod refusals;

pub(crate) use answers::apply as apply_answer;
pub use consents::ConsentView;
pub(crate) use consents::apply as apply_consent;
pub(crate) use erasures::apply as apply_erasure;
pub use erasures::{ErasureOutlook, ErasureStatus, ErasureView};
pub use export::{PersonExport, RecordSummary, SkippedRowView};
pub(crate) use models::MODELS;
pub(crate) use refusals::{refusals_at, refuses_marketing, unshared_among};
