//! Two nodes on one log, and what goes wrong with them.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::Addresses;
use crate::support::*;

const FLAGS: [&str; 6] =
    ["--allow-outbound", "127.0.0.1/32", "--checkpoint-every", "2", "--access-token-lifetime", "43200"];
const FOLDERS: [&str; 2] = ["first", "second"];
const PAGE: u64 = 4_096;
/// A container with this limit would kill a node that held more. It is the default of `--memory`.
const MEMORY_CAP_MIB: usize = 1_024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Kill,
    /// The process stands still, with whatever locks and claims it has.
    Suspension,
    DamagedFile,
    FrozenConnections,
    DatabaseCrash,
    FullDisk,
}

pub(super) struct Cluster {
    nodes: Vec<Server>,
    /// Each node's, if the log is on a server.
    cables: Vec<Cable>,
    pub(super) addresses: Addresses,
    pub(super) folder: Folder,
    pub(super) suffered: BTreeMap<Kind, u64>,
    /// The kinds that have yet to come in this round of all of them.
    coming: Vec<Kind>,
    ballast: Vec<Ballast>,
    /// Of the nodes that have been killed.
    peak_mib: usize,
}

fn restart_command() -> Option<String> {
    std::env::var("CARELINE_TEST_RESTART").ok()
}

impl Cluster {
    pub(super) async fn start() -> Self {
        let folder = Folder::new();
        folder.onboard("care");
        folder.onboard("greedy");
        let mut cluster = Self {
            nodes: Default::default(),
            cables: Default::default(),
            addresses: Default::default(),
            folder,
            suffered: Default::default(),
            coming: Default::default(),
            ballast: Vec::new(),
            peak_mib: 0,
        };
        for node in 0..2 {
            if !cluster.folder.log_url().starts_with("sqlite") {
                cluster.cables.push(Cable::to(&cluster.folder.log_url()).await);
            }
            let server = cluster.start_node(node).await;
            cluster.nodes.push(server);
        }
        cluster
    }

    pub(super) async fn admin(&self, slug: &str) -> Client {
        self.nodes[0].client().signed_in(&format!("admin@{slug}.example"), PASSWORD).await
    }

    async fn start_node(&self, node: usize) -> Server {
        let log = self.cables.get(node).map_or(self.folder.log_url(), |cable| cable.url.clone());
        let is_cabled = log.starts_with("postgres") && !self.cables.is_empty();
        let vault = if is_cabled { log.clone() } else { self.folder.vault_url() };
        let server =
            self.folder.node_in(FOLDERS[node], &[&FLAGS[..], &["--log", &log, "--vault", &vault]].concat()).await;
        self.addresses.0.lock().unwrap()[node] = server.url.clone();
        server
    }

    pub(super) async fn restart_both(&mut self) {
        for node in 0..2 {
            self.kill(node);
            self.nodes[node] = self.start_node(node).await;
        }
    }

    fn kill(&mut self, node: usize) {
        if cfg!(target_os = "linux") && self.nodes[node].is_running() {
            self.peak_mib = self.peak_mib.max(self.nodes[node].peak_mib());
            assert!(self.peak_mib < MEMORY_CAP_MIB, "a node held {} MiB", self.peak_mib);
        }
        self.nodes[node].kill();
    }

    /// It ends the nodes.
    pub(super) fn peak_mib(mut self) -> usize {
        (0..2).for_each(|node| self.kill(node));
        self.peak_mib
    }

    /// Cuts the log to its first events, as a database's own tools would, and gives the log as it was.
    pub(super) async fn restore_to(&mut self, length: usize) -> Vec<Value> {
        (0..2).for_each(|node| self.kill(node));
        let whole = self.folder.all_events().await;
        self.cables.clear();
        self.folder.swap_log(|events| events.truncate(length)).await;
        self.restart_both().await;
        whole
    }

    fn next_kind(&mut self, random: &mut Rng) -> Kind {
        if self.coming.is_empty() {
            self.coming = vec![Kind::Kill, Kind::Suspension, Kind::DamagedFile];
            self.coming.extend(self.cables.first().map(|_| Kind::FrozenConnections));
            self.coming.extend(restart_command().map(|_| Kind::DatabaseCrash));
            self.coming.extend(Ballast::disk().map(|_| Kind::FullDisk));
            random.shuffle(&mut self.coming);
        }
        self.coming.pop().unwrap()
    }

