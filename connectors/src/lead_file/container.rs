//! Tells text from workbooks and from files that hold no table, by content alone.

use super::{FileError, archive};

const OFFICE_97: &[u8] = b"\xd0\xcf\x11\xe0";
const SIGNATURES: &[(&[u8], &str)] = &[
    (OFFICE_97, "in an old Office format such as .xls"),
    (b"%PDF-", "a PDF"),
    (b"\x89PNG", "a picture"),
    (b"\xff\xd8\xff", "a picture"),
    (b"\x1f\x8b", "a compressed archive"),
    (b"7z\xbc\xaf", "a compressed archive"),
    (b"Rar!\x1a", "a compressed archive"),
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
];
const TEXT_OPENINGS: &[(&str, &str)] = &[
    ("<!doctype", "a web page"),
    ("<html", "a web page"),
    ("<table", "a web page"),
    ("<?xml", "an XML document"),
    ("{\\rtf", "a text document"),
    ("{\"", "a JSON document"),
    ("[{", "a JSON document"),
    ("begin:vcard", "a vCard"),
];

pub(super) enum Container {
    Text,
    Workbook,
}

pub(super) fn identify(bytes: &[u8]) -> Result<Container, FileError> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06") {
        archive::check(bytes)?;
        return Ok(Container::Workbook);
    }
    if bytes.starts_with(OFFICE_97) && holds_encrypted_package(bytes) {
        return Err(FileError::PasswordProtected);
    }
    match SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature)) {
        Some((_, what)) => Err(FileError::Unsupported { what }),
        None => Ok(Container::Text),
    }
}

/// Refuses decoded text whose opening shows that it is not a table.
pub(super) fn check_is_table(text: impl Iterator<Item = char>) -> Result<(), FileError> {
    let opening: String = text.take(2048).filter(|c| !c.is_whitespace()).collect();
    // NUL does not count: fixed-width exports pad with it.
    let is_garbage = |c: &char| (c.is_control() && *c != '\0') || *c == char::REPLACEMENT_CHARACTER;
    if opening.chars().filter(is_garbage).count() > 4 + opening.chars().count() / 20 {
        return Err(FileError::Unsupported { what: "binary data, or text in another encoding" });
    }
    let opening = opening.to_ascii_lowercase();
    match TEXT_OPENINGS.iter().find(|(start, _)| opening.starts_with(start)) {
        Some((_, what)) => Err(FileError::Unsupported { what }),
        None => Ok(()),
    }
}

/// Excel keeps a workbook with a password inside the old Office container, under this UTF-16 name.
fn holds_encrypted_package(bytes: &[u8]) -> bool {
    let name: Vec<u8> = "EncryptedPackage".bytes().flat_map(|byte| [byte, 0]).collect();
    // The container's directory entries are 128 bytes long and start with their name.
    bytes.chunks(128).any(|entry| entry.starts_with(&name))
}
