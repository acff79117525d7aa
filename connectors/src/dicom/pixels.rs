//! From a frame's bytes to values that can be drawn (PS3.3 C.7.6.3 and C.11).

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};
use jpeg_decoder::{ColorTransform, Decoder};

use super::dataset::Dataset;
use super::frames::{self, Frame};
use super::reader::Reader;
use super::render::{Window, WindowFunction};
use super::{DicomError, Result, Source, rle};

const MOST_PIXELS: usize = 32_000_000;
const JPEG: [&str; 4] =
    [uids::JPEG_BASELINE8_BIT, uids::JPEG_EXTENDED12_BIT, uids::JPEG_LOSSLESS, uids::JPEG_LOSSLESS_SV1];

pub enum Pixels {
    /// In the modality's own units, such as Hounsfield's.
    Grey { values: Vec<f32>, window: Window, is_inverted: bool },
    /// Red, green and blue in turn.
    Colour(Vec<u8>),
}

pub struct Picture {
    pub columns: u16,
    pub rows: u16,
    /// A pixel's height over its width.
    pub aspect: f64,
    pub pixels: Pixels,
}

/// Frames count from 1.
pub fn picture(source: impl Source, number: u32) -> Result<Picture> {
    let mut reader = Reader::open(source)?;
    let (file, header) = reader.until_pixels()?;
    let header = header.ok_or_else(|| DicomError::cannot_draw("it has no pixels"))?;
    if header.tag != tags::PIXEL_DATA {
        return Err(DicomError::cannot_draw("its pixels are floating-point numbers"));
    }
    let image = Image::of(&file, number)?;
    let frame = frames::read(&mut reader, &file, header, &[number])?.pop().ok_or(DicomError::NoSuchFrame)?;
    let pixels = image.pixels(image.unpack(frame)?)?;
    Ok(Picture { columns: image.columns, rows: image.rows, aspect: image.aspect(), pixels })
}

/// A frame's samples, side by side and little-endian.
struct Samples {
    bytes: Vec<u8>,
    /// Bytes a sample.
    width: usize,
    /// Whether they are brightness and two colour differences.
    is_ybr: bool,
}

struct Image<'a> {
    file: &'a Dataset,
    frame: usize,
    columns: u16,
    rows: u16,
    samples: usize,
    bits: u32,
    kind: String,
}

impl<'a> Image<'a> {
    fn of(file: &'a Dataset, number: u32) -> Result<Self> {
        let side = |tag, name| {
            file.count(tag).and_then(|it| it.try_into().ok()).filter(|it| *it > 0).ok_or(DicomError::Lacks(name))
        };
        let image = Self {
            file,
            frame: number.saturating_sub(1) as usize,
            columns: side(tags::COLUMNS, "Columns")?,
            rows: side(tags::ROWS, "Rows")?,
            samples: file.count(tags::SAMPLES_PER_PIXEL).unwrap_or(1) as usize,
            bits: file.count(tags::BITS_ALLOCATED).ok_or(DicomError::Lacks("Bits Allocated"))?,
            kind: file.text(tags::PHOTOMETRIC_INTERPRETATION).unwrap_or_else(|| "MONOCHROME2".into()),
        };
        match (image.samples, image.bits) {
            _ if image.area() > MOST_PIXELS => Err(DicomError::cannot_draw("it has more than 32 million pixels")),
            (1, 1) | (1 | 3, 8 | 16 | 32) => Ok(image),
            (samples, bits) => {
                Err(DicomError::cannot_draw(format_args!("its pixels are {samples} samples of {bits} bits")))
            }
        }
    }

    fn area(&self) -> usize {
        usize::from(self.columns) * usize::from(self.rows)
    }

    fn unpack(&self, frame: Frame) -> Result<Samples> {
        let width = self.bits.div_ceil(8) as usize;
        let is_ybr = self.kind.starts_with("YBR");
        let samples = match frame.transfer_syntax.as_str() {
            _ if !frame.is_compressed => Samples { bytes: self.side_by_side(frame.bytes, width), width, is_ybr },
            uids::RLE_LOSSLESS => {
                Samples { bytes: rle::decode(&frame.bytes, self.area(), self.samples, width)?, width, is_ybr }
            }
            jpeg if JPEG.contains(&jpeg) => self.of_jpeg(&frame.bytes, jpeg)?,
            other => {
                return Err(DicomError::cannot_draw(format_args!(
                    "it is compressed as {} ({other})",
                    family_of(other)
                )));
            }
        };
        let is_whole = samples.bytes.len() == self.area() * self.samples * samples.width;
        is_whole.then_some(samples).ok_or_else(|| DicomError::damaged("its pixels do not fit its rows and columns"))
    }

