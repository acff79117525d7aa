//! Careline's command handlers and process managers.
