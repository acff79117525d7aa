//! The theme, and its earlier versions.

use careline_domain::ids::UserId;
use careline_domain::platform::theme::{Assistant, Brand, Colors, LoginPage, Sidebar, Theme, ThemeEvent, Typography};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::SqliteConnection;
use sqlx::sqlite::SqliteRow;
use utoipa::ToSchema;

use crate::sql::{Column, FromRow, Json, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

#[derive(Serialize, ToSchema)]
#[schema(as = Theme)]
pub struct ThemeView {
    pub version: u32,
    pub brand: Brand,
    pub colors: Colors,
    pub typography: Typography,
    pub login: LoginPage,
    pub sidebar: Sidebar,
    pub ai: Assistant,
}

impl FromRow for ThemeView {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        let Theme { brand, colors, typography, login, sidebar, ai } = Column::read(row, "theme")?;
        Ok(Self { version: Column::read(row, "version")?, brand, colors, typography, login, sidebar, ai })
    }
}

careline_domain::choices! {
    pub enum ThemeChange { Created, Edited, Reset, Restored }
}

view! {
    #[schema(as = ThemeVersion)]
    pub struct VersionView {
        pub version: u32,
        pub change: ThemeChange,
        pub restored_from: Option<u32>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<ThemeEvent>) -> Result<(), ReadError> {
    let Recorded { envelope, event, .. } = recorded;
    let (change, restored_from) = match event {
        ThemeEvent::ThemeCreated { .. } => (ThemeChange::Created, None),
        ThemeEvent::ThemeEdited { .. } => (ThemeChange::Edited, None),
        ThemeEvent::ThemeReset { .. } => (ThemeChange::Reset, None),
        ThemeEvent::ThemeRestored { from_version, .. } => (ThemeChange::Restored, Some(from_version)),
    };
    let (version, theme) = event.outcome();
    let insert =
        "INSERT INTO themes (version, change, restored_from, theme, created_by, created_at) VALUES (?, ?, ?, ?, ?, ?)";
    sql!(insert, version, change, restored_from, Json(theme), envelope.actor.user(), envelope.time).change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn theme(&self) -> Result<ThemeView, ReadError> {
        sql!("SELECT * FROM themes ORDER BY version DESC LIMIT 1").one(&self.db, "theme").await
    }

    pub async fn theme_at(&self, version: u32) -> Result<ThemeView, ReadError> {
        sql!("SELECT * FROM themes WHERE version = ?", version).one(&self.db, "theme version").await
    }

    pub async fn theme_versions(&self, paging: &Paging) -> Result<Page<VersionView>, ReadError> {
        let select = sql!("SELECT *, version AS seq FROM themes WHERE true");
        select.page(&self.db, SortOrder::NewestFirst("version"), paging).await
    }
}
