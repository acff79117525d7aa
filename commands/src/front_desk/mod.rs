//! Visits, the queue, insurance cover and billing.

pub(crate) mod billing;
pub(crate) mod cover;
mod erasure;
pub(crate) mod visits;

service!(FrontDeskService, front_desk);
