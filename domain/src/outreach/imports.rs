//! An import: one uploaded file, worked through in batches by whichever worker holds its claim.
//!
//! An imported row is an event in its number's stream. A skipped row is an event here, appended
//! together with the batch's progress, so a batch is either accounted for or done again.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::{CampaignId, ImportId, LeadId, PatientId, WorkerId};
use crate::input::Email;
use crate::outreach::campaigns::Platform;
use crate::outreach::contacts::{LeadDetails, LeadObstacle, Priority, Utm};
use crate::outreach::lead_file::{Cells, ReadOptions, Row};
use crate::phone::{Phone, PhoneError, Region};
use crate::{Aggregate, Decision, Event, Lease, Personal, Process, Record, Refusal};

choices! {
    pub enum ImportStatus { Running, Completed, Failed }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display, JsonSchema)]
#[serde(tag = "kind", content = "why", rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum SkipReason {
    Duplicate,
    Blacklisted,
    Erased,
    NoPhone,
    InvalidPhone(PhoneError),
}

impl SkipReason {
    pub fn explanation(self) -> String {
        match self {
            Self::Duplicate => Refusal::DuplicateLead.to_string(),
            Self::Blacklisted => Refusal::Blacklisted.to_string(),
            Self::Erased => "Somebody with this number has been erased. If they have enquired again since, import \
                the row as a new enquiry."
                .to_owned(),
            Self::NoPhone => "The row has no phone number.".to_owned(),
            Self::InvalidPhone(why) => format!("The phone number is not valid: {why}."),
        }
    }
}

impl From<LeadObstacle> for SkipReason {
    fn from(bar: LeadObstacle) -> Self {
        match bar {
            LeadObstacle::Blacklisted => Self::Blacklisted,
            LeadObstacle::Duplicate => Self::Duplicate,
        }
    }
}

/// What became of some rows. All but `linkedToPatients` add up to `processed`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Totals {
    pub processed: u32,
    pub created: u32,
    /// Those of `created` whose number is a patient's.
    pub linked_to_patients: u32,
    pub duplicates: u32,
    pub no_phone: u32,
    pub invalid_phone: u32,
    pub blacklisted: u32,
    /// Rows of people who have been erased. It is left out when there are none.
    #[serde(default, skip_serializing_if = "crate::is_zero")]
    pub erased: u32,
}

impl Totals {
    pub fn count_created(&mut self, linked_to_patient: bool) {
        self.processed += 1;
        self.created += 1;
        self.linked_to_patients += u32::from(linked_to_patient);
    }

    pub fn count_skipped(&mut self, reason: SkipReason) {
        self.processed += 1;
        *match reason {
            SkipReason::Duplicate => &mut self.duplicates,
            SkipReason::Blacklisted => &mut self.blacklisted,
            SkipReason::Erased => &mut self.erased,
            SkipReason::NoPhone => &mut self.no_phone,
            SkipReason::InvalidPhone(_) => &mut self.invalid_phone,
        } += 1;
    }
}

/// All that a worker needs, beside the stored file, to read the same rows as any other worker.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Plan")]
pub struct ImportPlan {
    pub import_id: ImportId,
    pub campaign_id: CampaignId,
    pub platform: Platform,
    pub region: Region,
    pub total: u32,
    pub file_bytes: u64,
    /// Sealed, because column names are the file's own text.
    pub options: Personal<ReadOptions>,
    /// Whether the importer says that those in it have enquired again, so that lost and erased people are called too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub new_enquiries: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SkippedRow {
    pub import_id: ImportId,
    pub row: u32,
    pub reason: SkipReason,
    pub cells: Personal<Cells>,
    /// The lead that had the row's number at the time. Its key then seals the row.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lead_id: Option<LeadId>,
    /// The patient with the row's number and name. Their key then seals it instead, since the lead may be a relative's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub patient_id: Option<PatientId>,
}

impl SkippedRow {
    /// Whose row it is: a patient's, a lead's, a number's, or with no valid number nobody's.
    pub fn holder(&self) -> Option<Record> {
        let number = Some(self.cells.subject()).filter(|subject| *subject != self.import_id.into());
        let person = self.patient_id.map(Record::Patient).or(self.lead_id.map(Record::Lead));
        person.or(number.map(|subject| Record::Number(subject.0.into())))
    }
}

