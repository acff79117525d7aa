//! This context's records in the audit trail.

use careline_domain::ids::{InvoiceId, VisitId};

use crate::engine::records::records;

records! { |models, id|
    InvoiceId {
        name: "SELECT number FROM invoices WHERE id = ?",
        view: models.invoice(id).await?,
    }
    VisitId {
        name: "SELECT nullif(trim(first_name || ' ' || last_name), '') FROM patients
            WHERE id = (SELECT patient_id FROM visits WHERE id = ?)",
        view: models.visit(id).await?,
    }
}
