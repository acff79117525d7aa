//! Turns Nagle's algorithm off for the client, which has no setting for it and shows nobody its sockets. With it on, a
//! request that leaves in two writes waits 40 ms for the server's acknowledgement of the first.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The client may connect again without saying so.
const INTERVAL: Duration = Duration::from_secs(10);

/// When it was last done.
#[derive(Default)]
pub(super) struct NoDelay(Mutex<Option<Instant>>);

impl NoDelay {
    /// For when the client has just been answered, and so has a socket.
    pub(super) fn ensure(&self) {
        let mut last = self.last();
        if last.is_none_or(|last| last.elapsed() > INTERVAL) {
            *last = Some(Instant::now());
            tokio::task::spawn_blocking(set_on_every_socket);
        }
    }

    pub(super) fn expect_new_socket(&self) {
        *self.last() = None;
    }

    fn last(&self) -> MutexGuard<'_, Option<Instant>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// No socket of Careline's is the worse for it. The descriptors are used by number, and never copied: closing a copy
/// of a database file's would drop this process's locks on it.
#[cfg(unix)]
fn set_on_every_socket() {
    use nix::sys::socket::{setsockopt, sockopt};

    let open = std::fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    let descriptors = open.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    // Whatever is not a TCP socket refuses the option.
    let sockets = descriptors.filter(|descriptor| setsockopt(*descriptor, sockopt::TcpNoDelay, &true).is_ok()).count();
    if sockets == 0 {
        tracing::debug!("Nagle's algorithm stays on for EventStoreDB, since its socket was not found");
    }
}

#[cfg(not(unix))]
fn set_on_every_socket() {}

#[cfg(all(test, unix))]
mod tests {
    #[test]
    fn a_socket_that_somebody_else_made_stops_waiting() {
        let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let socket = std::net::TcpStream::connect(server.local_addr().unwrap()).unwrap();
        super::set_on_every_socket();
        assert!(socket.nodelay().unwrap());
    }
}
