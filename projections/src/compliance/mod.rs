//! Consents, erasures, and finding all that is one person's.

mod answers;
pub mod checkpoints;
mod consents;
mod dossier;
mod erasures;
mod identities;
mod models;
mod people;
mod refusals;

pub(crate) use answers::apply as apply_answer;
pub use consents::ConsentView;
pub(crate) use consents::apply as apply_consent;
pub use dossier::{Dossier, RecordSummary, SkippedRowView};
pub(crate) use erasures::apply as apply_erasure;
pub use erasures::{ErasureOutlook, ErasureStatus, ErasureView};
pub(crate) use models::MODELS;
pub(crate) use refusals::{refusals_at, refuses_marketing, unshared_among};
