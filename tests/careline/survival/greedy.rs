//! A second hospital that takes all it can of what the nodes share.

use std::time::Duration;

use fastrand::Rng;
use futures::future::join_all;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::Addresses;
use crate::platform::neighbours::workbook_of_long_strings;
use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(5);

/// It stops when it is dropped. Its answers are not looked at, since a refusal is what it deserves.
pub(super) async fn start(admin: Client, addresses: &Addresses, random: &mut Rng) -> JoinSet<()> {
    let campaign = admin.campaign().await;
    let addresses = addresses.clone();
    let mut random = random.fork();
    let imports = format!("/api/campaigns/{campaign}/imports");
    for rows in [0..500, 500..1_000] {
        admin.send("POST", &imports, lead_file(rows)).await.ok(202);
    }
    let workbook = workbook_of_long_strings();
    let mut task = JoinSet::new();
    task.spawn(async move {
        loop {
            let node = addresses.any(&admin, &mut random);
            let preview = format!("{imports}/preview");
            let past = format!("/api/campaigns/{campaign}?asOf={}", instant());
            let previews = join_all((0..8).map(|_| node.try_send("POST", &preview, workbook.clone())));
            let replays = join_all((0..6).map(|_| node.try_send("GET", &past, "")));
            let unfinished = join_all((0..200).map(|_| leave_unfinished(&node)));
            _ = timeout(PATIENCE, async { tokio::join!(previews, replays, unfinished) }).await;
            tokio::time::sleep(PATIENCE).await;
        }
    });
    task
}

/// A sign-in that lacks its last byte.
async fn leave_unfinished(node: &Client) -> Option<TcpStream> {
    let mut socket = node.try_connect().await?;
    socket.write_all(b"POST /auth/login HTTP/1.1\r\nhost: care\r\ncontent-length: 1000001\r\n\r\n").await.ok()?;
    socket.write_all(&vec![b' '; 1_000_000]).await.ok()?;
    Some(socket)
}
