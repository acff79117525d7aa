//! This context's part in an erasure.

use careline_domain::Subject;
use careline_domain::compliance::Person;
use careline_domain::outreach::contacts::leads;
use careline_macros::boxed;

use super::OutreachService;
use crate::{Context, Result};

#[boxed]
impl OutreachService {
    pub(crate) async fn close_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        for &id in &person.leads {
            let lead = self.read_models(context).await?.locate_lead(id).await?;
            self.compliance().leave_refusals_to_relatives(context, lead, person).await?;
            self.streams.tell_lead(context, lead, &|contact| leads::erase(contact, id)).await?;
        }
        let linked = self.read_models(context).await?.leads_of(&person.patients).await?;
        for relative in linked.into_iter().filter(|lead| !person.leads.contains(&lead.id)) {
            self.streams
                .tell_lead(context, relative, &|contact| leads::unlink(contact, relative.id, &person.patients))
                .await?;
        }
        Ok(person.imports.iter().map(|id| Subject::from(*id)).collect())
    }
}
