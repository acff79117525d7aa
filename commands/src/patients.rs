use careline_domain::ids::PatientId;
use careline_domain::patients::{self, NewPatient, Patient, PatientEdit};

use crate::{Commands, Context, Result};

impl Commands {
    pub async fn register_patient(&self, context: &Context, new: &NewPatient) -> Result<PatientId> {
        let (id, region) = (context.record_id(), self.region(context).await?);
        self.streams.execute::<Patient>(context, &id, |_, now| patients::register(id, new, region, now)).await?;
        Ok(id)
    }

    pub async fn edit_patient(&self, context: &Context, id: PatientId, edit: &PatientEdit) -> Result<()> {
        let region = self.region(context).await?;
        self.streams
            .execute::<Patient>(context, &id, |it, now| patients::edit(it, id, edit, region, now))
            .await
            .map(drop)
    }

    /// Makes sure that a request's `patientId`, if it has one, is a patient of this hospital.
    pub(crate) async fn check_patient(&self, context: &Context, id: Option<PatientId>) -> Result<()> {
        if let Some(id) = id {
            let patient = self.streams.load::<Patient>(context.tenant, &id).await?;
            patient.details().map_err(|refusal| refusal.named_by("patientId"))?;
        }
        Ok(())
    }
}
