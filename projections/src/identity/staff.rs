//! A hospital's users and invitations, and the platform's operators.

use std::collections::{BTreeSet, HashMap};

use careline_domain::Personal;
use careline_domain::identity::accounts::Identity;
use careline_domain::identity::invitations::{Invitation, InvitationStatus};
use careline_domain::identity::members::StaffEvent;
use careline_domain::identity::{ClinicScope, Role};
use careline_domain::ids::{DoctorId, InvitationId, UserId};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;
use uuid::Uuid;

use crate::messaging::mail::MailStatus;
use crate::sql::{Column, Json, SortOrder, Sql};
use crate::{HospitalModels, Page, Paging, ReadError};

const INVITATIONS: &str = "SELECT * FROM (
    SELECT invitations.*, mails.status AS mail, mails.error AS mail_error,
        coalesce(outcome, iif(expires_at <= ?, 'EXPIRED', 'PENDING')) AS status
    FROM invitations LEFT JOIN mails USING (id)) WHERE true";

view! {
    #[schema(as = User)]
    pub struct UserView {
        pub id: UserId,
        pub email: Option<String>,
        pub name: Option<String>,
        pub role: Role,
        /// The doctor whom this login is.
        pub doctor_id: Option<DoctorId>,
        pub clinic_ids: ClinicScope,
        /// Whether the operator has verified them as a clinician.
        pub verified: bool,
        pub verification_note: Option<String>,
        pub created_at: DateTime<Utc>,
        pub removed_at: Option<DateTime<Utc>>,
    }
}

view! {
    #[schema(as = Invitation)]
    pub struct InvitationView {
        pub id: InvitationId,
        pub email: Option<String>,
        pub name: Option<String>,
        pub role: Role,
        pub status: InvitationStatus,
        /// What became of its mail, if it has one.
        pub mail: Option<MailStatus>,
        /// Why the last attempt to send that failed.
        pub mail_error: Option<String>,
        /// Who they are here, once they have accepted.
        pub user_id: Option<UserId>,
        pub invited_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
        pub expires_at: DateTime<Utc>,
    }
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct UserFilter {
    role: Option<Role>,
    /// Also those who have left.
    #[serde(default)]
    include_removed: bool,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct InvitationFilter {
    status: Option<InvitationStatus>,
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<StaffEvent>) -> Result<(), ReadError> {
    use StaffEvent as E;
    let time = recorded.envelope.time;
    let update = |id: UserId, change| sql!("UPDATE users SET").then(change).then(sql!("WHERE id = ?", id));
    let statement = match recorded.event {
        E::MemberAdded { user_id, role, identity } => {
            let upsert = "INSERT INTO users (id, email, name, role, created_at) VALUES (?1, ?2, ?3, ?4, ?5)
                ON CONFLICT (id) DO UPDATE
                SET (email, name, role, verified, verification_note, removed_at) = (?2, ?3, ?4, false, NULL, NULL),
                    doctor_id = NULL, clinic_ids = '[]'";
            let (email, name) = parts(&identity);
            sql!(upsert, user_id, email, name, role, time)
        }
        E::MemberRoleChanged { user_id, role } => {
            update(user_id, sql!("role = ?, verified = false, verification_note = NULL", role))
        }
        E::MemberRenamed { user_id, identity } => update(user_id, sql!("name = ?", parts(&identity).1)),
        E::MemberRemoved { user_id } => update(user_id, sql!("removed_at = ?", time)),
        E::MemberVerified { user_id, verified, note } => update(
            user_id,
            sql!("verified = ?, verification_note = ?", verified, note.as_ref().and_then(Personal::get)),
        ),
        E::MemberTiedToDoctor { user_id, doctor_id } => update(user_id, sql!("doctor_id = ?", doctor_id)),
        E::MemberClinicsSet { user_id, clinic_ids } => update(user_id, sql!("clinic_ids = ?", Json(clinic_ids))),
        E::MemberLinked { .. } | E::CalendarFeedIssued { .. } | E::CalendarFeedRevoked { .. } => return Ok(()),
        E::InvitationSent(Invitation { invitation_id, role, invitee, invited_by, expires_at, .. }) => {
            let insert = "INSERT INTO invitations (id, email, name, role, invited_by, created_at, expires_at)
                VALUES (?, ?, ?, ?, ?, ?, ?)";
            let (email, name) = parts(&invitee);
            sql!(insert, invitation_id, email, name, role, invited_by, time, expires_at)
        }
        E::InvitationAccepted { invitation_id, user_id } => {
            close(invitation_id, InvitationStatus::Accepted, Some(user_id))
        }
        E::InvitationDeclined { invitation_id } => close(invitation_id, InvitationStatus::Declined, None),
        E::InvitationRevoked { invitation_id } => close(invitation_id, InvitationStatus::Revoked, None),
    };
    statement.change_one(db).await
}

fn parts(identity: &Personal<Identity>) -> (Option<&String>, Option<&String>) {
    identity.get().map(|identity| (&identity.email, &identity.name)).unzip()
}

fn close(id: InvitationId, outcome: InvitationStatus, user: Option<UserId>) -> Sql {
    sql!("UPDATE invitations SET outcome = ?, user_id = ? WHERE id = ?", outcome, user, id)
}

#[boxed]
impl HospitalModels {
    pub async fn user(&self, id: UserId) -> Result<UserView, ReadError> {
        sql!("SELECT * FROM users WHERE id = ?", id).one(&self.db, "user").await
    }

    /// The names of those of these users and credentials that are the hospital's.
    pub async fn names_of(&self, actors: &BTreeSet<Uuid>) -> Result<HashMap<Uuid, Option<String>>, ReadError> {
        let select = "SELECT * FROM (SELECT id, name FROM users UNION ALL SELECT id, name FROM credentials)
            WHERE id IN (SELECT value FROM json_each(?))";
        let rows = sql!(select, Json(actors)).rows(&self.db).await?;
        rows.iter().map(|row| Ok((Column::read(row, "id")?, Column::read(row, "name")?))).collect()
    }

    pub async fn users(&self, filter: &UserFilter, paging: &Paging) -> Result<Page<UserView>, ReadError> {
        let query = sql!("SELECT * FROM users WHERE (removed_at IS NULL OR ?)", filter.include_removed);
        query.and("role = ?", filter.role).page(&self.db, SortOrder::OldestFirst("seq"), paging).await
    }

    pub async fn clinicians(&self, paging: &Paging) -> Result<Page<UserView>, ReadError> {
        let query =
            sql!("SELECT * FROM users WHERE removed_at IS NULL AND role IN (?, ?)", Role::Doctor, Role::Technician);
        query.page(&self.db, SortOrder::OldestFirst("seq"), paging).await
    }

    pub async fn invitation(&self, id: InvitationId, now: DateTime<Utc>) -> Result<InvitationView, ReadError> {
        sql!(INVITATIONS, now).and("id = ?", Some(id)).one(&self.db, "invitation").await
    }

    pub async fn invitations(
        &self,
        filter: &InvitationFilter,
        now: DateTime<Utc>,
        paging: &Paging,
    ) -> Result<Page<InvitationView>, ReadError> {
        sql!(INVITATIONS, now)
            .and("status = ?", filter.status)
            .page(&self.db, SortOrder::NewestFirst("seq"), paging)
            .await
    }
}
