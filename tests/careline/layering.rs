//! The domain's contexts import one another in one direction only.

use std::path::{Path, PathBuf};

use crate::support::in_project;

/// Each may import those before it. `catalogue` and `safeguards` list the events of all, and so come last.
const ORDER: [&str; 14] = [
    "shared",
    "identity",
    "messaging",
    "scheduling",
    "patients",
    "compliance",
    "call_desk",
    "dialer",
    "outreach",
    "front_desk",
    "imaging",
    "platform",
    "catalogue",
    "safeguards",
];

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[test]
fn a_context_imports_only_those_before_it() {
    let source = in_project("domain/src");
    let mut against_the_order = Vec::new();
    for file in files_in(&source) {
        let path = file.strip_prefix(&source).unwrap().to_str().unwrap();
        let Some((context, _)) = path.split_once(std::path::MAIN_SEPARATOR) else { continue };
        let place = ORDER.iter().position(|it| *it == context).expect("a new context needs a place in the order");
        let text = std::fs::read_to_string(&file).unwrap();
        let imported = ORDER[place + 1..].iter().filter(|later| text.contains(&format!("crate::{later}")));
        // A test may build its examples from any context.
        against_the_order.extend(imported.filter(|_| !path.contains("tests")).map(|later| format!("{path}: {later}")));
    }
    assert_eq!(against_the_order, [""; 0]);
}
