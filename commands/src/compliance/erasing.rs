//! Carrying an erasure out. Every step is safe to repeat.

use careline_domain::Subject;
use careline_domain::compliance::consents::{Consents, Holder};
use careline_domain::compliance::erasures::{Erasure, ErasureRequest};
use careline_domain::compliance::{Person, consents, erasures};
use careline_domain::imaging::studies;
use careline_domain::scheduling::status::Cancellation;
use careline_macros::boxed;

use super::ComplianceService;
use crate::{Context, Result};

#[boxed]
impl ComplianceService {
    pub(crate) async fn carry_out_erasure(&self, context: &Context, request: &ErasureRequest) -> Result<()> {
        let id = request.erasure_id;
        let _turn = self.erasing.acquire(context.tenant, 1).await;
        if *self.streams.load::<Erasure>(context.tenant, &id).await? != Erasure::Running {
            return Ok(());
        }
        let mut person = request.person.clone();
        // Something more may be recorded for a patient or a lead until that is closed.
        let mut subjects = loop {
            let subjects = self.close_records(context, &person).await?;
            let closed = person.clone();
            self.read_models(context).await?.add_linked_records(&mut person).await?;
            if person == closed {
                break subjects;
            }
        };
        self.end_open_records(context, &person).await?;
        let submissions = self.imaging().close_records(context, &person).await?;
        let answers = self.read_models(context).await?.answers_showing(&person).await?;
        subjects.extend(submissions.iter().map(|id| Subject::from(*id)));
        subjects.extend(&answers);
        self.streams.vault().destroy(context.tenant, &subjects).await?;
        self.outreach().remove_spent_uploads().await?;
        for id in submissions {
            self.imaging().remove_files(context, id).await?;
        }
        self.streams.execute(context, &id, |it, _| erasures::complete(it, id, &person, &answers)).await.map(drop)
    }

    /// An erasure is refused while any is open, so these came in the same moment as it did.
    pub(super) async fn end_open_records(&self, context: &Context, person: &Person) -> Result<()> {
        // Being on the waitlist is no obstacle to an erasure, so this may be older.
        for id in &person.waitlist {
            self.scheduling().leave_waitlist(context, *id).await?;
        }
        for id in self.read_models(context).await?.open_visits_of(person).await? {
            self.front_desk().end_visit(context, id).await?;
        }
        for id in self.read_models(context).await?.open_appointments_of(person).await? {
            self.scheduling().cancel_appointment(context, id, &Cancellation::default()).await?;
        }
        for id in &person.studies {
            self.streams.execute(context, id, |it, _| studies::erase(it)).await?;
        }
        Ok(())
    }

    /// Marks each record as erased in its own stream, and gives the subjects whose keys must go.
    async fn close_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        let mut subjects = self.patients().close_records(context, person).await?;
        subjects.extend(self.outreach().close_records(context, person).await?);
        subjects.extend(self.call_desk().close_records(context, person).await?);
        subjects.extend(self.dialer().close_records(context, person).await?);
        subjects.extend(self.front_desk().close_records(context, person).await?);
        // A patient, a lead and a number each hold consents, so their own keys go here.
        for holder in Holder::all_of(person) {
            self.streams.execute::<Consents>(context, &holder, |it, _| consents::withdraw_all(it, holder)).await?;
            subjects.push(holder.into());
        }
        Ok(subjects)
    }
}
