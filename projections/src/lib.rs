//! Careline's read models: what the log says, arranged for asking.
//!
//! Each feature's module holds its views, the `apply` that folds events into its tables, and its
//! queries. The files are disposable: delete them, and the [`Projector`] makes them again.

#[macro_use]
mod sql;

mod engine;
mod error;

pub mod call_desk;
pub mod compliance;
pub mod dialer;
pub mod fhir;
pub mod front_desk;
pub mod identity;
pub mod imaging;
pub mod journal;
pub mod messaging;
pub mod outreach;
pub mod patients;
pub mod platform;
pub mod scheduling;

pub use engine::past::Scratch;
pub use engine::platform::Unfinished;
pub use engine::{
    Difference, HospitalModels, PlatformModels, Projector, ProjectorHealth, ReadModelAdmin, ReadModels, Rebuilt,
};
pub use error::ReadError;
pub use sql::{Page, Paging};
