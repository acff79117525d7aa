//! Which stored answers to keyed requests show whom.

use careline_domain::compliance::Person;
use careline_domain::requests::RequestEvent;
use careline_domain::{Record, Subject};
use careline_macros::boxed;
use sqlx::SqliteConnection;
use uuid::Uuid;

use crate::sql::{Json, insert_all};
use crate::{HospitalModels, ReadError};

pub(crate) async fn apply(db: &mut SqliteConnection, event: RequestEvent) -> Result<(), ReadError> {
    let RequestEvent::RequestAnswered { answer, records, received_at, shows } = event else { return Ok(()) };
    let ids = match answer.get().filter(|_| received_at.is_none()) {
        Some(unlisted) => [shows, ids_in(&unlisted.body)].concat(),
        None => records.iter().map(Record::id).collect(),
    };
    if ids.is_empty() {
        return Ok(());
    }
    let subject = answer.subject();
    insert_all(db, "INSERT OR IGNORE INTO answers", ids.iter().map(|id| values![id, subject]).collect()).await?;
    // A request that began before an erasure had ended may have read what that erased.
    let late = "INSERT INTO late_records SELECT erasure_id, ?1
        FROM erased_records CROSS JOIN erasures ON erasures.id = erasure_id
        WHERE erased_records.id IN (SELECT value FROM json_each(?2)) AND coalesce(completed_at, ?3) >= ?3";
    sql!(late, subject, Json(ids), received_at).run(db).await.map(drop)
}

fn ids_in(body: &str) -> Vec<String> {
    let words = body.split(|letter: char| !letter.is_ascii_hexdigit() && letter != '-');
    words.filter(|word| Uuid::try_parse(word).is_ok()).map(Into::into).collect()
}

#[boxed]
impl HospitalModels {
    /// The subjects that seal the answers in which the person is shown.
    pub async fn answers_showing(&self, person: &Person) -> Result<Vec<Subject>, ReadError> {
        let select = "SELECT DISTINCT subject FROM answers WHERE shows IN (SELECT atom FROM json_tree(?))";
        sql!(select, Json(person)).column(&self.db, "subject").await
    }
}