    fn side_by_side(&self, bytes: Vec<u8>, width: usize) -> Vec<u8> {
        if self.bits == 1 {
            return bytes.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1)).take(self.area()).collect();
        }
        if self.kind == "YBR_FULL_422" {
            return bytes
                .as_chunks()
                .0
                .iter()
                .flat_map(|&[one, two, blue, red]| [one, blue, red, two, blue, red])
                .collect();
        }
        if self.samples == 1 || self.file.count(tags::PLANAR_CONFIGURATION) != Some(1) {
            return bytes;
        }
        let sample = |place: usize| {
            bytes.get((place % 3 * self.area() + place / 3) * width..).and_then(|rest| rest.get(..width))
        };
        (0..self.area() * 3).filter_map(sample).flatten().copied().collect()
    }

    fn of_jpeg(&self, bytes: &[u8], syntax: &str) -> Result<Samples> {
        let refused = |error: jpeg_decoder::Error| match error {
            jpeg_decoder::Error::Unsupported(_) => {
                DicomError::cannot_draw("it is a kind of JPEG that is not read, such as 12-bit")
            }
            _ => DicomError::damaged("its JPEG data cannot be read"),
        };
        let mut decoder = Decoder::new(bytes);
        let is_lossy = JPEG[..2].contains(&syntax);
        decoder.read_info().map_err(refused)?;
        if decoder.info().is_none_or(|it| (it.width, it.height) != (self.columns, self.rows)) {
            return Err(DicomError::damaged("its JPEG data is of another size than it says"));
        }
        if !is_lossy && jpeg_segments(bytes).any(|(marker, content)| is_misread(marker, content)) {
            return Err(DicomError::cannot_draw("it is a lossless JPEG with restart markers or a point transform"));
        }
        // A JFIF marker means YCbCr, whatever the file says. Without one, the file knows better than the decoder's guess.
        if self.samples == 3
            && is_lossy
            && self.kind == "RGB"
            && !jpeg_segments(bytes).any(|(_, it)| it.starts_with(b"JFIF"))
        {
            decoder.set_color_transform(ColorTransform::RGB);
        }
        let mut bytes = decoder.decode().map_err(refused)?;
        let width = if bytes.len() > self.area() * self.samples { 2 } else { 1 };
        if width == 2 {
            bytes.as_chunks_mut().0.iter_mut().for_each(|word| *word = u16::from_ne_bytes(*word).to_le_bytes());
        }
        Ok(Samples { bytes, width, is_ybr: !is_lossy && self.kind.starts_with("YBR") })
    }

    fn pixels(&self, Samples { bytes, width, is_ybr }: Samples) -> Result<Pixels> {
        let room = (8 * width as u32).min(self.bits);
        let stored = self.file.count(tags::BITS_STORED).unwrap_or(room).clamp(1, room);
        let is_signed = self.samples == 1 && self.file.count(tags::PIXEL_REPRESENTATION) == Some(1);
        let values = bytes.chunks_exact(width).map(|sample| {
            // The bits above those that are stored may hold anything.
            let at_top = sample.iter().rev().fold(0_u32, |value, byte| value << 8 | u32::from(*byte)) << (32 - stored);
            if is_signed {
                i64::from(at_top.cast_signed() >> (32 - stored))
            } else {
                i64::from(at_top >> (32 - stored))
            }
        });
        match (self.kind.as_str(), self.samples) {
            ("MONOCHROME1" | "MONOCHROME2", 1) => Ok(self.grey(values, is_signed)),
            ("PALETTE COLOR", 1) => self.through_palette(values, is_signed),
            ("RGB" | "YBR_FULL" | "YBR_FULL_422", 3) => {
                let mut colours = Vec::from_iter(values.map(|value| (value >> stored.saturating_sub(8)) as u8));
                colours.as_chunks_mut().0.iter_mut().filter(|_| is_ybr).for_each(|pixel| *pixel = rgb_of(*pixel));
                Ok(Pixels::Colour(colours))
            }
            _ => Err(DicomError::cannot_draw("its photometric interpretation is not one that is read")),
        }
    }

    fn grey(&self, values: impl Iterator<Item = i64>, is_signed: bool) -> Pixels {
        let scale = self.group(tags::PIXEL_VALUE_TRANSFORMATION_SEQUENCE);
        let slope = scale.number(tags::RESCALE_SLOPE);
        let intercept = scale.number(tags::RESCALE_INTERCEPT);
        let table = self.file.item(tags::MODALITY_LUT_SEQUENCE, 0);
        let mut values: Vec<f32> =
            match table.and_then(|it| LookupTable::of(it, tags::LUT_DESCRIPTOR, tags::LUT_DATA, is_signed)) {
                Some(table) => values.map(|value| table.at(value).into()).collect(),
                None => values
                    .map(|value| (value as f64 * slope.unwrap_or(1.0) + intercept.unwrap_or(0.0)) as f32)
                    .collect(),
            };
        let voi = self.file.item(tags::VOILUT_SEQUENCE, 0).filter(|_| self.window().is_none());
        if let Some(table) = voi.and_then(|it| LookupTable::of(it, tags::LUT_DESCRIPTOR, tags::LUT_DATA, is_signed)) {
            values.iter_mut().for_each(|value| *value = table.at(*value as i64).into());
        }
        let window = self.window().unwrap_or_else(|| Window::around(&values));
        Pixels::Grey { values, window, is_inverted: self.kind == "MONOCHROME1" }
    }

    fn window(&self) -> Option<Window> {
        let group = self.group(tags::FRAME_VOILUT_SEQUENCE);
        let function = group.text(tags::VOILUT_FUNCTION).and_then(|name| name.replace('_', "-").parse().ok());
        Window::new(
            group.number(tags::WINDOW_CENTER)?,
            group.number(tags::WINDOW_WIDTH)?,
            function.unwrap_or(WindowFunction::Linear),
        )
    }

    fn through_palette(&self, values: impl Iterator<Item = i64>, is_signed: bool) -> Result<Pixels> {
        let table = |colour: u16| {
            LookupTable::of(self.file, Tag(0x0028, 0x1101 + colour), Tag(0x0028, 0x1201 + colour), is_signed)
        };
        let [Some(red), Some(green), Some(blue)] = [0, 1, 2].map(table) else {
            return Err(DicomError::cannot_draw("its palette is segmented or missing"));
        };
        let tables = [red, green, blue];
        let shift = if tables.iter().flat_map(|table| &table.entries).any(|entry| *entry > 255) { 8 } else { 0 };
        Ok(Pixels::Colour(values.flat_map(|value| tables.each_ref().map(|it| (it.at(value) >> shift) as u8)).collect()))
    }

    fn aspect(&self) -> f64 {
        let measures = self.group(tags::PIXEL_MEASURES_SEQUENCE);
        let pairs = [measures.numbers(tags::PIXEL_SPACING), self.file.numbers(tags::PIXEL_ASPECT_RATIO)];
        let mut ratios = pairs.iter().filter_map(|pair| pair.first_chunk().map(|[height, width]| height / width));
        ratios.find(|ratio| (0.05..=20.0).contains(ratio)).unwrap_or(1.0)
    }

    /// An enhanced file has these attributes for each frame, or once for all. Any other has them at its top.
    fn group(&self, sequence: Tag) -> &'a Dataset {
        let own = self.file.item(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE, self.frame);
        let shared = self.file.item(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE, 0);
        own.into_iter().chain(shared).find_map(|groups| groups.item(sequence, 0)).unwrap_or(self.file)
    }
}

