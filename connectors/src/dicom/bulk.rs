//! The long values that a file's metadata only points to.

use std::ops::Range;
use std::str::FromStr;

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};

use super::dataset::{Content, Dataset, Element, word_size};
use super::reader::{Keep, Reader};
use super::summary::frame_count;
use super::{DicomError, Result, Source};

/// For a value that must be inflated or turned round in memory.
const LARGEST_VALUE: u64 = 96 << 20;

/// Where a value is among a file's attributes: each sequence's tag with its item, counted from 1, and then its own tag.
/// It is written as `00540016.1.00420011`.
pub struct ValuePath {
    items: Vec<(Tag, usize)>,
    tag: Tag,
}

impl FromStr for ValuePath {
    type Err = DicomError;

    fn from_str(text: &str) -> Result<Self> {
        let tag = |digits: &str| u32::from_str_radix(digits, 16).ok().map(|all| Tag((all >> 16) as u16, all as u16));
        let item =
            |[sequence, number]: &[&str; 2]| Some((tag(sequence)?, number.parse::<usize>().ok()?.checked_sub(1)?));
        let steps = Vec::from_iter(text.split('.'));
        let (pairs, [last]) = steps.as_chunks() else { return Err(DicomError::NoSuchValue) };
        let path = || Some(Self { items: pairs.iter().map(item).collect::<Option<_>>()?, tag: tag(last)? });
        path().ok_or(DicomError::NoSuchValue)
    }
}

/// How to get at a value, in little-endian order.
pub enum BulkValue {
    /// It is short.
    Here(Vec<u8>),
    /// These bytes of the file, as they are.
    InFile(Range<u64>),
    /// By [`Encoded::read`].
    Encoded(Encoded),
    /// Compressed pixels, which are read as this many frames.
    Frames(u32),
}

/// A value in a file that is deflated or big-endian.
pub struct Encoded {
    place: Range<u64>,
    word: usize,
}

pub fn find_value(source: impl Source, path: &ValuePath) -> Result<BulkValue> {
    let mut reader = Reader::open(source)?;
    let is_in_summary = path.items.is_empty() && path.tag.group().is_multiple_of(2);
    let file = reader.all(if is_in_summary { Keep::Summary } else { Keep::All })?;
    let holder = path.items.iter().try_fold(&file, |outer, (tag, place)| outer.item(*tag, *place));
    value_of(&reader, holder.ok_or(DicomError::NoSuchValue)?, path.tag)
}

/// The PDF that a file is the wrapping of.
pub fn find_pdf(source: impl Source) -> Result<BulkValue> {
    let mut reader = Reader::open(source)?;
    let file = reader.all(Keep::Summary)?;
    if file.uid(tags::SOP_CLASS_UID).as_deref() != Some(uids::ENCAPSULATED_PDF_STORAGE) {
        return Err(DicomError::NoSuchValue);
    }
    // A value's length is even, so the file may say which last byte is padding.
    let length =
        file.count(tags::ENCAPSULATED_DOCUMENT_LENGTH).filter(|length| *length > 0).map_or(u64::MAX, u64::from);
    let cut = |place: Range<u64>| place.start..place.end.min(place.start.saturating_add(length));
    Ok(match value_of(&reader, &file, tags::ENCAPSULATED_DOCUMENT)? {
        BulkValue::Here(bytes) => BulkValue::Here(bytes.into_iter().take(length as usize).collect()),
        BulkValue::InFile(place) => BulkValue::InFile(cut(place)),
        BulkValue::Encoded(Encoded { place, word }) => BulkValue::Encoded(Encoded { place: cut(place), word }),
        frames @ BulkValue::Frames(_) => frames,
    })
}

fn value_of(reader: &Reader<'_>, holder: &Dataset, tag: Tag) -> Result<BulkValue> {
    let Element { vr, content } = holder.element(tag).ok_or(DicomError::NoSuchValue)?;
    let word = if reader.is_big_endian() { word_size(*vr) } else { 1 };
    Ok(match content {
        Content::Bytes(bytes) => BulkValue::Here(bytes.clone()),
        Content::Bulk(place) if word == 1 && !reader.is_deflated() => BulkValue::InFile(place.clone()),
        Content::Bulk(place) => BulkValue::Encoded(Encoded { place: place.clone(), word }),
        Content::Fragments => BulkValue::Frames(frame_count(holder)),
        Content::Items(_) => return Err(DicomError::NoSuchValue),
    })
}

impl Encoded {
    /// `source` is the same file again.
    pub fn read(self, source: impl Source) -> Result<Vec<u8>> {
        let length = self.place.end - self.place.start;
        if length > LARGEST_VALUE {
            return Err(DicomError::TooLarge(
                "Of this file, values of over 96 MiB are not handed out. Retrieve the file",
            ));
        }
        let mut input = Reader::open(source)?.input;
        input.pass(self.place.start.saturating_sub(input.position()))?;
        let mut bytes = input.bytes(length)?;
        bytes.chunks_exact_mut(self.word).for_each(<[u8]>::reverse);
        Ok(bytes)
    }
}
