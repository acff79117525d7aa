//! The call desk: who has which seat, who is in it now, and what the provider has yet to be told.

pub mod ai;
pub mod calls;
pub mod seating;
pub mod seats;
pub mod telephony;
pub mod telephony_jobs;
#[cfg(test)]
mod tests;

choices! {
    /// What an agent is doing, by the provider's word. `UNKNOWN` if it has given none, or one that is not listed.
    pub enum AgentState { Ready, Paused, Busy, WrapUp, LoggedOut, Unknown }
}
