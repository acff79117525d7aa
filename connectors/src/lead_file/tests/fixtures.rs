use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;

use serde::Deserialize;

use super::*;

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "camelCase", default, deny_unknown_fields)]
struct Outcome {
    created: u32,
    duplicates: u32,
    no_phone: u32,
    invalid_phone: u32,
    leads: BTreeMap<String, String>,
}

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("fixtures/lead-files")
}

pub(super) fn samples() -> BTreeMap<String, Vec<u8>> {
    fs::read_dir(folder())
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .filter(|name| [".csv", ".xlsx", ".xls", ".ods"].iter().any(|end| name.ends_with(end)))
        .map(|name| (name.clone(), fs::read(folder().join(name)).unwrap()))
        .collect()
}

fn import(file: &LeadFile) -> Outcome {
    let mut outcome = Outcome::default();
    for row in rows(file) {
        match &row.phone {
            RowPhone::Missing => outcome.no_phone += 1,
            RowPhone::Invalid(_) => outcome.invalid_phone += 1,
            RowPhone::Valid(phone) if outcome.leads.contains_key(phone.as_str()) => outcome.duplicates += 1,
            RowPhone::Valid(phone) => {
                outcome.created += 1;
                outcome.leads.insert(phone.to_string(), full_name(&row));
            }
        }
    }
    outcome
}

#[test]
fn every_sample_gives_its_expected_outcome() {
    let expected = fs::read(folder().join("expected.json")).unwrap();
    let expected: BTreeMap<String, Outcome> = serde_json::from_slice(&expected).unwrap();
    let samples = samples();
    assert_eq!(BTreeSet::from_iter(samples.keys()), expected.keys().collect());
    for (name, bytes) in samples {
        assert_eq!(import(&open(bytes)), expected[&name], "{name}");
    }
}

#[test]
fn stored_options_read_the_same_rows() {
    for (name, bytes) in samples() {
        let file = open(&bytes);
        let stored = serde_json::to_string(&file.options()).unwrap();
        let again = open_with(&bytes, &serde_json::from_str(&stored).unwrap()).unwrap();
        assert_eq!(rows(&again), rows(&file), "{name}");
        assert_eq!((again.format(), again.mapping()), (file.format(), file.mapping()), "{name}");
    }
}

#[test]
fn the_format_is_reported() {
    let samples = samples();
    let format = |name: &str| serde_json::to_string(open(&samples[name]).format()).unwrap();
    assert_eq!(
        format("meta-lead-ads.csv"),
        r#"{"kind":"TSV","encoding":"UTF-16LE","delimiter":"\t","sheet":null,"headerRow":1}"#
    );
    assert_eq!(
        format("outlook-1252.csv"),
        r#"{"kind":"CSV","encoding":"windows-1252","delimiter":";","sheet":null,"headerRow":1}"#
    );
    assert_eq!(
        format("title-and-gaps.csv"),
        r#"{"kind":"CSV","encoding":"UTF-8","delimiter":",","sheet":null,"headerRow":3}"#
    );
    assert_eq!(
        format("numeric-cells.xlsx"),
        r#"{"kind":"XLSX","encoding":null,"delimiter":null,"sheet":"Sheet","headerRow":1}"#
    );
}
