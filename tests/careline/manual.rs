//! The docs say what the binary does.

use careline_domain::identity::Permission;
use std::collections::BTreeSet;
use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use crate::support::*;

/// The page's fenced blocks of one language, joined.
fn blocks(page: &str, language: &str) -> String {
    page.split("```").filter_map(|block| block.strip_prefix(&format!("{language}\n"))).collect()
}

#[test]
#[ignore = "needs bash, curl and jq"]
fn the_walkthrough_prints_what_it_says() {
    let page = fs::read_to_string(in_project("docs/integrators/walkthrough.md")).unwrap();
    let folder = Folder::new();
    let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let script = blocks(&page, "sh").replace("127.0.0.1:4100", &free.to_string());
    let script = format!("set -euo pipefail; trap 'jobs -p | xargs -r kill' EXIT\n{script}");

    let binaries = Path::new(env!("CARGO_BIN_EXE_careline")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut bash = Command::new("bash");
    bash.args(["-c", &script])
        .env_clear()
        .env("PATH", path)
        .env("HOME", folder.path("home"))
        .current_dir(folder.path(""));
    assert_eq!(stdout_of(&mut bash), blocks(&page, "text"));
}

#[test]
fn the_api_page_explains_every_refusal() {
    let page = fs::read_to_string(in_project("docs/integrators/errors.md")).unwrap();
    // A worker hears these, and never a client.
    let inner = ["TAKEN_OVER", "DAILY_CAP_REACHED", "NUMBER_BUSY", "APPOINTMENT_CHANGED", "VOICE_NOT_SET_UP", "NO_SMS"];
    let codes = <careline_domain::Refusal as strum::VariantNames>::VARIANTS.iter().filter(|code| !inner.contains(code));
    let missing: BTreeSet<_> = codes.filter(|code| !page.contains(&format!("`{code}`"))).collect();
    assert_eq!(missing, BTreeSet::new());
}

#[tokio::test]
async fn the_asyncapi_document_in_the_docs_is_the_one_that_is_served() {
    let folder = Folder::new();
    assert_golden("docs/asyncapi.json", &folder.serve().await.client().read("/asyncapi.json").await);
}

#[test]
fn the_table_of_roles_in_the_docs_is_the_one_in_the_code() {
    let page = fs::read_to_string(in_project("docs/operators/users-and-roles.md")).unwrap();
    let rows = <Permission as strum::VariantArray>::VARIANTS.iter().map(|permission| {
        let roles = Vec::from_iter(permission.roles().iter().map(ToString::to_string)).join(", ");
        format!("| `{permission}` | {} | {roles} |\n", permission.meaning())
    });
    let table = format!("|---|\n{}\n", String::from_iter(rows));
    assert!(page.contains(&table), "{table}");
}
