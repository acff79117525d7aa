//! This context's records in the audit trail.

use careline_domain::ids::{ReportId, StudyId, SubmissionId};

use crate::engine::records::{NO_NAME, records};

records! { |models, id|
    StudyId {
        name: "SELECT accession FROM studies WHERE id = ?",
        view: models.study(id).await?,
    }
    ReportId {
        name: NO_NAME,
        view: models.study_report(id).await?.current,
    }
    SubmissionId {
        name: NO_NAME,
        view: models.submission_head(id).await?,
    }
}
