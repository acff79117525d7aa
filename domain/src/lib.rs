//! Careline's events, state and decisions, free of I/O.
