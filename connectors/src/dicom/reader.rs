//! The walk over a file's elements.

use dicom_core::dictionary::{DataDictionaryEntry, VirtualVr};
use dicom_core::{DataDictionary, DataElementHeader, Tag, VR};
use dicom_dictionary_std::{StandardDataDictionary, tags, uids};
use dicom_encoding::decode::Decode;
use dicom_encoding::decode::explicit_be::ExplicitVRBigEndianDecoder;
use dicom_encoding::decode::explicit_le::ExplicitVRLittleEndianDecoder;
use dicom_encoding::decode::implicit_le::ImplicitVRLittleEndianDecoder;

use super::dataset::{Content, Dataset, Element, word_size};
use super::input::{Input, Source};
use super::{DicomError, Result};

const ITEM: Tag = Tag(0xFFFE, 0xE000);
const ITEM_END: Tag = Tag(0xFFFE, 0xE00D);
const SEQUENCE_END: Tag = Tag(0xFFFE, 0xE0DD);
const DEEPEST: u32 = 32;
const MOST_ELEMENTS: u32 = 20_000_000;
const MOST_KEPT: u64 = 48 << 20;
/// Roughly what an element takes in memory beside its value.
const OVERHEAD: u64 = 96;
/// A lookup table of 65,536 entries fits.
const LONGEST_VALUE: u64 = 128 << 10;
/// DICOM retired it in 2004. Files in it are still about.
const BIG_ENDIAN: &str = "1.2.840.10008.1.2.2";
const DEFLATED: [&str; 3] =
    [uids::DEFLATED_EXPLICIT_VR_LITTLE_ENDIAN, "1.2.840.10008.1.2.4.95", "1.2.840.10008.1.2.4.205"];

/// Which elements stay in memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Keep {
    Nothing,
    /// The short, public ones at the top.
    Summary,
    /// Those that say how to draw the pixels.
    Drawing,
    /// All but pixels and long values.
    All,
}

