//! Applying again the safeguards whose events a restore has lost.

use std::collections::BTreeMap;

use careline_domain::compliance::consents::{self, Holder, Purpose, Statement};
use careline_domain::compliance::erasures::{Erasure, ErasureRequest};
use careline_domain::compliance::grants;
use careline_domain::dialer::dial::orders;
use careline_domain::identity::credentials::Credential;
use careline_domain::identity::members::Staff;
use careline_domain::identity::{credentials, invitations, members};
use careline_domain::ids::{ContactId, Only, TenantId, UserId};
use careline_domain::imaging::shares;
use careline_domain::messaging::webhooks;
use careline_domain::outreach::contacts::blacklist;
use careline_domain::patients::identifiers;
use careline_domain::platform::hospitals::{self, HospitalStatus};
use careline_domain::safeguards::Safeguard;
use careline_domain::{Aggregate, Record, Refusal};
use careline_eventlog::SafeguardFile;
use careline_macros::boxed;
use chrono::{DateTime, Utc};

use crate::platform::PlatformService;
use crate::runtime::streams::Decide;
use crate::{CommandError, Context, Result, blocking};

#[derive(Default)]
pub struct Reapplied {
    /// When the last safeguard was that the notes know of.
    pub last_noted_at: Option<DateTime<Utc>>,
    /// How many of each kind.
    pub counts: BTreeMap<&'static str, u64>,
    /// What must be done again by hand, each as a sentence.
    pub left: Vec<String>,
    /// Whether any of that failed for a reason that may pass.
    pub is_worth_repeating: bool,
}

#[boxed]
impl PlatformService {
    /// It is safe to repeat. The read models must be current.
    pub async fn reapply(&self, file: SafeguardFile) -> Result<Reapplied> {
        let mut report = Reapplied::default();
        for noted in blocking(move || file.last_words()).await?? {
            let (Some(tenant), Some(safeguard)) = (noted.tenant(), &noted.safeguard) else { continue };
            report.last_noted_at = Some(noted.time);
            if noted.position_in(self.streams.store().log()).await?.is_some() {
                continue;
            }
            let context = Context::server(tenant);
            if let Safeguard::SignIn { user_id } = safeguard {
                report.left.extend(self.reset_advice(*user_id).await?);
                continue;
            }
            match self.apply_again(&context, safeguard).await {
                Ok(true) => *report.counts.entry(safeguard.plural()).or_default() += 1,
                // What it was about was made after the backup, and is lost with it.
                Ok(false) | Err(CommandError::Refused(Refusal::NotFound(_))) => {}
                Err(error) => {
                    report.is_worth_repeating |= !matches!(error, CommandError::Refused(_));
                    report.left.push(format!("In hospital {tenant}, {}: {error}", safeguard.subject()));
                }
            }
        }
        Ok(report)
    }

    /// Says whether that changed anything. What was allowed since the backup is not allowed again.
    async fn apply_again(&self, context: &Context, safeguard: &Safeguard) -> Result<bool> {
        if context.tenant != TenantId::PLATFORM {
            self.streams.hospital(context.tenant).await?;
        }
        match *safeguard {
            Safeguard::Block { number, blocked: true } => {
                self.changes(context, &number, &|it, _| blacklist::block_again(it, number)).await
            }
            Safeguard::Consent { ref holder, number, purpose, granted: false } => {
                self.refuse_again(context, holder, number, purpose).await
            }
            Safeguard::Erasure(ref request) => self.erase_again(context, request).await,
            Safeguard::Credential { id } => {
                let revoke =
                    |it: &Credential, _| credentials::revoke(it, it.kind().ok_or(Refusal::NotFound("key"))?, id);
                self.changes(context, &id, &revoke).await
            }
            Safeguard::Invitation { id } => self.changes(context, &Only, &|it, _| invitations::revoke(it, id)).await,
            Safeguard::Share { id, study_id } => {
                self.changes(context, &id, &|it, _| shares::revoke(it, study_id)).await
            }
            Safeguard::Webhook { id } => self.changes(context, &id, &|it, _| webhooks::remove(it)).await,
            Safeguard::Member { id, role } => {
                self.changes(context, &Only, &|it, _| members::set_role_again(it, id, role)).await
            }
            Safeguard::Clinics { user_id, ref clinic_ids } => {
                self.changes(context, &Only, &|it, _| members::limit_again(it, user_id, clinic_ids)).await
            }
            Safeguard::Grant { id } => self.changes(context, &id, &|it, _| grants::revoke(it)).await,
            Safeguard::Hospital { status } if status != HospitalStatus::Active => {
                self.changes(context, &Only, &|it, _| hospitals::set_status(it, context.tenant, status, None)).await
            }
            Safeguard::Serial { id, series, serial } => {
                self.changes(context, &id, &|it, _| identifiers::draw(it, series, serial)).await
            }
            Safeguard::Dial { id } => self.changes(context, &id, &orders::end_after_restore).await,
            Safeguard::Block { .. }
            | Safeguard::Consent { .. }
            | Safeguard::Hospital { .. }
            | Safeguard::SignIn { .. } => Ok(false),
        }
    }

    async fn changes<A: Aggregate>(&self, context: &Context, id: &A::Id, decide: Decide<'_, A>) -> Result<bool> {
        Ok(!self.streams.execute(context, id, decide).await?.events.is_empty())
    }

    /// If its lead or patient was made after the backup, the refusal goes to the number, since the same file may be imported again.
    async fn refuse_again(
        &self,
        context: &Context,
        holder: &Record,
        number: Option<ContactId>,
        purpose: Purpose,
    ) -> Result<bool> {
        let is_known = !self.read_models(context).await?.known_among(std::slice::from_ref(holder)).await?.is_empty();
        let holder = match (Holder::try_from(holder)?, number) {
            (holder @ Holder::Number(_), _) => holder,
            (holder, _) if is_known => holder,
            (_, Some(number)) => Holder::Number(number),
            (_, None) => return Ok(false),
        };
        let said = Statement { contact_id: number, ..Statement::refusing(purpose) };
        self.changes(context, &holder, &|it, _| consents::change(it, holder, &said)).await
    }

    async fn erase_again(&self, context: &Context, lost: &ErasureRequest) -> Result<bool> {
        let mut request = ErasureRequest::repeating(lost.erasure_id, lost.person.clone(), lost.kept.clone());
        let erasure = self.streams.load::<Erasure>(context.tenant, &request.erasure_id).await?;
        let named = request.person.records().into_iter().chain(request.kept.iter().map(|it| it.record.clone()));
        let known = self.read_models(context).await?.known_among(&Vec::from_iter(named)).await?;
        request.person.retain(&known);
        request.kept.retain(|it| known.contains(&it.record));
        self.compliance().start_erasure(context, &request, *erasure).await?;
        // Nothing is served until the person is gone.
        self.compliance().carry_out_erasure(context, &request).await.map(|()| !erasure.has_started())
    }

    async fn reset_advice(&self, user: UserId) -> Result<Option<String>> {
        for (tenant, _) in self.models.journal_lengths() {
            let staff = self.streams.recent::<Staff>(tenant, &Only).await?;
            if let Some(identity) = staff.member(user).ok().and_then(|member| member.identity.get()) {
                return Ok(Some(format!(
                    "{} has the password and second factor of the backup again. Reset them.",
                    identity.email
                )));
            }
        }
        Ok(None)
    }
}
