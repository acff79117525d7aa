//! Any bytes, as what an HL7 sender writes. Each frame is answered with one frame that can be read.

#![no_main]

use careline_connectors::hl7::{Framer, Message, MllpFrame, acknowledge};

libfuzzer_sys::fuzz_target!(|wire: &[u8]| {
    let mut framer = Framer::default();
    let frames = Vec::from_iter(wire.chunks(37).flat_map(|chunk| framer.push(chunk)));
    for frame in frames.into_iter().chain(framer.cut_short()) {
        let (MllpFrame::Whole(bytes) | MllpFrame::Broken(bytes, _)) = frame;
        let (outcome, message) = match Message::parse(&bytes, None, None) {
            Ok(message) => (message.observations(chrono_tz::Europe::London).map(drop), message),
            Err(why) => (Err(why), Message::head_of(&bytes)),
        };
        let answer = acknowledge(&message, outcome.as_ref().copied(), "1", Default::default());
        assert!(
            matches!(&Framer::default().push(&answer)[..], [MllpFrame::Whole(answer)] if answer.starts_with(b"MSH"))
        );
    }
});
