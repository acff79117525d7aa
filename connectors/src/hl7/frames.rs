//! The Minimal Lower Layer Protocol: a start byte, a message, and an end byte with a carriage return.

use memchr::{memchr, memchr2};

use super::{ErrorCondition, Nack};

pub(super) const START: u8 = 0x0B;
pub(super) const END: u8 = 0x1C;
const LARGEST_MESSAGE: usize = 16 << 20;

#[derive(Debug, PartialEq, Eq)]
pub enum MllpFrame {
    Whole(Vec<u8>),
    /// Its beginning, from which to address the answer, and what is wrong.
    Broken(Vec<u8>, Nack),
}

/// Finds the frames in a connection's bytes, however those are split.
#[derive(Default)]
pub struct Framer {
    /// `None` between frames, and for the rest of one that is too long.
    begun: Option<Vec<u8>>,
    is_skipping: bool,
}

impl Framer {
    pub fn push(&mut self, mut bytes: &[u8]) -> Vec<MllpFrame> {
        let mut frames = Vec::new();
        while !bytes.is_empty() {
            match &mut self.begun {
                None => frames.extend(self.find_start(&mut bytes)),
                Some(message) => {
                    let (own, rest) = bytes.split_at(memchr2(START, END, bytes).unwrap_or(bytes.len()));
                    message.extend_from_slice(own);
                    bytes = rest;
                    if message.len() > LARGEST_MESSAGE {
                        self.is_skipping = true;
                        frames.extend(self.break_off("The message is larger than 16 MiB, which is the limit."));
                    } else if rest.first() == Some(&END) {
                        frames.extend(self.begun.take().map(MllpFrame::Whole));
                    } else if !rest.is_empty() {
                        frames.extend(self.cut_short());
                    }
                }
            }
        }
        frames
    }

    pub fn is_within_a_frame(&self) -> bool {
        self.begun.is_some()
    }

    /// Ends the frame that is under way, if one is.
    pub fn cut_short(&mut self) -> Option<MllpFrame> {
        self.break_off("The message was cut short: its frame has no end. Nothing is stored.")
    }

    fn break_off(&mut self, why: &str) -> Option<MllpFrame> {
        self.begun.take().map(|message| MllpFrame::Broken(message, Nack::reject(ErrorCondition::Sequence, why)))
    }

    /// A sender that frames nothing is told so once.
    fn find_start(&mut self, bytes: &mut &[u8]) -> Option<MllpFrame> {
        let start = memchr(START, bytes);
        let stray = &bytes[..start.unwrap_or(bytes.len())];
        let is_unframed = !self.is_skipping && stray.iter().any(|byte| *byte > b' ');
        *bytes = start.map_or(&[], |place| &bytes[place + 1..]);
        self.begun = start.map(|_| Vec::new());
        self.is_skipping = start.is_none() && (self.is_skipping || is_unframed);
        let why = "These bytes are in no MLLP frame. Put 0x0B before a message, and 0x1C 0x0D after it.";
        is_unframed.then(|| MllpFrame::Broken(stray.to_vec(), Nack::reject(ErrorCondition::Sequence, why)))
    }
}
