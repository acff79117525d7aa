//! An in-memory imitation of an EventStoreDB cluster, with switches for its faults. For tests only.
//!
//! Three nodes on loopback ports share one log, so a follower is never stale. They serve appends,
//! reads, subscriptions to `$all` and gossip, without TLS.

mod append;
mod batch;
mod cluster;
mod filter;
mod node;
mod protocol;
mod read;
mod scan;
mod services;
mod store;
mod subscription;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use tokio::sync::Mutex;
use tonic::Status;

use cluster::Cluster;
use node::Node;
use store::{Event, Expected};

const HOST: &str = "127.0.0.1";
const NODES: usize = 3;

/// What can befall an append, leaving its writer unsure whether it was stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mishap {
    /// Stored, and then every connection breaks.
    CommitThenDropReply,
    /// Stored, and never answered.
    CommitThenHang,
    /// Stored, and answered with `Aborted`.
    CommitThenTimeOut,
    /// Not stored, and answered with `Aborted`.
    TimeOutUncommitted,
}

/// Serves on the runtime that started it, until it is dropped.
pub struct StandIn {
    cluster: Arc<Cluster>,
    nodes: Mutex<Vec<Node>>,
}

impl StandIn {
    pub async fn start() -> io::Result<Self> {
        let any_port = (HOST.parse::<std::net::IpAddr>().map_err(io::Error::other)?, 0).into();
        let sockets = (0..NODES).map(|_| node::reserve(any_port)).collect::<io::Result<Vec<_>>>()?;
        let addresses = sockets.iter().map(|socket| socket.local_addr()).collect::<io::Result<_>>()?;
        let nodes = Mutex::new(sockets.into_iter().map(Node::down).collect());
        let stand_in = Self { cluster: Arc::new(Cluster::new(addresses)), nodes };
        stand_in.restart().await?;
        Ok(stand_in)
    }

    /// Names the first node, which leads at the start. More parameters may follow, after `&`.
    pub fn url(&self) -> String {
        format!("esdb://{}?tls=false", self.cluster.addresses[0])
    }

    /// Names every node, so that a client finds the leader by gossip.
    pub fn cluster_url(&self) -> String {
        let seeds: Vec<_> = self.cluster.addresses.iter().map(ToString::to_string).collect();
        format!("esdb://{}?tls=false", seeds.join(","))
    }

    /// Takes every node down: connections break, and new ones are refused.
    pub async fn stop(&self) -> io::Result<()> {
        self.cluster.cut.send_replace(());
        for (index, node) in self.nodes.lock().await.iter_mut().enumerate() {
            node.stop(&self.cluster, index).await?;
        }
        Ok(())
    }

    /// Brings up the nodes that are down, on the same ports and with the same events.
    pub async fn restart(&self) -> io::Result<()> {
        self.nodes.lock().await.iter_mut().enumerate().try_for_each(|(index, node)| node.start(&self.cluster, index))
    }

    /// Connections stay open and new ones are accepted, but not a byte moves.
    pub fn freeze(&self) {
        self.cluster.frozen.send_replace(true);
    }

    pub fn thaw(&self) {
        self.cluster.frozen.send_replace(false);
    }

    /// The next node leads, and the former leader answers NotLeader.
    pub fn change_leader(&self) {
        let mut state = self.cluster.state();
        state.leader = (state.leader + 1) % NODES;
    }

    /// The leader goes down, and the next node leads.
    pub async fn kill_leader(&self) -> io::Result<()> {
        let leader = self.cluster.state().leader;
        self.change_leader();
        self.nodes.lock().await[leader].stop(&self.cluster, leader).await
    }

    /// Mishaps queue up, and each befalls one append.
    pub fn on_next_append(&self, mishap: Mishap) {
        self.cluster.state().mishaps.push_back(mishap);
    }

    /// From now on a repeated append succeeds without a position, as the server's may.
    pub fn omit_position_of_repeats(&self) {
        self.cluster.state().store.repeats_lack_position = true;
    }

    /// From now on reads and appends need these credentials.
    pub fn require_login(&self, user: &str, password: &str) {
        let encoded = base64::engine::general_purpose::STANDARD.encode(format!("{user}:{password}"));
        self.cluster.state().authorization = Some(format!("Basic {encoded}"));
    }

    /// From now on the user is no admin, and so may not read `$all`.
    pub fn deny_all(&self) {
        self.cluster.state().denies_all = true;
    }

    /// Appends events as another program on the same server would.
    pub fn add_other_history(&self, count: usize) {
        let event = |_| Event {
            id: uuid::Uuid::new_v4(),
            event_type: "Placed".into(),
            content_type: "application/json".into(),
            data: "{}".into(),
            metadata: "".into(),
        };
        self.cluster.state().store.append("orders-1", Expected::Any, (0..count).map(event).collect());
        self.cluster.grown.send_replace(());
    }

    /// Goes back to a backup from before the last `count` events, the server's own included.
    pub fn lose_last(&self, count: usize) {
        self.cluster.state().store.lose_last(count);
    }

    /// From now on a read of `$all` takes this long for each event that it looks at.
    pub fn slow_scans(&self, time_for_each: Duration) {
        self.cluster.state().time_to_scan = time_for_each;
    }

    /// How many events the reads of `$all` have looked at.
    pub fn scanned(&self) -> usize {
        self.cluster.state().scanned
    }

    pub fn reads_of_all(&self) -> usize {
        self.cluster.state().reads_of_all
    }

    /// Ends the open subscriptions with status OK, and says how many there were.
    pub fn end_subscriptions(&self) -> usize {
        self.cluster.endings.send(None).unwrap_or(0)
    }

    /// Drops the open subscriptions as too slow, and says how many there were.
    pub fn drop_slow_subscribers(&self) -> usize {
        self.cluster.endings.send(Some(Status::aborted("the subscriber fell too far behind"))).unwrap_or(0)
    }

    /// The position after which each subscription so far began; `None` is the start of the log.
    pub fn subscriptions(&self) -> Vec<Option<u64>> {
        self.cluster.state().subscriptions.clone()
    }

    /// How many requests have been answered with NotLeader.
    pub fn redirects(&self) -> usize {
        self.cluster.state().redirects
    }

    /// How many connections clients hold open.
    pub fn connections(&self) -> usize {
        self.cluster.cut.receiver_count()
    }
}
