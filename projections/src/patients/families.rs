//! Families. A patient's replay holds only some of a family's events, so each of them stands alone.

use careline_domain::ids::{FamilyId, PatientId};
use careline_domain::patients::families::{FamilyEvent, Relationship};
use careline_domain::phone::Phone;
use careline_domain::{Record, Refusal};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use serde::Serialize;
use sqlx::SqliteConnection;
use utoipa::ToSchema;

use crate::sql::Json;
use crate::{HospitalModels, ReadError};

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Family)]
pub struct FamilyView {
    pub id: FamilyId,
    pub primary_contact_id: Option<PatientId>,
    pub members: Vec<RelativeView>,
}

view! {
    #[schema(as = FamilyMember)]
    pub struct RelativeView {
        #[serde(rename = "patientId")]
        pub patient: PatientId,
        pub patient_name: Option<String>,
        pub hospital_number: Option<String>,
        pub phone: Option<Phone>,
        pub relationship: Relationship,
        pub primary_contact: bool,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<FamilyEvent>) -> Result<(), ReadError> {
    let statements = match recorded.event {
        FamilyEvent::FamilyMemberSet { family_id, patient_id, relationship } => vec![
            sql!("INSERT OR IGNORE INTO families (id, created_at) VALUES (?, ?)", family_id, recorded.envelope.time),
            sql!(
                "INSERT OR IGNORE INTO former VALUES (?, 0, ?)",
                Record::Family(family_id),
                Record::Patient(patient_id)
            ),
            sql!(
                "INSERT INTO relatives VALUES (NULL, ?1, ?2, ?3) ON CONFLICT DO UPDATE SET relationship = ?3",
                family_id,
                patient_id,
                relationship
            ),
        ],
        FamilyEvent::FamilyContactChosen { family_id, patient_id } => {
            vec![sql!("UPDATE families SET contact_id = ? WHERE id = ?", patient_id, family_id)]
        }
        FamilyEvent::FamilyMemberRemoved { family_id, patient_id } => {
            vec![sql!("DELETE FROM relatives WHERE family_id = ? AND patient_id = ?", family_id, patient_id)]
        }
    };
    for statement in statements {
        statement.run(&mut *db).await?;
    }
    Ok(())
}

#[boxed]
impl HospitalModels {
    /// Two members who have been merged are listed once.
    pub async fn family(&self, id: FamilyId) -> Result<FamilyView, ReadError> {
        let select = "SELECT coalesce(head, r.patient_id) AS patient, trim(first_name || ' ' || last_name) AS patient_name,
                hospital_number, phone, relationship, sum(r.patient_id IS contact_id) AS primary_contact, min(r.seq) AS place
            FROM families CROSS JOIN relatives r ON family_id = families.id LEFT JOIN merges ON merges.id = r.patient_id
            LEFT JOIN patients p ON p.id = coalesce(head, r.patient_id) WHERE families.id = ?";
        let query = sql!(select, id).then(self.of_own_patients("+r.patient_id"));
        let members: Vec<RelativeView> = query.then(sql!("GROUP BY patient ORDER BY place")).all(&self.db).await?;
        if members.is_empty() {
            return Err(Refusal::NotFound("family").into());
        }
        Ok(FamilyView {
            id,
            primary_contact_id: members.iter().find(|it| it.primary_contact).map(|it| it.patient),
            members,
        })
    }

    /// Those that any of these patients is in.
    pub async fn families_of(&self, patients: impl Serialize) -> Result<Vec<FamilyId>, ReadError> {
        let select = "SELECT family_id FROM relatives WHERE patient_id IN (SELECT value FROM json_each(?))
            GROUP BY +family_id ORDER BY min(seq)";
        sql!(select, Json(patients)).column(&self.db, "family_id").await
    }
}
