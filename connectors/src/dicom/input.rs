//! A file's bytes, counted, with a look ahead.

use std::io::{self, Read};

use flate2::read::DeflateDecoder;

use super::{DicomError, LARGEST_FILE, Result};

/// Where a file's bytes come from.
pub trait Source: Read {
    /// Gives how many were skipped, which is fewer only at the end. A source that can jump does better than this.
    fn skip(&mut self, length: u64) -> io::Result<u64> {
        let mut left = length;
        let mut waste = [0; 16 * 1024];
        while left > 0 {
            let wanted = left.min(waste.len() as u64) as usize;
            match self.read(&mut waste[..wanted])? {
                0 => break,
                count => left -= count as u64,
            }
        }
        Ok(length - left)
    }
}

impl Source for &[u8] {}

impl Source for DeflateDecoder<Input<'_>> {}

pub(super) struct Input<'a> {
    source: Box<dyn Source + 'a>,
    ahead: Vec<u8>,
    position: u64,
}

impl<'a> Input<'a> {
    pub(super) fn new(source: impl Source + 'a) -> Self {
        Self { source: Box::new(source), ahead: Vec::new(), position: 0 }
    }

    pub(super) fn inflated(self) -> Self {
        Self::new(DeflateDecoder::new(self))
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    /// Shorter than `length` only at the end.
    pub(super) fn peek(&mut self, length: usize) -> Result<&[u8]> {
        let lacking = length.saturating_sub(self.ahead.len());
        self.source.by_ref().take(lacking as u64).read_to_end(&mut self.ahead)?;
        Ok(&self.ahead[..length.min(self.ahead.len())])
    }

    /// Memory is taken as bytes come, and not for the length that a file claims.
    pub(super) fn bytes(&mut self, length: u64) -> Result<Vec<u8>> {
        self.check_room(length)?;
        let mut bytes = Vec::with_capacity(length.min(1 << 20) as usize);
        self.by_ref().take(length).read_to_end(&mut bytes)?;
        if bytes.len() as u64 == length { Ok(bytes) } else { Err(DicomError::CutShort) }
    }

    pub(super) fn pass(&mut self, length: u64) -> Result<()> {
        self.check_room(length)?;
        let seen = self.ahead.drain(..length.min(self.ahead.len() as u64) as usize).count() as u64;
        self.position += length;
        if seen + self.source.skip(length - seen)? == length { Ok(()) } else { Err(DicomError::CutShort) }
    }

    fn check_room(&self, length: u64) -> Result<()> {
        let fits = self.position.saturating_add(length) <= LARGEST_FILE;
        fits.then_some(()).ok_or(DicomError::TooLarge("The file says that it is larger than 4 GiB, which is the limit"))
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.ahead.as_slice().read(buffer)? {
            0 => self.source.read(buffer)?,
            count => self.ahead.drain(..count).count(),
        };
        self.position += count as u64;
        Ok(count)
    }
}
