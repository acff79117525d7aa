//! What `EventLog` promises, asked of whichever back end is under test.

use careline_esdb_stand_in::StandIn;
use careline_eventlog::conformance::{CASES, Nodes};

use crate::support::*;

pub(crate) async fn two_nodes() -> (Folder, Nodes) {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("data")).unwrap();
    let logs = [folder.open_log().await, folder.open_log().await];
    (folder, logs)
}

#[tokio::test]
async fn the_log_keeps_every_promise() {
    for case in CASES {
        let (_folder, nodes) = two_nodes().await;
        (case.run)(&nodes).await.expect(case.promise);
    }
}

async fn check_log(url: &str) -> (bool, String) {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_careline"));
    command.args(["check-log", url]);
    let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[tokio::test]
async fn an_operator_checks_a_server_without_reading_its_history_or_touching_its_log() {
    let server = StandIn::start().await.unwrap();
    server.add_other_history(50_000);
    let (has_passed, printed) = check_log(&server.url()).await;
    assert!(has_passed && printed.matches(" ms  ").count() == CASES.len(), "{printed}");
    assert!(server.scanned() < 20_000, "{}", server.scanned());
    let log = server.url().parse::<careline_eventlog::Address>().unwrap().open_log().await.unwrap();
    assert_eq!(log.read_stream(&careline_eventlog::conformance::stream(1), 0, 1).await.unwrap(), []);

    server.deny_all();
    for (url, cause) in
        [(server.url().as_str(), "$admins"), ("sqlite:log.sqlite", "esdb://"), ("a:hunter2@b", "esdb://")]
    {
        let (has_passed, printed) = check_log(url).await;
        assert!(!has_passed && printed.contains(cause) && !printed.contains("hunter2"), "{printed}");
    }
}
