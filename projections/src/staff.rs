//! A hospital's users.

use careline_domain::ids::UserId;
use careline_domain::staff::Role;
use careline_domain::staff::members::StaffEvent;
use careline_eventlog::Recorded;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use crate::sql::Order;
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

    pub async fn users(&self, paging: &Paging) -> Result<Page<UserView>, ReadError> {
        sql!("SELECT * FROM users WHERE true").page(&self.db, Order::OldestFirst("seq"), paging).await
    }
}