impl Keep {
    fn of(self, tag: Tag) -> Self {
        match self {
            Self::Summary if !tag.group().is_multiple_of(2) => Self::Nothing,
            Self::Drawing if ![0x0028, 0x5200].contains(&tag.group()) => Self::Nothing,
            other => other,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Syntax {
    Implicit,
    Little,
    Big,
}

pub(super) struct Reader<'a> {
    pub(super) input: Input<'a>,
    pub(super) transfer_syntax: String,
    syntax: Syntax,
    kept: u64,
    count: u32,
    /// Which of two types the implicit syntax means for a pixel's value.
    is_signed: bool,
}

impl<'a> Reader<'a> {
    /// Reads the file's own header, and stands before its data set.
    pub(super) fn open(source: impl Source + 'a) -> Result<Self> {
        let mut input = Input::new(source);
        if input.peek(132)?.get(128..) != Some(b"DICM") {
            return Err(DicomError::NotDicom);
        }
        input.pass(132)?;
        let mut reader =
            Self { input, transfer_syntax: String::new(), syntax: Syntax::Little, kept: 0, count: 0, is_signed: false };
        let mut meta = Dataset::default();
        while reader.input.peek(2)? == [2, 0] {
            let header = reader.header()?;
            reader.element(header, &mut meta, Keep::Summary, 0)?;
        }
        if reader.input.peek(8)?.len() < 8 {
            return Err(DicomError::CutShort);
        }
        reader.transfer_syntax = meta.uid(tags::TRANSFER_SYNTAX_UID).ok_or(DicomError::Lacks("Transfer Syntax UID"))?;
        if reader.is_deflated() {
            reader.input = reader.input.inflated();
        }
        // Some writers name the wrong one of the two, so the first element decides.
        let names_its_type = reader.input.peek(6)?.iter().skip(4).all(u8::is_ascii_uppercase);
        reader.syntax = match reader.transfer_syntax.as_str() {
            BIG_ENDIAN => Syntax::Big,
            _ if names_its_type => Syntax::Little,
            _ => Syntax::Implicit,
        };
        Ok(reader)
    }

    pub(super) fn is_deflated(&self) -> bool {
        DEFLATED.contains(&self.transfer_syntax.as_str())
    }

    pub(super) fn is_big_endian(&self) -> bool {
        self.syntax == Syntax::Big
    }

    /// Reads to the file's end.
    pub(super) fn all(&mut self, keep: Keep) -> Result<Dataset> {
        let mut dataset = Dataset::default();
        while let Some(header) = self.next_at_top()? {
            self.element(header, &mut dataset, keep, 0)?;
            // Some writers pad a file after its pixels.
            if is_pixels(header.tag) && self.input.peek(2)?.iter().all(|byte| b"\0\r\n".contains(byte)) {
                break;
            }
        }
        Ok(dataset)
    }

    /// Reads what comes before the pixels, and gives their header if there are any.
    pub(super) fn until_pixels(&mut self) -> Result<(Dataset, Option<DataElementHeader>)> {
        let mut dataset = Dataset::default();
        while let Some(header) = self.next_at_top()? {
            if is_pixels(header.tag) {
                return Ok((dataset, Some(header)));
            }
            self.element(header, &mut dataset, Keep::Drawing, 0)?;
        }
        Ok((dataset, None))
    }

    /// The length of the next fragment of compressed pixels, or `None` after the last.
    pub(super) fn fragment(&mut self) -> Result<Option<u64>> {
        let header = self.header()?;
        match (header.tag, header.len.get()) {
            (SEQUENCE_END, _) => Ok(None),
            (ITEM, Some(length)) => Ok(Some(length.into())),
            _ => Err(self.out_of_place(header.tag)),
        }
    }

    fn next_at_top(&mut self) -> Result<Option<DataElementHeader>> {
        if self.input.peek(1)?.is_empty() { Ok(None) } else { self.header().map(Some) }
    }

    fn header(&mut self) -> Result<DataElementHeader> {
        self.count += 1;
        if self.count > MOST_ELEMENTS {
            return Err(DicomError::TooLarge("The file has more than 20 million elements, which is the limit"));
        }
        // Once these are at hand, only the file's end can fail the decoder.
        self.input.peek(12)?;
        let decoded = match self.syntax {
            Syntax::Implicit => ImplicitVRLittleEndianDecoder::with_std_dict().decode_header(&mut self.input),
            Syntax::Little => ExplicitVRLittleEndianDecoder::default().decode_header(&mut self.input),
            Syntax::Big => ExplicitVRBigEndianDecoder::default().decode_header(&mut self.input),
        };
        decoded.map(|(header, _)| header).map_err(|_| DicomError::CutShort)
    }

    fn element(&mut self, mut header: DataElementHeader, into: &mut Dataset, keep: Keep, depth: u32) -> Result<()> {
        if header.vr == VR::SQ && self.is_no_sequence(header.len.get().map(u64::from))? {
            header.vr = VR::UN;
        }
        let DataElementHeader { tag, vr, len } = header;
        let length = len.get().map(u64::from);
        let keep = keep.of(tag);
        let within = if keep == Keep::Summary { Keep::Nothing } else { keep };
        let (vr, content) = match (vr, length) {
            _ if tag.group() == ITEM.group() => return Err(self.out_of_place(tag)),
            (_, None) if tag == tags::PIXEL_DATA => (vr, self.pass_fragments()?),
            (VR::SQ, _) => (vr, Content::Items(self.items(length, within, depth + 1)?)),
            (VR::UN, None) => (VR::SQ, Content::Items(self.items_of_unknown(within, depth + 1)?)),
            (_, None) => return Err(DicomError::damaged(format_args!("element {tag} has no length"))),
            (_, Some(length)) if is_wanted(header, length, keep) => {
                (self.true_type_of(header), Content::Bytes(self.value(vr, length)?))
            }
            (_, Some(length)) => (vr, self.pass_value(length)?),
        };
        if let (tags::PIXEL_REPRESENTATION, Content::Bytes(bytes)) = (tag, &content) {
            self.is_signed = bytes.first() == Some(&1);
        }
        if keep != Keep::Nothing {
            self.keep(OVERHEAD)?;
            into.insert(tag, Element { vr, content });
        }
        Ok(())
    }

    /// A file that has passed through a system with an older dictionary calls some standard attributes unknown.
    fn true_type_of(&self, header: DataElementHeader) -> VR {
        let is_unsaid = header.vr == VR::UN || self.syntax == Syntax::Implicit;
        match StandardDataDictionary.by_tag(header.tag).filter(|_| is_unsaid).map(|entry| entry.vr()) {
            Some(VirtualVr::Xs) if self.is_signed => VR::SS,
            None | Some(VirtualVr::Exact(VR::SQ)) => header.vr,
            Some(known) => known.relaxed(),
        }
    }

    /// In little-endian order, whatever the file's.
    fn value(&mut self, vr: VR, length: u64) -> Result<Vec<u8>> {
        self.keep(length)?;
        let mut bytes = self.input.bytes(length)?;
        if self.is_big_endian() {
            bytes.chunks_exact_mut(word_size(vr)).for_each(<[u8]>::reverse);
        }
        Ok(bytes)
    }

    fn pass_value(&mut self, length: u64) -> Result<Content> {
        let start = self.input.position();
        self.input.pass(length)?;
        Ok(Content::Bulk(start..start + length))
    }

    /// The implicit syntax leaves the type to the dictionary, and DICOM has given some of its drafts' tags to sequences.
    fn is_no_sequence(&mut self, length: Option<u64>) -> Result<bool> {
        let may_be_none = self.syntax == Syntax::Implicit && length.is_some_and(|length| length > 0);
        Ok(may_be_none && self.input.peek(2)? != ITEM.group().to_le_bytes())
    }

    fn pass_fragments(&mut self) -> Result<Content> {
        while let Some(length) = self.fragment()? {
            self.input.pass(length)?;
        }
        Ok(Content::Fragments)
    }

    /// PS3.5 6.2.2: a sequence whose type the writer did not know is in the implicit syntax.
    fn items_of_unknown(&mut self, keep: Keep, depth: u32) -> Result<Vec<Dataset>> {
        let outer = std::mem::replace(&mut self.syntax, Syntax::Implicit);
        let items = self.items(None, keep, depth);
        self.syntax = outer;
        items
    }

    fn items(&mut self, length: Option<u64>, keep: Keep, depth: u32) -> Result<Vec<Dataset>> {
        if depth > DEEPEST {
            return Err(DicomError::TooLarge("The file's sequences are nested more than 32 deep, which is the limit"));
        }
        let end = length.map(|length| self.input.position() + length);
        let mut items = Vec::new();
        while let Some(header) = self.next_within(end, SEQUENCE_END)? {
            if header.tag != ITEM {
                return Err(self.out_of_place(header.tag));
            }
            let item_end = header.len.get().map(|length| self.input.position() + u64::from(length));
            let mut item = Dataset::default();
            while let Some(header) = self.next_within(item_end, ITEM_END)? {
                self.element(header, &mut item, keep, depth)?;
            }
            if keep != Keep::Nothing {
                self.keep(OVERHEAD)?;
                items.push(item);
            }
        }
        Ok(items)
    }

    /// The next header of something that ends at a position, or else with a mark.
    fn next_within(&mut self, end: Option<u64>, mark: Tag) -> Result<Option<DataElementHeader>> {
        match end {
            Some(end) if self.input.position() == end => Ok(None),
            Some(end) if self.input.position() > end => {
                Err(DicomError::damaged(format_args!("an element runs past its sequence's end at byte {end}")))
            }
            _ => Ok(Some(self.header()?).filter(|header| header.tag != mark)),
        }
    }

    fn keep(&mut self, bytes: u64) -> Result<()> {
        self.kept += bytes;
        let too_much =
            DicomError::TooLarge("The file's attributes take more than 48 MiB, which is the most that is read");
        (self.kept <= MOST_KEPT).then_some(()).ok_or(too_much)
    }

    fn out_of_place(&self, tag: Tag) -> DicomError {
        DicomError::damaged(format_args!("element {tag} is out of place before byte {}", self.input.position()))
    }
}

pub(super) fn is_pixels(tag: Tag) -> bool {
    [tags::PIXEL_DATA, tags::FLOAT_PIXEL_DATA, tags::DOUBLE_FLOAT_PIXEL_DATA].contains(&tag)
}

fn is_wanted(header: DataElementHeader, length: u64, keep: Keep) -> bool {
    match keep {
        _ if is_pixels(header.tag) => false,
        Keep::Nothing => false,
        Keep::Summary => length <= 1_024,
        Keep::Drawing | Keep::All => length <= LONGEST_VALUE,
    }
}
