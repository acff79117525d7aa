//! Consents, erasures, and finding all that is one person's.

mod consents;
mod erasures;
mod people;

pub use consents::ConsentView;
pub(crate) use consents::apply as apply_consent;
pub use erasures::{ErasureStatus, ErasureView};
pub(crate) use erasures::{apply as apply_erasure, note_answer};
pub use people::{Dossier, SkippedRowView};
