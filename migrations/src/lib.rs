//! Careline's SQL schemas.
