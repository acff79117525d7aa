//! Working through an import's rows.
//!
//! A batch is two steps: its leads are appended to their numbers' streams, and then its skipped
//! rows and totals to the import's. After a crash between them the batch is done again, and each
//! number's stream recognises the row that it already took.

use careline_domain::ids::{ContactId, LeadId, TenantId, WorkerId};
use careline_domain::outreach::contacts::blacklist::BlockDetails;
use careline_domain::outreach::contacts::enquiries::RepeatRow;
use careline_domain::outreach::contacts::{Contact, LeadIntake, enquiries, leads};
use careline_domain::outreach::imports::{self, Import, ImportEvent, ImportPlan, SkipReason, SkippedRow, Totals};
use careline_domain::outreach::lead_file::{Cells, Row};
use careline_domain::phone::Phone;
use careline_domain::{Personal, Refusal, Subject};
use careline_eventlog::{Recorded, new_id};
use careline_macros::boxed;
use careline_projections::HospitalModels;
use careline_quota::{Limits, Permit, Quota};

use super::rows::{self, Batches, OpenLeadFile};
use super::screening::{Candidate, phone_of, screen};
use crate::outreach::OutreachService;
use crate::runtime::jobs::{Next, renewing_lease};
use crate::runtime::streams::Decide;
use crate::{CommandError, Commands, Context, Result};

/// Every read waits for the batches that are being written, so all files take turns at that.
const BATCHES: Limits = Limits { total: 2, each: 2, reserve: 0 };

const OPTED_OUT: &str = "Marked as not to be called in a lead file";

/// What a row met in its number's stream.
#[derive(Clone, Default)]
struct Finding {
    is_linked: bool,
    lead_id: Option<LeadId>,
    as_erased: Option<SkipReason>,
    is_duplicate: bool,
}

pub(crate) struct BatchTurns(Quota);

impl Default for BatchTurns {
    fn default() -> Self {
        Self(Quota::new(BATCHES))
    }
}

#[boxed]
impl BatchTurns {
    pub(crate) async fn take(&self, tenant: TenantId) -> Permit {
        self.0.acquire(tenant, 1).await
    }
}

#[boxed]
impl OutreachService {
    /// Works through the import unless another worker holds it. If this ends short of the finish, the lease runs out and
    /// the next step starts a new worker.
    pub(crate) async fn run_import(&self, started: Recorded<ImportEvent>) -> Result<Next> {
        let context = Context::after(&started);
        let ImportEvent::ImportStarted(plan) = started.event else { return Ok(Next::Done) };
        let import = plan.import_id;
        match self.streams.load::<Import>(context.tenant, &import).await?.due_at() {
            Some(due_at) if self.streams.now() < due_at => return Ok(Next::At(due_at)),
            Some(_) => {
                Worker { commands: self, context, plan, id: new_id() }.claim_and_work().await?;
                tracing::info!(%import, "import ended");
            }
            None => {}
        }
        Ok(Next::Done)
    }
}

struct Worker<'a> {
    commands: &'a Commands,
    context: Context,
    plan: ImportPlan,
    id: WorkerId,
}

