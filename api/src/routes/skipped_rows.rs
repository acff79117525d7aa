//! An import's skipped rows as a CSV file, to be mended in a spreadsheet and imported again.

use std::borrow::Cow;

use axum::BoxError;
use axum::body::Body;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use careline_domain::ids::ImportId;
use careline_domain::lead_file::Cells;
use careline_domain::staff::Permission::Read;
use careline_projections::imports::Skipped;
use futures::{StreamExt, TryStreamExt, stream};
use utoipa_axum::routes;

use crate::extract::{Caller, InPath};
use crate::problem::Result;
use crate::routing::Routes;

/// Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
const HEADER: &str = "\u{feff}row,reason,detail,first_name,last_name,phone,email,service,priority,source,notes,\
    utm_source,utm_medium,utm_campaign,utm_term,utm_content\r\n";

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Read, routes!(download_skipped_rows))
}

/// Download an import's skipped rows, each with its number and reason.
///
/// A cell that a spreadsheet would take for a formula starts with an apostrophe.
#[utoipa::path(get, path = "/api/imports/{id}/skipped", tag = "Imports",
    responses((status = 200, description = "The rows, in file order.", body = String, content_type = "text/csv")))]
async fn download_skipped_rows(caller: Caller, InPath(id): InPath<ImportId>) -> Result<Response> {
    let models = caller.models().await?;
    models.import(id).await?;
    let pages = stream::try_unfold((models, 0), move |(models, after)| async move {
        let rows = models.skipped_rows(id, after).await?;
        let Some(last) = rows.last() else { return Ok::<_, BoxError>(None) };
        Ok(Some((lines_of(&rows)?, (models, last.row))))
    });
    // The status is gone by now, so an error breaks the download off, which the client notices.
    let pages = pages.inspect_err(move |error| tracing::error!(import = %id, %error, "a download broke off"));
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (CONTENT_DISPOSITION, format!("attachment; filename=\"skipped-{id}.csv\"")),
    ];
    Ok((headers, Body::from_stream(stream::iter([Ok(HEADER.into())]).chain(pages))).into_response())
}

fn lines_of(rows: &[Skipped]) -> std::result::Result<Vec<u8>, BoxError> {
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    for Skipped { row, reason, cells, .. } in rows {
        let Cells { first_name, last_name, phone, email, service, priority, source, notes, .. } = cells;
        let utm = [&cells.utm_source, &cells.utm_medium, &cells.utm_campaign, &cells.utm_term, &cells.utm_content];
        for own in [row.to_string(), reason.to_string(), reason.explanation()] {
            writer.write_field(own)?;
        }
        let theirs = [first_name, last_name, phone, email, service, priority, source, notes].into_iter().chain(utm);
        writer.write_record(theirs.map(|cell| inert(cell.as_deref().unwrap_or_default()).into_owned()))?;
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
