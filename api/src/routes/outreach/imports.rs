use std::time::Duration;

use axum::http::StatusCode;
use axum::response::Response;
use careline_commands::{ImportOptions, Preview};
use careline_domain::Refusal;
use careline_domain::identity::Permission::{Audit, ReadLeads, ReadPatients, RunCampaigns};
use careline_domain::ids::{CampaignId, ImportId};
use careline_domain::outreach::imports::ImportStatus;
use careline_domain::outreach::lead_file::ReadOptions;
use careline_projections::outreach::imports::{ImportFilter, ImportView};
use careline_projections::{Page, Paging};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{InPath, Params, Upload};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::{Access, BodyKind, Routes};

const LOOK_EVERY: Duration = Duration::from_millis(25);

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadLeads, routes!(list_imports))
        .allow(ReadLeads, routes!(get_import))
        .with(Access::Staff(RunCampaigns), BodyKind::FileToInspect, routes!(preview_import))
        .with(Access::Staff(RunCampaigns), BodyKind::File, routes!(start_import))
        .allow(Audit, routes!(get_import_history))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct FileOptions {
    /// JSON that names the column of any field, such as `{"phone": "Cell", "notes": null}`.
    mapping: Option<String>,
    /// The text encoding, such as `windows-1252`, where the detected one is wrong.
    encoding: Option<String>,
    /// The name of the workbook's sheet.
    sheet: Option<String>,
}

impl FileOptions {
    pub(super) fn read(self) -> Result<ReadOptions> {
        let mapping = self.mapping.as_deref().map(serde_json::from_str).transpose();
        let mapping = mapping
            .map_err(|why| {
                Refusal::invalid("mapping", format_args!(r#"it must be JSON such as {{"phone": "Cell"}} ({why})"#))
            })?
            .unwrap_or_default();
        Ok(ReadOptions { mapping, encoding: self.encoding, sheet: self.sheet })
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct Enquiries {
    /// Say `true` if the people in the file enquired after any erasure of theirs. Otherwise an erased person's row is skipped.
    #[serde(default)]
    new_enquiries: bool,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Waiting {
    /// Whether to answer only when the import has ended.
    #[serde(default)]
    wait: bool,
}

/// List imports, newest first.
#[utoipa::path(get, path = "/api/imports", tag = "Imports", params(ImportFilter, Paging),
    responses((status = 200, description = "A page of imports.", body = Page<ImportView>)))]
async fn list_imports(
    caller: Caller,
    Params(filter): Params<ImportFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<ImportView>>> {
    Ok(Json(caller.models().await?.imports(&filter, &paging).await?))
}

/// Get an import's progress or result.
#[utoipa::path(get, path = "/api/imports/{id}", tag = "Imports", params(When),
    responses((status = 200, description = "The import.", body = ImportView)))]
async fn get_import(
    caller: Caller,
    InPath(id): InPath<ImportId>,
    Params(when): Params<When>,
) -> Result<Json<ImportView>> {
    Ok(Json(caller.models_at(&when, id).await?.import(id).await?))
}

/// See what importing a file into a campaign would do.
///
/// It changes nothing. If it names patients, that is recorded as a read.
#[utoipa::path(post, path = "/api/campaigns/{id}/imports/preview", tag = "Imports", params(FileOptions, Enquiries, Paging), responses(
    (status = 200, description = "The format, the mapping, a summary and a page of rows.", body = Preview),
    (status = 409, description = "`CAMPAIGN_COMPLETED`."),
    (status = 422, description = "The file cannot be read; `code` and `line` say why and where."),
))]
async fn preview_import(
    caller: Caller,
    InPath(campaign): InPath<CampaignId>,
    Params(options): Params<FileOptions>,
    Params(Enquiries { new_enquiries }): Params<Enquiries>,
    Params(paging): Params<Paging>,
    Upload(file): Upload,
) -> Result<Json<Preview>> {
    let options = ImportOptions { reading: options.read()?, new_enquiries };
    let mut preview =
        caller.commands().outreach().preview_import(&caller.context, campaign, file, options, &paging).await?;
    if !caller.who.role.may(ReadPatients) {
        preview.hide_patients();
    }
    caller.note_read(preview.patients().map(Into::into).collect())?;
    Ok(Json(preview))
}

/// Import a file of leads into a campaign.
///
/// The whole file is checked before anything is written. Once accepted, the import finishes even
/// if the server is restarted.
#[utoipa::path(post, path = "/api/campaigns/{id}/imports", tag = "Imports", params(Waiting, FileOptions, Enquiries), responses(
    (status = 202, description = "The import has begun. With `wait`, the server is shutting down.", body = ImportView),
    (status = 201, description = "With `wait`: the import has ended.", body = ImportView),
    (status = 409, description = "`CAMPAIGN_COMPLETED`."),
    (status = 422, description = "The file cannot be read; `code` and `line` say why and where."),
))]
async fn start_import(
    caller: Caller,
    InPath(campaign): InPath<CampaignId>,
    Params(Waiting { wait }): Params<Waiting>,
    Params(options): Params<FileOptions>,
    Params(Enquiries { new_enquiries }): Params<Enquiries>,
    Upload(file): Upload,
) -> Result<Response> {
    let options = ImportOptions { reading: options.read()?, new_enquiries };
    let id = caller.commands().outreach().start_import(&caller.context, campaign, file, options).await?;
    loop {
        let import = caller.saved().await?.import(id).await?;
        if wait && import.status != ImportStatus::Running {
            return Ok(created("/api/imports", id, import));
        }
        if !wait || caller.app.closing.is_cancelled() {
            let mut response = created("/api/imports", id, import);
            *response.status_mut() = StatusCode::ACCEPTED;
            return Ok(response);
        }
        tokio::time::sleep(LOOK_EVERY).await;
    }
}

history!(get_import_history(ImportId) at "/api/imports/{id}/history", "Get an import's history.");
