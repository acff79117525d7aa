//! Run-length encoding (PS3.5 annex G). dicom-rs has a decoder, which panics on a damaged frame.

use super::{DicomError, Result};

/// Gives the samples side by side, each in `width` little-endian bytes.
pub(super) fn decode(frame: &[u8], pixels: usize, samples: usize, width: usize) -> Result<Vec<u8>> {
    let damaged = || DicomError::damaged("its run-length encoded pixels do not fill the frame");
    let header = frame.get(..64).ok_or_else(damaged)?.as_chunks().0;
    let header = Vec::from_iter(header.iter().map(|word| u32::from_le_bytes(*word) as usize));
    let step = samples * width;
    // Two bytes stand for at most 128.
    if header[0] != step || step > 15 || pixels * step > frame.len() * 64 {
        return Err(damaged());
    }
    let mut all = vec![0; pixels * step];
    for segment in 0..step {
        let end = if segment + 1 < step { header[segment + 2] } else { frame.len() };
        let bytes = frame.get(header[segment + 1]..end).and_then(|runs| unpack(runs, pixels)).ok_or_else(damaged)?;
        // A sample's most significant byte comes first.
        let place = segment / width * width + (width - 1 - segment % width);
        all.iter_mut().skip(place).step_by(step).zip(bytes).for_each(|(slot, byte)| *slot = byte);
    }
    Ok(all)
}

fn unpack(mut runs: &[u8], length: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::with_capacity(length);
    while bytes.len() < length {
        match *runs.split_off_first()? {
            count @ 0..128 => bytes.extend_from_slice(runs.split_off(..usize::from(count) + 1)?),
            128 => {}
            count => bytes.extend(std::iter::repeat_n(*runs.split_off_first()?, 257 - usize::from(count))),
        }
    }
    Some(bytes)
}
