//! Tells text from workbooks and from files that hold no table, by content alone.

use std::io::{self, Cursor, Read};

use flate2::read::DeflateDecoder;
use zip::ZipArchive;
use zip::result::ZipError;

use super::{FileError, MAX_BYTES};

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
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(zip_error)?;
        check_unpacked_size(&mut archive)?;
        check_is_xlsx(&archive)?;
        return Ok(Container::Workbook);
    }
    if bytes.starts_with(OFFICE_97) && holds_encrypted_package(bytes) {
        return Err(FileError::PasswordProtected);
    }
    match SIGNATURES
        .iter()
        .find(|(signature, _)| bytes.starts_with(signature))
    {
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
        return Err(FileError::Unsupported {
            what: "binary data, or text in another encoding",
        });
    }
    let opening = opening.to_ascii_lowercase();
    match TEXT_OPENINGS
        .iter()
        .find(|(start, _)| opening.starts_with(start))
    {
        Some((_, what)) => Err(FileError::Unsupported { what }),
        None => Ok(()),
    }
}

/// Excel keeps a workbook with a password inside the old Office container, under this UTF-16 name.
fn holds_encrypted_package(bytes: &[u8]) -> bool {
    let name: Vec<u8> = "EncryptedPackage"
        .bytes()
        .flat_map(|byte| [byte, 0])
        .collect();
    // The container's directory entries are 128 bytes long and start with their name.
    bytes.chunks(128).any(|entry| entry.starts_with(&name))
}

fn check_is_xlsx(archive: &ZipArchive<Cursor<&[u8]>>) -> Result<(), FileError> {
    let has = |part| archive.index_for_name(part).is_some();
    let is_sheet_part = |name: &[u8]| name.to_ascii_lowercase().starts_with(b"xl");
    let what = if has("xl/workbook.bin") {
        "a binary Excel workbook (.xlsb)"
    } else if has("content.xml") {
        "an OpenDocument file (.ods)"
    } else if has("word/document.xml") {
        "a Word document"
    } else if has("[Content_Types].xml") || archive.file_names_raw().any(is_sheet_part) {
        return Ok(());
    } else {
        "a zip archive"
    };
    Err(FileError::Unsupported { what })
}

/// An archive can lie about its sizes, so this unpacks it, keeping nothing, before a parser does.
fn check_unpacked_size(archive: &mut ZipArchive<Cursor<&[u8]>>) -> Result<(), FileError> {
    if archive
        .decompressed_size()
        .is_some_and(|declared| declared > MAX_BYTES as u128)
    {
        return Err(FileError::TooManyBytes);
    }
    // Parts that share their packed bytes would multiply the work without adding to the size.
    if archive.has_overlapping_files().map_err(zip_error)? {
        return Err(FileError::damaged("its parts overlap"));
    }
    let mut room = MAX_BYTES as u64;
    for index in 0..archive.len() {
        let unpacked = length(archive.by_index(index).map_err(zip_error)?, room);
        let size = match unpacked {
            Ok(size) => size,
            Err(_) if inflates_past(archive, index, room) => return Err(FileError::TooManyBytes),
            Err(error) => return Err(FileError::damaged(error)),
        };
        room = room.checked_sub(size).ok_or(FileError::TooManyBytes)?;
    }
    Ok(())
}

/// The zip reader gives up at a part's declared size, which does not tell a bomb from damage.
fn inflates_past(archive: &mut ZipArchive<Cursor<&[u8]>>, index: usize, limit: u64) -> bool {
    let is_past =
        |packed| length(DeflateDecoder::new(packed), limit).is_ok_and(|size| size > limit);
    archive.by_index_raw(index).is_ok_and(is_past)
}

/// Counts no further than one byte past `limit`.
fn length(content: impl Read, limit: u64) -> io::Result<u64> {
    io::copy(&mut content.take(limit + 1), &mut io::sink())
}

fn zip_error(error: ZipError) -> FileError {
    match error {
        ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED) => FileError::PasswordProtected,
        other => FileError::damaged(other),
    }
}
