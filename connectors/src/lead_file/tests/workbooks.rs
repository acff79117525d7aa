use std::io::{Cursor, Read, Write};

use rust_xlsxwriter::{ExcelDateTime, Formula, Workbook, Worksheet};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::*;

const SHEET: &str = "xl/worksheets/sheet1.xml";

pub(super) fn zipped(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        zip.start_file(*name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// The workbook with each part passed through `edit`, for what no spreadsheet would write.
pub(super) fn edited(workbook: &[u8], mut edit: impl FnMut(&str, &mut Vec<u8>)) -> Vec<u8> {
    let mut archive = ZipArchive::new(Cursor::new(workbook)).unwrap();
    let names: Vec<_> = archive.file_names().map(|name| name.unwrap().into_owned()).collect();
    let mut contents = vec![Vec::new(); names.len()];
    for (name, content) in names.iter().zip(&mut contents) {
        archive.by_name(name).unwrap().read_to_end(content).unwrap();
        edit(name, content);
    }
    let parts = names.iter().zip(&contents).map(|(name, content)| (name.as_str(), content.as_slice()));
    zipped(&parts.collect::<Vec<_>>())
}

pub(super) fn sheet(name: &str, rows: &[&[&str]]) -> Worksheet {
    let mut sheet = Worksheet::new();
    sheet.set_name(name).unwrap();
    for (row, cells) in (0..).zip(rows) {
        sheet.write_row(row, 0, cells.iter().copied()).unwrap();
    }
    sheet
}

pub(super) fn saved(sheets: impl IntoIterator<Item = Worksheet>) -> Vec<u8> {
    let mut workbook = Workbook::new();
    for sheet in sheets {
        workbook.push_worksheet(sheet);
    }
    workbook.save_to_buffer().unwrap()
}

fn lead_sheet(name: &str, phone: &str) -> Worksheet {
    sheet(name, &[&["Name", "Phone"], &["Asha", phone]])
}

/// A workbook whose shared strings are "Phone" and `shared`, with these rows under that heading.
fn with_sheet_xml(shared: &str, rows: &str) -> Vec<u8> {
    let header = r#"<row r="1"><c r="A1" t="s"><v>0</v></c></row>"#;
    let xml =
        format!(r#"<worksheet><dimension ref="A1:XFD1048576"/><sheetData>{header}{rows}</sheetData></worksheet>"#);
    with_part(&saved([sheet("Leads", &[&["Phone", shared]])]), SHEET, &xml)
}

fn with_part(workbook: &[u8], part: &str, xml: &str) -> Vec<u8> {
    edited(workbook, |name, content| {
        if name == part {
            *content = xml.into();
        }
    })
}

#[test]
fn cells_of_every_type_are_read() {
    let mut leads = sheet("Leads", &[&["Phone", "Notes"]]);
    let rounded = rust_xlsxwriter::Format::new().set_num_format("0.00E+00");
    let dated = rust_xlsxwriter::Format::new().set_num_format("dd/mm/yyyy");
    leads.write_with_format(1, 0, 919_876_543_001.0, &rounded).unwrap();
    leads.write_with_format(1, 1, ExcelDateTime::from_ymd(2026, 3, 9).unwrap(), &dated).unwrap();
    leads.write_with_format(2, 0, 9_876_543_002.0, &dated).unwrap();
    leads.write(2, 1, true).unwrap();
    leads.write(3, 0, Formula::new("=C4&D4").set_result("+91 9876543003")).unwrap();
    let file = open(saved([leads]));
    assert_eq!(summary(&file), ["2 +919876543001", "3 +919876543002", "4 +919876543003"]);
    let notes: Vec<_> = rows(&file).into_iter().filter_map(|row| row.cells.notes).collect();
    assert_eq!(notes, ["2026-03-09", "true"]);
}

#[test]
fn a_table_may_start_anywhere() {
    let mut leads = sheet("Leads", &[&["Health camp"]]);
    leads.write_row(4, 2, ["Name", "Mobile"]).unwrap();
    leads.write_row(6, 2, ["Asha", "9876543001"]).unwrap();
    let file = open(saved([leads]));
    assert_eq!(file.columns(), ["Name", "Mobile"]);
    assert_eq!(summary(&file), ["7 +919876543001 Asha"]);
}

#[test]
fn cover_empty_and_hidden_sheets_are_passed_over() {
    let mut old = lead_sheet("Old", "9876543009");
    old.set_hidden(true);
    let cover = sheet("Cover", &[&["Helpline", "9876543000"]]);
    let legend = sheet("Legend", &[&["Name", "Who to ask for"], &["Phone", "Ten digits"]]);
    let bytes = saved([
        cover,
        sheet("Blank", &[]),
        legend,
        old,
        lead_sheet("May", "9876543001"),
        lead_sheet("June", "9876543002"),
    ]);

    let file = open(&bytes);
    assert_eq!(summary(&file), ["2 +919876543001 Asha"]);
    assert_eq!(file.format().sheet.as_deref(), Some("May"));
    assert_eq!(file.format().other_sheets, ["June"]);

    let choose = |name: &str| open_with(&bytes, &ReadOptions { sheet: Some(name.into()), ..ReadOptions::default() });
    assert_eq!(summary(&choose("old").unwrap()), ["2 +919876543009 Asha"]);
    assert_eq!(choose("July").unwrap_err().code(), "UNKNOWN_SHEET");
}

#[test]
fn the_error_is_about_the_sheet_most_like_a_table() {
    let no_phones = sheet("Leads", &[&["Name", "Email"], &["Asha", "a@example.com"]]);
    assert_eq!(refusal(saved([sheet("Cover", &[&["Camp"]]), no_phones])).columns(), ["Name", "Email"]);
    assert_eq!(refusal(saved([sheet("Blank", &[])])), FileError::Empty);
}

#[test]
fn a_sparse_sheet_costs_only_its_cells() {
    let corner = r#"<row r="1048576"><c r="A1048576"><v>9876543001</v></c><c r="XFD1048576"><v>1</v></c></row>"#;
    assert_eq!(leads(with_sheet_xml("", corner)), ["1048576 +919876543001"]);
}

#[test]
fn a_damaged_workbook_is_refused() {
    let whole = saved([lead_sheet("Leads", "9876543001")]);
    assert_eq!(refusal(&whole[..whole.len() / 2]).code(), "DAMAGED_FILE");
    let backwards = r#"<row><c r="A3"><v>1</v></c></row><row><c r="A2"><v>1</v></c></row>"#;
    assert_eq!(refusal(with_sheet_xml("", backwards)).code(), "DAMAGED_FILE");
}

#[test]
fn a_shared_string_counts_each_time_it_is_used() {
    let long = "x".repeat(32_000);
    let cell = r#"<c t="s"><v>1</v></c>"#;
    let wide = format!("<row>{}</row>", cell.repeat(3));
    assert_eq!(refusal(with_sheet_xml(&long, &wide)), FileError::RowTooLong { line: 2 });
    let tall = format!("<row>{cell}</row>").repeat(MAX_BYTES / long.len() + 1);
    assert_eq!(refusal(with_sheet_xml(&long, &tall)), FileError::TooManyBytes);
}

#[test]
fn a_zip_bomb_is_too_large_even_if_it_lies_about_its_size() {
    let mut bomb = zipped(&[(SHEET, &vec![0; MAX_BYTES + 1])]);
    assert_eq!(refusal(&bomb), FileError::TooManyBytes);

    // The unpacked size is at byte 22 of a part's own header and byte 24 of its directory entry.
    let entry = bomb.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
    for at in [22, entry + 24] {
        bomb[at..at + 4].copy_from_slice(&100_u32.to_le_bytes());
    }
    assert_eq!(refusal(&bomb), FileError::TooManyBytes);
}

fn with_styles(number_format: &str, uses: usize) -> Vec<u8> {
    let formats = format!(r#"<numFmts><numFmt numFmtId="164" formatCode="{number_format}"/></numFmts>"#);
    let styles = r#"<xf numFmtId="164"/>"#.repeat(uses);
    let xml = format!("<styleSheet>{formats}<cellXfs>{styles}</cellXfs></styleSheet>");
    with_part(&saved([lead_sheet("Leads", "9876543001")]), "xl/styles.xml", &xml)
}

#[test]
fn styles_cannot_exhaust_memory_or_crash_the_reader() {
    assert_eq!(refusal(with_styles(&"0".repeat(100_000), 10_000)), FileError::TooManyBytes);
    assert_eq!(open(with_styles("0.00", 64_000)).total(), 1);
    assert_eq!(open(with_styles(&"[".repeat(300), 1)).total(), 1);
}

/// The container of Office 97, with one stream.
pub(super) fn office_file(name: &str, content: &[u8]) -> Vec<u8> {
    let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    file.create_stream(name).unwrap().write_all(content).unwrap();
    file.into_inner().into_inner()
}

#[test]
fn an_old_workbook_cannot_exhaust_memory_through_a_shared_string() {
    let record = |kind: u16, data: &[u8]| [&kind.to_le_bytes(), &(data.len() as u16).to_le_bytes(), data].concat();
    // One string of 16,000 letters, of which half are in a further record.
    let table = [record(0xFC, &[&[0; 8][..], &[0x80, 0x3E, 0], &[b'x'; 8_000]].concat()), record(0x3C, &[0; 8_001])];
    let cells = record(0xFD, &[0; 10]).repeat(MAX_BYTES / 16_000 + 1);
    assert_eq!(refusal(office_file("Workbook", &[table.concat(), cells].concat())), FileError::TooManyBytes);
}

#[test]
fn an_open_document_cannot_exhaust_memory_by_repeating_a_cell() {
    let cell = r#"<table:table-cell table:number-columns-repeated="1000" office:value="1"/>"#;
    let content = format!(r#"<table:table><table:table-row table:number-rows-repeated="99999">{cell}"#);
    let repeated = edited(&fixtures::samples()["open-document.ods"], |name, part| {
        if name == "content.xml" {
            *part = content.clone().into();
        }
    });
    assert_eq!(refusal(repeated), FileError::TooManyBytes);
}
