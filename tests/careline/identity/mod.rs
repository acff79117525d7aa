//! Accounts, staff and credentials.

mod credentials;
mod guessing;
mod invitations;
mod members;
mod passwords;
mod sign_in;
