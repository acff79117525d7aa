//! Careline's speed and memory, each figure beside its reference, as Markdown. `cargo bench -- NAME…` runs only the
//! named parts. `CARELINE_TEST_LOG` puts the log on a server, and `CARELINE_BENCH_SHRINK=100` makes every size a
//! hundredth, to try the benchmark itself. Memory is read from Linux's `/proc`.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a benchmark fails by panicking")]

mod activity;
mod bookings;
mod feeds;
mod largest_import;
mod long_calendar;
mod measure;
mod people;
mod queries;
mod references;
mod registry;
mod scheduling;
#[allow(dead_code, unused_imports, reason = "it is the tests' own, and only part of it is needed here")]
#[path = "../../tests/careline/support/mod.rs"]
mod support;
mod voice;
mod volume;
mod ward;

/// The server's own, for the work that is done in this process.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() {
    // The system's folder may be in memory, where a commit costs nothing.
    tempfile::env::override_temp_dir(env!("CARGO_TARGET_TMPDIR").as_ref()).unwrap();
    let named = Vec::from_iter(std::env::args().skip(1).filter(|argument| !argument.starts_with('-')));
    let parts: [(&str, futures::future::LocalBoxFuture<()>); 9] = [
        ("bookings", Box::pin(bookings::beside_the_peer())),
        ("hospitals", Box::pin(bookings::across_hospitals())),
        ("calendar", Box::pin(long_calendar::run())),
        ("feeds", Box::pin(feeds::run())),
        ("registry", Box::pin(registry::run())),
        ("scheduling", Box::pin(scheduling::run())),
        ("voice", Box::pin(voice::run())),
        ("volume", Box::pin(volume::run())),
        ("largest", Box::pin(largest_import::run())),
    ];
    let known = parts.each_ref().map(|(name, _)| *name);
    assert!(named.iter().all(|name| known.contains(&name.as_str())), "the parts are {known:?}");

    println!("| Work | Careline | Beside | Reference | Ratio |\n|---|---|---|---|---|");
    for (name, part) in parts {
        if named.is_empty() || named.iter().any(|wanted| wanted == name) {
            part.await;
        }
    }
}
