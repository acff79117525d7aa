//! A server whose clock a test can move. The binary has no such switch, so this one runs on threads of the test's.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::thread::JoinHandle;

use careline_commands::{Commands, Settings, Streams, Uploads};
use careline_connectors::outbound::Outbound;
use careline_connectors::storage::Files;
use careline_eventlog::{DataFolder, MasterKeySource, now};
use careline_projections::ReadModels;
use chrono::{DateTime, TimeDelta, Utc};
use tokio_util::sync::CancellationToken;

use super::{Client, Folder, eventually};

/// It runs on from wherever it is set.
#[derive(Clone, Default)]
pub(crate) struct Clock(Arc<AtomicI64>);

impl Clock {
    pub(crate) fn now(&self) -> DateTime<Utc> {
        now() + TimeDelta::microseconds(self.0.load(Ordering::SeqCst))
    }

    pub(crate) fn set(&self, time: &str) {
        let ahead = time.parse::<DateTime<Utc>>().unwrap() - now();
        self.0.store(ahead.num_microseconds().unwrap(), Ordering::SeqCst);
    }

    pub(crate) fn pass(&self, seconds: i64) {
        self.0.fetch_add(seconds * 1_000_000, Ordering::SeqCst);
    }
}

pub(crate) struct ClockedNode {
    pub(crate) url: String,
    stop: CancellationToken,
    thread: Option<JoinHandle<()>>,
}

impl ClockedNode {
    /// `name` is the folder for its read models. It may reach loopback addresses.
    pub(crate) async fn start(folder: &Folder, name: &str, clock: &Clock) -> Self {
        let data = folder.data(name);
        let key = MasterKeySource::File(folder.master_key());
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let stop = CancellationToken::new();
        let clock = clock.clone();
        let stopped = stop.clone();
        let serving = move || serve(data, key, listener, clock, stopped);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let node = Self { url, stop, thread: Some(std::thread::spawn(move || runtime.block_on(serving()))) };
        eventually("the node is ready", async || {
            (node.client().get("/health/ready").await.status == 200).then_some(())
        })
        .await;
        node
    }

    pub(crate) fn client(&self) -> Client {
        Client::new(&self.url)
    }
}

impl Drop for ClockedNode {
    fn drop(&mut self) {
        self.stop.cancel();
        let ended = self.thread.take().unwrap().join();
        assert!(ended.is_ok() || std::thread::panicking(), "the node panicked");
    }
}

/// Stopping abandons whatever is under way, as a crash would.
async fn serve(
    data: DataFolder,
    key: MasterKeySource,
    listener: std::net::TcpListener,
    clock: Clock,
    stop: CancellationToken,
) {
    let settings = Settings {
        site: format!("http://{}", listener.local_addr().unwrap()).parse().unwrap(),
        outbound: Outbound::allowing(vec!["127.0.0.1/32".parse().unwrap()]),
        ..Settings::default()
    };
    listener.set_nonblocking(true).unwrap();
    let store = Arc::new(data.open(&key).await.unwrap());
    let never = CancellationToken::new();
    let (models, projector) = ReadModels::open(store.clone(), &data).await.unwrap();
    let streams = Streams::new(store).with_clock(Arc::new(move || clock.now()));
    let commands = Commands::new(
        streams,
        models,
        Uploads::Folder(Files::in_folder(&data.files).unwrap()),
        settings,
        never.clone(),
    );
    tokio::spawn(projector.run(never.clone()));
    tokio::spawn(commands.clone().run());
    tokio::spawn(careline_api::serve(
        tokio::net::TcpListener::from_std(listener).unwrap(),
        commands,
        Default::default(),
        never,
    ));
    stop.cancelled().await;
}
