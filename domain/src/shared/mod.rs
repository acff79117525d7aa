//! What every context builds on. It imports none of them.

pub(crate) mod aggregate;
pub(crate) mod hospital;
pub mod ids;
pub mod input;
pub(crate) mod lease;
pub(crate) mod opaque;
pub(crate) mod patch;
pub(crate) mod personal;
pub mod phone;
pub mod reading;
pub(crate) mod record;
pub(crate) mod refusal;
pub mod requests;
pub(crate) mod retry;
pub mod settings;
pub mod text;
pub mod time;
