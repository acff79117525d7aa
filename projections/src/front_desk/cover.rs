//! Patients' schemes, and their checks.

use careline_domain::front_desk::cover::checks::Check;
use careline_domain::front_desk::cover::{CIVIL_REGISTRY, CoverEvent, Membership};
use careline_domain::ids::PatientId;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use serde::Serialize;
use sqlx::SqliteConnection;
use utoipa::ToSchema;

use crate::sql::{Json, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = PatientCover)]
pub struct CoverView {
    pub patient_id: PatientId,
    /// With those of merged records.
    pub schemes: Vec<Membership>,
    /// The latest of each scheme, and of the civil registry.
    pub checks: Vec<Check>,
}

impl CoverView {
    pub fn is_empty(&self) -> bool {
        self.schemes.is_empty() && self.checks.is_empty()
    }
}

view! {
    #[schema(as = PatientCheck)]
    pub struct CheckView {
        pub patient_id: PatientId,
        pub patient_name: String,
        #[serde(flatten)]
        pub body: Check,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<CoverEvent>) -> Result<(), ReadError> {
    let statement = match &recorded.event {
        CoverEvent::CoverChanged { patient_id, schemes } => {
            schemes.get().map(|all| sql!("REPLACE INTO memberships VALUES (?, ?)", patient_id, Json(all)))
        }
        CoverEvent::CoverErased { patient_id } => {
            sql!("DELETE FROM memberships WHERE patient_id = ?", patient_id).run(&mut *db).await?;
            Some(sql!("DELETE FROM cover_checks WHERE patient_id = ?", patient_id))
        }
        other => other.checked().and_then(|it| {
            let check = it.check.get()?;
            let time = recorded.envelope.time;
            let needs_attention = check.contradicted || check.next_try_at().is_some();
            Some(sql!(
                "REPLACE INTO cover_checks VALUES (?, ?, ?, ?, ?)",
                it.patient_id,
                check.service,
                Json(check),
                needs_attention,
                time
            ))
        }),
    };
    if let Some(statement) = statement {
        statement.run(db).await?;
    }
    Ok(())
}

const CHECKS: &str = "SELECT cover_checks.*, changed_at AS seq, trim(first_name || ' ' || last_name) AS patient_name
    FROM cover_checks CROSS JOIN patients p ON p.id = patient_id WHERE true";

#[boxed]
impl HospitalModels {
    pub async fn cover(&self, id: PatientId) -> Result<CoverView, ReadError> {
        let records = self.same_person(id).await?;
        let mut schemes = Vec::<Membership>::new();
        let select = "SELECT body FROM json_each(?) CROSS JOIN memberships ON patient_id = value ORDER BY key";
        for membership in sql!(select, Json(&records)).column::<Vec<Membership>>(&self.db, "body").await?.concat() {
            if schemes.iter().all(|known| known.scheme != membership.scheme) {
                schemes.push(membership);
            }
        }
        let patient_id = records.first().copied().unwrap_or(id);
        let select = sql!("SELECT body FROM cover_checks WHERE patient_id = ? ORDER BY service", patient_id);
        let mut checks: Vec<Check> = select.column(&self.db, "body").await?;
        checks.retain(|it| it.service == CIVIL_REGISTRY || schemes.iter().any(|own| own.scheme == it.service));
        Ok(CoverView { patient_id, schemes, checks })
    }

    pub async fn cover_check(&self, id: PatientId, service: &str) -> Result<CheckView, ReadError> {
        sql!(CHECKS).and("patient_id = ?", Some(id)).and("service = ?", Some(service)).one(&self.db, "check").await
    }

    /// Those whose service is down, or has contradicted what stood in for it. The latest to change come first.
    pub async fn checks_to_attend(&self, paging: &Paging) -> Result<Page<CheckView>, ReadError> {
        sql!(CHECKS)
            .then(sql!("AND needs_attention"))
            .page(&self.db, SortOrder::NewestFirst("changed_at"), paging)
            .await
    }
}
