//! Clinics.

use careline_domain::ids::ClinicId;
use careline_domain::phone::Phone;
use careline_domain::scheduling::clinics::{ClinicEvent, OpeningTime};
use careline_domain::scheduling::closures::Closure;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use super::closures::ClosureView;
use crate::sql::{Json, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT *,
    (SELECT json_group_array(json(body) ORDER BY starts_at) FROM closures WHERE clinic_id = clinics.id) AS closures
    FROM clinics WHERE true";

view! {
    #[schema(as = Clinic)]
    pub struct ClinicView {
        pub id: ClinicId,
        pub name: String,
        #[schema(value_type = String)]
        pub time_zone: chrono_tz::Tz,
        pub address: Option<String>,
        pub phone: Option<Phone>,
        /// What patients are told. Slots go by the doctors' hours.
        pub opening_times: Vec<OpeningTime>,
        /// Soonest first.
        pub closures: Vec<ClosureView>,
        pub created_at: DateTime<Utc>,
    }
}

view! {
    /// What the public sees of a clinic.
    pub struct PublicClinic {
        id: ClinicId,
        name: String,
        address: Option<String>,
        opening_times: Vec<OpeningTime>,
        /// Those that are not over, soonest first.
        closures: Vec<Closure>,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<ClinicEvent>) -> Result<(), ReadError> {
    let statement = match &recorded.event {
        ClinicEvent::ClinicOpened { clinic_id, name, whereabouts, time_zone, .. } => {
            let (address, phone) = whereabouts.get().map(|place| (&place.address, &place.phone)).unzip();
            let insert =
                "INSERT INTO clinics (id, name, time_zone, address, phone, created_at) VALUES (?, ?, ?, ?, ?, ?)";
            sql!(insert, clinic_id, name, time_zone, address, phone, recorded.envelope.time)
        }
        ClinicEvent::ClinicEdited { clinic_id, name, whereabouts } => {
            let (address, phone) = whereabouts.get().map(|place| (&place.address, &place.phone)).unzip();
            sql!("UPDATE clinics SET name = ?, address = ?, phone = ? WHERE id = ?", name, address, phone, clinic_id)
        }
        ClinicEvent::ClinicOpeningTimesSet { clinic_id, opening_times } => {
            sql!("UPDATE clinics SET opening_times = ? WHERE id = ?", Json(opening_times), clinic_id)
        }
    };
    statement.change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn clinic(&self, id: ClinicId) -> Result<ClinicView, ReadError> {
        sql!(SELECT).and("id = ?", Some(id)).one(&self.db, "clinic").await
    }

    pub async fn public_clinics(&self, now: DateTime<Utc>) -> Result<Vec<PublicClinic>, ReadError> {
        let select = "SELECT *, (SELECT json_group_array(json(body) ORDER BY starts_at) FROM closures
            WHERE clinic_id = clinics.id AND ends_at > ?) AS closures FROM clinics ORDER BY seq";
        sql!(select, now).all(&self.db).await
    }

    pub async fn clinics(&self, paging: &Paging) -> Result<Page<ClinicView>, ReadError> {
        sql!(SELECT).then(self.at_own_clinics("id")).page(&self.db, SortOrder::OldestFirst("seq"), paging).await
    }
}
