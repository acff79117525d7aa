use careline_domain::Personal;
use careline_domain::ids::{ReportId, StudyId, SubmissionId};
use careline_domain::imaging::content::{Instance, StoredFile};
use careline_domain::imaging::shares::ShareEvent;
use careline_domain::imaging::studies::{StudyEvent, StudyOrder, StudyStatus};
use careline_domain::imaging::submissions::{SubmissionEvent, SubmissionKind, SubmissionStatus};
use careline_eventlog::Recorded;
use sqlx::SqliteConnection;

use super::ShareStatus;
use crate::ReadError;
use crate::sql::{Json, Sql, Value};

pub(crate) async fn apply_study(db: &mut SqliteConnection, recorded: Recorded<StudyEvent>) -> Result<(), ReadError> {
    use StudyEvent as E;
    let time = recorded.envelope.time;
    let user = recorded.envelope.actor.user();
    let ended = |status: StudyStatus| sql!("(status, ended_by, ended_at) = (?, ?, ?)", status, user, time);
    let (id, change) = match &recorded.event {
        E::StudyScheduled { study_id, patient_id, accession, order } => {
            let insert = "INSERT INTO studies (modality, scheduled_for, date, doctor_id, urgent, description, reason,
                id, patient_id, accession, status, created_by, created_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
            let rest = values![study_id, patient_id, accession.get(), StudyStatus::Scheduled, user, time];
            return Sql::new(insert, [columns_of(order), rest].concat()).change_one(db).await;
        }
        E::StudyEdited { study_id, order } => {
            let set = "(modality, scheduled_for, date, doctor_id, urgent, description, reason) = (?, ?, ?, ?, ?, ?, ?)";
            (study_id, Sql::new(set, columns_of(order)))
        }
        E::StudyStarted { study_id } => {
            (study_id, sql!("(status, started_by, started_at) = (?, ?, ?)", StudyStatus::InProgress, user, time))
        }
        E::StudyCompleted { study_id } => (study_id, ended(StudyStatus::Completed)),
        E::StudyCancelled { study_id, reason } => {
            (study_id, ended(StudyStatus::Cancelled).then(sql!(", cancellation_reason = ?", reason.get())))
        }
        E::StudyErased { study_id } => {
            sql!("UPDATE shares SET recipient = NULL WHERE study_id = ?", study_id).run(&mut *db).await?;
            (
                study_id,
                sql!("(erased, accession, description, reason, cancellation_reason) = (true, NULL, NULL, NULL, NULL)"),
            )
        }
    };
    sql!("UPDATE studies SET").then(change).then(sql!("WHERE id = ?", id)).change_one(db).await
}

fn columns_of(StudyOrder { modality, scheduled_for, date, doctor_id, urgent, indication }: &StudyOrder) -> Vec<Value> {
    let (description, reason) = indication.get().map(|it| (&it.description, &it.reason)).unzip();
    values![modality, scheduled_for, date, doctor_id, urgent, description, reason]
}

pub(crate) async fn apply_submission(
    db: &mut SqliteConnection,
    recorded: Recorded<SubmissionEvent>,
) -> Result<(), ReadError> {
    use SubmissionEvent as E;
    use SubmissionKind as Kind;
    use SubmissionStatus as Status;
    let time = recorded.envelope.time;
    let user = recorded.envelope.actor.user();
    let review = |reason: &Option<Personal<String>>| {
        sql!(
            ", (review_reason, reviewed_by) = (?, ?)",
            reason.as_ref().and_then(Personal::get),
            user.filter(|_| reason.is_some())
        )
    };
    let (id, change) = match &recorded.event {
        E::ImagesSubmitted { submission_id: id, stated, heading } => {
            let insert =
                "INSERT INTO submissions (id, kind, status, created_at, stated, heading) VALUES (?, ?, ?, ?, ?, ?)";
            return sql!(insert, id, Kind::Images, Status::Held, time, json(stated), json(heading))
                .change_one(db)
                .await;
        }
        E::ResultSubmitted { submission_id: id, stated, sender, status, issued_at, findings, .. } => {
            let insert = "INSERT INTO submissions (id, kind, status, created_at, stated, findings, sender, result_status, issued_at)
                VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)";
            let stated = json(stated);
            let findings = json(findings);
            return sql!(insert, id, Kind::Result, Status::Held, time, stated, findings, sender, status, issued_at)
                .change_one(db)
                .await;
        }
        E::ImageStored { submission_id: id, file, instance } => (id, add_file(db, *id, file, instance.get()).await?),
        E::AttachmentStored { submission_id: id, file } => (id, add_file(db, *id, file, None).await?),
        E::SubmissionFiled { submission_id: id, study_id, report_id, reason, .. } => {
            note_filing(db, *id, Some(*study_id), *report_id).await?;
            (
                id,
                sql!("(status, doubt, study_id, report_id) = (?, NULL, ?, ?)", Status::Filed, study_id, report_id)
                    .then(review(reason)),
            )
        }
        E::SubmissionHeld { submission_id: id, doubt, study_id, reason, .. } => {
            note_filing(db, *id, *study_id, None).await?;
            (
                id,
                sql!("(status, doubt, study_id, report_id) = (?, ?, ?, NULL)", Status::Held, doubt, study_id)
                    .then(review(reason)),
            )
        }
        E::SubmissionDiscarded { submission_id: id, reason } => (
            id,
            blank(db, *id, Status::Discarded).await?.then(sql!(
                ", (discard_reason, reviewed_by) = (?, ?)",
                reason,
                user
            )),
        ),
        E::SubmissionErased { submission_id: id } => (id, blank(db, *id, Status::Erased).await?),
        E::FileRestored { file: StoredFile { file_id, location, .. }, .. } => {
            let update = "UPDATE files SET (upload_id, upload_number) = (?, ?) WHERE id = ?";
            return sql!(update, location.upload_id, location.number, file_id).change_one(db).await;
        }
        E::SubmissionPurged { .. } => return Ok(()),
    };
    let report = || sql!("SELECT report_id FROM submissions WHERE id = ? AND report_id IS NOT NULL", id);
    let left = report().column(&mut *db, "report_id").await?;
    sql!("UPDATE submissions SET").then(change).then(sql!("WHERE id = ?", id)).change_one(db).await?;
    for report in [left, report().column(&mut *db, "report_id").await?].concat() {
        rank_versions(db, report).await?;
    }
    Ok(())
}

