//! Visits, the queue, insurance cover and billing.

pub(crate) mod billing;
pub(crate) mod cover;
pub(crate) mod visits;
