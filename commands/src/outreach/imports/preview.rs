//! What an import would do, found by the import's own rules and without writing anything.

use std::collections::HashSet;

use bytes::Bytes;
use careline_connectors::lead_file::DetectedFormat;
use careline_domain::ids::{CampaignId, ContactId, PatientId};
use careline_domain::outreach::contacts::{Contact, LeadObstacle};
use careline_domain::outreach::imports::{SkipReason, Totals};
use careline_domain::outreach::lead_file::{Cells, Mapping, Row};
use careline_domain::phone::Phone;
use careline_macros::boxed;
use careline_projections::Paging;
use careline_projections::patients::PatientView;
use serde::Serialize;
use utoipa::ToSchema;

use super::ImportOptions;
use super::rows::Batches;
use super::screening::{Candidate, phone_of, screen};
use crate::outreach::OutreachService;
use crate::{Context, Result};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = ImportPreview)]
pub struct Preview {
    pub format: DetectedFormat,
    pub columns: Vec<String>,
    pub mapping: Mapping,
    /// The columns that supply no field. The mapping's `extra` keeps any of them in the lead's notes.
    pub unmapped_columns: Vec<String>,
    /// If several columns may be the person's phone. This preview is of the first, and an import must name one in its mapping.
    pub possible_phone_columns: Vec<String>,
    /// How many numbers the file marks as not to be called. An import blocks them.
    pub opted_out: usize,
    /// The rows in the file, not counting its header or empty rows.
    pub total: u32,
    /// What importing the whole file now would give.
    pub summary: Totals,
    /// One page of the rows.
    pub items: Vec<PreviewRow>,
    /// Pass it as `after`, with the same file, to get the next page.
    pub next: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[derive(PartialEq, strum::Display)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum RowStatus {
    New,
    ExistingPatient,
    Duplicate,
    Blacklisted,
    Erased,
    NoPhone,
    InvalidPhone,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PreviewRow {
    /// As a spreadsheet numbers it.
    pub row: u32,
    pub status: RowStatus,
    /// Why the row would be skipped.
    pub why: Option<String>,
    pub phone: Option<Phone>,
    pub patient_id: Option<PatientId>,
    pub patient_name: Option<String>,
    pub cells: Cells,
}

/// A new lead, with its patient if it has one, or a skipped row.
type RowOutcome<'a> = std::result::Result<Option<&'a PatientView>, SkipReason>;

#[boxed]
impl OutreachService {
    pub async fn preview_import(
        &self,
        context: &Context,
        campaign: CampaignId,
        bytes: Bytes,
        options: ImportOptions,
        paging: &Paging,
    ) -> Result<Preview> {
        let limit = paging.limit()? as usize;
        let [after] = paging.after()?.unwrap_or([0]);
        self.open_campaign(context, campaign).await?;
        let open = self.open_lead_file(context, bytes, options.reading).await?;
        let file = &open.file;
        let opted_out = HashSet::<Phone>::from_iter(file.opted_out().iter().cloned());
        let mut preview = Preview {
            format: file.format().clone(),
            columns: file.columns().to_vec(),
            mapping: file.mapping().clone(),
            unmapped_columns: file.unmapped_columns(),
            possible_phone_columns: file.possible_phone_columns().to_vec(),
            opted_out: opted_out.len(),
            total: file.total(),
            summary: Totals::default(),
            items: Vec::new(),
            next: None,
        };
        let models = self.read_models(context).await?;
        let mut batches = Batches::of(open, 0);
        let mut seen = HashSet::new();
        while let Some(rows) = batches.next().await? {
            let candidates = screen(&self.streams, &models, context.tenant, &rows, options.new_enquiries).await?;
            let ids: Vec<ContactId> = candidates.iter().map(|candidate| candidate.contact_id).collect();
            let contacts = self.streams.load_each::<Contact>(context.tenant, &ids).await?;
            let mut fates = candidates.iter().zip(contacts).map(|(it, contact)| match opted_out.contains(it.phone) {
                true => Err(SkipReason::Blacklisted),
                false => fate_of(it, &contact, &mut seen),
            });
            for row in &rows {
                let fate = phone_of(row).and_then(|_| fates.next().unwrap_or(Err(SkipReason::NoPhone)));
                preview.add(row, fate, i64::from(row.number) > after, limit);
            }
        }
        Ok(preview)
    }
}

/// `seen` holds the numbers that earlier rows would have made leads of.
fn fate_of<'a>(candidate: &'a Candidate<'_>, contact: &Contact, seen: &mut HashSet<ContactId>) -> RowOutcome<'a> {
    candidate.skip_as_erased(contact).map_or(Ok(()), Err)?;
    contact.admits(candidate.on_platform_list)?;
    if !seen.insert(candidate.contact_id) {
        return Err(LeadObstacle::Duplicate.into());
    }
    Ok(candidate.patient.as_ref())
}

impl Preview {
    /// The patients whom its rows name.
    pub fn patients(&self) -> impl Iterator<Item = PatientId> {
        self.items.iter().filter_map(|row| row.patient_id)
    }

    /// For a reader who may not see patients. Each row still says whether its number is a patient's.
    pub fn hide_patients(&mut self) {
        self.items.iter_mut().for_each(|row| {
            row.patient_id = None;
            row.patient_name = None;
        });
    }

    fn add(&mut self, row: &Row, fate: RowOutcome<'_>, is_past_cursor: bool, limit: usize) {
        match fate {
            Ok(patient) => self.summary.count_created(patient.is_some()),
            Err(reason) => self.summary.count_skipped(reason),
        }
        if is_past_cursor && self.items.len() < limit {
            self.items.push(PreviewRow::new(row, fate));
        } else if is_past_cursor && self.next.is_none() {
            self.next = self.items.last().map(|last| last.row.to_string());
        }
    }
}

impl PreviewRow {
    fn new(row: &Row, fate: RowOutcome<'_>) -> Self {
        let patient = fate.unwrap_or_default();
        Self {
            row: row.number,
            status: match fate {
                Ok(None) => RowStatus::New,
                Ok(Some(_)) => RowStatus::ExistingPatient,
                Err(SkipReason::Duplicate) => RowStatus::Duplicate,
                Err(SkipReason::Blacklisted) => RowStatus::Blacklisted,
                Err(SkipReason::Erased) => RowStatus::Erased,
                Err(SkipReason::NoPhone) => RowStatus::NoPhone,
                Err(SkipReason::InvalidPhone(_)) => RowStatus::InvalidPhone,
            },
            why: fate.err().map(SkipReason::explanation),
            phone: phone_of(row).ok().cloned(),
            patient_id: patient.map(|patient| patient.id),
            patient_name: patient.map(PatientView::name),
            cells: row.cells.clone(),
        }
    }
}
