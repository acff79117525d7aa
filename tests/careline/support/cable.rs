//! The wire between a node and its database, which a test can pull out or freeze.

use reqwest::Url;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wire {
    Whole,
    /// Every connection is reset.
    Cut,
    /// Every connection stays open and falls silent, for good.
    Frozen,
}

pub(crate) struct Cable {
    state: watch::Sender<Wire>,
    /// The same store, reached through the cable.
    pub(crate) url: String,
}

impl Cable {
    pub(crate) async fn to(store: &str) -> Self {
        let mut url = store.parse::<Url>().unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let usual_port = if url.scheme().starts_with("postgres") { 5432 } else { 2113 };
        let far_end = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(usual_port));
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();

        let (state, watcher) = watch::channel(Wire::Whole);
        // A thread of its own, because tests block theirs while a process starts.
        let listener = listener.into_std().unwrap();
        let relay = async move {
            let listener = TcpListener::from_std(listener).unwrap();
            let mut dropped = watcher.clone();
            loop {
                tokio::select! {
                    accepted = listener.accept() => drop(tokio::spawn(carry(accepted.unwrap().0, far_end.clone(), watcher.clone()))),
                    _ = dropped.wait_for(|_| false) => return,
                }
            }
        };
        std::thread::spawn(|| {
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(relay)
        });
        Self { state, url: url.into() }
    }

    pub(crate) fn set(&self, wire: Wire) {
        self.state.send_replace(wire);
    }
}

async fn carry(mut near: TcpStream, far_end: String, mut state: watch::Receiver<Wire>) {
    let Ok(mut far) = TcpStream::connect(far_end).await else { return };
    near.set_nodelay(true).and(far.set_nodelay(true)).unwrap();
    let broken = async { state.wait_for(|wire| *wire != Wire::Whole).await.map(|wire| *wire) };
    let wire = tokio::select! {
        biased;
        wire = broken => wire,
        _ = tokio::io::copy_bidirectional(&mut near, &mut far) => return,
    };
    drop(far);
    if matches!(wire, Ok(Wire::Frozen)) {
        std::future::pending::<()>().await;
    }
}
