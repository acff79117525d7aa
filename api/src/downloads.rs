//! Stored files on their way out. None is ever whole in memory.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};

use axum::body::Body;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use careline_commands::memory::held;
use careline_commands::{CommandError, Commands, Context, OpenFile};
use careline_connectors::dicom::{self, BulkValue, DicomError, Picture, Pixels};
use careline_projections::imaging::Contents;
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt, TryStreamExt};
use serde_json::json;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::problem::Result;

pub(crate) const FRAME: &str = "Row by row: a little-endian 32-bit float for each grey pixel, in the modality's units, or \
    three bytes for each coloured one. `Careline-Frame` has `columns`, `rows`, `aspect` and, for grey, `window` and `inverted`.";
pub(crate) const ARCHIVE: &str = "Each series in a folder, and each report's present text and documents.";

pub(crate) type Chunks = BoxStream<'static, std::result::Result<Bytes, CommandError>>;

pub(crate) fn once(bytes: impl Into<Bytes>) -> Chunks {
    stream::iter([Ok(bytes.into())]).boxed()
}

/// A store that is down fails the request. If it fails later, all that can be done is to cut the reply short.
pub(crate) async fn body_of(
    chunks: impl Stream<Item = std::result::Result<Bytes, CommandError>> + Send + 'static,
) -> Result<Body> {
    let mut rest = chunks.boxed().fuse();
    // The first may be a heading of our own.
    let first: Vec<Bytes> = rest.by_ref().take(2).try_collect().await?;
    let rest = rest.inspect_err(|error| tracing::error!(%error, "a download is cut short"));
    Ok(Body::from_stream(stream::iter(first).map(Ok).chain(rest)))
}

fn extension_of(media_type: &str) -> &'static str {
    let known = [
        (dicom::MEDIA_TYPE, "dcm"),
        ("application/pdf", "pdf"),
        ("application/rtf", "rtf"),
        ("image/jpeg", "jpg"),
        ("image/png", "png"),
        ("image/webp", "webp"),
    ];
    known.iter().find(|(own, _)| *own == media_type).map_or("bin", |(_, extension)| extension)
}

pub(crate) async fn attachment(file: OpenFile) -> Result<Response> {
    let name = format!("attachment; filename=\"{}.{}\"", file.id, extension_of(&file.media_type));
    let headers = [
        (CONTENT_TYPE, file.media_type.clone()),
        (CONTENT_LENGTH, file.bytes.to_string()),
        (CONTENT_DISPOSITION, name),
    ];
    Ok((headers, body_of(file.into_stream()).await?).into_response())
}

/// The bytes of a value that is not compressed pixels.
pub(crate) async fn bulk_value(file: &OpenFile, value: BulkValue) -> Result<Chunks> {
    Ok(match value {
        BulkValue::Here(bytes) => once(bytes),
        BulkValue::InFile(place) => file.clone().into_stream_of(place).boxed(),
        BulkValue::Encoded(value) => once(file.decode(|parts| value.read(parts)).await??),
        BulkValue::Frames(_) => return Err(DicomError::NoSuchValue.into()),
    })
}

/// The PDF inside a DICOM file.
pub(crate) async fn encapsulated_pdf(file: OpenFile) -> Result<Response> {
    let chunks = bulk_value(&file, file.decode(dicom::find_pdf).await??).await?;
    let name = format!("attachment; filename=\"{}.pdf\"", file.id);
    Ok(([(CONTENT_TYPE, "application/pdf"), (CONTENT_DISPOSITION, &name)], body_of(chunks).await?).into_response())
}

pub(crate) async fn frame(app: &crate::App, file: &OpenFile, number: u32) -> Result<Response> {
    let encode = |Picture { columns, rows, aspect, pixels, .. }| {
        let mut about = json!({"columns": columns, "rows": rows, "aspect": aspect});
        let bytes = match pixels {
            Pixels::Colour(bytes) => bytes,
            Pixels::Grey { values, window, is_inverted } => {
                about["window"] = json!(window);
                about["inverted"] = is_inverted.into();
                Vec::from_iter(values.into_iter().map(f32::to_le_bytes)).into_flattened()
            }
        };
        (about, bytes)
    };
    let (about, bytes) = file.decode(move |parts| dicom::picture(parts, number).map(encode)).await??;
    let permit = app.commands.memory().files.reserve_at_once(file.tenant, bytes.len())?;
    Ok(([("careline-frame", about.to_string())], held(bytes, permit)).into_response())
}

pub(crate) async fn archive(commands: &Commands, context: &Context, contents: &Contents) -> Result<Response> {
    let mut entries: Vec<(String, Chunks)> = Vec::new();
    for (series, images) in (1..).zip(contents.series.iter().map(|it| &it.images)) {
        for (place, image) in (1..).zip(images) {
            let file = commands.imaging().open_file(context, image.file.id).await?;
            entries.push((format!("series-{series:02}/{place:05}.dcm"), file.into_stream().boxed()));
        }
    }
    for (report, current) in (1..).zip(contents.reports.iter().map(|it| &it.current)) {
        entries.push((format!("report-{report}.txt"), once(current.as_text())));
        for (place, document) in (1..).zip(&current.attachments) {
            let name = format!("report-{report}-{place}.{}", extension_of(&document.media_type));
            let file = commands.imaging().open_file(context, document.id).await?;
            entries.push((name, file.into_stream().boxed()));
        }
    }
    let headers = [(CONTENT_TYPE, "application/zip"), (CONTENT_DISPOSITION, "attachment; filename=\"study.zip\"")];
    Ok((headers, body_of(zipped(entries)).await?).into_response())
}

enum ZipStep {
    Begin(String),
    Bytes(Bytes),
    Finish,
}

fn zipped(entries: Vec<(String, Chunks)>) -> Chunks {
    let steps = stream::iter(entries)
        .flat_map(|(name, chunks)| stream::iter([Ok(ZipStep::Begin(name))]).chain(chunks.map_ok(ZipStep::Bytes)));
    let outlet = ZipBuffer::default();
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let mut writer = Some(ZipWriter::new_stream(outlet.clone()));
    let mut take = move |step: ZipStep| -> zip::result::ZipResult<Bytes> {
        match (step, &mut writer) {
            (ZipStep::Begin(name), Some(zip)) => zip.start_file(name, options.large_file(true))?,
            (ZipStep::Bytes(bytes), Some(zip)) => zip.write_all(&bytes)?,
            (_, zip) => drop(zip.take().map(ZipWriter::finish).transpose()?),
        }
        Ok(std::mem::take(&mut *outlet.0.lock().unwrap_or_else(PoisonError::into_inner)).into())
    };
    let steps = steps.chain(stream::iter([Ok(ZipStep::Finish)]));
    steps.map(move |step| take(step?).map_err(|error| CommandError::Fault(error.to_string()))).boxed()
}

/// What the ZIP writer has written since it was last emptied.
#[derive(Clone, Default)]
struct ZipBuffer(Arc<Mutex<Vec<u8>>>);

impl Write for ZipBuffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