    /// One fault or two together. Some last longer than any claim or deadline does.
    pub(super) async fn suffer(&mut self, random: &mut Rng) {
        let faults = Vec::from_iter((0..random.usize(1..=2)).map(|_| (self.next_kind(random), random.usize(..2))));
        println!("{}: {faults:?}", instant());
        let longest = if random.usize(..4) == 0 { 6_000 } else { 1_000 };
        for &(kind, node) in &faults {
            *self.suffered.entry(kind).or_default() += 1;
            self.strike(kind, node, random);
            tokio::time::sleep(Duration::from_millis(random.u64(100..longest))).await;
        }
        let has = |wanted: Kind| faults.iter().any(|(kind, _)| *kind == wanted);
        self.ballast.clear();
        // PostgreSQL gives up when it has no room for its WAL.
        if let Some(restart) = restart_command().filter(|_| has(Kind::DatabaseCrash) || has(Kind::FullDisk)) {
            stdout_of(Command::new("sh").args(["-c", &restart]));
        }
        self.cables.iter().for_each(|cable| cable.set(Wire::Whole));
        let killed = |node: &usize| faults.contains(&(Kind::Kill, *node));
        (0..2).filter(|node| !killed(node)).for_each(|node| self.nodes[node].signal("CONT"));
        for node in (0..2).filter(killed) {
            self.nodes[node] = self.start_node(node).await;
        }
    }

    fn strike(&mut self, kind: Kind, node: usize, random: &mut Rng) {
        match kind {
            Kind::Kill => self.kill(node),
            Kind::Suspension if self.nodes[node].is_running() => self.nodes[node].signal("STOP"),
            Kind::DamagedFile => self.damage(node, random),
            Kind::FrozenConnections => self.cables[node].set(Wire::Frozen),
            Kind::FullDisk => self.ballast.push(Ballast::fill()),
            // The restart is what crashes it.
            Kind::DatabaseCrash | Kind::Suspension => {}
        }
    }

    /// Overwrites about a tenth of the pages of the hospital's read models, or of the platform's.
    fn damage(&self, node: usize, random: &mut Rng) {
        let slot = format!("{}/read-models/0", FOLDERS[node]);
        let is_platforms = random.usize(..3) == 0;
        let is_meant = |path: &PathBuf| {
            let name = path.strip_prefix(self.folder.path(&slot)).unwrap().to_str().unwrap();
            !name.contains('/') && name.ends_with(".sqlite") && name.starts_with("platform") == is_platforms
        };
        // The node may be replacing it.
        let files = self.folder.files(&slot).into_iter().filter(is_meant);
        for mut file in files.filter_map(|path| File::options().write(true).open(path).ok()) {
            let pages = file.metadata().unwrap().len() / PAGE;
            let mut noise = [0; PAGE as usize];
            for _ in 0..pages.div_ceil(10) {
                random.fill(&mut noise);
                file.seek(SeekFrom::Start(random.u64(..pages) * PAGE)).and_then(|_| file.write_all(&noise)).unwrap();
            }
        }
    }

    /// The history against the checkpoints that clients were given, and each node's read models against a replay.
    pub(super) async fn assert_verifies(&self, checkpoints: &[Value]) {
        let lines = String::from_iter(checkpoints.iter().map(|checkpoint| format!("{checkpoint}\n")));
        fs::write(self.folder.path("checkpoints.json"), lines).unwrap();
        for data in FOLDERS {
            let mut verify = self.folder.careline(&["verify", "--data", data]);
            verify.args(["--log", &self.folder.log_url(), "--vault", &self.folder.vault_url()]);
            stdout_of(verify.args(["--checkpoint", "checkpoints.json"]));
            // A node may still be replacing a damaged file, or one that holds an erased person.
            let started = Instant::now();
            verify.arg("--projections");
            while started.elapsed() < Duration::from_secs(60) && !verify.output().unwrap().status.success() {}
            assert!(stdout_of(&mut verify).contains("equal a fresh replay"));
        }
        assert_eq!(self.folder.server_log().lines().find(|line| line.contains("panicked")), None);
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let server_log = self.folder.server_log();
            for level in [" ERROR request", " ERROR ", " WARN "] {
                let lines = Vec::from_iter(server_log.lines().filter(|line| line.contains(level)));
                println!("{}", lines[lines.len().saturating_sub(10)..].join("\n"));
            }
        }
    }
}
