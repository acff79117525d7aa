//! A hospital's users.

use std::collections::{BTreeSet, HashMap};

use careline_domain::ids::UserId;
use careline_domain::staff::Role;
use careline_domain::staff::members::StaffEvent;
use careline_eventlog::Recorded;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;
use uuid::Uuid;

use crate::sql::{Column, Json, Order};
use crate::{HospitalModels, Page, Paging, ReadError};

view! {
    #[schema(as = User)]
    pub struct UserView {
        id: UserId,
        email: Option<String>,
        name: Option<String>,
        role: Role,
        created_at: DateTime<Utc>,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<StaffEvent>) -> Result<(), ReadError> {
    let StaffEvent::MemberAdded { user_id, role, identity } = recorded.event;
    let (email, name) = identity.get().map(|identity| (&identity.email, &identity.name)).unzip();
    let insert = "INSERT INTO users (id, email, name, role, created_at) VALUES (?, ?, ?, ?, ?)";
    sql!(insert, user_id, email, name, role, recorded.envelope.time).change_one(db).await
}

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

    pub async fn users(&self, paging: &Paging) -> Result<Page<UserView>, ReadError> {
        sql!("SELECT * FROM users WHERE true").page(&self.db, Order::OldestFirst("seq"), paging).await
    }
}
