use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use super::*;

#[test]
fn utf16_without_a_byte_order_mark_is_refused_until_it_is_named() {
    for (unit, name) in [(u16::to_le_bytes as fn(u16) -> [u8; 2], "utf-16le"), (u16::to_be_bytes, "utf-16be")] {
        let bytes = utf16("नाम\tमोबाइल\nअनिता\t9876543001", unit);
        assert_eq!(refusal(&bytes).code(), "UNDECODABLE_TEXT");
        let options = ReadOptions { encoding: Some(name.into()), ..ReadOptions::default() };
        assert_eq!(summary(&open_with(&bytes, &options).unwrap()), ["2 +919876543001 अनिता"]);
    }
}

#[test]
fn a_code_page_is_detected_and_reported() {
    for (encoding, name) in [
        (WINDOWS_1252, "Zoë Müller"),
        (WINDOWS_1252, "Anil D’Souza"),
        (WINDOWS_1251, "Мария Иванова"),
        (GBK, "王小明 张丽华"),
        (SHIFT_JIS, "やまだ たろう"),
    ] {
        let file = open(encoding.encode(&format!("Name,Phone\n{name},9876543001\n")).0);
        assert_eq!(file.format().encoding.as_deref(), Some(encoding.name()));
        assert_eq!(full_name(&rows(&file)[0]), name);
    }
}

#[test]
fn the_encoding_can_be_overridden() {
    let options = ReadOptions { encoding: Some("macintosh".into()), ..ReadOptions::default() };
    let file = open_with(b"Name,Phone\rJos\x8e,9876543001\r", &options).unwrap();
    assert_eq!(summary(&file), ["2 +919876543001 José"]);
}

#[test]
fn text_that_does_not_decode_is_refused_with_its_line() {
    let error = refusal(["\u{feff}Name,Phone\r\nअनिता,\r\n".as_bytes(), b"Jos\xe9,\r\n"].concat());
    assert_eq!(error, FileError::Undecodable { line: 3, encoding: "UTF-8" });
    assert!(error.to_string().contains(r#"the option "encoding""#));
}

#[test]
fn an_accent_far_into_the_file_decides_the_encoding() {
    let bytes = [b"Name,Phone\n", &b"Asha,\n".repeat(20_000)[..], b"Ren\xe9e,\n"].concat();
    let file = open(bytes);
    assert_eq!(full_name(&rows_after(&file, 20_000)[0]), "Renée");
}

#[test]
fn a_sep_line_names_the_delimiter_and_is_not_a_row() {
    assert_eq!(leads("\u{feff}sep=^\r\nName^Phone\r\nRao, A^9876543001\r\n"), ["2 +919876543001 A Rao"]);
}

#[test]
fn commas_in_the_text_do_not_outvote_the_delimiter() {
    assert_eq!(leads("Camp, Pune, May\nName;Phone\nRao, A, Dr;9876543001\n"), ["3 +919876543001 A Rao, Dr"]);
}

#[test]
fn stray_quotes_stay_in_the_text() {
    let text = "Name, Phone\nRavi \"Bunty\" Rao,9876543001\n\"Bunty\" Rao,9876543002\n \"Rao, A\" , \"9876543003\"\n";
    assert_eq!(
        leads(text),
        ["2 +919876543001 Ravi \"Bunty\" Rao", "3 +919876543002 \"Bunty\" Rao", "4 +919876543003 A Rao"]
    );
}

#[test]
fn rows_are_numbered_as_a_spreadsheet_shows_them() {
    let text = "\nName,Phone,Notes\r\nAsha,9876543001,\"a\r\nb\"\r  \n,,\nDev\nUma,9876543003,,extra\n\x1a";
    assert_eq!(leads(text), ["3 +919876543001 Asha", "6 Missing Dev", "7 +919876543003 Uma"]);
}

#[test]
fn only_notes_keep_line_breaks_and_nothing_keeps_control_characters() {
    let file = open("Name,Phone,Notes\n\"Zoe\u{308}\n\u{200e}Rao\0\0\",9876543001,\" a\x07\r\n\r\nb\tc \"\n");
    let row = &rows(&file)[0];
    assert_eq!(full_name(row), "Zoë Rao");
    assert_eq!(row.cells.notes.as_deref(), Some("a\n\nb c"));
}

#[test]
fn a_note_may_quote_another_person_and_number() {
    let text = "Name,Phone,Notes\nAsha,9876543001,\"Her brother:\nDev,9876543002,evenings\"\n";
    assert_eq!(leads(text), ["2 +919876543001 Asha"]);
}

#[test]
fn reading_resumes_and_stops_where_asked() {
    let file = open("Phone\n9876543001\n\n9876543002\n9876543003\n");
    let mut seen = Vec::new();
    file.read(1, |row| {
        seen.push(row.number);
        ControlFlow::Break(())
    })
    .unwrap();
    assert_eq!(seen, [4]);
    assert_eq!(rows_after(&file, 3), []);
}

#[test]
fn a_file_can_be_read_from_another_thread() {
    let file = std::sync::Arc::new(open("9876543001\n"));
    assert_eq!(std::thread::spawn(move || rows(&file).len()).join().unwrap(), 1);
}
