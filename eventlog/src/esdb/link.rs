//! One instance of the client, from its making to its end.

use std::io;

use careline_macros::boxed;
use eventstore::{Client, ClientSettings};
use tokio::sync::{oneshot, watch};

use super::no_delay::NoDelay;

/// A client on a thread of its own. Its background task keeps itself and its sockets alive when
/// the client is dropped, so the only way to be rid of one is to end the runtime under it.
pub(super) struct Link {
    pub(super) client: Client,
    pub(super) no_delay: NoDelay,
    retired: watch::Sender<bool>,
}

#[boxed]
impl Link {
    /// Reads certificates, but does not yet connect.
    pub(super) async fn new(settings: ClientSettings) -> io::Result<Self> {
        let (made, receive) = oneshot::channel();
        let thread = std::thread::Builder::new().name("eventstoredb".into());
        thread.spawn(move || host(settings, made))?;
        receive.await.map_err(io::Error::other)?
    }

    pub(super) fn retire(&self) {
        self.retired.send_replace(true);
    }

    pub(super) fn is_retired(&self) -> bool {
        *self.retired.borrow()
    }

    pub(super) async fn retired(&self) {
        let mut retired = self.retired.subscribe();
        while !*retired.borrow_and_update() && retired.changed().await.is_ok() {}
    }
}

/// Runs the client's tasks until its link is dropped.
fn host(settings: ClientSettings, made: oneshot::Sender<io::Result<Link>>) {
    let (retired, mut link_exists) = watch::channel(false);
    // A failed send means that the caller has given up; the link is dropped, and that ends the thread.
    match tokio::runtime::Builder::new_current_thread().enable_all().build() {
        Ok(runtime) => runtime.block_on(async {
            let client = Client::new(settings).map_err(|error| io::Error::other(format!("{error:#}")));
            drop(made.send(client.map(|client| Link { client, no_delay: NoDelay::default(), retired })));
            while link_exists.changed().await.is_ok() {}
        }),
        Err(error) => drop(made.send(Err(error))),
    }
}
