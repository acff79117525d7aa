//! Careline's adapters for outside files and services.
