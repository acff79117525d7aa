//! The stand-in speaks no TLS, so these tests put a TLS front before it.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::PrivatePkcs8KeyDer;
use tempfile::NamedTempFile;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;

use super::*;

/// The front's URL, and its self-signed certificate.
async fn tls_front(server: &StandIn) -> (String, NamedTempFile) {
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let certificate = NamedTempFile::new().unwrap();
    std::fs::write(&certificate, identity.cert.pem()).unwrap();
    let key = PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());
    let config = rustls::ServerConfig::builder_with_provider(CryptoProvider::get_default().unwrap().clone());
    let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let mut config = config.with_single_cert(vec![identity.cert.der().clone()], key.into()).unwrap();
    config.alpn_protocols = vec![b"h2".into()];

    let acceptor = TlsAcceptor::from(Arc::new(config));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("esdb://careline:hunter2@{}", listener.local_addr().unwrap());
    let behind = server.url().replace("esdb://", "").replace("?tls=false", "");
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let handshake = acceptor.accept(socket);
            let behind = TcpStream::connect(behind.clone());
            tokio::spawn(async { tokio::io::copy_bidirectional(&mut handshake.await?, &mut behind.await?).await });
        }
    });
    (url, certificate)
}

#[tokio::test]
async fn a_server_is_trusted_only_with_its_certificate() {
    // Opening a log installs the provider that the front needs too.
    let (server, _) = start().await;
    server.require_login("careline", "hunter2");
    let (url, certificate) = tls_front(&server).await;

    let trusting = open(&format!("{url}?tlsCaFile={}", certificate.path().display())).await;
    assert_eq!(write(&trusting, &append(1, 0, 1)).await, trusting.head().await.unwrap());

    let error = open(&url).await.head().await.unwrap_err();
    assert!(error.is_outage() && !format!("{error:?}").contains("hunter2"), "{error:?}");
}
