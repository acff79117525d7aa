//! Finding one frame among a file's pixels, without reading the others where the file allows that.

use dicom_core::{DataElementHeader, VR};
use dicom_dictionary_std::{tags, uids};

use super::dataset::Dataset;
use super::reader::Reader;
use super::summary::frame_count;
use super::{DicomError, Result, Source};

const LARGEST_FRAME: u64 = 96 << 20;
const TOO_LARGE: DicomError = DicomError::TooLarge("Frames of more than 96 MiB are not handed out. Retrieve the file");
/// How a JPEG or JPEG-LS stream, and a JPEG 2000 one, begin.
const STARTS: [&[u8]; 2] = [&[0xFF, 0xD8], &[0xFF, 0x4F]];

/// One frame as the file has it, but little-endian.
pub struct Frame {
    pub bytes: Vec<u8>,
    pub transfer_syntax: String,
    pub(super) is_compressed: bool,
}

/// Frames count from 1.
pub fn frames(source: impl Source, numbers: &[u32]) -> Result<Vec<Frame>> {
    let mut reader = Reader::open(source)?;
    let (file, pixels) = reader.until_pixels()?;
    read(&mut reader, &file, pixels.ok_or(DicomError::NoSuchFrame)?, numbers)
}

/// The reader stands after the pixels' header.
pub(super) fn read(
    reader: &mut Reader<'_>,
    file: &Dataset,
    pixels: DataElementHeader,
    numbers: &[u32],
) -> Result<Vec<Frame>> {
    if numbers.iter().any(|number| !(1..=frame_count(file)).contains(number)) {
        return Err(DicomError::NoSuchFrame);
    }
    let mut wanted = Vec::from_iter(numbers.iter().map(|number| (*number, Vec::new())));
    let transfer_syntax = match pixels.len.get() {
        Some(length) => {
            read_native(reader, file, pixels.vr, length.into(), &mut wanted)?;
            uids::EXPLICIT_VR_LITTLE_ENDIAN.to_owned()
        }
        None => read_fragments(reader, frame_count(file), &mut wanted).map(|()| reader.transfer_syntax.clone())?,
    };
    let is_compressed = pixels.len.is_undefined();
    let frame = |(_, bytes): (u32, Vec<u8>)| match bytes.is_empty() {
        true => Err(DicomError::damaged("it has fewer frames than it says, or one is asked for twice")),
        false => Ok(Frame { bytes, transfer_syntax: transfer_syntax.clone(), is_compressed }),
    };
    wanted.into_iter().map(frame).collect()
}

fn read_native(
    reader: &mut Reader<'_>,
    file: &Dataset,
    vr: VR,
    length: u64,
    wanted: &mut [(u32, Vec<u8>)],
) -> Result<()> {
    let [rows, columns, samples, bits] = [tags::ROWS, tags::COLUMNS, tags::SAMPLES_PER_PIXEL, tags::BITS_ALLOCATED]
        .map(|tag| u64::from(file.count(tag).unwrap_or(1).min(u16::MAX.into())));
    let samples =
        if file.text(tags::PHOTOMETRIC_INTERPRETATION).is_some_and(|it| it == "YBR_FULL_422") { 2 } else { samples };
    let frame_bits = rows * columns * samples * bits;
    let start = reader.input.position();
    if (frame_bits / 8).saturating_mul(wanted.len() as u64) > LARGEST_FRAME {
        return Err(TOO_LARGE);
    }
    if frame_bits % 8 != 0 && frame_count(file) > 1 {
        return Err(DicomError::cannot_draw("its frames do not begin at whole bytes"));
    }
    let word = if reader.is_big_endian() { (bits / 8).max(if vr == VR::OW { 2 } else { 1 }) } else { 1 };
    let size = frame_bits.div_ceil(8);
    let mut in_order = Vec::from_iter(wanted);
    in_order.sort_by_key(|(number, _)| *number);
    in_order.dedup_by_key(|(number, _)| *number);
    for (number, bytes) in in_order {
        let from = u64::from(*number - 1) * size;
        // Swapping needs whole words, and a frame may begin or end within one.
        let first = from - from % word;
        let last = (from + size).next_multiple_of(word);
        let ahead = (start + first).checked_sub(reader.input.position()).filter(|_| last <= length);
        reader.input.pass(ahead.ok_or_else(|| DicomError::damaged("it has fewer pixels than it says"))?)?;
        *bytes = reader.input.bytes(last - first)?;
        if word > 1 {
            bytes.chunks_exact_mut(word as usize).for_each(<[u8]>::reverse);
        }
        bytes.drain(..(from - first) as usize);
        bytes.truncate(size as usize);
    }
    Ok(())
}

/// PS3.5 A.4. A frame may be in several fragments, and the table that says where each begins may be empty.
fn read_fragments(reader: &mut Reader<'_>, count: u32, wanted: &mut [(u32, Vec<u8>)]) -> Result<()> {
    let table = reader.fragment()?.filter(|length| *length <= LARGEST_FRAME);
    let table = reader.input.bytes(table.ok_or_else(|| DicomError::damaged("its pixels have no table of offsets"))?)?;
    let offsets = Vec::from_iter(table.as_chunks().0.iter().map(|word| u64::from(u32::from_le_bytes(*word))));
    let origin = reader.input.position();
    let last = wanted.iter().map(|(number, _)| *number).max().unwrap_or(0);
    let mut number = 0;
    let mut total = 0;
    let mut is_marked = false;
    loop {
        let offset = reader.input.position() - origin;
        let Some(length) = reader.fragment()? else { return Ok(()) };
        let has_mark = STARTS.contains(&reader.input.peek(2)?);
        is_marked |= number == 0 && has_mark;
        let begins = if offsets.is_empty() { has_mark || !is_marked } else { offsets.binary_search(&offset).is_ok() };
        number += u32::from(number == 0 || (count > 1 && begins));
        match wanted.iter_mut().find(|(own, _)| *own == number) {
            None if number > last => return Ok(()),
            None => reader.input.pass(length)?,
            Some(_) if total + length > LARGEST_FRAME => return Err(TOO_LARGE),
            Some((_, bytes)) => {
                total += length;
                bytes.extend(reader.input.bytes(length)?);
            }
        }
    }
}
