//! Checks a zip archive before the workbook parser, which has no limits of its own, sees it.

use std::io::{self, BufReader, Cursor, Read};

use flate2::read::DeflateDecoder;
use quick_xml::events::Event;
use zip::ZipArchive;
use zip::result::ZipError;

use super::{FileError, FileKind, MAX_BYTES, ods};

/// The parts that the parser turns into tables of styles and sheets.
const INDEX_PARTS: [&str; 3] = ["styles.xml", "workbook.xml", "workbook.xml.rels"];
const ODS_CONTENT: &str = "content.xml";
/// About what the parser allocates for one element of such a part.
const BYTES_PER_ELEMENT: usize = 128;
/// The same for a shared string, without its text.
const BYTES_PER_STRING: usize = 48;
/// Far more than a cell can hold.
const LONGEST_TEXT: usize = 16 << 20;

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// Says which kind of workbook it is.
pub(super) fn check(bytes: &[u8]) -> Result<FileKind, FileError> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(zip_error)?;
    check_unpacked_size(&mut archive)?;
    if archive.index_for_name(ODS_CONTENT).is_some() {
        return check_ods(&mut archive).map(|()| FileKind::Ods);
    }
    check_is_xlsx(&archive)?;
    check_index_size(&mut archive)?;
    check_shared_strings(&mut archive)?;
    Ok(FileKind::Xlsx)
}

pub(super) fn is_ods(bytes: &[u8]) -> bool {
    let archive = bytes.starts_with(b"PK").then(|| ZipArchive::new(Cursor::new(bytes)));
    archive.is_some_and(|archive| archive.is_ok_and(|archive| archive.index_for_name(ODS_CONTENT).is_some()))
}

fn check_ods(archive: &mut Archive<'_>) -> Result<(), FileError> {
    let mut read = |name| -> Result<Vec<u8>, FileError> {
        let mut start = Vec::new();
        archive.by_name(name).map_err(zip_error)?.take(64 << 10).read_to_end(&mut start).map_err(FileError::damaged)?;
        Ok(start)
    };
    if !read("mimetype")?.starts_with(b"application/vnd.oasis.opendocument.spreadsheet") {
        return Err(FileError::Unsupported { what: "an OpenDocument file that is no spreadsheet" });
    }
    if memchr::memmem::find(&read("META-INF/manifest.xml")?, b"encryption-data").is_some() {
        return Err(FileError::PasswordProtected);
    }
    ods::check(archive.by_name(ODS_CONTENT).map_err(zip_error)?)
}

/// What an archive says that it unpacks to. [`check`] refuses one that unpacks to more.
pub(super) fn unpacked_size(bytes: &[u8]) -> Option<usize> {
    let archive = ZipArchive::new(Cursor::new(bytes)).ok().filter(|_| bytes.starts_with(b"PK"))?;
    let declared = archive.decompressed_size().or_else(|| sum_of_parts(archive))?;
    Some(declared.min(MAX_BYTES as u128) as usize)
}

/// For an archive that was written as a stream, whose sizes only its directory has.
fn sum_of_parts(mut archive: Archive<'_>) -> Option<u128> {
    (0..archive.len()).map(|index| archive.by_index_raw(index).ok().map(|part| u128::from(part.size()))).sum()
}

/// The parser keeps every shared string, and an empty one takes it many times the room that it has in the part.
fn check_shared_strings(archive: &mut Archive<'_>) -> Result<(), FileError> {
    let mut memory = 0;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(zip_error)?;
        let is_strings = part.name_raw().to_ascii_lowercase().ends_with(b"sharedstrings.xml");
        // No smaller part has room for enough of them.
        if !is_strings || part.size() < (MAX_BYTES / BYTES_PER_STRING) as u64 {
            continue;
        }
        walk_within_limit(part, |piece, bytes| {
            memory += match piece {
                XmlCost::SharedString => BYTES_PER_STRING,
                XmlCost::Text => bytes,
                _ => 0,
            };
            memory
        })?;
    }
    Ok(())
}

/// What a piece of XML is to the parser's memory.
#[derive(PartialEq)]
enum XmlCost {
    SharedString,
    /// A style or a sheet.
    Referrer,
    OtherElement,
    Text,
    Other,
}

