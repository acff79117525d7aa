//! Downloads, and CSV that is safe to open in a spreadsheet.

use std::borrow::Cow;

use axum::BoxError;
use axum::body::Body;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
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

/// Text that a spreadsheet shows and does not run. One that splits on semicolons or tabs, as it
/// does in many locales, starts a cell after each of those and after each line break too.
fn inert(text: &str) -> Cow<'_, str> {
    const STARTS_FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    if !text.contains(STARTS_FORMULA) {
        return text.into();
    }
    let guarded = text.split_inclusive([';', '\t', '\n', '\r']).flat_map(|cell| {
        let runs = cell.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with(STARTS_FORMULA);
        [if runs { "'" } else { "" }, cell]
    });
    guarded.collect::<String>().into()
}

#[cfg(test)]
mod tests {
    use super::inert;

    #[test]
    fn no_cell_can_start_a_formula_whatever_splits_the_line() {
        for (text, safe) in [
            ("=1+1", "'=1+1"),
            ("+919876543001", "'+919876543001"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("＝1", "'＝1"),
            ("a;=1\n-2", "a;'=1\n'-2"),
            ("Anne-Marie, a@care.example", "Anne-Marie, a@care.example"),
        ] {
            assert_eq!(inert(text), safe);
        }
    }
}
