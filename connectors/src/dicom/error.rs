use std::io;

/// Why a file cannot be taken, or shown. No message quotes the file's text.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, strum::IntoStaticStr)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum DicomError {
    #[error("This is no DICOM file: it lacks the DICM mark after its first 128 bytes.")]
    NotDicom,
    #[error("The file is cut short. Send all of it.")]
    CutShort,
    #[error("The file is of an image, and has no pixels. It may have been cut short.")]
    #[strum(serialize = "CUT_SHORT")]
    NoPixels,
    #[error("The file is damaged: {0}.")]
    Damaged(String),
    #[error("The file has no valid {0}.")]
    #[strum(serialize = "DAMAGED")]
    Lacks(&'static str),
    #[error("{0}.")]
    TooLarge(&'static str),
    #[error("This image cannot be drawn here: {0}. It can still be downloaded.")]
    CannotDraw(String),
    #[error("This image has no such frame.")]
    #[strum(serialize = "NOT_FOUND")]
    NoSuchFrame,
    #[error("This file has no such value.")]
    #[strum(serialize = "NOT_FOUND")]
    NoSuchValue,
    #[error("The file's {0} is not in its character set. Name the right one in Specific Character Set (0008,0005).")]
    #[strum(serialize = "UNDECODABLE_TEXT")]
    Undecodable(&'static str),
}

impl DicomError {
    /// The stable name that programs match on.
    pub fn code(&self) -> &'static str {
        self.into()
    }

    pub(super) fn damaged(why: impl ToString) -> Self {
        Self::Damaged(why.to_string())
    }

    pub(super) fn cannot_draw(why: impl ToString) -> Self {
        Self::CannotDraw(why.to_string())
    }
}

impl From<io::Error> for DicomError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::CutShort } else { Self::damaged(error) }
    }
}
