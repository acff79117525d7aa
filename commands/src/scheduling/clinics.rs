use careline_domain::ids::ClinicId;
use careline_domain::scheduling::clinics::{self, Clinic, ClinicEdit, NewClinic};
use careline_macros::boxed;

use super::SchedulingService;
use crate::{Context, Result};

#[boxed]
impl SchedulingService {
    pub async fn open_clinic(&self, context: &Context, new: &NewClinic) -> Result<ClinicId> {
        let id = context.record_id();
        let region = self.region(context).await?;
        self.streams.execute::<Clinic>(context, &id, |_, _| clinics::open(id, new, context.tenant, region)).await?;
        Ok(id)
    }

    pub async fn edit_clinic(&self, context: &Context, id: ClinicId, edit: &ClinicEdit) -> Result<()> {
        let region = self.region(context).await?;
        let decide = |clinic: &Clinic, _| clinics::edit(clinic, id, edit, context.tenant, region);
        self.streams.execute(context, &id, decide).await.map(drop)
    }
}