#[boxed]
impl Worker<'_> {
    async fn claim_and_work(&self) -> Result<()> {
        let memory = &self.commands.memory;
        let tenant = self.context.tenant;
        let memory = memory.files.wait_for(tenant, self.plan.file_bytes as usize).await;
        let totals = self.record(&|import, now| imports::claim(import, self.id, now)).await?;
        let decide = |import: &Import, now| imports::renew(import, self.id, now);
        let renew = || self.record(&decide);
        let worked = renewing_lease(renew, self.work(totals, memory)).await?;
        let failure = match worked {
            Ok(()) => None,
            Err(
                error @ (CommandError::Outage(_)
                | CommandError::Contended
                | CommandError::Busy
                | CommandError::Refused(Refusal::TakenOver)),
            ) => {
                return Err(error);
            }
            Err(error @ (CommandError::BadFile(_) | CommandError::Refused(_))) => Some(error.to_string()),
            Err(CommandError::Fault(error) | CommandError::Altered(error) | CommandError::Damaged(error)) => {
                tracing::error!(import = %self.plan.import_id, %error, "import failed");
                Some("The server could not go on. Import the file again: rows that are in count as duplicates.".into())
            }
        };
        self.record(&|import, _| imports::finish(import, self.plan.import_id, self.id, failure.as_deref())).await?;
        self.commands.outreach().remove_upload(self.context.tenant, self.plan.import_id).await
    }

    async fn work(&self, mut totals: Totals, memory: Permit) -> Result<()> {
        let Self { commands, context, plan, .. } = self;
        let bytes = commands.outreach().load_upload(context.tenant, plan, memory).await?;
        let memory = commands.memory.unpacked.wait_for(context.tenant, rows::memory_to_read(&bytes).await?).await;
        let file = OpenLeadFile::new(bytes, plan.options.require()?.clone(), plan.region, memory).await?;
        if totals.processed == 0 {
            // Before any lead is made, since another row may have the same number without the mark.
            let reason = Some(OPTED_OUT.to_owned());
            let block = |phone: &Phone| BlockDetails { phone: phone.clone(), reason: reason.clone() };
            commands.outreach().block_all(context, file.file.opted_out(), block).await?;
        }
        let mut batches = Batches::of(file, totals.processed);
        // Patients who were registered before now are found, and so are those who were erased.
        commands.read_models(context).await?;
        commands.compliance().decided_outlook(context, None).await?;
        while let Some(rows) = batches.next().await? {
            let _turn = commands.import_batches.take(context.tenant).await;
            let skipped = self.take_in(&commands.models.hospital_so_far(context.tenant)?, &rows, &mut totals).await?;
            self.record(&|import, _| imports::advance(import, plan.import_id, self.id, &skipped, totals)).await?;
            batches.let_readers_catch_up(commands).await?;
        }
        Ok(())
    }

    /// Makes leads of the rows that can be, counts all of them, and returns the rest in order.
    async fn take_in(&self, models: &HospitalModels, rows: &[Row], totals: &mut Totals) -> Result<Vec<SkippedRow>> {
        let streams = &self.commands.streams;
        let import_id = self.plan.import_id;
        let candidates = screen(streams, models, self.context.tenant, rows, self.plan.new_enquiries).await?;
        let ids: Vec<ContactId> = candidates.iter().map(|candidate| candidate.contact_id).collect();
        let completed_campaigns = &models.completed_campaigns().await?;
        let mut findings = vec![Finding::default(); candidates.len()];
        let decide = |contact: &Contact, index: usize| {
            let candidate = &candidates[index];
            let lead = self.intake(&candidates[index]);
            // A row that an interrupted run took in counts as it was then.
            let taken_in = contact.lead().filter(|own| own.id == lead.id);
            findings[index] = Finding {
                is_linked: taken_in.map_or(lead.patient_id, |own| own.patient_id).is_some(),
                lead_id: contact.lead().map(|own| own.id),
                as_erased: candidate.skip_as_erased(contact),
                is_duplicate: false,
            };
            if findings[index].as_erased.is_some() {
                return Ok(Vec::new());
            }
            let row = candidate.row.number;
            match leads::import(contact, &lead, import_id, row, candidate.on_platform_list) {
                Err(Refusal::DuplicateLead) => {
                    findings[index].is_duplicate = true;
                    let repeat = RepeatRow {
                        import_id,
                        row,
                        intake: &lead,
                        patient_id: candidate.namesake,
                        is_new_enquiry: self.plan.new_enquiries,
                        completed_campaigns,
                    };
                    enquiries::receive_row(contact, &repeat, streams.now())
                }
                decision => decision,
            }
        };
        let verdicts = streams.execute_each(&self.context, &ids, decide).await?;

        let mut skipped =
            Vec::from_iter(rows.iter().filter_map(|row| Some(self.skip(row, phone_of(row).err()?, import_id))));
        for ((candidate, verdict), Finding { is_linked, lead_id, as_erased, is_duplicate }) in
            candidates.iter().zip(verdicts).zip(findings)
        {
            // A known number's row is sealed under the key of whoever it is, to be erased with them.
            let row = candidate.row;
            let patient_id = candidate.namesake;
            let person = patient_id.map(Subject::from).or(lead_id.map(Subject::from));
            let subject = person.unwrap_or(candidate.contact_id.into());
            let skip = |reason| SkippedRow { lead_id, patient_id, ..self.skip(row, reason, subject) };
            match (as_erased, verdict) {
                (Some(reason), _) => {
                    let cells = Personal::new(import_id, Cells::default());
                    skipped.push(SkippedRow { cells, ..self.skip(row, reason, import_id) });
                }
                (None, Ok(_)) if is_duplicate => skipped.push(skip(SkipReason::Duplicate)),
                (None, Ok(_)) => totals.count_created(is_linked),
                (None, Err(Refusal::Blacklisted)) => skipped.push(skip(SkipReason::Blacklisted)),
                (None, Err(other)) => return Err(other.into()),
            }
        }
        skipped.sort_by_key(|skipped| skipped.row);
        skipped.iter().for_each(|skipped| totals.count_skipped(skipped.reason));
        Ok(skipped)
    }

    fn intake(&self, candidate: &Candidate<'_>) -> LeadIntake {
        let (details, priority) = imports::lead_of(candidate.row, candidate.phone.clone(), self.plan.platform);
        let id = LeadId::of_row(self.plan.import_id, candidate.row.number);
        LeadIntake {
            id,
            contact_id: candidate.contact_id,
            campaign_id: Some(self.plan.campaign_id),
            patient_id: candidate.patient.as_ref().map(|patient| patient.id),
            patient_named: false,
            priority,
            details: Personal::new(id, details),
        }
    }

    fn skip(&self, row: &Row, reason: SkipReason, subject: impl Into<Subject>) -> SkippedRow {
        let cells = Personal::new(subject, row.cells.clone());
        SkippedRow { import_id: self.plan.import_id, row: row.number, reason, cells, lead_id: None, patient_id: None }
    }

    /// Decides on the import's own stream, and gives its totals.
    async fn record(&self, decide: Decide<'_, Import>) -> Result<Totals> {
        Ok(self.commands.streams.execute(&self.context, &self.plan.import_id, decide).await?.state.totals())
    }
}
