//! What the log keeps of a DICOM file and of an HL7 result.

use chrono::{DateTime, NaiveDate, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::ids::{FileId, UploadId};
use crate::{Personal, Secret};

/// What a DICOM file says of its study.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "DicomStudy")]
pub struct Heading {
    pub study_uid: String,
    pub date: Option<NaiveDate>,
    /// As DICOM writes it: `HHMMSS`.
    pub time: Option<String>,
    pub description: Option<String>,
    /// The sender's own name for the study.
    pub label: Option<String>,
    pub referrer: Option<String>,
    pub patient_sex: Option<String>,
}

/// What it says of itself.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "DicomInstance")]
pub struct Instance {
    pub uid: String,
    pub class_uid: String,
    pub transfer_syntax: String,
    pub number: Option<u32>,
    pub series_uid: String,
    pub series_number: Option<u32>,
    pub series_description: Option<String>,
    pub modality: Option<String>,
    pub rows: Option<u32>,
    pub columns: Option<u32>,
    pub bits_allocated: Option<u32>,
    /// 0 if it has no pixels.
    pub frames: u32,
}

choices! {
    pub enum ResultStatus { Preliminary, Final, Corrected, Cancelled }
}

/// One version of a report.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Findings {
    pub service_code: Option<String>,
    pub service_name: Option<String>,
    pub author: Option<String>,
    pub observed_at: Option<DateTime<Utc>>,
    pub text: String,
    /// The part of the text that is marked as the impression.
    pub conclusion: Option<String>,
    /// Whether a finding is flagged as critical.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub critical: bool,
    /// Whether it adds to its report, where any other version replaces it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub addendum: bool,
}

/// Where a file is in the store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Location {
    pub upload_id: UploadId,
    /// Among the files of that upload.
    pub number: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct StoredFile {
    pub file_id: FileId,
    pub location: Location,
    pub media_type: String,
    pub bytes: u64,
    /// Of the file as it was sent, in hex.
    pub sha256: Personal<String>,
    /// The file's own key, wrapped by its submission's.
    pub key: Secret<String>,
}
