//! Importing a file of leads into a campaign.

use axum::body::Body;
use careline_api::Problem;
use careline_commands::{Preview, RowStatus};
use careline_domain::ids::{CampaignId, ImportId};
use careline_domain::outreach::campaigns::{CampaignStatus, Platform};
use careline_domain::outreach::imports::ImportStatus;
use careline_domain::outreach::lead_file::Field;
use careline_projections::outreach::campaigns::CampaignView;
use careline_projections::outreach::imports::ImportView;

use crate::api::View;
use crate::prelude::*;

const ROWS_PER_PAGE: &str = "10";
/// What a column can supply, and its label. The rest are shown on request.
const FIELDS: [(Field, &str); 17] = [
    (Field::Phone, "Phone"),
    (Field::FullName, "Full name"),
    (Field::FirstName, "First name"),
    (Field::LastName, "Last name"),
    (Field::Email, "E-mail"),
    (Field::Service, "Service"),
    (Field::Notes, "Notes"),
    (Field::Country, "Country"),
    (Field::DoNotCall, "Do not call"),
    (Field::Priority, "Priority"),
    (Field::Source, "Source"),
    (Field::MiddleName, "Middle name"),
    (Field::UtmSource, "UTM source"),
    (Field::UtmMedium, "UTM medium"),
    (Field::UtmCampaign, "UTM campaign"),
    (Field::UtmTerm, "UTM term"),
    (Field::UtmContent, "UTM content"),
];

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/campaigns/{id}/preview", post(preview))
        .route("/imports/new", get(new_import))
        .route("/imports/{id}", get(import))
}

#[derive(Template)]
#[template(path = "outreach/new_import.html")]
struct NewImportPage {
    page: Page,
    campaigns: Vec<CampaignView>,
}

async fn new_import(page: Page) -> Shown {
    page.require(Can::RunCampaigns)?;
    let mut campaigns: Vec<CampaignView> = page.all("/api/campaigns").await?;
    campaigns.retain(|it| it.status != CampaignStatus::Completed);
    render(&NewImportPage { page, campaigns })
}

/// What the API says of a file.
pub(super) type FileAnswer<T> = std::result::Result<T, Box<Problem>>;

/// Sends the file, with the page's own `options`, to a route that changes nothing.
pub(super) async fn inspect<T: View>(page: &Page, route: &str, options: &[&str], file: Body) -> FileAnswer<T> {
    let path = address(route, options.iter().map(|name| (*name, page.param(name))));
    page.api.post(&path, file).await.map_err(|trouble| trouble.problem)
}

pub(super) fn needs_encoding(problem: &Problem) -> bool {
    ["UNDECODABLE_TEXT", "UNKNOWN_ENCODING"].contains(&problem.code())
}

#[derive(Template)]
#[template(path = "outreach/import_preview.html")]
struct ImportPreview {
    page: Page,
    answer: FileAnswer<Preview>,
}

impl ImportPreview {
    /// A file with no column for the phone names its columns too, so that one can be chosen.
    fn columns(&self) -> &[String] {
        self.answer.as_ref().map_or_else(|problem| problem.columns(), |preview| &preview.columns)
    }

    fn chosen(&self, field: &Field) -> &[String] {
        self.answer.as_ref().map_or(&[], |preview| preview.mapping.columns(*field))
    }

    fn is_phone_undecided(&self) -> bool {
        self.answer.as_ref().is_ok_and(|preview| !preview.possible_phone_columns.is_empty())
    }
}

async fn preview(page: Page, Id(id): Id<CampaignId>, file: Body) -> Shown {
    let route = format!("/api/campaigns/{id}/imports/preview?limit={ROWS_PER_PAGE}");
    let options = ["mapping", "sheet", "encoding", "newEnquiries", "after"];
    let answer = inspect(&page, &route, &options, file).await;
    render(&ImportPreview { page, answer })
}

#[derive(Template)]
#[template(path = "outreach/import.html")]
struct ImportPage {
    page: Page,
    import: ImportView,
    campaign: CampaignView,
}

async fn import(page: Page, Id(id): Id<ImportId>) -> Shown {
    let import: ImportView = page.get(&format!("/api/imports/{id}")).await?;
    let campaign = page.get(&format!("/api/campaigns/{}", import.campaign_id)).await?;
    render(&ImportPage { page, import, campaign })
}
