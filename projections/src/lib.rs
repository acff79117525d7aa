//! Careline's read models: what the log says, arranged for asking.
//!
//! Each feature's module holds its views, the `apply` that folds events into its tables, and its
//! queries. The files are disposable: delete them, and the [`Projector`] makes them again.

#[macro_use]
mod sql;

mod config;
mod engine;
mod error;
mod mail;
mod names;
mod past;
mod platform;
mod search;

pub mod billing;
pub mod calls;
pub mod campaigns;
pub mod checkpoints;
pub mod clinics;
pub mod contacts;
pub mod cover;
pub mod credentials;
pub mod desk;
pub mod dialer;
pub mod families;
pub mod fhir;
pub mod hospitals;
pub mod imaging;
pub mod imports;
pub mod journal;
pub mod patients;
pub mod privacy;
pub mod reports;
pub mod scheduling;
pub mod self_registration;
pub mod setup;
pub mod staff;
pub mod theme;
pub mod visits;
pub mod voice;
pub mod webhooks;

pub use engine::{Difference, Health, HospitalModels, PlatformModels, Projector, ReadModels, Rebuilt, Shelf};
pub use error::ReadError;
pub use past::Scratch;
pub use platform::Unfinished;
pub use sql::{Page, Paging};
