//! This context's records in the audit trail.

use careline_domain::ids::{AppointmentId, ClinicId, DoctorId, RebookingId, WaitlistEntryId};

use crate::engine::records::{NO_NAME, records};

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
    RebookingId {
        name: NO_NAME,
        view: (),
    }
    WaitlistEntryId {
        name: "SELECT nullif(trim(first_name || ' ' || last_name), '') FROM waitlist w JOIN patients p ON p.id = patient_id
            WHERE w.id = ?",
        view: models.waitlist_entry(id).await?,
    }
}
