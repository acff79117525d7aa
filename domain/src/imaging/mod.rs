//! Imaging: studies, what other systems send for them, and links that share them.
//!
//! Images and results arrive as *submissions*. Each says whose it is, and is filed under a study only if that agrees
//! with the registry, or if a reviewer says so.

pub mod content;
#[cfg(test)]
mod relatives_tests;
pub mod shares;
mod stated;
pub mod studies;
pub mod submissions;
#[cfg(test)]
mod tests;

pub use stated::Stated;
