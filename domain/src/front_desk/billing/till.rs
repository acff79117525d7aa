//! What was counted at the end of a day, to be held against what was taken.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::Deserialize;
use utoipa::ToSchema;

use super::{PaymentMethod, check_amount};
use crate::ids::{ClinicId, TenantId};
use crate::input::{Change, Day, Remark, change, changed};
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewCount {
    pub date: Day,
    /// The clinic whose takings they are. Left out, they are the whole hospital's.
    pub clinic_id: Option<ClinicId>,
    /// What the drawer, the card terminal and so on hold of that day, in minor units. Refunds can make it negative.
    counted: BTreeMap<PaymentMethod, i64>,
    /// Left out, that of the day's earlier count stays.
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Remark>)]
    note: Change<Remark>,
}

events! {
    pub enum TillEvent {
        /// A day's takings were counted. A later count of that day replaces this one.
        TakingsCounted {
            date: NaiveDate,
            currency: String,
            counted: BTreeMap<PaymentMethod, i64>,
            note: Option<Personal<String>>,
            /// Left out if it is the whole hospital's.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            clinic_id: Option<ClinicId>,
        },
    }
}

impl Event for TillEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Till {
    latest: BTreeMap<Option<ClinicId>, TillEvent>,
}

impl Aggregate for Till {
    const CATEGORY: &'static str = "till";
    type Id = NaiveDate;
    type Event = TillEvent;

    fn evolve(&mut self, event: &TillEvent) {
        let TillEvent::TakingsCounted { clinic_id, .. } = event;
        self.latest.insert(*clinic_id, event.clone());
    }
}

pub fn count(till: &Till, new: &NewCount, tenant: TenantId, currency: &str, today: NaiveDate) -> Decision<TillEvent> {
    if *new.date > today {
        return Err(Refusal::invalid("date", "that day has not come yet"));
    }
    if new.counted.is_empty() {
        return Err(Refusal::invalid("counted", "give at least one method's amount"));
    }
    new.counted.iter().try_for_each(|(method, it)| check_amount(&format!("counted.{method}"), it.unsigned_abs(), 0))?;
    let clinic_id = new.clinic_id;
    let latest = till.latest.get(&clinic_id);
    let earlier = latest.and_then(|TillEvent::TakingsCounted { note, .. }| note.as_ref()?.get().cloned());
    let note = changed(&new.note, &earlier).map(|note| Personal::new(tenant, note));
    let counted = TillEvent::TakingsCounted {
        date: *new.date,
        currency: currency.into(),
        counted: new.counted.clone(),
        note,
        clinic_id,
    };
    Ok(Vec::from_iter((latest != Some(&counted)).then_some(counted)))
}
