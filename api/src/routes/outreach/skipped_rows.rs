//! An import's skipped rows as a CSV file, to be mended in a spreadsheet and imported again.

use axum::BoxError;
use axum::response::Response;
use careline_domain::identity::Permission::ReadLeads;
use careline_domain::ids::ImportId;
use careline_projections::outreach::imports::Skipped;
use futures::stream;
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::InPath;
use crate::problem::Result;
use crate::routing::Routes;
use crate::spreadsheet::{csv_download, csv_lines};

const HEADING: &str = "row,reason,detail,first_name,last_name,phone,email,service,priority,source,notes,\
    utm_source,utm_medium,utm_campaign,utm_term,utm_content,country,do_not_call";

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadLeads, routes!(download_skipped_rows))
}

/// Download an import's skipped rows, each with its number and reason.
///
/// A cell that a spreadsheet would take for a formula starts with an apostrophe.
#[utoipa::path(get, path = "/api/imports/{id}/skipped", tag = "Imports",
    responses((status = 200, description = "The rows, in file order.", body = String, content_type = "text/csv")))]
async fn download_skipped_rows(caller: Caller, InPath(id): InPath<ImportId>) -> Result<Response> {
    caller.models().await?.import(id).await?;
    caller.note_export(vec![id.into()]).await?;
    let pages = stream::try_unfold((caller, 0), move |(caller, after)| async move {
        let rows = caller.models().await?.skipped_rows(id, after).await?;
        let Some(last) = rows.last().map(|last| last.row) else { return Ok::<_, BoxError>(None) };
        Ok(Some((csv_lines(rows.into_iter().map(cells_of))?, (caller, last))))
    });
    Ok(csv_download(&format!("skipped-{id}.csv"), HEADING, pages))
}

fn cells_of(Skipped { row, reason, cells, .. }: Skipped) -> Vec<String> {
    let own = [row.to_string(), reason.to_string(), reason.explanation()];
    let theirs = cells.texts().map(|text| text.clone().unwrap_or_default());
    let mark = if cells.do_not_call { "yes" } else { "" };
    own.into_iter().chain(theirs).chain([mark.to_owned()]).collect()
}