/// The last to be issued stands. But nothing preliminary replaces any other kind, and a final one that is sent again
/// with a new time does not replace its correction. An addendum replaces nothing, and the same report
/// as a document alone does not replace its text.
async fn rank_versions(db: &mut SqliteConnection, report: ReportId) -> Result<(), ReadError> {
    let update = "UPDATE submissions SET place = ranked.place FROM (SELECT id, row_number() OVER (ORDER BY addendum, result_status = 'PRELIMINARY',
            result_status = 'FINAL' AND EXISTS (SELECT 1 FROM submissions WHERE report_id = ?1 AND result_status = 'CORRECTED' AND NOT addendum),
            result_status IN ('PRELIMINARY', 'FINAL') AND findings ->> 'text' = '' AND EXISTS (SELECT 1 FROM submissions
                WHERE report_id = ?1 AND result_status = own.result_status AND NOT addendum AND findings ->> 'text' != ''),
            issued_at DESC, seq DESC) AS place
        FROM submissions own WHERE report_id = ?1) ranked WHERE ranked.id = submissions.id";
    sql!(update, report).run(db).await.map(drop)
}

fn json<T>(value: &Personal<T>) -> Option<Json<&T>> {
    value.get().map(Json)
}

/// This and [`blank`] give the change to the submission's own row.
async fn add_file(
    db: &mut SqliteConnection,
    id: SubmissionId,
    file: &StoredFile,
    instance: Option<&Instance>,
) -> Result<Sql, ReadError> {
    let StoredFile { file_id, location, media_type, bytes, sha256, .. } = file;
    let insert = "INSERT INTO files (id, submission_id, upload_id, upload_number, media_type, bytes, sha256, instance)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?)";
    let insert = sql!(
        insert,
        file_id,
        id,
        location.upload_id,
        location.number,
        media_type,
        bytes,
        sha256.get(),
        instance.map(Json)
    );
    insert.change_one(db).await.map(|()| sql!("file_count = file_count + 1"))
}

async fn blank(db: &mut SqliteConnection, id: SubmissionId, status: SubmissionStatus) -> Result<Sql, ReadError> {
    sql!("UPDATE files SET (sha256, instance) = (NULL, NULL) WHERE submission_id = ?", id).run(db).await?;
    // One that was held was no part of the study that it named.
    let blanked = "(status, doubt, report_id, stated, heading, findings, review_reason) = (?, NULL, NULL, NULL, NULL, NULL, NULL),
        study_id = iif(status = 'FILED', study_id, NULL)";
    Ok(sql!(blanked, status))
}

async fn note_filing(
    db: &mut SqliteConnection,
    id: SubmissionId,
    study: Option<StudyId>,
    report: Option<ReportId>,
) -> Result<(), ReadError> {
    let Some(study) = study else { return Ok(()) };
    sql!("INSERT OR IGNORE INTO filings VALUES (?, coalesce(?, ''), ?)", study, report, id).run(db).await.map(drop)
}

pub(crate) async fn apply_share(db: &mut SqliteConnection, recorded: Recorded<ShareEvent>) -> Result<(), ReadError> {
    let time = recorded.envelope.time;
    let user = recorded.envelope.actor.user();
    let (id, change) = match &recorded.event {
        ShareEvent::ShareCreated { share_id, study_id, recipient, expires_at } => {
            let insert = "INSERT INTO shares (id, study_id, recipient, expires_at, created_by, created_at) VALUES (?, ?, ?, ?, ?, ?)";
            return sql!(insert, share_id, study_id, recipient.get(), expires_at, user, time).change_one(db).await;
        }
        ShareEvent::ShareOpened { share_id, .. } => {
            (share_id, sql!("openings = openings + 1, last_opened_at = ?", time))
        }
        ShareEvent::ShareRefused { share_id, .. } => (share_id, sql!("failures = failures + 1")),
        ShareEvent::ShareLocked { share_id, .. } => (share_id, sql!("ended_as = ?", ShareStatus::Locked)),
        ShareEvent::ShareRevoked { share_id, .. } => (share_id, sql!("ended_as = ?", ShareStatus::Revoked)),
    };
    sql!("UPDATE shares SET").then(change).then(sql!("WHERE id = ?", id)).change_one(db).await
}
