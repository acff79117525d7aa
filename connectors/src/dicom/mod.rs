//! DICOM files (PS3.10), read as they stream past.
//!
//! dicom-rs decodes each element's header and has the dictionary. The walk over a file is done here, because its own
//! readers allocate whatever length a file declares, and take a file that is cut short for a whole one.

mod bulk;
mod charset;
mod dataset;
mod error;
mod frames;
mod input;
mod json;
mod pixels;
mod reader;
pub mod related;
mod render;
mod rle;
mod summary;
#[cfg(test)]
mod tests;
mod write;

pub use bulk::{BulkValue, ValuePath, find_pdf, find_value};
pub use error::DicomError;
pub use frames::{Frame, frames};
pub use input::Source;
pub use json::{attribute, metadata, tag_of};
pub use pixels::{Picture, Pixels, picture};
pub use render::{ImageFormat, Window};
pub use summary::{Summary, inspect};
pub use write::ct_slice;

pub const MEDIA_TYPE: &str = "application/dicom";
/// Also once it is inflated.
pub const LARGEST_FILE: u64 = 4 << 30;

type Result<T> = std::result::Result<T, DicomError>;
