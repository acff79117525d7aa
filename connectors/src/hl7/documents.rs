//! The documents in a result's OBX segments. Each is whole, or the message is refused.

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;

use super::message::{Segment, Value};
use super::{ErrorCondition, Nack, markup};

const MOST_ATTACHMENTS: usize = 10;
const PDF: &str = "application/pdf";
const UNKNOWN_TYPE: &str = "application/octet-stream";
/// How `%PDF-` begins in Base64.
const PDF_IN_BASE64: &str = "JVBERi0";
/// Besides those that [`type_of`] knows: Office files, TIFF and markup.
const OTHER_BEGINNINGS: [&[u8]; 6] = [b"PK\x03\x04", b"II*\0", b"MM\0*", b"<?xml", b"<html", b"<!DOCTYPE"];
/// Readers look for a PDF's closing mark this far from its end.
const PDF_TAIL: usize = 1_024;

pub struct Attachment {
    pub media_type: &'static str,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Encoding {
    Base64,
    Hex,
    Text,
}

/// One value of OBX-5: all of a document, or the next part of one.
struct DocumentChunk<'a> {
    line: Segment<'a>,
    /// Later pieces often leave it out.
    encoding: Option<Encoding>,
    is_called_pdf: bool,
    data: String,
}

/// Some senders put a PDF into a text field.
pub(super) fn is_document(line: &Segment<'_>) -> bool {
    let value = line.first(5);
    let holds_a_pdf = || value.begins_with(PDF_IN_BASE64) || value.component(5).starts_with(PDF_IN_BASE64);
    line.name() == "OBX" && (line.raw(2) == "ED" || holds_a_pdf())
}

