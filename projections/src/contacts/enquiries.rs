//! What visitors have sent through the website.

use careline_domain::contacts::ContactEvent;
use careline_domain::ids::{EnquiryId, LeadId};
use careline_domain::phone::Phone;
use careline_domain::{Event, Record};
use careline_eventlog::Recorded;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;

use crate::sql::Order;
use crate::{HospitalModels, Page, Paging, ReadError};

view! {
    /// What the visitor typed, which nothing has checked. It is `null` once they are erased.
    #[schema(as = Enquiry)]
    pub struct EnquiryView {
        id: EnquiryId,
        #[serde(skip)]
        pub holder: Record,
        /// `null` for a blocked number that had no lead.
        lead_id: Option<LeadId>,
        name: Option<String>,
        phone: Option<Phone>,
        email: Option<String>,
        service: Option<String>,
        message: Option<String>,
        pub(crate) created_at: DateTime<Utc>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct EnquiryFilter {
    lead_id: Option<LeadId>,
}

pub(super) async fn apply(db: &mut SqliteConnection, recorded: Recorded<ContactEvent>) -> Result<(), ReadError> {
    let ContactEvent::EnquiryReceived { enquiry_id, lead_id, enquiry, .. } = &recorded.event else { return Ok(()) };
    let insert = "INSERT INTO enquiries (id, holder, lead_id, created_at, name, phone, email, service, message) VALUES";
    let known = sql!("(?, ?, ?, ?,", enquiry_id, recorded.event.about().first(), lead_id, recorded.envelope.time);
    let typed = match enquiry.get() {
        Some(it) => sql!("?, ?, ?, ?, ?)", it.name, it.phone, it.email, it.service, it.message),
        None => sql!("NULL, NULL, NULL, NULL, NULL)"),
    };
    sql!("UPDATE leads SET asked_at = ? WHERE id = ?", recorded.envelope.time, lead_id).run(&mut *db).await?;
    sql!(insert).then(known).then(typed).change_one(db).await
}

impl HospitalModels {
    pub async fn enquiries(&self, filter: &EnquiryFilter, paging: &Paging) -> Result<Page<EnquiryView>, ReadError> {
        let query = sql!("SELECT * FROM enquiries WHERE true").and("lead_id = ?", filter.lead_id);
        query.page(&self.db, Order::NewestFirst("seq"), paging).await
    }
}
