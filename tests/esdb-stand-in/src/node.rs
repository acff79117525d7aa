//! One node's port. Its connections pass through a relay, which can hold or break them.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::io::DuplexStream;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;

use crate::cluster::Cluster;
use crate::services;

const BACKLOG: u32 = 1024;
const RELAY_BUFFER: usize = 64 * 1024;

pub(crate) struct Node {
    /// While the node is down: refuses connections, and keeps the port from being given away.
    reserved: Option<TcpSocket>,
    /// Holds the server, so that dropping the node ends it.
    serving: JoinSet<()>,
}

pub(crate) fn reserve(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket)
}

impl Node {
    pub(crate) fn down(reserved: TcpSocket) -> Self {
        Self { reserved: Some(reserved), serving: JoinSet::new() }
    }

    pub(crate) fn start(&mut self, cluster: &Arc<Cluster>, index: usize) -> io::Result<()> {
        if let Some(socket) = self.reserved.take() {
            self.serving.spawn(serve(socket.listen(BACKLOG)?, cluster.clone(), index));
            cluster.state().alive[index] = true;
        }
        Ok(())
    }

    pub(crate) async fn stop(&mut self, cluster: &Cluster, index: usize) -> io::Result<()> {
        if self.reserved.is_none() {
            cluster.state().alive[index] = false;
            self.serving.shutdown().await;
            self.reserved = Some(reserve(cluster.addresses[index])?);
        }
        Ok(())
    }
}

async fn serve(listener: TcpListener, cluster: Arc<Cluster>, index: usize) {
    let router = services::router(cluster.clone(), index);
    let connections = futures::stream::unfold((listener, JoinSet::new()), |(listener, mut relays)| async {
        let accepted = listener.accept().await.and_then(|(socket, _)| {
            socket.set_nodelay(true)?;
            let (ours, servers) = tokio::io::duplex(RELAY_BUFFER);
            while relays.try_join_next().is_some() {}
            relays.spawn(relay(socket, ours, cluster.clone()));
            Ok(servers)
        });
        Some((accepted, (listener, relays)))
    });
    if let Err(error) = router.serve_with_incoming(connections).await {
        eprintln!("node {index} of the stand-in has stopped: {error}");
    }
}

async fn relay(mut client: TcpStream, mut server: DuplexStream, cluster: Arc<Cluster>) {
    let mut frozen = cluster.frozen.subscribe();
    let mut cut = cluster.cut.subscribe();
    let mut copying = std::pin::pin!(tokio::io::copy_bidirectional(&mut client, &mut server));
    loop {
        let is_frozen = *frozen.borrow_and_update();
        tokio::select! {
            biased;
            _ = cut.changed() => return,
            _ = frozen.changed() => {}
            // A client may hang up in any way it likes.
            _ = &mut copying, if !is_frozen => return,
        }
    }
}
