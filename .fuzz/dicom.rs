//! Any bytes, as a DICOM file.

#![no_main]

use careline_connectors::dicom::{self, DicomError, ImageFormat};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    // What is stored must have metadata, or one file would fail its whole study's.
    if dicom::inspect(file).is_ok() {
        assert!(matches!(dicom::metadata(file, "/", false), Ok(_) | Err(DicomError::TooLarge(_))));
    }
    _ = dicom::frames(file, &[2, 1]);
    if let Ok(picture) = dicom::picture(file, 1) {
        assert!(picture.render(None, ImageFormat::Png).is_ok());
    }
});
