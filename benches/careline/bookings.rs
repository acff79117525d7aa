//! Many writers, each booking for a doctor of their own.

use std::sync::Arc;
use std::time::Duration;

use careline_commands::{Commands, Context, Settings, Streams, Uploads};
use careline_connectors::storage::Files;
use careline_projections::ReadModels;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::measure::{Figure, memory, row, sized, timed};
use crate::references;
use crate::support::{Client, Hospital, text};
use crate::ward::{self, Pair};

const WRITERS: usize = 64;
const EACH: usize = 200;

pub(crate) async fn beside_the_peer() {
    let (peer, reference) = references::peer(WRITERS, sized(EACH)).await;
    row("Bookings through the handler", Figure::median_of(3, through_the_handler).await, peer, reference);
    row("Bookings over HTTP", Figure::median_of(3, in_a_new_hospital).await, peer, reference);
}

pub(crate) async fn across_hospitals() {
    let mut care = ward::hospital().await;
    let count = sized(200);
    let empty = ward::start_up(&mut care).await;
    let idle = at_rest(&care).await;
    let mut admins = vec![Client::clone(&care)];
    for number in 1..count {
        admins.push(care.neighbour(&format!("hospital-{number}")).await);
    }
    let many = format!("{count} hospitals");
    let pairs = pairs_in(&admins).await;
    let rate = over_http(&pairs).await;
    row(&format!("Bookings over HTTP, across {many}"), rate, "one", Figure::median_of(3, in_a_new_hospital).await);
    row(&format!("Start-up, {many}"), ward::start_up(&mut care).await, "one, empty", empty);
    row(&format!("Memory, idle, {many}"), at_rest(&care).await, "one, empty", idle);
}

async fn at_rest(care: &Hospital) -> Figure {
    tokio::time::sleep(Duration::from_secs(2)).await;
    memory(care.server.id())
}

/// One for each writer, and at least one in each hospital.
async fn pairs_in(admins: &[Client]) -> Vec<Pair> {
    let mut pairs = Vec::new();
    for (number, admin) in admins.iter().cycle().take(admins.len().max(WRITERS)).enumerate() {
        pairs.push(Pair::add(admin, number).await);
    }
    pairs
}

async fn in_a_new_hospital() -> Figure {
    let care = ward::hospital().await;
    over_http(&pairs_in(std::slice::from_ref(&*care)).await).await
}

async fn over_http(pairs: &[Pair]) -> Figure {
    race(pairs, |pair, slot| async move { _ = pair.book(slot).await }).await
}

/// In this process. A booking waits for the projector, to learn whether its patient is being erased.
async fn through_the_handler() -> Figure {
    let mut care = ward::hospital().await;
    let pairs = pairs_in(std::slice::from_ref(&*care)).await;
    let tenant = text(&care.read("/auth/me").await["hospital"]["id"]).parse().unwrap();
    ward::stop(&mut care.server).await;

    let data = care.folder.data("data");
    let store = ward::store_of(&care).await;
    let (models, projector) = ReadModels::open(store.clone(), &data).await.unwrap();
    let stop = CancellationToken::new();
    let projecting = tokio::spawn(projector.run(stop.clone()));
    let uploads = Uploads::Folder(Files::in_folder(&data.files).unwrap());
    let commands = Commands::new(Streams::new(store), models, uploads, Settings::default(), CancellationToken::new());
    let book = move |pair: Arc<Pair>, slot| {
        let commands = commands.clone();
        let new = serde_json::from_value(pair.booking(slot)).unwrap();
        async move { _ = commands.scheduling().book(&Context::operator(tenant), &new).await.unwrap() }
    };
    let rate = race(&pairs, book).await;
    stop.cancel();
    projecting.await.unwrap();
    rate
}

/// The writers share the pairs out, and each takes its own in turn.
async fn race<F>(pairs: &[Pair], book: impl Fn(Arc<Pair>, usize) -> F + Clone + Send + 'static) -> Figure
where
    F: Future<Output = ()> + Send,
{
    let racing = async {
        let mut writers = JoinSet::new();
        for writer in 0..WRITERS {
            let own = Vec::from_iter(pairs.iter().skip(writer).step_by(WRITERS).cloned().map(Arc::new));
            let book = book.clone();
            writers.spawn(async move {
                for slot in 0..sized(EACH) {
                    book(own[slot % own.len()].clone(), slot).await;
                }
            });
        }
        writers.join_all().await;
    };
    Figure::rate(WRITERS * sized(EACH), timed(racing).await.0)
}
