//! Clinics.

use careline_domain::ids::ClinicId;
use careline_domain::phone::Phone;
use careline_domain::scheduling::clinics::ClinicEvent;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use crate::sql::SortOrder;
use crate::{HospitalModels, Page, Paging, ReadError};

view! {
    #[schema(as = Clinic)]
    pub struct ClinicView {
        pub id: ClinicId,
        pub name: String,
        #[schema(value_type = String)]
        pub time_zone: chrono_tz::Tz,
        pub address: Option<String>,
        pub phone: Option<Phone>,
        pub created_at: DateTime<Utc>,
    }
}

view! {
    /// What the public sees of a clinic.
    pub struct PublicClinic {
        id: ClinicId,
        name: String,
        address: Option<String>,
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
    };
    statement.change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn clinic(&self, id: ClinicId) -> Result<ClinicView, ReadError> {
        sql!("SELECT * FROM clinics WHERE id = ?", id).one(&self.db, "clinic").await
    }

    pub async fn public_clinics(&self) -> Result<Vec<PublicClinic>, ReadError> {
        sql!("SELECT * FROM clinics ORDER BY seq").all(&self.db).await
    }

    pub async fn clinics(&self, paging: &Paging) -> Result<Page<ClinicView>, ReadError> {
        sql!("SELECT * FROM clinics WHERE true").page(&self.db, SortOrder::OldestFirst("seq"), paging).await
    }
}
