//! The sockets: accepting connections, TLS, and stopping.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use axum::Router;
use axum_server::tls_rustls::{RustlsAcceptor, RustlsConfig};
use axum_server::{Handle, Server};
use careline_macros::boxed;
use hyper_util::rt::TokioTimer;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::connections::{Connections, while_busy};

/// How long a connection may take over its first request's head.
const HEAD_PATIENCE: Duration = Duration::from_secs(30);

/// The same for later ones, which makes it the idle limit too. It outlasts the usual proxies' own.
const IDLE_PATIENCE: Duration = Duration::from_secs(620);
const LARGEST_HEAD: usize = 64 * 1024;
const RELOAD_EVERY: Duration = Duration::from_secs(2);

/// A certificate and its key, from files that may be replaced while the server runs.
#[derive(Clone)]
pub struct Tls {
    files: [PathBuf; 2],
    loaded: [Vec<u8>; 2],
    config: RustlsConfig,
}

#[boxed]
impl Tls {
    pub async fn from_files(certificate: PathBuf, key: PathBuf) -> io::Result<Self> {
        careline_connectors::outbound::install_tls();
        let files = [certificate, key];
        let loaded = read(&files).await?;
        let config = RustlsConfig::from_pem(loaded[0].clone(), loaded[1].clone()).await?;
        Ok(Self { files, loaded, config })
    }

    /// The last good pair stays in use while the files are unusable, as they are half-way through a renewal.
    async fn keep_fresh(mut self) {
        let mut complaint = None;
        loop {
            tokio::time::sleep(RELOAD_EVERY).await;
            let trouble = self.reload().await.err().map(|error| error.to_string());
            if let Some(error) = trouble.as_ref().filter(|_| trouble != complaint) {
                tracing::warn!(error, "the new certificate cannot be used, so the old one stays");
            }
            complaint = trouble;
        }
    }

    async fn reload(&mut self) -> io::Result<()> {
        let found = read(&self.files).await?;
        if found != self.loaded {
            self.config.reload_from_pem(found[0].clone(), found[1].clone()).await?;
            self.loaded = found;
            tracing::info!("a new certificate is in use");
        }
        Ok(())
    }
}

async fn read([certificate, key]: &[PathBuf; 2]) -> io::Result<[Vec<u8>; 2]> {
    let one = async |path: PathBuf| {
        tokio::fs::read(&path).await.map_err(|why| io::Error::other(format!("{}: {why}", path.display())))
    };
    Ok([one(certificate.clone()).await?, one(key.clone()).await?])
}

pub(crate) async fn run(
    listener: TcpListener,
    router: Router,
    tls: Option<Tls>,
    connections: Connections,
    closing: CancellationToken,
) -> io::Result<()> {
    let router = router.layer(axum::middleware::from_fn(while_busy));
    let handle = Handle::<SocketAddr>::new();
    let service = router.into_make_service_with_connect_info::<SocketAddr>();
    let mut server = Server::from_listener(listener).handle(handle.clone()).first_request_timeout(HEAD_PATIENCE);
    server
        .http_builder()
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(IDLE_PATIENCE)
        .max_buf_size(LARGEST_HEAD);
    let serving = async {
        let Some(tls) = tls else { return server.acceptor(connections).serve(service).await };
        let acceptor = RustlsAcceptor::new(tls.config.clone()).acceptor(connections);
        tokio::select! {
            served = server.acceptor(acceptor).serve(service) => served,
            () = tls.keep_fresh() => Ok(()),
        }
    };
    let stopping = async {
        closing.cancelled().await;
        handle.graceful_shutdown(None);
        std::future::pending().await
    };
    tokio::select! {
        served = serving => served,
        never = stopping => never,
    }
}
