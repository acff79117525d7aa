//! Doctors' rights to see patients who are not under their care.

use careline_domain::compliance::grants::{GrantEvent, GrantedAccess};
use careline_domain::ids::{GrantId, PatientId, UserId};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;

use crate::sql::{Filters, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT g.*, coalesce(head, patient_id) AS patient, trim(first_name || ' ' || last_name) AS patient_name,
        (SELECT name FROM users WHERE id = user_id) AS user_name
    FROM access_grants g LEFT JOIN merges ON merges.id = patient_id LEFT JOIN patients p ON p.id = coalesce(head, patient_id) WHERE true";

view! {
    #[schema(as = AccessGrant)]
    pub struct GrantView {
        pub id: GrantId,
        pub user_id: UserId,
        pub user_name: Option<String>,
        #[serde(rename = "patientId")]
        pub patient: PatientId,
        pub patient_name: Option<String>,
        pub reason: Option<String>,
        /// Whether the doctor gave it to themselves, which the audit trail flags.
        pub flagged: bool,
        pub until: DateTime<Utc>,
        pub revoked_at: Option<DateTime<Utc>>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct GrantFilter {
    patient_id: Option<PatientId>,
    user_id: Option<UserId>,
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<GrantEvent>) -> Result<(), ReadError> {
    let time = recorded.envelope.time;
    match recorded.event {
        GrantEvent::AccessGranted(GrantedAccess { grant_id, user_id, patient_id, until, reason, is_own }) => {
            let insert = "INSERT INTO access_grants VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL, ?, ?)";
            let by = recorded.envelope.actor.user();
            sql!(insert, grant_id, user_id, patient_id, reason.get(), is_own, until, by, time).change_one(db).await
        }
        GrantEvent::AccessRevoked { grant_id } => {
            sql!("UPDATE access_grants SET revoked_at = ? WHERE id = ?", time, grant_id).change_one(db).await
        }
    }
}

#[boxed]
impl HospitalModels {
    pub async fn grant(&self, id: GrantId) -> Result<GrantView, ReadError> {
        let query = sql!(SELECT).and("g.id = ?", Some(id)).and("+user_id = ?", self.reach.carer.map(|it| it.user));
        query.one(&self.db, "access grant").await
    }

    /// Newest first. A doctor gets only their own.
    pub async fn grants(&self, filter: &GrantFilter, paging: &Paging) -> Result<Page<GrantView>, ReadError> {
        let filters = Filters::on("access_grants g")
            .with(self.naming("g.patient_id", filter.patient_id).await?)
            .and("g.user_id = ?", filter.user_id)
            .and("g.user_id = ?", self.reach.carer.map(|it| it.user));
        sql!(SELECT)
            .then(filters.clauses(&self.db).await?)
            .page(&self.db, SortOrder::NewestFirst("g.seq"), paging)
            .await
    }
}
