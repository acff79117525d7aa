//! Downloads, and CSV that is safe to open in a spreadsheet.

use axum::BoxError;
use axum::body::Body;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use careline_connectors::spreadsheet::inert;
use futures::{Stream, StreamExt, TryStreamExt, stream};

pub(crate) type Chunk = Result<Vec<u8>, BoxError>;

/// `name` must be the program's own text.
pub(crate) fn download(name: &str, content_type: &str, chunks: impl Stream<Item = Chunk> + Send + 'static) -> Response {
    // The status is gone by now, so an error breaks the download off, which the client notices.
    let chunks = chunks.inspect_err(|error| tracing::error!(%error, "a download broke off"));
    let headers =
        [(CONTENT_TYPE, content_type.into()), (CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\""))];
    (headers, Body::from_stream(chunks)).into_response()
}

pub(crate) fn csv_download(name: &str, heading: &str, lines: impl Stream<Item = Chunk> + Send + 'static) -> Response {
    // Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
    let heading = format!("\u{feff}{heading}\r\n").into_bytes();
    download(name, "text/csv; charset=utf-8", stream::iter([Ok(heading)]).chain(lines))
}

pub(crate) fn csv_lines(rows: impl IntoIterator<Item = Vec<String>>) -> Chunk {
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    for row in rows {
        writer.write_record(row.iter().map(|cell| inert(cell).into_owned()))?;
    }
    Ok(writer.into_inner().map_err(|error| error.into_error())?)
}
