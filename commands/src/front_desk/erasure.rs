//! This context's part in an erasure.

use careline_domain::Subject;
use careline_domain::compliance::Person;
use careline_domain::front_desk::cover::{self, Coverage};
use careline_macros::boxed;

use super::FrontDeskService;
use crate::{Context, Result};

#[boxed]
impl FrontDeskService {
    /// An invoice stays open, since what is owed is still owed.
    pub(crate) async fn close_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        for &id in &person.patients {
            self.streams.execute::<Coverage>(context, &id, |it, _| cover::erase(it, id)).await?;
        }
        Ok(person.invoices.iter().map(|id| Subject::from(*id)).collect())
    }
}
