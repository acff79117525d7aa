//! Many clients give random commands to two nodes while things break, and then everything is checked. Then the log is
//! restored, and the same is done again.
//!
//! `CARELINE_TEST_SEED` chooses the commands and the faults, though not how they interleave, and `CARELINE_TEST_FAULTS`
//! how many faults there are. Those that need a database or a disk of the test's own are left out without one.

mod accounts;
mod checks;
mod faults;
mod greedy;
mod ledger;
mod mix;
mod scene;
mod subscribers;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use fastrand::Rng;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::support::*;
use faults::Cluster;
use ledger::Ledger;
use scene::Scene;
use subscribers::Subscribers;

const CLIENTS: usize = 12;

/// Where each node listens just now.
#[derive(Clone, Default)]
struct Addresses(Arc<Mutex<[String; 2]>>);

impl Addresses {
    fn any(&self, user: &Client, random: &mut Rng) -> Client {
        user.at(&self.0.lock().unwrap()[random.usize(..2)])
    }
}

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |text| text.parse().unwrap())
}

/// The clients at work, until they are stopped.
struct Clients {
    stop: CancellationToken,
    tasks: JoinSet<()>,
}

impl Clients {
    fn start(scene: &Arc<Scene>, ledger: &Arc<Ledger>, random: &mut Rng) -> Self {
        let stop = CancellationToken::new();
        let mut tasks = JoinSet::new();
        for _ in 0..CLIENTS {
            let scene = scene.clone();
            let ledger = ledger.clone();
            let stop = stop.clone();
            let mut random = random.fork();
            tasks.spawn(async move {
                while !stop.is_cancelled() {
                    scene.act(&ledger, &mut random).await;
                    tokio::time::sleep(Duration::from_millis(random.u64(..100))).await;
                }
            });
        }
        Self { stop, tasks }
    }

    async fn stop(self) {
        self.stop.cancel();
        self.tasks.join_all().await;
    }
}

/// Gives the log, once the work that was left half done is finished and nothing is found wrong with it.
async fn checked_log(cluster: &Cluster, scene: &Scene, ledger: &Ledger, seed: u64) -> Vec<Value> {
    scene.settle(&cluster.admin("care").await).await;
    let log = cluster.folder.all_events().await;
    let invariants =
        [checks::overlaps, checks::dials_after_blocks, checks::slips_at_the_desk, checks::slots_of_the_erased];
    let findings = [ledger.findings(&log), invariants.map(|check| check(&log)).concat(), scene.calls_placed_twice()];
    assert_eq!(findings.concat(), [""; 0], "seed {seed}");
    log
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_is_lost_doubled_or_disordered_whatever_breaks() {
    let seed = setting("CARELINE_TEST_SEED", 1);
    let faults = setting("CARELINE_TEST_FAULTS", 6);
    let mut random = Rng::with_seed(seed);
    let mut cluster = Cluster::start().await;
    let admin = cluster.admin("care").await;
    let subscribers = Subscribers::start(&admin, &cluster.addresses, &mut random).await;
    let scene = Arc::new(Scene::set(&admin, cluster.folder.operator(&admin).await).await);
    let ledger = Arc::new(Ledger::new(&cluster.addresses));
    let greedy = greedy::start(cluster.admin("greedy").await, &cluster.addresses, &mut random).await;

    let mut clients = Clients::start(&scene, &ledger, &mut random);
    ledger.until_more_are_answered(40).await;
    let backup = cluster.folder.all_events().await.len();
    while cluster.suffered.values().sum::<u64>() < faults {
        assert!(clients.tasks.try_join_next().is_none(), "a client failed");
        cluster.suffer(&mut random).await;
        ledger.until_more_are_answered(40).await;
    }
    clients.stop().await;
    drop(greedy);

    cluster.restart_both().await;
    let log = checked_log(&cluster, &scene, &ledger, seed).await;
    subscribers.assert_saw_all_of(&log).await;
    cluster.assert_verifies(&scene.checkpoints()).await;
    let tally = ledger.tally();
    println!("seed {seed}: {} events, faults {:?}, commands done and refused {tally:?}", log.len(), cluster.suffered);
    assert_eq!(tally.iter().find(|(_, [done, refused])| *done == 0 && *refused > 100), None, "it is never taken");

    // The log is put back to the middle of the clients' work, and they go on.
    drop(subscribers);
    let lost = cluster.restore_to(backup).await;
    assert_eq!(checks::undone_safeguards(&lost, &cluster.folder.all_events().await), [""; 0], "seed {seed}");
    let scene = Arc::new(Arc::into_inner(scene).unwrap().after_restore(cluster.admin("care").await).await);
    let ledger = Arc::new(Ledger::new(&cluster.addresses));
    let clients = Clients::start(&scene, &ledger, &mut random);
    ledger.until_more_are_answered(80).await;
    clients.stop().await;
    let log = checked_log(&cluster, &scene, &ledger, seed).await;
    assert_eq!(checks::serials_given_again(&lost, &log), [""; 0], "seed {seed}");
    cluster.assert_verifies(&scene.checkpoints()).await;
    println!("the most memory that a node held: {} MiB", cluster.peak_mib());
}
