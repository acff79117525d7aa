use serde_json::json;

use super::workbooks::{office_file, zipped};
use super::*;

#[test]
fn a_file_with_nothing_in_it_is_empty() {
    for bytes in [&b""[..], b"\xef\xbb\xbf", b"\xff\xfe", b" \r\n\r\n", b",,\n,,\n", b"sep=;\n"] {
        assert_eq!(refusal(bytes), FileError::Empty, "{bytes:?}");
    }
}

#[test]
fn a_header_alone_is_refused() {
    assert_eq!(refusal("Leads\nName,Phone\n,\n"), FileError::NoRows { line: 2 });
}

#[test]
fn a_missing_phone_column_lists_the_columns_found() {
    let error = refusal("Camp leads\nName;Email\nAsha;a@example.com\n");
    assert_eq!((error.code(), error.line(), error.is_too_large()), ("NO_PHONE_COLUMN", Some(2), false));
    assert_eq!(error.columns(), ["Name", "Email"]);
    assert!(error.to_string().contains(r#"line 2, which has "Name", "Email";"#), "{error}");
}

#[test]
fn wrong_options_are_refused() {
    let code = |options| open_with("Name,Phone\nAsha,9876543001\n", &options).unwrap_err().code();
    assert_eq!(code(mapped(json!({"email": "Mail"}))), "UNKNOWN_COLUMN");
    assert_eq!(code(mapped(json!({"phone": null}))), "NO_PHONE_COLUMN");
    assert_eq!(code(ReadOptions { encoding: Some("morse".into()), ..ReadOptions::default() }), "UNKNOWN_ENCODING");
}

#[test]
fn an_unclosed_quote_names_the_line_that_opens_it() {
    let start = "Name,Phone,Notes\nAsha,9876543001,\"two\nlines\"\n";
    for rest in [
        "\"Dev,9876543002,\nUma,9876543003,\n",
        "\"Dev,9876543002,\n\"Rao, Uma\",9876543003,\n",
        "\"Dev,9876543002,\nUma\",9876543003,\n",
        "Dev,\"9876543002,\nUma,9876543003\",\n",
        "Dev,9876543002,\"tall\nUma,9876543003,\nSam,9876543004,5'6\"\n",
        &format!("Dev,9876543002,\"tall\n{}", "Uma,9876543003,\n".repeat(10_000)),
    ] {
        assert_eq!(refusal(format!("{start}{rest}")), FileError::UnclosedQuote { line: 4 }, "{rest:.60}");
    }
}

#[test]
fn an_unclosed_quote_is_found_anywhere() {
    let late = format!("Name,Phone\n{}\"Dev,9876543002\n", "Asha,\n".repeat(1000));
    assert_eq!(refusal(late).line(), Some(1002));
    assert_eq!(refusal("\"Name,Phone\nAsha,9876543001\n"), FileError::UnclosedQuote { line: 1 });
    assert_eq!(refusal("Asha;\"9876543001\nDev;9876543002\n"), FileError::UnclosedQuote { line: 1 });
}

#[test]
fn a_row_may_fill_the_limit_but_not_pass_it() {
    let with_row = |row: String| format!("Phone,Notes\n{row}\n");
    assert_eq!(open(with_row(format!(",{}", "x".repeat(MAX_ROW_BYTES - 1)))).total(), 1);
    for row in [
        format!(",{}", "x".repeat(MAX_ROW_BYTES)),
        format!(",\"{}\"", "x\n".repeat(MAX_ROW_BYTES)),
        ",".repeat(MAX_ROW_BYTES + 1),
    ] {
        assert_eq!(refusal(with_row(row)), FileError::RowTooLong { line: 2 });
    }
}

#[test]
fn other_kinds_of_file_are_named() {
    for (bytes, named) in [
        (b"%PDF-1.7\n".to_vec(), "a PDF"),
        (office_file("WordDocument", b""), "no workbook"),
        (hard_input("web-page.xls"), "open it in a spreadsheet"),
        (b"\n<HTML><table>".to_vec(), "a web page"),
        (b"[ {\"phone\": 9876543001} ]".to_vec(), "JSON"),
        (zipped(&[("mimetype", b"text"), ("content.xml", b"")]), "no spreadsheet"),
        (zipped(&[("leads.csv", b"Phone")]), "a zip archive"),
    ] {
        let error = refusal(bytes);
        assert_eq!(error.code(), "UNSUPPORTED_FORMAT");
        assert!(error.to_string().contains(named), "{error}");
    }
}

#[test]
fn binary_data_is_no_text() {
    let noise: Vec<u8> = (0..4096_u32).map(|n| n.wrapping_mul(2_654_435_761).to_be_bytes()[0]).collect();
    assert_eq!(refusal(noise).code(), "UNDECODABLE_TEXT");
}

#[test]
fn a_workbook_with_a_password_is_named() {
    assert_eq!(refusal(office_file("EncryptedPackage", b"")), FileError::PasswordProtected);
}

#[test]
fn a_file_may_fill_the_row_limit_but_not_pass_it() {
    let full = format!("Phone\n{}", "1\n".repeat(MAX_ROWS as usize));
    assert_eq!(open(&full).total(), MAX_ROWS);
    let error = refusal(full + "1\n");
    assert_eq!((error.code(), error.is_too_large()), ("TOO_MANY_ROWS", true));
}

#[test]
fn too_many_bytes_are_refused_unread() {
    let opened = LeadFile::open(vec![0; MAX_BYTES + 1].into(), &ReadOptions::default(), india());
    assert_eq!(opened.unwrap_err(), FileError::TooManyBytes);
}

#[test]
fn endless_blank_lines_are_too_many_rows() {
    let text = format!("sep=,\nPhone\n1{}", "\n".repeat(5 * MAX_ROWS as usize));
    assert_eq!(refusal(text), FileError::TooManyRows);
}
