//! Whose personal data each of this context's views holds, so that reading it is recorded.

use careline_domain::Record;
use careline_projections::imaging::{ReportView, ShareView, StudyView, SubmissionDetail, SubmissionView};

use crate::caller::shows;

shows! {
    ReportView: |it| [Record::from(it.id), it.study_id.into()];
    ShareView: |it| [it.study_id];
    StudyView: |it| [it.id];
    SubmissionDetail: |it| [it.head.id];
    SubmissionView: |it| [it.id];
}
