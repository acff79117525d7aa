//! Tells text from workbooks and from files that hold no table, by content alone.

use super::{FileError, FileKind, MAX_BYTES, archive, xls};
use crate::charset::Decoded;

const OFFICE_97: &[u8] = b"\xd0\xcf\x11\xe0";
const SIGNATURES: &[(&[u8], &str)] = &[
    (b"%PDF-", "a PDF"),
    (b"\x89PNG", "a picture"),
    (b"\xff\xd8\xff", "a picture"),
    (b"\x1f\x8b", "a compressed archive"),
    (b"7z\xbc\xaf", "a compressed archive"),
    (b"Rar!\x1a", "a compressed archive"),
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
];
/// Many systems export a table as one of these, and call the file .xls.
const MARKUP: [&str; 8] = ["<!doctype", "<html", "<head", "<meta", "<style", "<body", "<table", "<?xml"];
const TEXT_OPENINGS: &[(&str, &str)] =
    &[("{\\rtf", "a text document"), ("{\"", "a JSON document"), ("[{", "a JSON document"), ("begin:vcard", "a vCard")];

pub(super) enum Container {
    Text,
    Workbook(FileKind),
}

pub(super) fn identify(bytes: &[u8]) -> Result<Container, FileError> {
    if bytes.len() > MAX_BYTES {
        return Err(FileError::TooManyBytes);
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06") {
        return archive::check(bytes).map(Container::Workbook);
    }
    if bytes.starts_with(OFFICE_97) {
        return xls::check(bytes).map(|()| Container::Workbook(FileKind::Xls));
    }
    match SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature)) {
        Some((_, what)) => Err(FileError::Unsupported { what }),
        None => Ok(Container::Text),
    }
}

/// Whether it is a workbook whose parser cannot go row by row.
pub(super) fn is_read_whole(bytes: &[u8]) -> bool {
    bytes.starts_with(OFFICE_97) || archive::is_ods(bytes)
}

/// Refuses decoded text whose opening shows that it is not a table.
pub(super) fn check_is_table(decoded: &Decoded<'_>) -> Result<(), FileError> {
    let opening: String = decoded.text.chars().take(2048).filter(|c| !c.is_whitespace()).collect();
    // Fixed-width exports pad with runs of NUL. Single ones are the other halves of UTF-16.
    let unpadded = opening.replace("\0\0", "");
    if unpadded.chars().filter(|c| c.is_control()).count() > 4 + opening.chars().count() / 10 {
        return Err(FileError::Undecodable { line: 1, encoding: decoded.encoding.name() });
    }
    let opening = opening.to_ascii_lowercase();
    let is_markup = opening.starts_with('<') && MARKUP.iter().any(|mark| opening.contains(mark));
    if is_markup || opening.starts_with("mime-version:") {
        return Err(FileError::WebPage);
    }
    match TEXT_OPENINGS.iter().find(|(start, _)| opening.starts_with(start)) {
        Some((_, what)) => Err(FileError::Unsupported { what }),
        None => Ok(()),
    }
}
