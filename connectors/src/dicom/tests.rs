//! tests/python/test_dicom.py holds this module to pydicom on real files. These are the faults.

use careline_domain::imaging::Stated;
use dicom_core::Tag;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::related::{MultipartItem, RelatedError, Splitter};
use super::write::element;
use super::*;

fn slice() -> Vec<u8> {
    let stated = Stated { name: Some("Rao^Asha".into()), numbers: vec!["HN000001".into()], ..Stated::default() };
    ct_slice(&stated, "2.25.1", 1, 4, |column, row| (column * 100 + row) as i16 - 160)
}

/// The slice, with these bytes before its pixels.
fn with(extra: &[u8]) -> Vec<u8> {
    let mut file = slice();
    let place = file.len() - 12 - 32;
    file.splice(place..place, extra.iter().copied());
    file
}

fn why(file: &[u8]) -> String {
    inspect(file).err().unwrap().to_string()
}

fn split(body: &[u8], step: usize) -> std::result::Result<Vec<Vec<u8>>, RelatedError> {
    let mut splitter = Splitter::new("Multipart/Related; type=application/dicom; boundary=\"a=b\"")?;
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

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    let file = slice();
    assert_eq!(inspect(&file[..]).unwrap().instance.uid, "2.25.1.1.1");
    for length in 0..file.len() {
        let error = inspect(&file[..length]).err();
        assert!(
            matches!(
                error,
                Some(DicomError::NotDicom | DicomError::CutShort | DicomError::NoPixels | DicomError::Lacks(_))
            ),
            "{length}"
        );
    }
}

#[test]
fn padding_after_the_pixels_is_no_fault() {
    for padding in [&[0; 16][..], b"\r\n", b"\0"] {
        assert_eq!(inspect(&[&slice(), padding].concat()[..]).unwrap().instance.frames, 1);
    }
}

#[test]
fn lengths_and_depths_that_lie_are_refused_with_the_cause() {
    let sequence = b"\x40\x00\x30\xa7SQ\0\0\xff\xff\xff\xff";
    let item = b"\xfe\xff\x00\xe0\xff\xff\xff\xff";
    assert!(why(&with(&[sequence.as_slice(), item].concat().repeat(33))).contains("nested more than 32"));
    assert!(why(&with(b"\x41\x00\x01\x10OB\0\0\xfe\xff\xff\xff")).contains("larger than 4 GiB"));
    assert!(why(&with(b"\x41\x00\x01\x10OB\0\0\x00\x00\x00\x7f")).contains("cut short"));
    assert!(why(&with(b"\xfe\xff\x0d\xe0\0\0\0\0")).contains("out of place"));
    assert!(why(&with(&element(Tag(0x20, 0xD), "UI", "../.."))).contains("Study Instance UID"));
}

#[test]
fn a_tag_that_has_since_become_a_sequence_is_no_damage() {
    let file = include_bytes!("../../fixtures/hard-inputs/old-structured-report.dcm");
    assert_eq!(inspect(&file[..]).unwrap().stated.name.as_deref(), Some("Kale^Mira"));
    assert!(metadata(&file[..], "/", false).unwrap().contains("0040A170"));
}

#[test]
fn a_name_that_is_not_in_the_files_character_set_is_refused() {
    assert_eq!(
        inspect(&with(&element(Tag(0x10, 0x10), "PN", b"Jos\xe9"))[..]).err().unwrap().code(),
        "UNDECODABLE_TEXT"
    );
}

#[test]
fn a_window_maps_its_ends_to_black_and_white() {
    let file = picture(&slice()[..], 1).unwrap().render("40,400".parse().ok(), ImageFormat::Png).unwrap();
    let mut reader = png::Decoder::new(std::io::Cursor::new(file)).read_info().unwrap();
    let mut levels = [0; 16];
    reader.next_frame(&mut levels).unwrap();
    assert_eq!(levels[..4], [0, 64, 128, 192]);
    assert_eq!(picture(&slice()[..], 2).err(), Some(DicomError::NoSuchFrame));
    assert!(["40", "40,0", "nan,400", "40,400,round"].iter().all(|text| text.parse::<Window>().is_err()));
}

#[test]
fn a_body_splits_alike_however_it_arrives_and_not_at_all_if_it_is_cut() {
    let body = b"--a=b\r\nContent-Type: application/dicom\r\n\r\none\r\n--a=\r\n--a=b \r\n\r\n\r\n--a=b--";
    for step in 1..body.len() {
        assert_eq!(split(body, step), Ok(vec![b"one\r\n--a=".to_vec(), vec![]]));
        assert!(split(&body[..step], 7).is_err());
    }
    assert_eq!(split(&[b'x'; 20_000], 1_000), Err(RelatedError::NoBoundary));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_file_that_is_taken_has_metadata_whatever_was_changed_in_it(changes: Vec<(prop::sample::Index, u8)>) {
        let mut file = slice();
        for (place, byte) in changes.into_iter().take(3) {
            *place.get_mut(&mut file) = byte;
        }
        let is_drawn = picture(&file[..], 1).and_then(|it| it.render(None, ImageFormat::Jpeg(90))).is_ok();
        prop_assert!(inspect(&file[..]).is_err() || metadata(&file[..], "/", false).is_ok_and(|json| json.parse::<serde_json::Value>().is_ok()), "drawn: {is_drawn}");
    }
}
