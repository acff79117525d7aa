//! Visits and their tickets. One stream holds a clinic's whole day, so a ticket's number, a room's next patient and that
//! patient's other tickets are all decided by one append.

pub mod check_in;
mod events;
mod queue;
#[cfg(test)]
mod tests;
pub mod tickets;
pub mod waits;

pub use events::{QueueEvent, Ticket, TicketRef, VisitCover};
pub use queue::{ClinicDay, Queue, calling_order, issued_since};

choices! {
    /// A higher one is called first, whenever it came.
    #[derive(Default)]
    pub enum TicketPriority { #[default] Normal, Priority, Emergency }
}

choices! {
    pub enum TicketStatus { Waiting, Called, Skipped, Completed, Cancelled }
}

choices! {
    pub enum VisitStatus { Open, Completed, Cancelled }
}

impl TicketStatus {
    pub fn is_open(self) -> bool {
        matches!(self, Self::Waiting | Self::Called | Self::Skipped)
    }
}
