//! Careline's HTTP API.
