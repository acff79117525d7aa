use super::*;
use crate::StoreError;

fn with_login(url: &str, login: &str) -> String {
    url.replace("://", &format!("://{login}@"))
}

#[tokio::test]
async fn every_scheme_reaches_the_leader() {
    let server = StandIn::start().await.unwrap();
    server.change_leader();
    for (number, scheme) in ["esdb", "kurrentdb", "esdb+discover", "kurrentdb+discover"].into_iter().enumerate() {
        let log = open(&server.url().replace("esdb", scheme)).await;
        assert_eq!(write(&log, &append(number, 0, 1)).await, log.head().await.unwrap());
    }
}

#[tokio::test]
async fn credentials_are_decoded_and_sent_with_every_call() {
    let server = StandIn::start().await.unwrap();
    for (number, (password, encoded)) in [("plain", "plain"), ("p@ss/w,rd=", "p%40ss%2Fw,rd=")].into_iter().enumerate()
    {
        server.require_login("careline", password);
        let log = open(&with_login(&server.cluster_url(), &format!("careline:{encoded}"))).await;
        let position = write(&log, &append(number, 0, 1)).await;
        assert_eq!(log.read_stream(&stream(number), 0, 1).await.unwrap()[0].position, position);
        log.wait_past(position).await;
        eventually("it subscribes", || server.subscriptions().contains(&Some(position.0.cast_unsigned()))).await;
    }
}

#[tokio::test]
async fn a_wrong_password_is_a_fault_that_does_not_show_it() {
    let server = StandIn::start().await.unwrap();
    server.require_login("careline", "right");
    let error = open(&with_login(&server.url(), "careline:hunter2")).await.head().await.unwrap_err();
    assert!(matches!(&error, StoreError::Fault(why) if why.contains("password") && !why.contains("hunter2")));
}

#[tokio::test]
async fn tls_is_the_default_and_never_falls_back() {
    let server = StandIn::start().await.unwrap();
    let url = with_login(&server.url().replace("?tls=false", ""), "careline:hunter2");
    let error = open(&url).await.head().await.unwrap_err();
    assert!(error.is_outage() && !format!("{error:?}").contains("hunter2"), "{error:?}");
}

#[tokio::test]
async fn an_unusable_url_is_explained_without_its_password() {
    let damaged = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&damaged, "-----BEGIN CERTIFICATE-----\n!\n-----END CERTIFICATE-----\n").unwrap();
    let damaged = format!("esdb://u:hunter2@localhost?tlsCaFile={}", damaged.path().display());
    for (url, hint) in [
        ("http://u:hunter2@localhost", "begin with"),
        ("u:hunter2@localhost", "begin with"),
        ("esdb://u:hunter2", "host:port"),
        ("esdb://u:hunter2@", "host:port"),
        ("esdb://u:hunter2@localhost:port", "host:port"),
        ("esdb://localhost:1,u:hunter2", "host:port"),
        ("esdb://u:hunter2@localhost:1,,localhost:2", "host:port"),
        ("esdb://u:hunter2@local{host", "host:port"),
        ("esdb://u:1/hunter2@localhost", "percent-encode"),
        ("esdb://u:hunter2@localhost?tls=maybe", "tls"),
        ("esdb://u:hunter2@localhost?namespace=a.b", "letters and digits"),
        ("esdb://u:hunter2@localhost?namespace=", "letters and digits"),
        ("esdb://u:hunter2@localhost?namespace=a&namespace=b", "more than one"),
        ("esdb://u:hunter2@localhost?nodePreference=follower", "leader"),
        (&damaged, "tlsCaFile"),
    ] {
        let error = format!("{:?}", EsdbLog::open(url).await.err());
        assert!(error.contains(hint) && !error.contains("hunter2"), "{url}: {error}");
    }
}
