use careline_domain::ids::{FamilyId, PatientId};
use careline_domain::patients::families::{self, Family, Kinship, NewFamily};
use careline_macros::boxed;

use super::PatientsService;
use crate::{CommandError, Context, Result};

#[boxed]
impl PatientsService {
    pub async fn form_family(&self, context: &Context, new: &NewFamily) -> Result<FamilyId> {
        let id = new.check().map(|_| context.record_id())?;
        for (place, member) in new.members.iter().enumerate() {
            let found = self.records_of(context, member.patient_id).await;
            found.map_err(|error| CommandError::named_by(error, &format!("members[{place}].patientId")))?;
        }
        self.streams.execute::<Family>(context, &id, |_, _| families::form(id, new)).await.map(|_| id)
    }

    /// Somebody who joined under a record that has been merged since stays under that one.
    pub async fn set_family_member(&self, context: &Context, id: FamilyId, kinship: &Kinship) -> Result<()> {
        let found = self.records_of(context, kinship.patient_id).await;
        let (head, records) = found.map_err(|error| CommandError::named_by(error, "patientId"))?;
        let set = |family: &Family, _| {
            let known = family.members().iter().map(|it| it.patient_id).find(|it| records.contains(it));
            families::set_member(family, id, known.unwrap_or(head), kinship)
        };
        self.streams.execute(context, &id, set).await.map(drop)
    }

    pub async fn remove_family_member(&self, context: &Context, id: FamilyId, patient: PatientId) -> Result<()> {
        let records = self.read_models(context).await?.same_person(patient).await?;
        self.streams.execute::<Family>(context, &id, |it, _| families::remove_member(it, id, &records)).await.map(drop)
    }
}
