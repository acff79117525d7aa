//! The audit trail, the past, proofs and erasure.

mod as_of;
mod audit;
mod erasure;
mod privacy;
mod proofs;
mod replay;
mod tampering;
