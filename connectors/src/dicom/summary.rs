//! Checking that a file is whole, and noting what it is.

use careline_domain::imaging::Stated;
use careline_domain::imaging::content::{Heading, Instance};
use chrono::{Datelike, NaiveDate};
use dicom_core::Tag;
use dicom_core::dictionary::UidDictionary;
use dicom_dictionary_std::{StandardSopClassDictionary, tags};

use super::dataset::Dataset;
use super::reader::{Keep, Reader, is_pixels};
use super::{DicomError, Result, Source};

pub struct Summary {
    pub stated: Stated,
    pub heading: Heading,
    pub instance: Instance,
}

/// Reads the file to its end, and keeps little of it.
pub fn inspect(source: impl Source) -> Result<Summary> {
    let mut reader = Reader::open(source)?;
    let file = reader.all(Keep::Summary)?;
    let instance = instance_in(&file, reader.transfer_syntax)?;
    let heading = Heading {
        study_uid: file.uid(tags::STUDY_INSTANCE_UID).ok_or(DicomError::Lacks("Study Instance UID"))?,
        date: date(file.text(tags::STUDY_DATE)),
        time: file.text(tags::STUDY_TIME).map(|time| time.replace(':', "")),
        description: file.text(tags::STUDY_DESCRIPTION),
        label: file.text(tags::STUDY_ID),
        referrer: file.text(tags::REFERRING_PHYSICIAN_NAME),
        patient_sex: file.text(tags::PATIENT_SEX),
    };
    let name = identifying(&file, tags::PATIENT_NAME, "Patient's Name")?
        .map(|name| name.trim_end_matches(['^', '=']).to_owned());
    let stated = Stated {
        accessions: Vec::from_iter(file.text(tags::ACCESSION_NUMBER)),
        numbers: Vec::from_iter(identifying(&file, tags::PATIENT_ID, "Patient ID")?),
        name: name.filter(|name| !name.is_empty()),
        birth_date: date(file.text(tags::PATIENT_BIRTH_DATE)),
        sex: heading.patient_sex.as_deref().and_then(Stated::sex_of),
    };
    Ok(Summary { stated, heading, instance })
}

/// A text that says whose the file is, and so must not be garbled.
fn identifying(file: &Dataset, tag: Tag, name: &'static str) -> Result<Option<String>> {
    match file.text(tag) {
        Some(text) if text.contains(char::REPLACEMENT_CHARACTER) => Err(DicomError::Undecodable(name)),
        text => Ok(text),
    }
}

fn instance_in(file: &Dataset, transfer_syntax: String) -> Result<Instance> {
    let class_uid = file.uid(tags::SOP_CLASS_UID).ok_or(DicomError::Lacks("SOP Class UID"))?;
    let has_pixels = file.elements().any(|(tag, _)| is_pixels(tag));
    // A file that ends between two elements looks whole, but an image's pixels come last.
    let is_image = StandardSopClassDictionary.by_uid(&class_uid).is_some_and(|it| it.name.contains("Image Storage"));
    if is_image && !has_pixels && file.text(tags::PIXEL_DATA_PROVIDER_URL).is_none() {
        return Err(DicomError::NoPixels);
    }
    Ok(Instance {
        uid: file.uid(tags::SOP_INSTANCE_UID).ok_or(DicomError::Lacks("SOP Instance UID"))?,
        series_uid: file.uid(tags::SERIES_INSTANCE_UID).ok_or(DicomError::Lacks("Series Instance UID"))?,
        class_uid,
        transfer_syntax,
        number: file.count(tags::INSTANCE_NUMBER),
        series_number: file.count(tags::SERIES_NUMBER),
        series_description: file.text(tags::SERIES_DESCRIPTION),
        modality: file.text(tags::MODALITY),
        rows: file.count(tags::ROWS),
        columns: file.count(tags::COLUMNS),
        bits_allocated: file.count(tags::BITS_ALLOCATED),
        frames: if has_pixels { frame_count(file) } else { 0 },
    })
}

pub(super) fn frame_count(file: &Dataset) -> u32 {
    file.count(tags::NUMBER_OF_FRAMES).unwrap_or(1).max(1)
}

/// Old files have dots in theirs.
fn date(text: Option<String>) -> Option<NaiveDate> {
    let digits = text?.replace(['.', '-'], "");
    NaiveDate::parse_from_str(&digits, "%Y%m%d").ok().filter(|date| digits.len() == 8 && date.year() > 0)
}