events! {
    #[allow(clippy::large_enum_variant, reason = "the largest variant is also the commonest")]
    pub enum ImportEvent {
        /// A file of leads was accepted.
        ImportStarted(ImportPlan),
        /// A worker took the import, or kept it.
        ImportClaimed { worker: WorkerId, until: DateTime<Utc> },
        /// A row became no lead, for this reason.
        ImportRowSkipped(SkippedRow),
        /// A batch of rows is done. `totals` cover the file from its first row.
        ImportAdvanced { import_id: ImportId, totals: Totals },
        /// Every row is accounted for.
        ImportCompleted { import_id: ImportId },
        /// The import stopped for good. The leads that it made stay.
        ImportFailed { import_id: ImportId, reason: Personal<String> },
    }
}

impl Event for ImportEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::ImportStarted(ImportPlan { import_id, .. })
            | Self::ImportAdvanced { import_id, .. }
            | Self::ImportCompleted { import_id }
            | Self::ImportFailed { import_id, .. } => Record::only(*import_id),
            Self::ImportRowSkipped(row) => row.holder().into_iter().collect(),
            Self::ImportClaimed { .. } => Vec::new(),
        }
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::ImportStarted(_) => Some(Process::Opens),
            Self::ImportCompleted { .. } | Self::ImportFailed { .. } => Some(Process::Closes),
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Import {
    running: bool,
    /// `None` until a worker has taken it.
    lease: Option<Lease>,
    totals: Totals,
}

impl Import {
    pub fn is_running(&self) -> bool {
        self.running
    }

    pub fn has_ended(&self) -> bool {
        !self.running && self.lease.is_some()
    }

    pub fn totals(&self) -> Totals {
        self.totals
    }

    /// When a worker may next take it. `None` if it is not running.
    pub fn due_at(&self) -> Option<DateTime<Utc>> {
        self.lease().ok().map(Lease::free_at)
    }

    fn lease(&self) -> Result<Lease, Refusal> {
        self.running.then(|| self.lease.unwrap_or_default()).ok_or(Refusal::TakenOver)
    }
}

impl Aggregate for Import {
    const CATEGORY: &'static str = "import";
    type Id = ImportId;
    type Event = ImportEvent;

    fn evolve(&mut self, event: &ImportEvent) {
        match event {
            ImportEvent::ImportStarted(_) => self.running = true,
            ImportEvent::ImportClaimed { worker, until } => self.lease = Some(Lease::held(*worker, *until)),
            ImportEvent::ImportRowSkipped(_) => {}
            ImportEvent::ImportAdvanced { totals, .. } => self.totals = *totals,
            ImportEvent::ImportCompleted { .. } | ImportEvent::ImportFailed { .. } => self.running = false,
        }
    }
}

pub fn start(plan: &ImportPlan) -> Decision<ImportEvent> {
    Ok(vec![ImportEvent::ImportStarted(plan.clone())])
}

/// Takes an import that nobody holds.
pub fn claim(import: &Import, worker: WorkerId, now: DateTime<Utc>) -> Decision<ImportEvent> {
    let until = import.lease()?.take(Lease::RENEWED_TERM, now)?;
    Ok(vec![ImportEvent::ImportClaimed { worker, until }])
}

pub fn renew(import: &Import, worker: WorkerId, now: DateTime<Utc>) -> Decision<ImportEvent> {
    let until = import.lease()?.renew(worker, now)?;
    Ok(vec![ImportEvent::ImportClaimed { worker, until }])
}

/// Accounts for a batch. Only the latest claimant may, which shuts out a worker that was presumed
/// dead and wakes up.
pub fn advance(
    import: &Import,
    import_id: ImportId,
    worker: WorkerId,
    skipped: &[SkippedRow],
    totals: Totals,
) -> Decision<ImportEvent> {
    import.lease()?.require_holder(worker)?;
    let skipped = skipped.iter().cloned().map(ImportEvent::ImportRowSkipped);
    Ok(skipped.chain([ImportEvent::ImportAdvanced { import_id, totals }]).collect())
}