/// A lookup table. It is never empty.
struct LookupTable {
    first: i64,
    entries: Vec<u16>,
}

impl LookupTable {
    fn of(dataset: &Dataset, descriptor: Tag, data: Tag, is_signed: bool) -> Option<Self> {
        let words = dataset.bytes(descriptor)?.as_chunks().0;
        let data = dataset.bytes(data)?;
        let count = u16::from_le_bytes(*words.first()?);
        let first = *words.get(1)?;
        let entries = match data.len() == usize::from(count) {
            true => Vec::from_iter(data.iter().map(|entry| u16::from(*entry))),
            false => Vec::from_iter(data.as_chunks().0.iter().copied().map(u16::from_le_bytes)),
        };
        let first = if is_signed { i16::from_le_bytes(first).into() } else { u16::from_le_bytes(first).into() };
        (!entries.is_empty()).then_some(Self { first, entries })
    }

    fn at(&self, value: i64) -> u16 {
        self.entries[value.saturating_sub(self.first).clamp(0, self.entries.len() as i64 - 1) as usize]
    }
}

/// Each marker with its content, as far as the first scan's header.
fn jpeg_segments(bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut rest = bytes.get(2..).unwrap_or_default();
    std::iter::from_fn(move || {
        let &[0xFF, marker, high, low, ..] = rest else { return None };
        let (segment, after) = rest.split_at_checked(2 + usize::from(u16::from_be_bytes([high, low])))?;
        rest = if marker == 0xDA { &[] } else { after };
        Some((marker, segment.get(4..)?))
    })
}

/// jpeg-decoder gives wrong values for these, and no error.
fn is_misread(marker: u8, content: &[u8]) -> bool {
    (marker == 0xDD && content != [0, 0]) || (marker == 0xDA && content.last().is_some_and(|last| last & 0x0F != 0))
}

fn rgb_of(pixel: [u8; 3]) -> [u8; 3] {
    let [y, blue, red] = pixel.map(f32::from);
    let blue = blue - 128.0;
    let red = red - 128.0;
    [y + 1.402 * red, y - 0.344_136 * blue - 0.714_136 * red, y + 1.772 * blue].map(|value| value.round() as u8)
}

fn family_of(transfer_syntax: &str) -> &'static str {
    match transfer_syntax.strip_prefix("1.2.840.10008.1.2.4.").and_then(|rest| rest.split('.').next()?.parse().ok()) {
        Some(80 | 81) => "JPEG-LS",
        Some(90..=93 | 201..=203) => "JPEG 2000",
        Some(100..=108) => "video",
        Some(110..=112) => "JPEG XL",
        _ => "something that is not read",
    }
}
