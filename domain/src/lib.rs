//! Careline's events, state and decisions, free of I/O.

pub mod lead_file;
pub mod phone;