pub fn finish(import: &Import, import_id: ImportId, worker: WorkerId, failure: Option<&str>) -> Decision<ImportEvent> {
    import.lease()?.require_holder(worker)?;
    Ok(vec![match failure {
        None => ImportEvent::ImportCompleted { import_id },
        Some(why) => ImportEvent::ImportFailed { import_id, reason: Personal::new(import_id, why.into()) },
    }])
}

/// The lead that a row describes. Further numbers, and a cell that does not fit its field, are
/// kept in the notes.
pub fn lead_of(row: &Row, phone: Phone, platform: Platform) -> (LeadDetails, Priority) {
    let cells = row.cells.clone();
    let mut notes = Vec::from_iter(cells.notes);
    notes.extend(row.further_phones.iter().map(|further| format!("Another number in the file: {further}")));
    let email = fitted(cells.email, "E-mail", &mut notes, |text| text.parse::<Email>().ok());
    let priority = fitted(cells.priority, "Priority", &mut notes, priority_of);
    let utm = Utm {
        utm_source: cells.utm_source,
        utm_medium: cells.utm_medium,
        utm_campaign: cells.utm_campaign,
        utm_term: cells.utm_term,
        utm_content: cells.utm_content,
    };
    let details = LeadDetails {
        first_name: cells.first_name.unwrap_or_default(),
        last_name: cells.last_name.unwrap_or_default(),
        phone,
        email: email.map(Into::into),
        service: cells.service,
        source: cells.source.unwrap_or_else(|| platform.to_string()),
        notes: (!notes.is_empty()).then(|| notes.join("\n")),
        utm: utm.if_any(),
    };
    (details, priority.unwrap_or_default())
}

fn fitted<T>(
    cell: Option<String>,
    label: &str,
    notes: &mut Vec<String>,
    read: impl Fn(&str) -> Option<T>,
) -> Option<T> {
    let text = cell?;
    let value = read(&text);
    if value.is_none() {
        notes.push(format!("{label} in the file: {text}"));
    }
    value
}

fn priority_of(text: &str) -> Option<Priority> {
    match text.to_lowercase().as_str() {
        "urgent" | "critical" => Some(Priority::Urgent),
        "high" | "hot" => Some(Priority::High),
        "normal" | "medium" | "warm" => Some(Priority::Normal),
        "low" | "cold" => Some(Priority::Low),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outreach::lead_file::RowPhone;
    use crate::testing::{Given, at, id, phone};

    #[test]
    fn a_worker_that_was_taken_over_can_record_nothing() {
        let mut import = Import { running: true, ..Import::default() };
        let now = at("2030-01-07T09:00:00Z");
        import.apply(|i| claim(i, id(1), now));
        assert_eq!(claim(&import, id(2), now + Lease::RENEWED_TERM / 2), Err(Refusal::TakenOver));

        import.apply(|i| claim(i, id(2), now + Lease::RENEWED_TERM));
        let refused = Err(Refusal::TakenOver);
        assert_eq!(advance(&import, id(9), id(1), &[], Totals::default()), refused);
        assert_eq!(renew(&import, id(1), now + Lease::RENEWED_TERM * 5), refused);
        assert_eq!(finish(&import, id(9), id(1), None), refused);
    }

    #[test]
    fn cells_that_do_not_fit_are_kept_in_the_notes() {
        let cells = Cells {
            email: Some("asha at home".into()),
            priority: Some("Hot".into()),
            notes: Some("Knee".into()),
            ..Cells::default()
        };
        let row = Row { number: 2, phone: RowPhone::Missing, further_phones: vec![phone("9876543002")], cells };
        let (details, priority) = lead_of(&row, phone("9876543001"), Platform::Google);
        assert_eq!((details.email, details.source.as_str(), priority), (None, "GOOGLE", Priority::High));
        assert_eq!(
            details.notes.unwrap(),
            "Knee\nAnother number in the file: +919876543002\nE-mail in the file: asha at home"
        );
    }
}
