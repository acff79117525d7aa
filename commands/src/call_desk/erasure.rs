//! This context's part in an erasure.

use careline_domain::Subject;
use careline_domain::call_desk::calls::{self, Call};
use careline_domain::compliance::Person;
use careline_macros::boxed;

use super::CallDeskService;
use crate::{Context, Result};

#[boxed]
impl CallDeskService {
    pub(crate) async fn close_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        let mut subjects = Vec::new();
        for id in &person.calls {
            let call = self.streams.execute::<Call>(context, id, |it, _| calls::erase(it, id)).await?.state;
            subjects.extend(call.subject());
        }
        Ok(subjects)
    }
}
