//! This context's part in an erasure.

use careline_domain::Subject;
use careline_domain::compliance::Person;
use careline_domain::patients::families::{self, Family};
use careline_domain::patients::self_registration::{self, Application};
use careline_domain::patients::{self, Patient};
use careline_macros::boxed;

use super::PatientsService;
use crate::{Context, Result};

#[boxed]
impl PatientsService {
    pub(crate) async fn close_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        let patients = Vec::from_iter(person.patients.iter().copied());
        for &id in &patients {
            self.streams.execute::<Patient>(context, &id, |it, _| patients::erase(it, id)).await?;
        }
        for id in self.read_models(context).await?.families_of(&patients).await? {
            self.streams.execute::<Family>(context, &id, |it, _| families::forget(it, id, &patients)).await?;
        }
        for &id in &person.self_registrations {
            self.streams.execute::<Application>(context, &id, |it, _| self_registration::erase(it, id)).await?;
        }
        Ok(person.self_registrations.iter().map(|id| Subject::from(*id)).collect())
    }
}
