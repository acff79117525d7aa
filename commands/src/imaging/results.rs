//! Taking in an HL7 message's results.
//!
//! A result's stream is named for its sender, its control id and its place in the message. So a repeat finds what is
//! there, and finishes whatever a crash left out.

use careline_connectors::hl7::{Attachment, Message, Observation};
use careline_domain::ids::{SubmissionId, TenantId};
use careline_domain::imaging::submissions::{self, Submission, SubmissionEvent};
use careline_domain::text::fold;
use careline_domain::{Personal, Refusal};
use careline_macros::boxed;
use uuid::Uuid;

use super::ImagingService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{Context, RequestInfo, Result};

#[boxed]
impl ImagingService {
    /// Returns once all of them are durable.
    pub async fn take_results(
        &self,
        tenant: TenantId,
        request_info: RequestInfo,
        message: &Message,
        results: &[Observation],
    ) -> Result<()> {
        if self.is_read_only() {
            return Err(Refusal::ReadOnly.into());
        }
        self.streams.active_hospital(tenant).await?;
        let context = &request_info.anonymous(tenant);
        let (application, facility) = message.sender();
        let control_id = message.control_id();
        let digest = self.keyed(context, "message", &[message.body().as_bytes()]);
        let sender = if facility.is_empty() { application.clone() } else { format!("{application}@{facility}") };
        // Whatever could refuse a later result is asked before the first is stored.
        let mut judged = Vec::new();
        for (place, result) in (0_u32..).zip(results) {
            let name = [application.as_bytes(), facility.as_bytes(), control_id.as_bytes(), &place.to_be_bytes()];
            let id = self.keyed(context, "result", &name);
            // Two results of one message are never versions of each other.
            let twins =
                results.iter().take(place as usize).filter(|other| subject_of(other) == subject_of(result)).count();
            let service =
                self.keyed(context, "service", &[subject_of(result).as_bytes(), &(twins as u32).to_be_bytes()]);
            let opening = SubmissionEvent::ResultSubmitted {
                submission_id: id,
                stated: Personal::new(id, result.stated.clone()),
                sender: sender.clone(),
                digest,
                service,
                status: result.status,
                issued_at: result.issued_at.unwrap_or_else(|| self.streams.now()),
                findings: Personal::new(id, result.findings.clone()),
            };
            judged.push((id, result, opening, self.verdict_on_result(context, id, &result.stated).await?));
        }
        for (id, result, opening, verdict) in judged {
            let submission = self.receive(context, id, &opening, &verdict).await?;
            if !submission.has_ended() && submission.files().len() < result.attachments.len() {
                self.attach(context, id, &submission, &result.attachments).await?;
            }
        }
        Ok(())
    }

    async fn attach(
        &self,
        context: &Context,
        id: SubmissionId,
        submission: &Submission,
        all: &[Attachment],
    ) -> Result<()> {
        let mut upload = self.begin_upload(context)?;
        let mut kept = Vec::new();
        for (place, attachment) in (0_u32..).zip(all) {
            let mut writer = upload.next_file().await?;
            writer.write(&attachment.bytes).await?;
            let file_id = self.keyed(context, "attachment", &[Uuid::from(id).as_bytes(), &place.to_be_bytes()]);
            let file = writer.finish().await?.for_the_log(id, submission, file_id, attachment.media_type)?;
            let state =
                self.streams.execute(context, &id, |it, _| submissions::store(it, id, &file, None)).await?.state;
            kept.extend(
                state.files().get(&file_id).filter(|it| it.location == file.location).map(|it| it.location.number),
            );
        }
        leave_if_unfinished(upload.close(&kept).await);
        Ok(())
    }
}

/// What a result is on: its order, and the service.
fn subject_of(Observation { order_number, findings, .. }: &Observation) -> String {
    let service = findings.service_code.as_ref().or(findings.service_name.as_ref());
    fold(&format!("{order_number}|{}", service.map_or("", String::as_str)))
}
