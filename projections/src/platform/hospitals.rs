//! The platform's list of hospitals.

use careline_domain::ids::TenantId;
use careline_domain::platform::hospitals::{HospitalApplication, HospitalEvent, HospitalStatus};
use careline_domain::{HospitalProfile, Personal};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;

use crate::sql::{SortOrder, Sql};
use crate::{Page, Paging, PlatformModels, ReadError};

/// A suspended hospital keeps its sign-in page, which is where its staff learn of the suspension.
const PUBLIC: &str = "SELECT id FROM hospitals WHERE status IN ('ACTIVE', 'SUSPENDED')";

view! {
    #[schema(as = PlatformHospital)]
    pub struct HospitalView {
        pub id: TenantId,
        pub slug: String,
        pub name: String,
        pub time_zone: String,
        pub region: String,
        pub status: HospitalStatus,
        /// Why it was rejected, suspended or deactivated.
        pub reason: Option<String>,
        /// Whether its doctors and technicians must be verified before they can sign in.
        pub verify_clinicians: bool,
        /// Who registered it, unless it was made at the command line.
        pub applicant_email: Option<String>,
        pub applicant_name: Option<String>,
        pub created_at: DateTime<Utc>,
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct HospitalFilter {
    status: Option<HospitalStatus>,
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<HospitalEvent>) -> Result<(), ReadError> {
    use HospitalEvent as E;
    let Recorded { envelope, event, .. } = recorded;
    let profile = match &event {
        E::HospitalApplied(HospitalApplication { profile, .. }) => profile.reveal().ok(),
        E::HospitalOnboarded(profile) | E::HospitalEdited(profile) => Some(profile),
        _ => None,
    };
    if let Some(profile) = profile {
        describe(profile, envelope.time).change_one(db).await?;
    }
    let change = match &event {
        E::HospitalApplied(HospitalApplication { applicant, .. }) => {
            let (email, name) = applicant.reveal().ok().map(|it| (&it.email, &it.name)).unzip();
            sql!("applicant_email = ?, applicant_name = ?, reason = NULL, created_at = ?", email, name, envelope.time)
        }
        E::HospitalRejected { reason } => sql!("reason = ?", reason.reveal().ok()),
        E::HospitalSuspended { reason } | E::HospitalDeactivated { reason } => {
            sql!("reason = ?", reason.as_ref().and_then(Personal::get))
        }
        E::HospitalOnboarded(_) | E::HospitalReactivated {} => sql!("reason = NULL"),
        E::ClinicianVerificationSet { required } => sql!("verify_clinicians = ?", required),
        E::HospitalEdited(_) => return Ok(()),
    };
    let update = sql!("UPDATE hospitals SET status = coalesce(?, status),", event.status());
    update.then(change).then(sql!("WHERE id = ?", envelope.tenant)).change_one(db).await
}

fn describe(HospitalProfile { id, slug, name, time_zone, region, .. }: &HospitalProfile, time: DateTime<Utc>) -> Sql {
    let upsert = "INSERT INTO hospitals (id, slug, name, time_zone, region, created_at) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
        ON CONFLICT (id) DO UPDATE SET (name, time_zone, region) = (?3, ?4, ?5)";
    sql!(upsert, id, slug, name, time_zone, region.to_string(), time)
}

#[boxed]
impl PlatformModels {
    pub async fn hospital(&self, id: TenantId) -> Result<HospitalView, ReadError> {
        sql!("SELECT * FROM hospitals WHERE id = ?", id).one(&self.db, "hospital").await
    }

    pub async fn hospitals(&self, filter: &HospitalFilter, paging: &Paging) -> Result<Page<HospitalView>, ReadError> {
        let query = sql!("SELECT * FROM hospitals WHERE true").and("status = ?", filter.status);
        query.page(&self.db, SortOrder::OldestFirst("seq"), paging).await
    }

    /// The hospital, if the public may see it.
    pub async fn hospital_named(&self, slug: &str) -> Result<Option<TenantId>, ReadError> {
        Ok(sql!(PUBLIC).and("slug = ?", Some(slug)).column(&self.db, "id").await?.pop())
    }

    /// The hospital, if the public sees exactly one.
    pub async fn only_hospital(&self) -> Result<Option<TenantId>, ReadError> {
        let some = sql!(PUBLIC).then(sql!("LIMIT 2")).column(&self.db, "id").await?;
        Ok(some.first().copied().filter(|_| some.len() == 1))
    }

    pub async fn pending_hospitals(&self) -> Result<usize, ReadError> {
        Ok(sql!("SELECT 1 FROM hospitals WHERE status = ?", HospitalStatus::Pending).rows(&self.db).await?.len())
    }
}