pub(super) fn attachments_in(lines: &[Segment<'_>]) -> Result<Vec<Attachment>, Nack> {
    let mut all: Vec<DocumentChunk<'_>> = Vec::new();
    for line in lines.iter().filter(|line| is_document(line)) {
        for piece in line.repeats(5).filter_map(|value| DocumentChunk::of(*line, value)) {
            match all.iter_mut().rfind(|so_far| piece.continues(so_far)) {
                Some(so_far) => so_far.append(piece)?,
                None => all.push(piece),
            }
            if all.len() > MOST_ATTACHMENTS {
                return Err(refused("a result has more than 10 documents, which is the limit"));
            }
        }
    }
    all.into_iter().map(DocumentChunk::into_attachment).collect()
}

/// That of each document in RTF or HTML, which few readers could open.
pub(super) fn texts_of(attachments: &[Attachment]) -> Result<Vec<String>, Nack> {
    attachments.iter().filter_map(|document| markup::text_in_document(&document.bytes).transpose()).collect()
}

impl<'a> DocumentChunk<'a> {
    /// The standard has the encoding in the fourth component and the data in the fifth. Senders shift or omit them.
    fn of(line: Segment<'a>, value: Value<'_>) -> Option<Self> {
        let components = Vec::from_iter((1..=5).map(|number| value.component(number)));
        let named =
            [4, 3, 2, 5, 1].into_iter().find_map(|number| Some((number, Encoding::named(&components[number - 1])?)));
        let after_encoding = named.map(|(number, _)| value.components_from(number + 1)).filter(|data| !data.is_empty());
        // Whatever else is there must be the data, unless it is as short as a type's name.
        let is_alone = components[1..].iter().all(String::is_empty);
        let longest = components.iter().max_by_key(|it| it.len()).filter(|it| is_alone || it.len() > 16);
        let elsewhere =
            || Some(value.components_from(5)).filter(|it| named.is_none() && !it.is_empty()).or(longest.cloned());
        Some(Self {
            line,
            encoding: named.map(|(_, encoding)| encoding),
            is_called_pdf: components.iter().any(|it| it.eq_ignore_ascii_case("pdf") || it.eq_ignore_ascii_case(PDF)),
            data: after_encoding.or_else(elsewhere).filter(|data| !data.is_empty())?,
        })
    }

    /// Some senders number the ids of a PDF's pieces.
    fn continues(&self, so_far: &Self) -> bool {
        let encoding = self.encoding.or(so_far.encoding);
        let start = self.start(encoding);
        let begins_one = type_of(&start) != UNKNOWN_TYPE || OTHER_BEGINNINGS.iter().any(|it| start.starts_with(it));
        let is_of_a_pdf = (self.is_called_pdf || self.encoding.is_none()) && type_of(&so_far.start(encoding)) == PDF;
        !begins_one
            && encoding == so_far.encoding.or(encoding)
            && (self.line.raw(3) == so_far.line.raw(3) || is_of_a_pdf)
    }

    /// Its first few bytes.
    fn start(&self, encoding: Option<Encoding>) -> Vec<u8> {
        let start = self.data.get(..self.data.len().min(24) / 4 * 4).unwrap_or_default();
        encoding.unwrap_or(Encoding::Base64).decode(start).unwrap_or_default()
    }

    fn append(&mut self, next: Self) -> Result<(), Nack> {
        let numbers = self.line.raw(4).parse::<u32>().ok().zip(next.line.raw(4).parse::<u32>().ok());
        if numbers.is_some_and(|(last, own)| !matches!(own.checked_sub(last), Some(0 | 1))) {
            return Err(refused("by their numbers in OBX-4, a document's pieces are out of order or one is missing"));
        }
        // Text that comes in pieces comes line by line.
        if self.encoding == Some(Encoding::Text) {
            self.data.push('\n');
        }
        self.data += &next.data;
        self.line = next.line;
        Ok(())
    }

    fn into_attachment(self) -> Result<Attachment, Nack> {
        let bytes = self.encoding.unwrap_or(Encoding::Base64).decode(&self.data).filter(|bytes| !bytes.is_empty());
        let bytes = bytes.ok_or_else(|| refused("a document is not the Base64, Hex or A that it says it is"))?;
        let media_type = type_of(&bytes);
        let tail = &bytes[bytes.len().saturating_sub(PDF_TAIL)..];
        match media_type {
            PDF if memchr::memmem::find(tail, b"%%EOF").is_none() => {
                Err(refused("a PDF is cut short. Send all of its pieces in one message, each in an OBX of type ED"))
            }
            UNKNOWN_TYPE if self.is_called_pdf => Err(refused("a document is called a PDF, and does not begin as one")),
            _ => Ok(Attachment { media_type, bytes }),
        }
    }
}

impl Encoding {
    /// Table 0299, and what senders write for it.
    fn named(name: &str) -> Option<Self> {
        let spellings = [(Self::Base64, "BASE64 B64"), (Self::Hex, "HEX"), (Self::Text, "A ASCII")];
        let is_its = |names: &str| names.split(' ').any(|own| own.eq_ignore_ascii_case(name));
        spellings.into_iter().find(|(_, names)| is_its(names)).map(|(encoding, _)| encoding)
    }

    fn decode(self, data: &str) -> Option<Vec<u8>> {
        let unwrapped = || data.trim_end_matches('^').replace([' ', '\n'], "");
        match self {
            // Each piece may have been padded by itself.
            Self::Base64 => unwrapped().split('=').try_fold(Vec::new(), |mut bytes, piece| {
                BASE64_STANDARD_NO_PAD.decode_vec(piece, &mut bytes).ok().map(|()| bytes)
            }),
            Self::Hex => hex::decode(unwrapped()).ok(),
            Self::Text => Some(data.into()),
        }
    }
}

fn refused(why: &str) -> Nack {
    Nack::error(ErrorCondition::Type, format_args!("OBX-5: {why}."))
}

/// By its content. What the sender calls it could make a browser run it.
fn type_of(bytes: &[u8]) -> &'static str {
    if bytes.starts_with(b"%PDF-") {
        PDF
    } else if bytes.starts_with(markup::RTF_START.as_bytes()) {
        "application/rtf"
    } else {
        crate::images::photo_type(bytes).unwrap_or(UNKNOWN_TYPE)
    }
}
