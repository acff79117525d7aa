//! Checks an Excel 97 workbook before the parser sees it.
//!
//! The parser copies a shared string, or a shared formula, into every cell that uses it. So a small file can ask for
//! any amount of memory. The record types are those of [MS-XLS] 2.3.

use std::io::{self, Cursor, Read};

use super::{FileError, MAX_BYTES};

const FORMULA: u16 = 0x0006;
const END_OF_SHEET: u16 = 0x000A;
const CONTINUE: u16 = 0x003C;
const SHEET: u16 = 0x0085;
const SHARED_STRINGS: u16 = 0x00FC;
const STRING_CELL: u16 = 0x00FD;
const SHARED_FORMULAS: [u16; 2] = [0x0221, 0x04BC];
/// About what the parser allocates for one cell, without its text.
pub(super) const BYTES_PER_CELL: usize = 32;

struct Record<'a> {
    kind: u16,
    data: &'a [u8],
    /// Where it starts in the stream.
    offset: usize,
}

pub(super) fn check(bytes: &[u8]) -> Result<(), FileError> {
    let stream = workbook_stream(bytes)?;
    let lengths = string_lengths(&stream);
    let mut text = 0_usize;
    let mut formulas = 0_usize;
    let mut longest_formula = 0;
    for Record { kind, data, .. } in records(&stream) {
        match kind {
            STRING_CELL => text += number::<4>(data, 6).and_then(|index| lengths.get(index)).unwrap_or(&0),
            FORMULA => formulas += 1,
            _ if SHARED_FORMULAS.contains(&kind) => longest_formula = longest_formula.max(data.len()),
            _ => {}
        }
    }
    if text.saturating_add(formulas.saturating_mul(longest_formula)) > MAX_BYTES {
        return Err(FileError::TooManyBytes);
    }
    check_sheets_are_apart(&stream)
}

fn workbook_stream(bytes: &[u8]) -> Result<Vec<u8>, FileError> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(FileError::damaged)?;
    // Excel keeps a newer workbook that has a password inside this container.
    if file.is_stream("EncryptedPackage") {
        return Err(FileError::PasswordProtected);
    }
    let name = ["Workbook", "Book"].into_iter().find(|name| file.is_stream(name));
    let name = name.ok_or(FileError::Unsupported { what: "an Office document that is no workbook" })?;
    let mut read = || -> io::Result<Vec<u8>> {
        let mut stream = Vec::new();
        file.open_stream(name)?.take(bytes.len() as u64).read_to_end(&mut stream)?;
        Ok(stream)
    };
    read().map_err(FileError::damaged)
}

/// Sheets that share their records would multiply what was counted.
fn check_sheets_are_apart(stream: &[u8]) -> Result<(), FileError> {
    let sheets = records(stream).filter(|record| record.kind == SHEET);
    let mut starts = Vec::from_iter(sheets.filter_map(|record| number::<4>(record.data, 0)));
    starts.sort_unstable();
    let mut all = records(stream);
    let mut is_own = |start| all.any(|record| record.offset == start) && all.any(|record| record.kind == END_OF_SHEET);
    if starts.into_iter().all(&mut is_own) {
        Ok(())
    } else {
        Err(FileError::damaged("its sheets overlap or are cut short"))
    }
}

fn records(stream: &[u8]) -> impl Iterator<Item = Record<'_>> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let offset = next;
        let kind = number::<2>(stream, offset)? as u16;
        next = offset + 4 + number::<2>(stream, offset + 2)?;
        Some(Record { kind, data: stream.get(offset + 4..next)?, offset })
    })
}

/// A little-endian number of `N` bytes.
fn number<const N: usize>(bytes: &[u8], at: usize) -> Option<usize> {
    Some(bytes.get(at..at + N)?.iter().rev().fold(0, |number, byte| number << 8 | usize::from(*byte)))
}

/// The characters in each shared string.
fn string_lengths(stream: &[u8]) -> Vec<usize> {
    let mut from_table = records(stream).skip_while(|record| record.kind != SHARED_STRINGS);
    let first = from_table.next().and_then(|record| record.data.get(8..)).unwrap_or_default();
    let rest = from_table.take_while(|record| record.kind == CONTINUE).map(|record| record.data);
    let mut table = StringTable { at_hand: first, rest };
    std::iter::from_fn(|| table.skip_string()).collect()
}

/// The table goes on in further records, and may break off anywhere.
struct StringTable<'a, Rest> {
    at_hand: &'a [u8],
    rest: Rest,
}

impl<'a, Rest: Iterator<Item = &'a [u8]>> StringTable<'a, Rest> {
    /// [MS-XLS] 2.5.293.
    fn skip_string(&mut self) -> Option<usize> {
        let length = self.number(2)?;
        let flags = self.number(1)?;
        let runs = self.number(if flags & 8 == 0 { 0 } else { 2 })?;
        let phonetics = self.number(if flags & 4 == 0 { 0 } else { 4 })?;
        let mut width = 1 + (flags & 1);
        for _ in 0..length {
            if self.at_hand.is_empty() {
                // Each further record says anew how wide the characters are.
                width = 1 + (self.number(1)? & 1);
            }
            self.number(width)?;
        }
        (0..4 * runs + phonetics).try_for_each(|_| self.byte().map(drop))?;
        Some(length)
    }

    fn number(&mut self, bytes: usize) -> Option<usize> {
        (0..bytes).try_fold(0, |number, place| Some(number | usize::from(self.byte()?) << (8 * place)))
    }

    fn byte(&mut self) -> Option<u8> {
        while self.at_hand.is_empty() {
            self.at_hand = self.rest.next()?;
        }
        self.at_hand.split_off_first().copied()
    }
}
