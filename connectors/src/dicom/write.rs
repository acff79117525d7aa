//! Writing a plain CT slice, for made-up data.

use careline_domain::imaging::Stated;
use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};

/// A square slice of a study with one series. `hounsfield` gives each pixel from its column and row.
pub fn ct_slice(
    stated: &Stated,
    study_uid: &str,
    number: u32,
    side: u16,
    hounsfield: impl Fn(u16, u16) -> i16,
) -> Vec<u8> {
    let uid = format!("{study_uid}.1.{number}");
    let first = |all: &[String]| all.first().cloned().unwrap_or_default();
    let born = stated.birth_date.map(|date| date.format("%Y%m%d").to_string()).unwrap_or_default();
    let pixels = (0..side).flat_map(|row| (0..side).map(move |column| (column, row)));
    let pixels = Vec::from_iter(pixels.flat_map(|(column, row)| hounsfield(column, row).to_le_bytes()));
    let meta = [
        element(tags::FILE_META_INFORMATION_VERSION, "OB", [0, 1]),
        element(tags::MEDIA_STORAGE_SOP_CLASS_UID, "UI", uids::CT_IMAGE_STORAGE),
        element(tags::MEDIA_STORAGE_SOP_INSTANCE_UID, "UI", &uid),
        element(tags::TRANSFER_SYNTAX_UID, "UI", uids::EXPLICIT_VR_LITTLE_ENDIAN),
    ]
    .concat();
    [
        [&[0; 128], b"DICM".as_slice()].concat(),
        element(tags::FILE_META_INFORMATION_GROUP_LENGTH, "UL", (meta.len() as u32).to_le_bytes()),
        meta,
        element(tags::SPECIFIC_CHARACTER_SET, "CS", "ISO_IR 192"),
        element(tags::SOP_CLASS_UID, "UI", uids::CT_IMAGE_STORAGE),
        element(tags::SOP_INSTANCE_UID, "UI", &uid),
        element(tags::ACCESSION_NUMBER, "SH", first(&stated.accessions)),
        element(tags::MODALITY, "CS", "CT"),
        element(tags::SERIES_DESCRIPTION, "LO", "Axial"),
        element(tags::PATIENT_NAME, "PN", stated.name.as_deref().unwrap_or_default()),
        element(tags::PATIENT_ID, "LO", first(&stated.numbers)),
        element(tags::PATIENT_BIRTH_DATE, "DA", born),
        element(tags::STUDY_INSTANCE_UID, "UI", study_uid),
        element(tags::SERIES_INSTANCE_UID, "UI", format!("{study_uid}.1")),
        element(tags::SERIES_NUMBER, "IS", "1"),
        element(tags::INSTANCE_NUMBER, "IS", number.to_string()),
        element(tags::SAMPLES_PER_PIXEL, "US", 1_u16.to_le_bytes()),
        element(tags::PHOTOMETRIC_INTERPRETATION, "CS", "MONOCHROME2"),
        element(tags::ROWS, "US", side.to_le_bytes()),
        element(tags::COLUMNS, "US", side.to_le_bytes()),
        element(tags::BITS_ALLOCATED, "US", 16_u16.to_le_bytes()),
        element(tags::BITS_STORED, "US", 16_u16.to_le_bytes()),
        element(tags::HIGH_BIT, "US", 15_u16.to_le_bytes()),
        element(tags::PIXEL_REPRESENTATION, "US", 1_u16.to_le_bytes()),
        element(tags::WINDOW_CENTER, "DS", "40"),
        element(tags::WINDOW_WIDTH, "DS", "400"),
        element(tags::PIXEL_DATA, "OW", pixels),
    ]
    .concat()
}

/// In the explicit little-endian syntax.
pub(super) fn element(Tag(group, number): Tag, vr: &str, value: impl AsRef<[u8]>) -> Vec<u8> {
    let length = value.as_ref().len().next_multiple_of(2);
    let value = value.as_ref();
    let mut bytes = [&group.to_le_bytes(), &number.to_le_bytes(), vr.as_bytes()].concat();
    match vr {
        "OB" | "OW" => bytes.extend([0, 0].into_iter().chain((length as u32).to_le_bytes())),
        _ => bytes.extend((length as u16).to_le_bytes()),
    }
    bytes.extend_from_slice(value);
    bytes.extend((length > value.len()).then_some(if vr == "UI" { 0 } else { b' ' }));
    bytes
}
