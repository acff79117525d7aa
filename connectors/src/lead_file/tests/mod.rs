//! Every test goes through `LeadFile`, from bytes to rows.

mod fixtures;

use super::*;
use careline_domain::lead_file::RowPhone;

fn india() -> Region {
    "IN".parse().unwrap()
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
    let parts = [
        row.cells.first_name.as_deref(),
        row.cells.last_name.as_deref(),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
