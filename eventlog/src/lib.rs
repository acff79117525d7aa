//! Careline's event log, envelope, hash chain and key vault.
