//! Whether the line is louder than its own noise. Only a recogniser says whether that is speech.

use super::Samples;
use super::audio::RATE;

/// 20 ms.
pub(super) const FRAME: usize = RATE / 50;
/// About -41 dBFS. A telephone's speech is some 15 dB louder.
const QUIETEST_VOICE: f32 = 300.0;
const ABOVE_NOISE: f32 = 3.0;
/// The noise's level falls quickly, in the gaps between words, and takes 3.5 seconds to double.
const FALL: f32 = 0.2;
const RISE: f32 = 1.004;

#[derive(Default)]
pub(super) struct Activity {
    noise: f32,
    unjudged: Samples,
}

impl Activity {
    /// The whole frames so far, each with whether it is loud.
    pub(super) fn frames(&mut self, samples: &[i16]) -> Vec<(Samples, bool)> {
        self.unjudged.extend_from_slice(samples);
        let whole = Vec::from_iter(self.unjudged.drain(..self.unjudged.len() - self.unjudged.len() % FRAME));
        whole.chunks(FRAME).map(|frame| (frame.to_vec(), self.is_loud(frame))).collect()
    }

    fn is_loud(&mut self, frame: &[i16]) -> bool {
        let level = (frame.iter().map(|it| f32::from(*it).powi(2)).sum::<f32>() / FRAME as f32).sqrt();
        let noise = self.noise.max(QUIETEST_VOICE / ABOVE_NOISE);
        self.noise = if level < noise { noise + FALL * (level - noise) } else { noise * RISE };
        level > ABOVE_NOISE * noise
    }
}
