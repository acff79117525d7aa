//! How each consent stands.

use std::cmp::Reverse;

use careline_domain::compliance::consents::{Consent, ConsentEvent, Purpose};
use careline_domain::ids::UserId;
use careline_domain::{Personal, Record};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use crate::sql::Json;
use crate::{HospitalModels, ReadError};

view! {
    #[schema(as = Consent)]
    pub struct ConsentView {
        /// A patient, a lead, or a number that had no lead.
        pub holder: Record,
        pub purpose: Purpose,
        pub granted: bool,
        pub note: Option<String>,
        pub changed_by: Option<UserId>,
        pub changed_at: DateTime<Utc>,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<ConsentEvent>) -> Result<(), ReadError> {
    let Recorded { event, envelope, .. } = &recorded;
    let (Consent { holder, purpose, note, phone, .. }, granted) = event.outcome();
    let note = note.as_ref().and_then(Personal::get);
    let phone = phone.as_ref().and_then(Personal::get);
    let replace = "REPLACE INTO consents VALUES (?, ?, ?, ?, ?, ?, ?)";
    sql!(replace, holder, purpose, granted, note, envelope.actor.user(), envelope.time, phone).change_one(db).await
}

#[boxed]
impl HospitalModels {
    /// The consent that stands for each purpose, among those of holders who are one person: a refusal, or else the latest.
    pub async fn standing_consents(&self, holders: &[Record]) -> Result<Vec<ConsentView>, ReadError> {
        let mut all = self.consents(holders).await?;
        all.sort_by_key(|it| (it.purpose.to_string(), it.granted, Reverse(it.changed_at)));
        all.dedup_by_key(|it| it.purpose);
        Ok(all)
    }

    /// A purpose that nobody was asked about is not listed.
    pub(super) async fn consents(&self, holders: &[Record]) -> Result<Vec<ConsentView>, ReadError> {
        let select = "SELECT * FROM consents WHERE holder IN (SELECT value FROM json_each(?)) ORDER BY holder, purpose";
        sql!(select, Json(holders)).all(&self.db).await
    }
}
