//! Checks an OpenDocument spreadsheet before the parser sees it.
//!
//! The file says "repeat this cell" and the parser does, into a full grid. So a small file can ask for any amount of memory.

use std::io::{BufReader, Read};

use quick_xml::events::{BytesStart, Event};

use super::xls::BYTES_PER_CELL;
use super::{FileError, MAX_BYTES};

/// What the parser would hold, from the content so far.
#[derive(Default)]
struct Tally {
    /// The grids of the sheets before this one, and all text.
    bytes: usize,
    /// Up to the last filled cell of this sheet.
    height: usize,
    width: usize,
    rows: usize,
    columns: usize,
    /// How often the present row, and the present cell within it, stand.
    row_repeats: usize,
    cell_repeats: usize,
}

pub(super) fn check(content: impl Read) -> Result<(), FileError> {
    let mut xml = quick_xml::Reader::from_reader(BufReader::new(content));
    let mut buffer = Vec::new();
    let mut tally = Tally::default();
    loop {
        match xml.read_event_into(&mut buffer).map_err(FileError::damaged)? {
            Event::Eof => return Ok(()),
            Event::Start(tag) | Event::Empty(tag) => tally.open(&tag),
            Event::Text(text) => tally.add_text(text.len()),
            _ => {}
        }
        if tally.memory() > MAX_BYTES {
            return Err(FileError::TooManyBytes);
        }
        buffer.clear();
    }
}

impl Tally {
    fn open(&mut self, tag: &BytesStart<'_>) {
        match tag.name().as_ref() {
            "table:table" => *self = Self { bytes: self.memory(), ..Self::default() },
            "table:table-row" => {
                self.row_repeats = count(tag, "table:number-rows-repeated");
                self.rows += self.row_repeats;
                self.columns = 0;
            }
            "table:table-cell" | "table:covered-table-cell" => self.open_cell(tag),
            "text:s" => self.add_text(count(tag, "text:c")),
            _ => {}
        }
    }

    fn open_cell(&mut self, tag: &BytesStart<'_>) {
        // The empty cells before this one are made too, though no filled one may follow.
        self.bytes += if self.columns > 0 { self.cell_repeats } else { 0 };
        self.cell_repeats = count(tag, "table:number-columns-repeated");
        self.columns += self.cell_repeats;
        let has_content = |key: &str| key.starts_with("office:") || key == "table:formula";
        let contents = tag.attributes().flatten().filter(|attribute| has_content(attribute.key.as_ref()));
        if let Some(length) = contents.map(|attribute| attribute.value.len()).max() {
            self.height = self.rows;
            self.width = self.width.max(self.columns);
            self.add_text(length);
        }
    }

    fn add_text(&mut self, length: usize) {
        self.bytes = self.bytes.saturating_add(length.saturating_mul(self.row_repeats * self.cell_repeats));
    }

    fn memory(&self) -> usize {
        self.bytes.saturating_add(self.height.saturating_mul(self.width).saturating_mul(BYTES_PER_CELL))
    }
}

/// A count that is missing is 1. The parser refuses one that is no number, and cuts one that is larger than a sheet.
fn count(tag: &BytesStart<'_>, name: &str) -> usize {
    let attribute = tag.try_get_attribute(name).ok().flatten();
    attribute.map_or(1, |attribute| attribute.value.parse().unwrap_or(usize::MAX)).min(1 << 20)
}
