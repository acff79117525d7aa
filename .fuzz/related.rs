//! Any bytes, as a multipart body. How they are split on the way makes no difference.

#![no_main]

use careline_connectors::dicom::related::{MultipartItem, RelatedError, Splitter};

fn split(body: &[u8], step: usize) -> Result<Vec<Vec<u8>>, RelatedError> {
    let mut splitter = Splitter::new("multipart/related; boundary=b")?;
    let mut parts = Vec::new();
    let mut part = Vec::new();
    for chunk in body.chunks(step) {
        splitter.push(chunk);
        while let Some(piece) = splitter.piece()? {
            match piece {
                MultipartItem::Bytes(bytes) => part.extend(bytes),
                MultipartItem::End => parts.push(std::mem::take(&mut part)),
            }
        }
    }
    splitter.finish().map(|()| parts)
}

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    _ = Splitter::new(&String::from_utf8_lossy(body));
    assert_eq!(split(body, 3), split(body, usize::MAX));
});
