use serde_json::{Value, json};

use super::workbooks::{saved, sheet};
use super::*;

fn read_with(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<(Vec<String>, Value), FileError> {
    let file = DoNotCallFile::read(Bytes::copy_from_slice(bytes.as_ref()), options, india())?;
    let numbers = file.numbers.iter().map(|listed| listed.phone.as_str().replace("+91987654", ""));
    Ok((numbers.collect(), json!(file.report)))
}

/// The numbers, without the digits that those of these tests share, and the report.
fn read(bytes: impl AsRef<[u8]>) -> (Vec<String>, Value) {
    read_with(bytes, &ReadOptions::default()).unwrap()
}

#[test]
fn every_sheet_and_column_counts() {
    assert_eq!(read(hard_input("do-not-call-no-header.csv")).0, ["4021", "4022", "4023"]);
    assert_eq!(read(hard_input("do-not-call-one-line.csv")).0, ["4011", "4012", "4013"]);
    let (numbers, report) = read(hard_input("do-not-call-two-sheets.xlsx"));
    assert_eq!(
        (numbers.len(), report["tables"].as_array().unwrap().len()),
        (report["total"].as_u64().unwrap() as usize, 2)
    );

    let mut hidden = sheet("Old", &[&["9876543002"]]);
    hidden.set_hidden(true);
    let first = sheet("May", &[&["Name", "Mobile", "Emergency contact"], &["Mira", "9876543001", "9876543003"]]);
    assert_eq!(read(saved([first, sheet("Blank", &[]), hidden])).0, ["3001", "3003", "3002"]);
}

#[test]
fn every_number_in_a_cell_counts_however_they_are_parted() {
    for cell in [
        "9876543001 9876543002",
        "98765 43001 98765 43002",
        "+91 98765 43001 +91 98765 43002",
        "9876543001-9876543002",
        "9876543001 (self) and 098765-43002 (wife).",
        "1. 9876543001\n2. 9876543002",
        "asked on 2026-01-05 10:30 about 9876543001, ९८७६५४३००२",
    ] {
        assert_eq!(read(format!("Name,Remarks,Phone\nMira,\"{cell}\",\n")).0, ["3001", "3002"], "{cell}");
        assert_eq!(read(format!("Name,Phone\nMira,\"{cell}\"\n")).0, ["3001", "3002"], "{cell}");
    }
    let many = Vec::from_iter((3000..3040).map(|end| format!("987654{end}"))).join(";");
    assert_eq!(read(format!("Name,Phone\nMira,{many}\n")).0.len(), 40);
    assert_eq!(read(format!("9876543001\n{}Dev,x,9876543002\n", "Mira\n".repeat(300))).0, ["3001", "3002"]);
}

#[test]
fn whatever_blocks_nothing_is_reported() {
    let (numbers, report) = read(
        "Name,Mobile,Country,Patient ID,Opted out\nA,9876543001/02,,9876543009,yes\nB,9.19877E+11,,,\nC,,,,\n\
         D,9876543004,,,No\nE,9876543005,Atlantis,,\nF,+44/9876543006,,,\nG,07911 123456,UK,,1\n",
    );
    assert_eq!(numbers, ["3001", "+447911123456"]);
    let counts = ["total", "noPhone", "invalidPhone", "notOptedOut", "unused"].map(|name| &report[name]);
    assert_eq!(counts, [7, 1, 4, 1, 1]);
    let rejected = report["rejected"].as_array().unwrap().iter().map(|row| (&row["row"], &row["phone"]));
    assert_eq!(
        json!(Vec::from_iter(rejected)),
        json!([[2, "02"], [3, "9.19877E+11"], [4, null], [5, "9876543004"], [6, "9876543005"], [7, "+44/9876543006"]])
    );
    assert_eq!(report["tables"][0]["columns"][1], json!({"name": "Patient ID", "numbers": 1, "used": false}));
}

#[test]
fn a_row_that_has_not_opted_out_is_left_in_any_wording() {
    for (heading, out, not_out) in [
        ("DND", "Y", "N"),
        ("Opt-out status", "2026-01-05", "Not opted out"),
        ("Status", "Unsubscribed", "Opted in"),
        ("OK to call?", "no", "yes"),
        ("ห้ามโทร", "ใช่", "ไม่ใช่"),
        ("DND (Y/N)", "Y", "Not Registered"),
        ("dncmobile", "1", "0"),
        ("Do not call / कॉल न करें", "No calls", "No / नहीं"),
        ("Opt Out Date", "05/01/2026", "No; please call"),
        ("OK to Call (Yes/No)", "No thanks", "Yes please"),
        ("OK to call", "Email only", "2026-01-05"),
        ("can_we_call_you?", "no", "yes"),
        ("Do you agree to be contacted by phone?", "Not now", "No problem"),
        ("Marketing Consent", "Declined", "Given"),
        ("ยินยอมให้ติดต่อ", "ไม่ยินยอม", "ยินยอม"),
        ("Status", "Do not call again", "Subscribed"),
        ("Do not allow Phone Calls", "Do Not Allow", "Allow"),
    ] {
        let file = format!("Phone,{heading}\n9876543001,{out}\n9876543002,{not_out}\n9876543003,\n");
        assert_eq!(read(&file).0, ["3001", "3003"], "{heading}");
        assert_eq!(Vec::from_iter(open(&file).opted_out().iter().map(Phone::as_str)), ["+919876543001"], "{heading}");
    }
}

#[test]
fn only_a_refusal_of_calls_blocks_a_lead() {
    for (heading, out, other) in [
        ("Remarks", "Do not call", "Do not call before five"),
        ("What time can we call you?", "Never", "Evenings"),
        ("Consent", "No", "Verbal"),
    ] {
        let file = open(format!("Phone,{heading}\n9876543001,{out}\n9876543002,{other}\n"));
        assert_eq!(Vec::from_iter(file.opted_out().iter().map(Phone::as_str)), ["+919876543001"], "{heading}");
    }
    assert!(open("Phone,Email Opt Out,May we contact you by email?\n9876543001,Yes,No\n").opted_out().is_empty());
    for (heading, blocked) in
        [("Do you agree to our calls?", "+919876543002"), ("I do not agree to calls", "+919876543001")]
    {
        let text = format!("Phone,{heading}\n9876543001,Yes\n9876543002,No\n");
        let file = open_with(text, &mapped(json!({"doNotCall": heading}))).unwrap();
        assert_eq!(Vec::from_iter(file.opted_out().iter().map(Phone::as_str)), [blocked], "{heading}");
    }
}

#[test]
fn what_the_options_leave_out_is_counted() {
    let bytes = saved([
        sheet("May", &[&["Mobile", "Home", "Order ID"], &["9876543001", "9876543002", "9876543003"]]),
        sheet("June", &[&["9876543004"]]),
    ]);
    let outcome = |options| read_with(&bytes, &options).map(|(numbers, report)| (numbers, report["unused"].clone()));
    assert_eq!(outcome(mapped(json!({"phone": "Order ID"}))), Ok((vec!["3003".into()], json!(3))));
    let june = ReadOptions { sheet: Some("june".into()), ..ReadOptions::default() };
    assert_eq!(outcome(june), Ok((vec!["3004".into()], json!(3))));
    assert_eq!(outcome(mapped(json!({"phone": "Cell"}))).unwrap_err().code(), "UNKNOWN_COLUMN");
}

#[test]
fn a_file_that_could_block_nothing_is_refused() {
    let code = |text: &str| read_with(text, &ReadOptions::default()).unwrap_err().code();
    assert_eq!(
        ["", "Phone\n", "Name,Patient Number\nMira,9876543001\n"].map(code),
        ["EMPTY_FILE", "NO_ROWS", "NO_PHONE_COLUMN"]
    );
}
