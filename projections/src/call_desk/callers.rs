//! Who is calling, and all that has happened with them.

use std::collections::BTreeSet;

use careline_domain::Record;
use careline_domain::compliance::Person;
use careline_domain::compliance::consents::Purpose;
use careline_domain::identity::ClinicScope;
use careline_domain::ids::{ContactId, PatientId, UserId};
use careline_domain::phone::Phone;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use crate::call_desk::calls::{self, CallView};
use crate::compliance::{ConsentView, PersonExport};
use crate::dialer::view::DialView;
use crate::front_desk::visits::VisitView;
use crate::outreach::contacts::blacklist::{BlacklistCheck, EntryView};
use crate::outreach::contacts::enquiries::EnquiryView;
use crate::outreach::contacts::leads::LeadView;
use crate::patients::PatientView;
use crate::scheduling::appointments::{self, AppointmentView};
use crate::scheduling::waitlist::WaitlistView;
use crate::sql::Json;
use crate::{HospitalModels, Page, Paging, ReadError};

const LAST_CALLS: u32 = 10;

/// What an agent wants to see while the phone rings.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct CallerCard {
    pub phone: Phone,
    /// The number's id on the worklist.
    pub item_id: ContactId,
    /// The user who is dealing with the number now.
    pub claimed_by: Option<UserId>,
    /// Whether the number must not be called.
    pub blacklisted: bool,
    /// What anybody who may answer the number has refused.
    pub refuses: BTreeSet<Purpose>,
    /// Whether a call to it is refused unless its `purpose` is `CARE`.
    pub care_calls_only: bool,
    /// Those who have the number, and the one whom its lead is linked to.
    pub patients: Vec<PatientView>,
    pub lead: Option<LeadView>,
    /// The patient whom a booking for the lead is for. `null` if they only share the number.
    pub lead_books_for: Option<PatientId>,
    /// The last ten, newest first.
    pub calls: Vec<CallView>,
    /// Those that are open and not over or are stranded, soonest first.
    pub appointments: Vec<AppointmentView>,
    /// Their open entries on the waitlist, with any slot that is held for them.
    pub waitlist: Vec<WaitlistView>,
}

impl CallerCard {
    pub fn records(&self) -> Vec<Record> {
        let patients = self.patients.iter().map(|it| it.id.into());
        let lead = self.lead.iter().map(|it| it.id.into());
        let calls = self.calls.iter().map(|it| it.id.clone().into());
        let appointments = self.appointments.iter().map(|it| it.id.into());
        patients
            .chain(lead)
            .chain(calls)
            .chain(appointments)
            .chain(self.waitlist.iter().map(|it| it.id.into()))
            .collect()
    }
}

/// A record, as it stands now, at the time when it came about.
#[derive(Serialize, ToSchema)]
pub struct TimelineEntry {
    pub at: DateTime<Utc>,
    #[serde(flatten)]
    pub what: TimelineKind,
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "kind", content = "record", rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = Happening)]
pub enum TimelineKind {
    Patient(PatientView),
    Lead(LeadView),
    Enquiry(EnquiryView),
    Call(CallView),
    Appointment(AppointmentView),
    Visit(VisitView),
    Dial(Box<DialView>),
    Block(EntryView),
    Consent(ConsentView),
}

impl TimelineEntry {
    pub fn record(&self) -> Record {
        match &self.what {
            TimelineKind::Patient(it) => it.id.into(),
            TimelineKind::Lead(it) => it.id.into(),
            TimelineKind::Call(it) => it.id.clone().into(),
            TimelineKind::Appointment(it) => it.id.into(),
            TimelineKind::Visit(it) => it.head.id.into(),
            TimelineKind::Dial(it) => it.id.into(),
            TimelineKind::Block(it) => it.contact_id.into(),
            TimelineKind::Enquiry(EnquiryView { holder, .. }) | TimelineKind::Consent(ConsentView { holder, .. }) => {
                holder.clone()
            }
        }
    }
}

