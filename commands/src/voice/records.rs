//! Who is on the line, and what they have booked. It goes by the call alone, and never by anything that is said in it.

use careline_domain::access::AccessEvent;
use careline_domain::contacts::{Contact, Lead};
use careline_domain::dialer::dial::{Attempt, Inbound, Order};
use careline_domain::ids::PatientId;
use careline_domain::privacy::identification::NameFit;
use careline_domain::voice::{Records, Who};
use careline_domain::{Record, Refusal};

use crate::{CommandError, Commands, Context, Result};

/// What the trail calls these reads.
const READER: &str = "voice agent";

/// Neither means somebody whom the hospital does not know.
type Person = (Option<PatientId>, Option<Lead>);

impl Commands {
    pub(super) async fn records_for(&self, context: &Context, call: (&Order, &Attempt)) -> Result<Records> {
        let mut records =
            Records { doctors: self.finder(context).await?.doctors_to_offer().await?, ..Records::default() };
        match self.add_person(context, call, &mut records).await {
            // A record that is erased or on its way elsewhere is nobody's to act on.
            Err(CommandError::Refused(Refusal::Erased | Refusal::BeingMoved)) => Ok(records),
            added => added.map(|()| records),
        }
    }

    async fn add_person(&self, context: &Context, call: (&Order, &Attempt), records: &mut Records) -> Result<()> {
        let Some((patient, lead)) = self.person_in(context, call).await? else { return Ok(()) };
        let (patient_id, patients, name, birth_date) = match (patient, &lead) {
            (Some(id), _) => {
                let (head, all) = self.records_of(context, id).await?;
                let it = self.patient(context, head).await?.details()?.clone();
                (Some(head), all, [it.first_name, it.last_name], it.birth_date)
            }
            (None, Some(lead)) => lead
                .details
                .require()
                .map(|it| (None, Vec::new(), [it.first_name.clone(), it.last_name.clone()], None))?,
            (None, None) => {
                records.who = Who::Stranger;
                return Ok(());
            }
        };
        let (lead, models) = (lead.as_ref().map(Lead::reference), self.finder(context).await?);
        records.appointments =
            models.coming_appointments((&patients, lead.map(|it| it.id)), self.streams.now()).await?;
        records.who = Who::Known { patient_id, lead, name: name.join(" ").trim().into(), birth_date };
        let person = patient_id.map(Record::from).into_iter().chain(lead.map(|it| it.id.into()));
        let read = person.chain(records.appointments.iter().map(|it| it.told.appointment_id.into())).collect();
        self.streams.note_access(context, AccessEvent::RecordsRead { route: READER.into(), records: read })?;
        self.streams.accesses_recorded(context.request()).await
    }

    /// A reminder names its patient. Any other call is with whoever has the number, if that is one person.
    async fn person_in(&self, context: &Context, (order, attempt): (&Order, &Attempt)) -> Result<Option<Person>> {
        if let Some(plan) = &attempt.plan {
            let lead = match plan.lead.filter(|_| plan.patient_id.is_none()) {
                Some(lead) => Some(self.lead_now(context.tenant, lead).await?),
                None => None,
            };
            return Ok(Some((plan.patient_id, lead)));
        }
        if order.inbound == Some(Inbound::Withheld) {
            return Ok(None);
        }
        let phone = &order.details.require()?.phone;
        let lead = self.streams.load::<Contact>(context.tenant, &order.contact_id).await?.lead().cloned();
        let has_changed_hands = order.lead_id.is_some_and(|then| lead.as_ref().is_none_or(|now| now.id != then));
        let first_name = lead.as_ref().and_then(|it| it.details.get()).map_or("", |it| &it.first_name);
        Ok(match self.finder(context).await?.households(&[phone]).await?.at(phone) {
            _ if has_changed_hands => None,
            [] => Some((lead.as_ref().and_then(|it| it.patient_id), lead)),
            [only] if NameFit::of(&only.first_name, first_name) != NameFit::Different => Some((Some(only.id), lead)),
            _ => None,
        })
    }
}
