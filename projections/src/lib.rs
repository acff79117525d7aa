//! Careline's read models and their queries.
