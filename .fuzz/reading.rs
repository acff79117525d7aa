//! What the file reader promises of any bytes: it refuses them, or reads exactly the rows that it counted.

use std::ops::ControlFlow;

use careline_connectors::lead_file::LeadFile;
use careline_domain::outreach::lead_file::{ReadOptions, Row};

pub fn check(bytes: Vec<u8>) {
    let open = |options: &ReadOptions| LeadFile::open(bytes.clone().into(), options, "IN".parse().unwrap());
    let Ok(file) = open(&ReadOptions::default()) else { return };
    let rows = rows_of(&file);
    assert_eq!(rows.len(), file.total() as usize);
    // An import's worker opens the file again, with the options that were found.
    assert!(rows == rows_of(&open(&file.options()).unwrap()));
}

fn rows_of(file: &LeadFile) -> Vec<Row> {
    let mut rows = Vec::new();
    let keep = |row: Row| {
        rows.push(row);
        ControlFlow::Continue(())
    };
    file.read(0, keep).unwrap();
    rows
}
