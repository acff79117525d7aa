//! The links to a study.

use careline_domain::Refusal;
use careline_domain::ids::{ShareId, StudyId, UserId};
use careline_macros::boxed;
use chrono::{DateTime, Utc};

use crate::sql::SortOrder;
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT *, NULL AS unusable_because, coalesce(ended_as, iif(expires_at <= ?, 'EXPIRED', 'ACTIVE')) AS status FROM shares WHERE true";

careline_domain::choices! {
    pub enum ShareStatus { Active, Unusable, Expired, Locked, Revoked }
}

view! {
    #[schema(as = Share)]
    pub struct ShareView {
        pub id: ShareId,
        pub study_id: StudyId,
        pub recipient: Option<String>,
        pub status: ShareStatus,
        /// What keeps a link that has not ended from opening.
        pub unusable_because: Option<String>,
        pub openings: u32,
        pub failures: u32,
        pub last_opened_at: Option<DateTime<Utc>>,
        pub expires_at: DateTime<Utc>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
    }
}

impl ShareView {
    pub fn mark_unusable(&mut self, why: &Refusal) {
        if self.status == ShareStatus::Active {
            self.status = ShareStatus::Unusable;
            self.unusable_because = Some(why.to_string());
        }
    }
}

#[boxed]
impl HospitalModels {
    pub async fn share(&self, id: ShareId, now: DateTime<Utc>) -> Result<ShareView, ReadError> {
        sql!(SELECT, now).and("id = ?", Some(id)).one(&self.db, "link").await
    }

    pub async fn shares(
        &self,
        study: StudyId,
        now: DateTime<Utc>,
        paging: &Paging,
    ) -> Result<Page<ShareView>, ReadError> {
        self.study(study).await?;
        sql!(SELECT, now).and("study_id = ?", Some(study)).page(&self.db, SortOrder::NewestFirst("seq"), paging).await
    }
}
