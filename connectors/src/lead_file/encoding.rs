//! Finds the encoding of a text file, and decodes it a piece at a time.

use careline_domain::phone::Region;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::FileError;

const PIECE_BYTES: usize = 16 * 1024;
/// How much text with non-ASCII bytes is enough to tell a code page by.
const EVIDENCE_BYTES: usize = 64 * 1024;

/// A byte-order mark is certain, so it comes before the name that the user gave.
pub(super) fn choose(bytes: &[u8], name: Option<&str>, region: Region) -> Result<&'static Encoding, FileError> {
    let named = name.map(by_name).transpose()?;
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    Ok(marked.or(named).or_else(|| unmarked_utf16(bytes)).unwrap_or_else(|| guess(bytes, region)))
}

fn by_name(name: &str) -> Result<&'static Encoding, FileError> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or_else(|| FileError::UnknownEncoding { name: name.to_owned() })
}

/// In any script, digits and delimiters give UTF-16 runs of ASCII bytes that alternate with zeros.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = bytes[..bytes.len().min(PIECE_BYTES)].as_chunks::<2>();
    let runs = |unit: fn([u8; 2]) -> u16| {
        units.windows(4).filter(|run| run.iter().all(|&pair| (1..0x80).contains(&unit(pair)))).count()
    };
    match (runs(u16::from_le_bytes), runs(u16::from_be_bytes)) {
        (0, 0) => None,
        (little, big) if little >= big => Some(UTF_16LE),
        _ => Some(UTF_16BE),
    }
}

fn guess(bytes: &[u8], region: Region) -> &'static Encoding {
    if Encoding::utf8_valid_up_to(bytes) == bytes.len() {
        return UTF_8;
    }
    let evidence: Vec<u8> = bytes
        .split_inclusive(|byte| matches!(byte, b'\n' | b'\r'))
        .filter(|line| !line.is_ascii())
        .flatten()
        .copied()
        .take(EVIDENCE_BYTES)
        .collect();
    if is_mostly_utf8(&evidence) {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&evidence, false);
    // A few names are thin evidence. The detector takes a country's domain as a hint.
    let domain = region.to_string().to_ascii_lowercase();
    detector.guess(Some(domain.as_bytes()), Utf8Detection::Deny)
}

/// Text in a code page is hardly ever valid UTF-8 by chance.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let runs = || bytes.split(u8::is_ascii).filter(|run| !run.is_empty());
    2 * runs().filter(|run| str::from_utf8(run).is_ok()).count() >= runs().count()
}

/// The characters of a file, without its byte-order mark.
pub(super) struct Decoded<'a> {
    bytes: &'a [u8],
    consumed: usize,
    /// `None` once the last piece is decoded.
    decoder: Option<Decoder>,
    piece: String,
    offset: usize,
}

impl<'a> Decoded<'a> {
    pub(super) fn new(bytes: &'a [u8], encoding: &'static Encoding) -> Self {
        Self {
            bytes,
            consumed: 0,
            decoder: Some(encoding.new_decoder_with_bom_removal()),
            piece: String::with_capacity(PIECE_BYTES),
            offset: 0,
        }
    }

    fn decode_piece(&mut self) -> Option<()> {
        let decoder = self.decoder.as_mut()?;
        self.piece.clear();
        self.offset = 0;
        let rest = &self.bytes[self.consumed..];
        let (result, read) = decoder.decode_to_string_without_replacement(rest, &mut self.piece, true);
        self.consumed += read;
        match result {
            DecoderResult::OutputFull => {}
            DecoderResult::InputEmpty => self.decoder = None,
            // Stray bytes in UTF-8 are nearly always rows pasted in from a Western Windows file.
            DecoderResult::Malformed(length, after) if decoder.encoding() == UTF_8 => {
                let end = self.consumed.saturating_sub(after.into());
                let stray = &self.bytes[end.saturating_sub(length.into())..end];
                self.piece.push_str(&WINDOWS_1252.decode_without_bom_handling(stray).0);
            }
            DecoderResult::Malformed(..) => self.piece.push(char::REPLACEMENT_CHARACTER),
        }
        Some(())
    }
}

impl Iterator for Decoded<'_> {
    type Item = char;

    fn next(&mut self) -> Option<char> {
        loop {
            if let Some(c) = self.piece[self.offset..].chars().next() {
                self.offset += c.len_utf8();
                return Some(c);
            }
            self.decode_piece()?;
        }
    }
}
