//! A hospital of 100,000 leads and a month's work, and one with ten times as much of each.

use crate::measure::{Figure, memory, peak_memory, row, sized, timed, watch};
use crate::support::Hospital;
use crate::{activity, people, queries, references, ward};

/// What is compared between the two sizes, by name.
type Figures = Vec<(String, Figure)>;

pub(crate) async fn run() {
    let bare = Figure::median_of(3, references::bare_inserts).await;
    let small = measure(sized(100_000), 30, bare).await;
    let large = measure(sized(1_000_000), 300, bare).await;
    for ((work, large), (_, small)) in large.into_iter().zip(small) {
        row(&work, large, "a tenth of the data", small);
    }
}

async fn measure(leads: usize, days: usize, bare: Figure) -> Figures {
    let mut care = ward::hospital().await;
    let campaign = care.campaign().await;
    let file = people::lead_file(leads, None);
    let (took, import) = timed(care.import(&campaign, file)).await;
    assert_eq!(import.ok(201)["created"], leads);
    row(&format!("Import of {leads} rows, until all are readable"), Figure::rate(leads, took), "bare inserts", bare);
    let mut figures = vec![("Memory, import".to_owned(), peak_memory(care.server.id()))];

    ward::stop(&mut care.server).await;
    let (took, _) = watch(care.folder.careline(&["rebuild", "--skip-verify"])).await;
    row(&format!("Rebuild of those {leads} events"), Figure::rate(leads, took), "bare inserts", bare);
    care.restart().await;

    let staff = activity::work(&mut care, days).await;
    figures.push(("Start-up".into(), ward::start_up(&mut care).await));
    figures.push(("Memory, idle".into(), memory(care.server.id())));
    figures.extend(queries::p95_of_each(&care, &campaign, &staff).await);
    let events = length_of_history(&care).await;
    ward::stop(&mut care.server).await;
    for (name, path) in [("log", "log.sqlite"), ("vault", "vault.sqlite"), ("read models", "read-models")] {
        figures.extend(disk_of(&care, path).map(|size| (format!("Disk, {name}"), size)));
    }
    figures.extend(offline_work(&care, events, bare).await);
    figures
}

async fn length_of_history(care: &Hospital) -> usize {
    let latest = care.read("/api/audit/events?newestFirst=true&limit=1").await;
    latest["items"][0]["number"].as_u64().unwrap() as usize
}

async fn offline_work(care: &Hospital, events: usize, bare: Figure) -> Figures {
    let mut figures = Vec::new();
    for (name, command) in [
        ("Rebuild", &["rebuild", "--skip-verify"][..]),
        ("Verification", &["verify"]),
        ("Export", &["export", "--tenant", "care", "--to", "bundle"]),
    ] {
        let (took, peak) = watch(care.folder.careline(command)).await;
        row(
            &format!("{name} of {events} events, with the months' work"),
            Figure::rate(events, took),
            "bare inserts",
            bare,
        );
        figures.push((format!("Memory, {}", name.to_lowercase()), peak));
    }
    figures
}

/// `None` for a store that is on a server.
fn disk_of(care: &Hospital, path: &str) -> Option<Figure> {
    let files = care.folder.files(&format!("data/{path}"));
    files.iter().map(|file| file.metadata().unwrap().len()).reduce(|a, b| a + b).map(Figure::megabytes)
}
