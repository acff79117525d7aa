//! Enquiries: from the website, and files' rows for numbers that were leads already.

use careline_domain::ids::{CampaignId, EnquiryId, ImportId, LeadId};
use careline_domain::input::{DayOrMoment, period};
use careline_domain::outreach::contacts::{ContactEvent, Priority};
use careline_domain::phone::Phone;
use careline_domain::{Event, Record};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;

use crate::sql::{Filters, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

pub(crate) const SELECT: &str =
    "SELECT *, (SELECT name FROM campaigns WHERE id = campaign_id) AS campaign_name FROM enquiries";

view! {
    /// What the visitor typed, which nothing has checked. It is `null` once they are erased.
    #[schema(as = Enquiry)]
    pub struct EnquiryView {
        pub id: EnquiryId,
        #[serde(skip)]
        pub holder: Record,
        /// `null` for a blocked number that had no lead.
        pub lead_id: Option<LeadId>,
        pub name: Option<String>,
        pub phone: Option<Phone>,
        pub email: Option<String>,
        pub service: Option<String>,
        pub message: Option<String>,
        pub campaign_id: Option<CampaignId>,
        pub campaign_name: Option<String>,
        /// These two are `null` unless it is a file's row.
        pub import_id: Option<ImportId>,
        pub priority: Option<Priority>,
        pub created_at: DateTime<Utc>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct EnquiryFilter {
    lead_id: Option<LeadId>,
    campaign_id: Option<CampaignId>,
    /// Those that came on or after this day, or from this instant.
    #[param(value_type = Option<String>)]
    from: Option<DayOrMoment>,
    /// The last day, or the instant to stop before.
    #[param(value_type = Option<String>)]
    to: Option<DayOrMoment>,
}

pub(super) async fn apply(db: &mut SqliteConnection, recorded: Recorded<ContactEvent>) -> Result<(), ReadError> {
    let ContactEvent::EnquiryReceived { enquiry_id, lead_id, enquiry, campaign_id, import_id, priority, .. } =
        &recorded.event
    else {
        return Ok(());
    };
    let insert = "INSERT INTO enquiries (id, holder, lead_id, created_at, campaign_id, import_id, priority,
        name, phone, email, service, message) VALUES";
    let known = sql!("(?, ?, ?, ?,", enquiry_id, recorded.event.about().first(), lead_id, recorded.envelope.time)
        .then(sql!("?, ?, ?,", campaign_id, import_id, priority));
    let typed = match enquiry.get() {
        Some(it) => sql!("?, ?, ?, ?, ?)", it.name, it.phone, it.email, it.service, it.message),
        None => sql!("NULL, NULL, NULL, NULL, NULL)"),
    };
    // A file may be old, so its row does not outrank a refusal of marketing.
    if import_id.is_none() {
        sql!("UPDATE leads SET asked_at = ? WHERE id = ?", recorded.envelope.time, lead_id).run(&mut *db).await?;
    }
    sql!(insert).then(known).then(typed).change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn enquiries(
        &self,
        filter: &EnquiryFilter,
        zone: Tz,
        paging: &Paging,
    ) -> Result<Page<EnquiryView>, ReadError> {
        let filters = Filters::on("enquiries")
            .and("lead_id = ?", filter.lead_id)
            .and("campaign_id = ?", filter.campaign_id)
            .during("seq", "created_at", period(filter.from, filter.to, zone)?);
        let query = sql!(SELECT).then(sql!("WHERE true")).then(filters.clauses(&self.db).await?);
        query.page(&self.db, SortOrder::NewestFirst("seq"), paging).await
    }
}
