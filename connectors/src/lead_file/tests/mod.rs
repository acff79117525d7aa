//! Every test goes through `LeadFile`, from bytes to rows.

mod columns;
mod do_not_call;
mod fixtures;
mod phones;
mod properties;
mod refusals;
mod text_files;
mod workbooks;

use super::*;
use careline_domain::outreach::lead_file::RowPhone;

fn india() -> Region {
    "IN".parse().unwrap()
}

fn hard_input(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/fixtures/hard-inputs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn open_with(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<LeadFile, FileError> {
    LeadFile::open(Bytes::copy_from_slice(bytes.as_ref()), options, india())
}

fn open(bytes: impl AsRef<[u8]>) -> LeadFile {
    open_with(bytes, &ReadOptions::default()).unwrap()
}

fn rows_after(file: &LeadFile, skip: u32) -> Vec<Row> {
    let mut rows = Vec::new();
    file.read(skip, |row| {
        rows.push(row);
        ControlFlow::Continue(())
    })
    .unwrap();
    rows
}

fn rows(file: &LeadFile) -> Vec<Row> {
    let rows = rows_after(file, 0);
    assert_eq!(rows.len(), file.total() as usize);
    rows
}

fn full_name(row: &Row) -> String {
    let parts = [row.cells.first_name.as_deref(), row.cells.last_name.as_deref()];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

fn refusal(bytes: impl AsRef<[u8]>) -> FileError {
    open_with(bytes, &ReadOptions::default()).unwrap_err()
}

fn mapped(mapping: serde_json::Value) -> ReadOptions {
    ReadOptions { mapping: serde_json::from_value(mapping).unwrap(), ..ReadOptions::default() }
}

fn phone(row: &Row) -> String {
    match &row.phone {
        RowPhone::Valid(phone) => phone.to_string(),
        RowPhone::Missing => "Missing".to_owned(),
        RowPhone::Invalid(error) => format!("{error:?}"),
    }
}

/// Each row as its number, phone and name.
fn summary(file: &LeadFile) -> Vec<String> {
    let line = |row: &Row| format!("{} {} {}", row.number, phone(row), full_name(row));
    rows(file).iter().map(|row| line(row).trim_end().to_owned()).collect()
}

fn leads(bytes: impl AsRef<[u8]>) -> Vec<String> {
    summary(&open(bytes))
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}
