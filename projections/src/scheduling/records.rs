//! This context's records in the audit trail.

use careline_domain::ids::{AppointmentId, ClinicId, DoctorId};

use crate::engine::records::records;

records! { |models, id|
    AppointmentId {
        name: "SELECT nullif(trim(coalesce(p.first_name || ' ' || p.last_name, l.first_name || ' ' || l.last_name)), '')
            FROM appointments a LEFT JOIN patients p ON p.id = a.patient_id LEFT JOIN leads l ON l.id = lead_id
            WHERE a.id = ?",
        view: models.appointment(id).await?,
    }
    ClinicId {
        name: "SELECT name FROM clinics WHERE id = ?",
        view: models.clinic(id).await?,
    }
    DoctorId {
        name: "SELECT name FROM doctors WHERE id = ?",
        view: models.doctor(id).await?,
    }
}
