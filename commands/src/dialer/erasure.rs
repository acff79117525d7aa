//! This context's part in an erasure.

use careline_domain::Subject;
use careline_domain::compliance::Person;
use careline_domain::dialer::dial::orders;
use careline_macros::boxed;

use super::DialerService;
use crate::{Context, Result};

#[boxed]
impl DialerService {
    pub(crate) async fn close_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        for id in &person.dials {
            self.streams.execute(context, id, orders::erase).await?;
        }
        Ok(person.dials.iter().map(|id| Subject::from(*id)).collect())
    }
}
