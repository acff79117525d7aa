//! Samples as bytes, and a WAV file that is turned into telephone audio while it arrives.

use std::time::Duration;

use audio_codec_algorithms::{decode_ulaw, encode_ulaw};
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Async, FixedAsync, Resampler, SincInterpolationParameters, SincInterpolationType, WindowFunction};

use super::Samples;

pub(super) const RATE: usize = 8_000;
/// Of a WAV file, up to its samples.
const LONGEST_HEAD: usize = 64 * 1024;
/// The samples that are resampled at a time.
const BLOCK: usize = 512;
const SCALE: f32 = 32_768.0;

pub fn duration_of(samples: usize) -> Duration {
    Duration::from_micros(samples as u64 * 1_000_000 / RATE as u64)
}

pub(super) fn from_ulaw(bytes: &[u8]) -> Samples {
    bytes.iter().copied().map(decode_ulaw).collect()
}

pub(super) fn to_ulaw(samples: &[i16]) -> Vec<u8> {
    samples.iter().copied().map(encode_ulaw).collect()
}

pub(super) fn from_pcm(bytes: &[u8]) -> Samples {
    bytes.as_chunks().0.iter().copied().map(i16::from_le_bytes).collect()
}

pub(super) fn to_pcm(samples: &[i16]) -> Vec<u8> {
    samples.iter().flat_map(|sample| sample.to_le_bytes()).collect()
}

pub(super) fn to_wav(samples: &[i16]) -> Vec<u8> {
    let [size, rate, bytes_a_second] = [2 * samples.len(), RATE, 2 * RATE].map(|it| (it as u32).to_le_bytes());
    let whole = (36 + 2 * samples.len() as u32).to_le_bytes();
    let form: [&[u8]; 4] = [b"fmt \x10\0\0\0\x01\0\x01\0", &rate, &bytes_a_second, b"\x02\0\x10\0"];
    [&b"RIFF"[..], &whole, b"WAVE", &form.concat(), b"data", &size, &to_pcm(samples)].concat()
}

/// The crates for WAV trust the sizes in its head, which a server that streams it cannot know and fills with anything.
#[derive(Default)]
pub(super) struct WavStream {
    unread: Vec<u8>,
    body: Option<Body>,
}

struct Body {
    channels: usize,
    is_float: bool,
    /// The bytes that are left, if the head says.
    left: usize,
    /// `None` if it is at our rate already.
    resampler: Option<Async<f32>>,
    waiting: Vec<f32>,
}

impl WavStream {
    pub(super) fn push(&mut self, bytes: &[u8]) -> Result<Samples, String> {
        self.unread.extend_from_slice(bytes);
        if self.body.is_none() {
            self.body = self.read_head()?;
        }
        let Some(body) = &mut self.body else { return Ok(Vec::new()) };
        let frame = body.channels * if body.is_float { 4 } else { 2 };
        self.unread.truncate(body.left);
        let whole = self.unread.len() - self.unread.len() % frame;
        body.left -= whole;
        let first_channel =
            self.unread.drain(..whole).as_slice().chunks(frame).map(|it| body.sample_in(it)).collect::<Vec<_>>();
        body.waiting.extend(first_channel);
        body.resample()
    }

    /// What the filter still holds.
    pub(super) fn finish(&mut self) -> Result<Samples, String> {
        let body = self.body.as_mut().ok_or("its answer is no WAV file")?;
        if body.resampler.is_some() {
            body.waiting.resize(body.waiting.len().next_multiple_of(BLOCK) + BLOCK, 0.0);
        }
        body.resample()
    }

    /// `None` until all of it is there.
    fn read_head(&mut self) -> Result<Option<Body>, String> {
        let bytes = &self.unread;
        if bytes.len() >= 12 && (&bytes[..4] != b"RIFF" || &bytes[8..12] != b"WAVE") {
            return Err("its answer is no WAV file".into());
        }
        let mut at = 12;
        let mut form = None;
        while let Some(head) = bytes.get(at..at + 8) {
            let size = number(&head[4..]);
            match &head[..4] {
                b"data" => {
                    let body = Body::new(form.ok_or("its WAV file has no format")?, size)?;
                    self.unread.drain(..at + 8);
                    return Ok(Some(body));
                }
                _ if size > LONGEST_HEAD || at > LONGEST_HEAD => return Err("its WAV file has no samples".into()),
                b"fmt " => form = bytes.get(at + 8..at + 8 + size).filter(|_| size >= 16),
                _ => {}
            }
            at += 8 + size.next_multiple_of(2);
        }
        Ok(None)
    }
}

impl Body {
    fn new(form: &[u8], size: usize) -> Result<Self, String> {
        const EXTENSIBLE: usize = 0xfffe;
        let channels = number(&form[2..4]);
        let rate = number(&form[4..8]);
        let bits = number(&form[14..16]);
        let coding = Some(number(&form[..2])).filter(|it| *it != EXTENSIBLE).or(form.get(24..26).map(number));
        let is_float = match (coding, bits) {
            _ if !(1..=2).contains(&channels) || !(RATE..=96_000).contains(&rate) => None,
            (Some(1), 16) => Some(false),
            (Some(3), 32) => Some(true),
            _ => None,
        };
        let is_float = is_float.ok_or("its WAV file is not 16-bit or float, in 1 or 2 channels, at 8 to 96 kHz")?;
        let filter = SincInterpolationParameters::new(128, WindowFunction::Blackman);
        let filter = filter.oversampling_factor(16).interpolation(SincInterpolationType::Linear);
        let resampler = (rate != RATE)
            .then(|| Async::new_sinc(RATE as f64 / rate as f64, 1.0, &filter, BLOCK, 1, FixedAsync::Input));
        let resampler = resampler.transpose().map_err(|why| why.to_string())?;
        let left = if size == 0 { usize::MAX } else { size };
        Ok(Self { channels, is_float, left, resampler, waiting: Vec::new() })
    }

    fn sample_in(&self, frame: &[u8]) -> f32 {
        match *frame {
            [a, b, c, d, ..] if self.is_float => f32::from_le_bytes([a, b, c, d]),
            [a, b, ..] => f32::from(i16::from_le_bytes([a, b])) / SCALE,
            _ => 0.0,
        }
    }

    fn resample(&mut self) -> Result<Samples, String> {
        let whole = |sample: f32| (sample * SCALE) as i16;
        let Some(resampler) = &mut self.resampler else { return Ok(self.waiting.drain(..).map(whole).collect()) };
        let mut samples = Vec::new();
        let ready = self.waiting.len() - self.waiting.len() % BLOCK;
        for block in self.waiting.drain(..ready).as_slice().chunks(BLOCK) {
            let block = InterleavedSlice::new(block, 1, BLOCK).map_err(|why| why.to_string())?;
            samples.extend(
                resampler.process(&block, None).map_err(|why| why.to_string())?.take_data().into_iter().map(whole),
            );
        }
        Ok(samples)
    }
}

/// Little-endian.
fn number(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |number, byte| number << 8 | usize::from(*byte))
}
