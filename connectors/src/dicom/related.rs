//! Splitting a `multipart/related` body (RFC 2046, RFC 2387) as it arrives.
//!
//! `multer` reads ahead without bound, and so would hold most of a study of small files in memory.

use bytes::{Buf, Bytes, BytesMut};
use memchr::memmem;

/// Of what comes before the first part, and of each part's headers.
const LONGEST_HEAD: usize = 16 * 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum RelatedError {
    #[error("Send multipart/related with type=\"application/dicom\" and a boundary, or one file as application/dicom.")]
    WrongType,
    #[error("The body does not have the boundary that Content-Type names, or a part's headers are over 16 KiB.")]
    NoBoundary,
    #[error("The body was cut short: its closing boundary is missing. Nothing is stored. Send it again.")]
    CutShort,
}

#[derive(Debug, PartialEq, Eq)]
pub enum MultipartItem {
    /// The next bytes of a part.
    Bytes(Bytes),
    /// That part is complete.
    End,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Preamble,
    Headers,
    Part,
    Done,
}

pub struct Splitter {
    delimiter: Vec<u8>,
    unread: BytesMut,
    stage: Stage,
}

impl Splitter {
    pub fn new(content_type: &str) -> Result<Self, RelatedError> {
        // Many clients leave out the quotes that a `/` or an `=` needs, which a strict parser refuses.
        let mut parts = content_type.split(';').map(str::trim);
        let is_related = parts.next().is_some_and(|kind| kind.eq_ignore_ascii_case("multipart/related"));
        let parameter = |name: &str| {
            let mut pairs = parts.clone().filter_map(|pair| pair.split_once('='));
            pairs.find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim_matches('"'))
        };
        let is_dicom = parameter("type").is_none_or(|kind| kind.eq_ignore_ascii_case(super::MEDIA_TYPE));
        let boundary = parameter("boundary").filter(|it| is_related && is_dicom && (1..=200).contains(&it.len()));
        let delimiter = format!("\r\n--{}", boundary.ok_or(RelatedError::WrongType)?).into_bytes();
        // So that the first boundary is like the others.
        Ok(Self { delimiter, unread: "\r\n".into(), stage: Stage::Preamble })
    }

    /// Take every piece before pushing more.
    pub fn push(&mut self, bytes: &[u8]) {
        if self.stage != Stage::Done {
            self.unread.extend_from_slice(bytes);
        }
    }

    /// `None` until more is pushed.
    pub fn piece(&mut self) -> Result<Option<MultipartItem>, RelatedError> {
        loop {
            let stage = self.stage;
            self.stage = match stage {
                Stage::Done => return Ok(None),
                Stage::Part => return Ok(self.piece_of_part()),
                Stage::Headers if self.unread.starts_with(b"--") => Stage::Done,
                Stage::Headers if self.pass(b"\r\n\r\n")? => Stage::Part,
                Stage::Preamble if self.pass(&self.delimiter.clone())? => Stage::Headers,
                Stage::Preamble | Stage::Headers => return Ok(None),
            };
        }
    }

    /// For when the body has ended.
    pub fn finish(&self) -> Result<(), RelatedError> {
        match self.stage {
            Stage::Done => Ok(()),
            Stage::Preamble => Err(RelatedError::NoBoundary),
            Stage::Headers | Stage::Part => Err(RelatedError::CutShort),
        }
    }

    /// Says whether the mark has come.
    fn pass(&mut self, mark: &[u8]) -> Result<bool, RelatedError> {
        match memmem::find(&self.unread[..self.unread.len().min(LONGEST_HEAD)], mark) {
            Some(place) => self.unread.advance(place + mark.len()),
            None if self.unread.len() >= LONGEST_HEAD => return Err(RelatedError::NoBoundary),
            None => return Ok(false),
        }
        Ok(true)
    }

    fn piece_of_part(&mut self) -> Option<MultipartItem> {
        let sure = match memmem::find(&self.unread, &self.delimiter) {
            Some(0) => {
                self.unread.advance(self.delimiter.len());
                self.stage = Stage::Headers;
                return Some(MultipartItem::End);
            }
            Some(place) => place,
            // The end may be the start of a boundary.
            None => self.unread.len().saturating_sub(self.delimiter.len()),
        };
        (sure > 0).then(|| MultipartItem::Bytes(self.unread.split_to(sure).freeze()))
    }
}
