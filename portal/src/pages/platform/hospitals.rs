//! The operator's pages: the hospitals, and the background jobs.

use careline_api::routes::platform::operations::JobsOverview;
use careline_domain::ids::TenantId;
use careline_domain::platform::policy::Policy;
use careline_projections::identity::staff::UserView;
use careline_projections::platform::hospitals::HospitalView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/hospitals", get(hospitals)).route("/hospitals/{id}", get(hospital)).route("/jobs", get(jobs))
}

#[derive(Template)]
#[template(path = "platform/hospitals.html")]
struct HospitalsPage {
    page: Page,
    hospitals: Listing<HospitalView>,
    settings: Policy,
}

async fn hospitals(page: Page) -> Shown {
    let hospitals = page.list("/api/platform/hospitals", &["status"]).await?;
    let settings = page.get("/api/platform/settings").await?;
    render(&HospitalsPage { page, hospitals, settings })
}

#[derive(Template)]
#[template(path = "platform/hospital.html")]
struct HospitalPage {
    page: Page,
    hospital: HospitalView,
    clinicians: Listing<UserView>,
}

impl HospitalPage {
    /// The ways of stopping it that its status allows.
    fn stops(&self) -> &'static [&'static str] {
        match self.hospital.status {
            HospitalStatus::Pending => &["reject"],
            HospitalStatus::Active => &["suspend", "deactivate"],
            HospitalStatus::Suspended => &["deactivate"],
            HospitalStatus::Rejected | HospitalStatus::Deactivated => &[],
        }
    }
}

async fn hospital(page: Page, Id(id): Id<TenantId>) -> Shown {
    let path = format!("/api/platform/hospitals/{id}");
    let hospital = page.get(&path).await?;
    let clinicians = page.list(&format!("{path}/clinicians"), &[]).await?;
    render(&HospitalPage { page, hospital, clinicians })
}

#[derive(Template)]
#[template(path = "platform/jobs.html")]
struct JobsPage {
    page: Page,
    jobs: JobsOverview,
    hospitals: Vec<HospitalView>,
}

async fn jobs(page: Page) -> Shown {
    let jobs = page.get("/api/platform/jobs").await?;
    let hospitals = page.all("/api/platform/hospitals").await?;
    render(&JobsPage { page, jobs, hospitals })
}
