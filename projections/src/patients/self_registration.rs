//! Self-registrations.

use careline_domain::Personal;
use careline_domain::ids::{MailId, PatientId, SelfRegistrationId, UserId};
use careline_domain::input::Line;
use careline_domain::patients::self_registration::{
    Channel, SelfRegistrationEvent, SelfRegistrationStatus, SubmittedForm, reference_of,
};
use careline_domain::patients::{NationalIdType, PatientDetails, Sex};
use careline_domain::phone::Phone;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;

use crate::messaging::mail::MailStatus;
use crate::patients::person_columns;
use crate::sql::{Filters, SortOrder, Sql};
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT s.*, verified_id IS contact_id AS phone_verified, coalesce(head, patient_id) AS patient,
        (SELECT status FROM mails WHERE id = notice_id) AS notice_status, (SELECT error FROM mails WHERE id = notice_id) AS notice_error
    FROM self_registrations s LEFT JOIN merges ON merges.id = patient_id WHERE true";

view! {
    #[schema(as = SelfRegistration)]
    pub struct SelfRegistrationView {
        pub id: SelfRegistrationId,
        /// What the patient quotes at the desk.
        pub reference: String,
        pub channel: Channel,
        pub status: SelfRegistrationStatus,
        pub first_name: String,
        pub last_name: String,
        pub phone: Option<Phone>,
        /// Whether a code has shown that the phone is theirs.
        pub phone_verified: bool,
        pub email: Option<String>,
        pub birth_date: Option<NaiveDate>,
        pub sex: Option<Sex>,
        pub national_id: Option<String>,
        pub national_id_type: Option<NationalIdType>,
        pub address: Option<String>,
        /// What staff last told them.
        pub message: Option<String>,
        #[serde(rename = "patientId")]
        pub patient: Option<PatientId>,
        /// What became of the last message to them.
        pub notice_status: Option<MailStatus>,
        pub notice_error: Option<String>,
        pub reviewed_by: Option<UserId>,
        pub erased: bool,
        pub created_at: DateTime<Utc>,
        pub updated_at: DateTime<Utc>,
    }
}

impl SelfRegistrationView {
    /// Those that are compared.
    pub fn details(self) -> PatientDetails {
        let Self { first_name, last_name, phone, birth_date, sex, national_id, address, .. } = self;
        PatientDetails { first_name, last_name, phone, birth_date, sex, national_id, address, ..Default::default() }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct SelfRegistrationFilter {
    status: Option<SelfRegistrationStatus>,
    reference: Option<Line>,
}

pub(crate) async fn apply(
    db: &mut SqliteConnection,
    recorded: Recorded<SelfRegistrationEvent>,
) -> Result<(), ReadError> {
    use SelfRegistrationEvent as E;
    let Recorded { envelope, event, .. } = recorded;
    let id = event.id();
    let time = envelope.time;
    let change = match &event {
        E::SelfRegistrationSubmitted(SubmittedForm { channel, contact_id, details, .. }) => {
            let insert = "INSERT INTO self_registrations (id, reference, channel, status, contact_id, verified_id, created_at, updated_at)
                VALUES (?1, ?2, ?3, '', ?4, ?5, ?6, ?6)";
            let verified = (*channel == Channel::Phone).then_some(contact_id);
            sql!(insert, id, reference_of(id), channel, contact_id, verified, time).change_one(db).await?;
            described(details.get())
        }
        E::SelfRegistrationCorrected { contact_id, details, .. } => {
            sql!("contact_id = ?,", contact_id).then(described(details.get()))
        }
        E::SelfRegistrationReturned { message, .. } => sql!("message = ?,", message.get()),
        E::SelfRegistrationRejected { message, .. } => sql!("message = ?,", message.as_ref().and_then(Personal::get)),
        E::SelfRegistrationApproved(approval) => sql!("patient_id = ?,", approval.patient_id),
        E::SelfRegistrationErased { .. } => sql!("message = NULL,").then(described(None)),
        E::SelfRegistrationAccepted(_) | E::SelfRegistrationReopened { .. } => sql!(""),
    };
    let notice = event.told_in().map(|round| MailId::of_notice(id, round));
    let rest =
        "status = coalesce(?, status), notice_id = coalesce(?, notice_id), reviewed_by = coalesce(?, reviewed_by),
        updated_at = ? WHERE id = ?";
    let rest = sql!(rest, event.status(), notice, notice.and(envelope.actor.user()), time, id);
    sql!("UPDATE self_registrations SET").then(change).then(rest).change_one(db).await
}

fn described(details: Option<&PatientDetails>) -> Sql {
    let set = "(erased, first_name, last_name, phone, email, birth_date, sex, national_id, national_id_type, address)
        = (?, ?, ?, ?, ?, ?, ?, ?, ?, ?),";
    Sql::new(set, person_columns(details))
}

#[boxed]
impl HospitalModels {
    pub async fn self_registration(&self, id: SelfRegistrationId) -> Result<SelfRegistrationView, ReadError> {
        sql!(SELECT).and("s.id = ?", Some(id)).one(&self.db, "self-registration").await
    }

    /// Newest first, without those that are erased.
    pub async fn self_registrations(
        &self,
        filter: &SelfRegistrationFilter,
        paging: &Paging,
    ) -> Result<Page<SelfRegistrationView>, ReadError> {
        let filters = Filters::on("self_registrations")
            .and("reference = ?", filter.reference.as_deref().map(|text| text.to_ascii_uppercase()))
            .and("status = ?", filter.status);
        let query = sql!(SELECT).then(sql!("AND NOT erased")).then(filters.clauses(&self.db).await?);
        query.page(&self.db, SortOrder::NewestFirst("s.seq"), paging).await
    }
}
