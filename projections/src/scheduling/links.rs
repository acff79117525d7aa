//! Appointments that wait to be linked to their patient. Triggers keep the list.

use careline_domain::ids::{AppointmentId, DoctorId, LeadId, PatientId};
use careline_macros::boxed;

use crate::{HospitalModels, ReadError};

view! {
    pub struct MissingLink {
        pub appointment_id: AppointmentId,
        pub doctor_id: DoctorId,
        pub patient_id: PatientId,
        /// Its lead, if a visit gives the patient. They may be the same person.
        pub visiting_lead: Option<LeadId>,
    }
}

#[boxed]
impl HospitalModels {
    /// Some of them, without those of a patient who has been erased.
    pub async fn missing_links(&self) -> Result<Vec<MissingLink>, ReadError> {
        let select =
            "SELECT appointment_id, doctor_id, link.patient_id, iif(is_by_visit, lead_id, NULL) AS visiting_lead
            FROM missing_links link CROSS JOIN appointments a ON a.id = appointment_id
                CROSS JOIN patients p ON p.id = link.patient_id
            WHERE NOT p.erased LIMIT 200";
        sql!(select).all(&self.db).await
    }
}