/// `memory_after` is given each piece with its size, and says how much memory the parser would need by then.
fn walk_within_limit(part: impl Read, mut memory_after: impl FnMut(XmlCost, usize) -> usize) -> Result<(), FileError> {
    let mut xml = quick_xml::Reader::from_reader(BufReader::new(part));
    let mut buffer = Vec::new();
    loop {
        let piece = match xml.read_event_into(&mut buffer).map_err(FileError::damaged)? {
            Event::Eof => return Ok(()),
            Event::Start(tag) | Event::Empty(tag) => match tag.local_name().as_ref() {
                "si" => XmlCost::SharedString,
                "xf" | "sheet" => XmlCost::Referrer,
                _ => XmlCost::OtherElement,
            },
            Event::Text(_) | Event::CData(_) => XmlCost::Text,
            _ => XmlCost::Other,
        };
        if memory_after(piece, buffer.len()) > MAX_BYTES {
            return Err(FileError::TooManyBytes);
        }
        buffer.clear();
    }
}

/// The parser copies a font or a path for each style or sheet that refers to it, so a small part
/// can ask for any amount of memory.
fn check_index_size(archive: &mut Archive<'_>) -> Result<(), FileError> {
    let mut elements = 0_usize;
    let mut referrers = 0_usize;
    let mut longest = 0;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(zip_error)?;
        let name = part.name_raw().to_ascii_lowercase();
        if !INDEX_PARTS.iter().any(|end| name.ends_with(end.as_bytes())) {
            continue;
        }
        walk_within_limit(part, |piece, bytes| {
            elements += usize::from(!matches!(piece, XmlCost::Text | XmlCost::Other));
            referrers += usize::from(piece == XmlCost::Referrer);
            longest = longest.max(bytes);
            referrers.saturating_mul(longest).max(elements * BYTES_PER_ELEMENT)
        })?;
    }
    Ok(())
}

fn check_is_xlsx(archive: &Archive<'_>) -> Result<(), FileError> {
    let has = |part| archive.index_for_name(part).is_some();
    let is_sheet_part = |name: &[u8]| name.to_ascii_lowercase().starts_with(b"xl");
    let what = if has("xl/workbook.bin") {
        "a binary Excel workbook (.xlsb)"
    } else if has("encrypted-package") {
        return Err(FileError::PasswordProtected);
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
fn check_unpacked_size(archive: &mut Archive<'_>) -> Result<(), FileError> {
    if archive.decompressed_size().is_some_and(|declared| declared > MAX_BYTES as u128) {
        return Err(FileError::TooManyBytes);
    }
    // Parts that share their packed bytes would multiply the work without adding to the size.
    if archive.has_overlapping_files().map_err(zip_error)? {
        return Err(FileError::damaged("its parts overlap"));
    }
    let mut room = MAX_BYTES as u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(zip_error)?;
        let mut longest = LongestText::default();
        let is_xml = part.name_raw().to_ascii_lowercase().ends_with(b".xml");
        let unpacked = io::copy(&mut part.take(room + 1), &mut longest);
        if is_xml && longest.bytes > LONGEST_TEXT {
            return Err(FileError::TooManyBytes);
        }
        let size = match unpacked {
            Ok(size) => size,
            Err(_) if inflates_past(archive, index, room) => return Err(FileError::TooManyBytes),
            Err(error) => return Err(FileError::damaged(error)),
        };
        room = room.checked_sub(size).ok_or(FileError::TooManyBytes)?;
    }
    Ok(())
}

/// Measures the longest stretch of XML between two tags, which the parser would hold several copies of.
#[derive(Default)]
struct LongestText {
    bytes: usize,
    since_last_tag: usize,
}

impl io::Write for LongestText {
    /// Stretches within one buffer are too short to matter.
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.since_last_tag = match memchr::memrchr(b'<', buffer) {
            Some(tag) => buffer.len() - tag,
            None => self.since_last_tag + buffer.len(),
        };
        self.bytes = self.bytes.max(self.since_last_tag);
        Ok(buffer.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The zip reader gives up at a part's declared size, which does not tell a bomb from damage.
fn inflates_past(archive: &mut Archive<'_>, index: usize, limit: u64) -> bool {
    let is_past = |packed| length(DeflateDecoder::new(packed), limit).is_ok_and(|size| size > limit);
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
