//! Visits, the queue, insurance cover and billing.

pub mod billing;
pub mod cover;
mod models;
mod records;
pub mod visits;

pub(crate) use models::MODELS;
