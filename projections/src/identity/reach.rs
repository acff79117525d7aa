//! Which records a member of staff may see, within what their role allows.
//!
//! Lists add these conditions. A request that names one record is checked by [`HospitalModels::require_reach`].

use careline_domain::Refusal;
use careline_domain::identity::ClinicScope;
use careline_domain::ids::{ClinicId, DoctorId, PatientId, UserId};
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};

use crate::sql::{Json, Sql};
use crate::{HospitalModels, ReadError};

/// Whose a record of any kind is, and where. No two kinds share an id.
const PLACES: &str = "WITH asked AS MATERIALIZED (SELECT value AS id FROM json_each(?)),
    sent AS (SELECT id FROM asked UNION ALL SELECT submission_id FROM asked CROSS JOIN files USING (id))
    SELECT id AS patient_id, NULL AS clinic_id, NULL AS doctor_id FROM asked CROSS JOIN patients USING (id)
    UNION ALL SELECT patient_id, clinic_id, doctor_id FROM asked CROSS JOIN appointments USING (id)
    UNION ALL SELECT patient_id, coalesce(w.clinic_id, h.clinic_id), NULL FROM asked CROSS JOIN waitlist w USING (id)
        LEFT JOIN holds h ON h.id = hold_id
    UNION ALL SELECT patient_id, clinic_id, NULL FROM asked CROSS JOIN visits USING (id)
    UNION ALL SELECT patient_id, v.clinic_id, k.doctor_id FROM asked CROSS JOIN tickets k USING (id) CROSS JOIN visits v ON v.id = visit_id
    UNION ALL SELECT patient_id, clinic_id, NULL FROM asked CROSS JOIN invoices USING (id)
    UNION ALL SELECT patient_id, clinic_id, NULL FROM asked CROSS JOIN payments USING (id) CROSS JOIN invoices i ON i.id = invoice_id
    UNION ALL SELECT patient_id, NULL, NULL FROM asked CROSS JOIN studies USING (id)
    UNION ALL SELECT patient_id, NULL, NULL FROM asked CROSS JOIN filings ON report_id = asked.id AND report_id != ''
        CROSS JOIN studies t ON t.id = study_id
    UNION ALL SELECT patient_id, NULL, NULL FROM sent CROSS JOIN submissions s USING (id)
        LEFT JOIN studies t ON t.id = study_id AND s.status = 'FILED'";

/// By default, everything.
#[derive(Debug, Clone, Default)]
pub struct Reach {
    pub clinics: ClinicScope,
    /// For a `DOCTOR`, who reaches only their own patients.
    pub carer: Option<Carer>,
}

#[derive(Debug, Clone, Copy)]
pub struct Carer {
    pub user: UserId,
    /// `None` if their login is tied to no doctor.
    pub doctor: Option<DoctorId>,
    pub now: DateTime<Utc>,
}

impl Reach {
    pub fn is_limited(&self) -> bool {
        self.carer.is_some() || self.clinics.limit().is_some()
    }
}

view! {
    struct Place {
        patient_id: Option<PatientId>,
        clinic_id: Option<ClinicId>,
        doctor_id: Option<DoctorId>,
    }
}

impl Carer {
    /// A query for the patients who are under their care. With `among`, it goes by those patients' indexes and not by the
    /// doctor's, which is quicker for a few.
    fn named(&self, among: Option<&[PatientId]>) -> Sql {
        let Self { user, doctor, now } = *self;
        let tickets = match among {
            Some(_) => "visits v CROSS JOIN tickets k ON visit_id = v.id",
            None => "tickets k CROSS JOIN visits v ON v.id = visit_id",
        };
        let waits_for_their_department = "k.doctor_id IS NULL AND k.ended_at IS NULL AND issued_at > ?
            AND department_key = (SELECT department_key FROM doctors WHERE id = ?)";
        let ways = [
            ("appointments", sql!("doctor_id = ? AND +status != 'CANCELLED' AND +patient_id IS NOT NULL", doctor)),
            ("studies", sql!("doctor_id = ?", doctor)),
            (tickets, sql!("k.doctor_id = ?", doctor)),
            (tickets, sql!("called_by = ?", user)),
            (tickets, sql!(waits_for_their_department, now - TimeDelta::days(1), doctor)),
            ("access_grants", sql!("user_id = ? AND until > ? AND revoked_at IS NULL", user, now)),
        ];
        ways.into_iter().fold(sql!("SELECT NULL AS id WHERE false"), |all, (table, condition)| {
            let select = all.then(sql!("UNION SELECT patient_id FROM")).then(sql!(table));
            let select = match among {
                Some(ids) => {
                    select.then(sql!("WHERE patient_id IN (SELECT value FROM json_each(?)) AND +(", Json(ids)))
                }
                None => select.then(sql!("WHERE (")),
            };
            select.then(condition).then(sql!(")"))
        })
    }

    /// The same with every record that is merged with theirs, in brackets.
    fn patients(&self) -> Sql {
        let rest = "), heads AS (SELECT coalesce(head, id) AS id FROM named LEFT JOIN merges USING (id))
            SELECT id FROM heads UNION SELECT id FROM merges WHERE head IN heads)";
        sql!("(WITH named AS (").then(self.named(None)).then(sql!(rest))
    }
}

#[boxed]
impl HospitalModels {
    pub fn within(self, reach: Reach) -> Self {
        Self { reach, ..self }
    }

    /// A further condition on a column of clinics. A row that is at no clinic meets it.
    pub(crate) fn at_own_clinics(&self, column: &'static str) -> Sql {
        let Some(clinics) = self.reach.clinics.limit() else { return sql!("") };
        sql!("AND coalesce(").then(sql!(column)).then(sql!("IN (SELECT value FROM json_each(?)), true)", Json(clinics)))
    }

    /// A further condition on a column of patients.
    pub(crate) fn of_own_patients(&self, column: &'static str) -> Sql {
        self.reach
            .carer
            .map_or(sql!(""), |carer| sql!("AND").then(sql!(column)).then(sql!("IN")).then(carer.patients()))
    }

    /// Both, for `appointments a`. A doctor's own appointments are theirs to see, whoever they are for.
    pub(crate) fn appointments_in_reach(&self) -> Sql {
        let own = |carer: Carer| {
            sql!("AND +(a.doctor_id = ? OR a.patient_id IN", carer.doctor).then(carer.patients()).then(sql!(")"))
        };
        self.at_own_clinics("a.clinic_id").then(self.reach.carer.map_or(sql!(""), own))
    }

    /// Refuses unless each record with one of these ids is in reach. An id that no record has is left for its route to refuse.
    pub async fn require_reach(&self, ids: &[String]) -> Result<(), ReadError> {
        if !self.reach.is_limited() {
            return Ok(());
        }
        for Place { patient_id, clinic_id, doctor_id } in sql!(PLACES, Json(ids)).all(&self.db).await? {
            clinic_id.map_or(Ok(()), |id| self.reach.clinics.require(id))?;
            let Some(carer) = self.reach.carer.filter(|it| it.doctor.is_none() || it.doctor != doctor_id) else {
                continue;
            };
            let patient = patient_id.ok_or(Refusal::NotUnderYourCare)?;
            let person = self.same_person(patient).await?;
            if carer.named(Some(&person)).rows(&self.db).await?.is_empty() {
                return Err(Refusal::ReasonRequired(patient).into());
            }
        }
        Ok(())
    }
}
