//! Letting a doctor see a patient who is not under their care.

use careline_domain::Refusal;
use careline_domain::compliance::grants::{self, Grant, NewGrant};
use careline_domain::identity::members::Staff;
use careline_domain::ids::{GrantId, Only, UserId};
use careline_macros::boxed;

use super::ComplianceService;
use crate::{Context, Result};

#[boxed]
impl ComplianceService {
    pub async fn grant_access(&self, context: &Context, by: UserId, new: &NewGrant) -> Result<GrantId> {
        let id = context.record_id();
        let patient = match (new.patient_id, &new.hospital_number) {
            (Some(id), None) => id,
            (None, Some(number)) => {
                let found = self.read_models(context).await?.numbered_patient(number).await?;
                found.ok_or_else(|| Refusal::no_such("patient", "hospitalNumber"))?
            }
            _ => return Err(Refusal::invalid("patientId", "give either this or a hospitalNumber").into()),
        };
        self.patients().check_patient(context, Some(patient)).await?;
        let staff = self.streams.load::<Staff>(context.tenant, &Only).await?;
        let grant = |_: &Grant, now| grants::grant(id, new, patient, by, &staff, now);
        self.streams.execute(context, &id, grant).await.map(|_| id)
    }

    pub async fn revoke_access(&self, context: &Context, id: GrantId) -> Result<()> {
        self.streams.execute(context, &id, |it, _| grants::revoke(it)).await.map(drop)
    }
}
