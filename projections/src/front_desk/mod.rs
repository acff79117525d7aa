//! Visits, the queue, insurance cover and billing.

pub mod billing;
pub mod cover;
pub mod visits;