impl PersonExport {
    /// Newest first.
    pub fn timeline(mut self, clinics: &ClinicScope, paging: &Paging) -> Result<Page<TimelineEntry>, ReadError> {
        self.appointments.retain(|it| clinics.covers(it.slot.clinic_id));
        self.visits.retain(|it| clinics.covers(it.head.clinic_id));
        let limit = paging.limit()? as usize;
        let before = paging.after()?.unwrap_or([i64::MAX; 2]);
        let mut all = Vec::from_iter(self.patients.into_iter().map(|it| (it.created_at, TimelineKind::Patient(it))));
        all.extend(self.leads.into_iter().map(|it| (it.created_at, TimelineKind::Lead(it))));
        all.extend(self.enquiries.into_iter().map(|it| (it.created_at, TimelineKind::Enquiry(it))));
        all.extend(self.calls.into_iter().map(|it| (it.started_at, TimelineKind::Call(it))));
        all.extend(self.appointments.into_iter().map(|it| (it.created_at, TimelineKind::Appointment(it))));
        all.extend(self.visits.into_iter().map(|it| (it.head.created_at, TimelineKind::Visit(it))));
        all.extend(self.dials.into_iter().map(|it| (it.created_at, TimelineKind::Dial(it.into()))));
        all.extend(self.blacklist_entries.into_iter().map(|it| (it.created_at, TimelineKind::Block(it))));
        all.extend(self.consents.into_iter().map(|it| (it.changed_at, TimelineKind::Consent(it))));
        all.sort_by_key(|(at, _)| *at);

        // An entry's key is its time, and its place among those of the same instant.
        let mut key = [i64::MIN, 0];
        let mut earlier = Vec::new();
        for (at, what) in all {
            key = if key[0] == at.timestamp_micros() { [key[0], key[1] + 1] } else { [at.timestamp_micros(), 0] };
            earlier.extend((key < before).then_some((key, TimelineEntry { at, what })));
        }
        let page = earlier.split_off(earlier.len().saturating_sub(limit));
        let next = page.first().filter(|_| !earlier.is_empty()).map(|([time, place], _)| format!("{time}_{place}"));
        Ok(Page { items: page.into_iter().rev().map(|(_, entry)| entry).collect(), next })
    }
}

#[boxed]
impl HospitalModels {
    /// `person` is everybody at the number.
    pub async fn caller_card(
        &self,
        number: ContactId,
        check: BlacklistCheck,
        person: &Person,
        now: DateTime<Utc>,
    ) -> Result<CallerCard, ReadError> {
        let BlacklistCheck { phone, blacklisted, .. } = check;
        let lead = match sql!("SELECT id FROM leads WHERE phone = ?", phone).column(&self.db, "id").await?.pop() {
            Some(id) => Some(self.lead(id).await?).map(|lead| lead.blocked_if(blacklisted)),
            None => None,
        };
        let mut ids = person.patients.clone();
        let mut patients = Vec::new();
        ids.extend(lead.as_ref().and_then(|lead| lead.patient));
        for id in ids {
            patients.extend(Some(self.patient(id).await?).filter(|it| it.merged_into.is_none()));
        }
        let last = "AND id IN (SELECT value FROM json_each(?)) AND NOT erased ORDER BY second DESC, seq DESC LIMIT ?";
        let calls = sql!(calls::SELECT).then(sql!(last, Json(&person.calls), LAST_CALLS)).all(&self.db).await?;
        // Also those that the lead booked for a relative, who may well be what the call is about.
        let open = "AND a.holds_slot AND a.id IN (SELECT value FROM json_each(?)
            UNION SELECT id FROM appointments WHERE lead_id IN (SELECT value FROM json_each(?))) ORDER BY a.starts_at";
        let open = sql!(appointments::SELECT).then(sql!(open, Json(&person.appointments), Json(&person.leads)));
        let mut appointments: Vec<AppointmentView> = open.all(&self.db).await?;
        appointments.retain(|it| (it.ends_after(now) || it.stranded) && self.reach.clinics.covers(it.slot.clinic_id));
        let refuses = self.refused_at(number, &phone).await?;
        let care_calls_only =
            refuses.contains(&Purpose::Marketing) && self.refuses_agents_marketing(number, &phone).await?;
        let claimant = sql!("SELECT agent_id FROM claims WHERE contact_id = ? AND until > ?", number, now);
        let claimed_by = claimant.column(&self.db, "agent_id").await?.pop();
        Ok(CallerCard {
            lead_books_for: None,
            phone,
            item_id: number,
            claimed_by,
            blacklisted,
            refuses,
            care_calls_only,
            patients,
            lead,
            calls,
            appointments,
            waitlist: self.open_entries_among(&person.waitlist).await?,
        })
    }
}
