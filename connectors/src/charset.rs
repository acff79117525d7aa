//! The one place where an outside file's bytes become text.

use std::borrow::Cow;

use careline_domain::phone::Region;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::Encoding;

/// How much the guess reads past the first byte that is not ASCII. More would cost seconds, and tell it nothing new.
const SAMPLE_BYTES: usize = 64 * 1024;

pub(crate) struct Decoded<'a> {
    /// Without its byte-order mark, and with U+FFFD for whatever is not valid.
    pub(crate) text: Cow<'a, str>,
    pub(crate) encoding: &'static Encoding,
    had_errors: bool,
}

/// Bytes that are no text in the encoding that they were read in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Undecodable {
    pub(crate) encoding: &'static str,
    /// Counted from 1.
    pub(crate) line: u64,
}

/// A byte-order mark decides, then the `named` encoding, then a guess, for which `region` is a hint.
pub(crate) fn decode<'a>(bytes: &'a [u8], named: Option<&'static Encoding>, region: Option<Region>) -> Decoded<'a> {
    let (text, encoding, had_errors) = named.unwrap_or_else(|| guess(bytes, region)).decode(bytes);
    Decoded { text, encoding, had_errors }
}

fn guess(bytes: &[u8], region: Option<Region>) -> &'static Encoding {
    let end = bytes.len().min(Encoding::ascii_valid_up_to(bytes) + SAMPLE_BYTES);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..end], end == bytes.len());
    let domain = region.map(|region| region.to_string().to_ascii_lowercase());
    detector.guess(domain.as_deref().map(str::as_bytes), Utf8Detection::Allow)
}

impl Decoded<'_> {
    /// Refuses a text of which anything was lost.
    pub(crate) fn checked(self) -> Result<Self, Undecodable> {
        if !self.had_errors {
            return Ok(self);
        }
        let before = self.text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
        let line_ends = before.matches(['\r', '\n']).count() - before.matches("\r\n").count();
        Err(Undecodable { encoding: self.encoding.name(), line: line_ends as u64 + 1 })
    }
}
