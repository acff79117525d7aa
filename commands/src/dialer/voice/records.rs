//! Who may be on the line, and what they have booked. It goes by the call alone, and never by anything that is said in it.

use careline_domain::compliance::access::AccessEvent;
use careline_domain::dialer::dial::{DialAttempt, DialOrder, Inbound};
use careline_domain::dialer::voice::{CallerRecords, PossibleCaller};
use careline_domain::outreach::contacts::{Contact, Lead};
use careline_domain::{Record, Refusal};
use careline_macros::boxed;

use crate::dialer::DialerService;
use crate::{CommandError, Context, Result};

/// What the trail calls these reads.
const READER: &str = "voice agent";
/// A number that more patients have is an institution's, and staff help the rest of them.
const MOST_AT_A_NUMBER: usize = 20;

#[boxed]
impl DialerService {
    pub(super) async fn records_for(
        &self,
        context: &Context,
        order: &DialOrder,
        attempt: &DialAttempt,
    ) -> Result<CallerRecords> {
        let doctors = self.read_models(context).await?.doctors_to_offer().await?;
        let people = match self.people_in(context, order, attempt).await {
            // A record that is erased or on its way elsewhere is nobody's to act on.
            Err(CommandError::Refused(Refusal::Erased | Refusal::BeingMoved)) => None,
            people => people?,
        };
        let records = Vec::from_iter(people.iter().flatten().flat_map(records_of));
        if !records.is_empty() {
            self.streams.note_access(
                context,
                AccessEvent::RecordsRead { route: READER.into(), records: records.into_iter().collect() },
            )?;
            self.streams.accesses_recorded(context.request()).await?;
        }
        Ok(CallerRecords { people, doctors })
    }

    async fn people_in(
        &self,
        context: &Context,
        order: &DialOrder,
        attempt: &DialAttempt,
    ) -> Result<Option<Vec<PossibleCaller>>> {
        let contact = self.streams.load::<Contact>(context.tenant, &order.contact_id).await?;
        let has_changed_hands = order.lead_id.is_some_and(|then| contact.lead().is_none_or(|now| now.id != then));
        if order.inbound == Some(Inbound::Withheld) || (has_changed_hands && attempt.plan.is_none()) {
            return Ok(None);
        }
        let lead = match attempt.plan.and_then(|plan| plan.lead.filter(|_| plan.patient_id.is_none())) {
            Some(reminded) => Some(self.lead_now(context.tenant, reminded).await?),
            None => contact.lead().cloned(),
        };
        let mut people = self.patients_in(context, order, attempt, lead.as_ref()).await?;
        if let Some(lead) = &lead {
            add_lead(&mut people, lead, attempt.plan.is_some_and(|plan| plan.patient_id.is_none()))?;
        }
        let models = self.read_models(context).await?;
        for person in &mut people {
            let patients = match person.patient_id {
                Some(id) => models.same_person(id).await?,
                None => Vec::new(),
            };
            let lead = person.lead.map(|lead| lead.id);
            person.appointments = models.coming_appointments(&patients, lead, self.streams.now()).await?;
        }
        Ok(Some(people))
    }

    /// A reminder's patient, those who have the number, and whoever its lead is known to be.
    async fn patients_in(
        &self,
        context: &Context,
        order: &DialOrder,
        attempt: &DialAttempt,
        lead: Option<&Lead>,
    ) -> Result<Vec<PossibleCaller>> {
        let phone = &order.details.require()?.phone;
        let households = self.read_models(context).await?.households(&[phone]).await?;
        let reminded = attempt.plan.and_then(|plan| plan.patient_id);
        let stated = lead.filter(|lead| lead.has_stated_patient()).and_then(|lead| lead.patient_id);
        let at_the_number = households.at(phone).iter().map(|it| it.id).take(MOST_AT_A_NUMBER);
        let mut people: Vec<PossibleCaller> = Vec::new();
        for id in reminded.into_iter().chain(stated).chain(at_the_number) {
            let head = self.patients().head_of(context, id).await?;
            if people.iter().all(|person| person.patient_id != Some(head)) {
                let patient = self.patients().patient(context, head).await?;
                let details = patient.details()?;
                people.push(PossibleCaller {
                    patient_id: Some(head),
                    name: whole_name(&details.first_name, &details.last_name),
                    birth_date: details.birth_date,
                    is_reminded: Some(id) == reminded,
                    ..PossibleCaller::default()
                });
            }
            let is_the_lead = |person: &&mut PossibleCaller| Some(id) == stated && person.patient_id == Some(head);
            people.iter_mut().filter(is_the_lead).for_each(|person| person.lead = lead.map(Lead::reference));
        }
        Ok(people)
    }
}

/// A lead is the one patient who has its name, or else somebody of its own.
fn add_lead(people: &mut Vec<PossibleCaller>, lead: &Lead, is_reminded: bool) -> Result<()> {
    let details = lead.details.require()?;
    let name = whole_name(&details.first_name, &details.last_name);
    let is_stated = people.iter().any(|person| person.lead.is_some());
    let is_the_lead =
        |person: &&mut PossibleCaller| if is_stated { person.lead.is_some() } else { person.is_called(&name) };
    match &mut Vec::from_iter(people.iter_mut().filter(is_the_lead))[..] {
        [person] => {
            person.lead = Some(lead.reference());
            person.is_reminded |= is_reminded;
        }
        _ if lead.is_anybody() => {}
        _ => {
            people.push(PossibleCaller { lead: Some(lead.reference()), name, is_reminded, ..PossibleCaller::default() })
        }
    }
    Ok(())
}

fn whole_name(first: &str, last: &str) -> String {
    format!("{first} {last}").trim().into()
}

fn records_of(person: &PossibleCaller) -> impl Iterator<Item = Record> {
    let own = person.patient_id.map(Record::from).into_iter().chain(person.lead.map(|lead| lead.id.into()));
    own.chain(person.appointments.iter().map(|it| it.told.appointment_id.into()))
}
