//! Templates, and the credentials of their pre-checks.

use careline_domain::call_desk::telephony::Telephony;
use careline_domain::dialer::credentials::{self, NewCheckCredential};
use careline_domain::dialer::reminders;
use careline_domain::dialer::templates::{self, TemplateBody, TemplateEvent, Templates};
use careline_domain::ids::{CheckCredentialId, Only, TemplateId};
use careline_domain::platform::config::{Config, Cover, References};
use careline_domain::{Decision, HospitalProfile, Refusal};
use careline_macros::boxed;

use super::DialerService;
use crate::{Context, Result};

#[boxed]
impl DialerService {
    pub async fn create_template(&self, context: &Context, body: TemplateBody) -> Result<TemplateId> {
        let id = context.record_id();
        self.save_template(context, id, body, templates::create).await.map(|()| id)
    }

    pub async fn replace_template(&self, context: &Context, id: TemplateId, body: TemplateBody) -> Result<()> {
        self.save_template(context, id, body, templates::replace).await
    }

    pub async fn remove_template(&self, context: &Context, id: TemplateId) -> Result<()> {
        self.on_templates(context, &|all| templates::remove(all, id)).await
    }

    pub async fn add_check_credential(&self, context: &Context, new: &NewCheckCredential) -> Result<CheckCredentialId> {
        let id = context.record_id();
        self.on_templates(context, &|all| credentials::add(all, id, new)).await.map(|()| id)
    }

    pub async fn replace_check_credential(
        &self,
        context: &Context,
        id: CheckCredentialId,
        new: &NewCheckCredential,
    ) -> Result<()> {
        self.on_templates(context, &|all| credentials::replace(all, id, new)).await
    }

    pub async fn remove_check_credential(&self, context: &Context, id: CheckCredentialId) -> Result<()> {
        // The settings are another stream. A look-up that slips past this fails as if its service were down.
        let config = self.streams.load::<Config>(context.tenant, &Only).await?;
        if let Some((place, _)) =
            config.masked::<Cover>().lookups().into_iter().find(|(_, it)| it.credential_id == Some(id))
        {
            return Err(Refusal::CredentialInUse(place).into());
        }
        self.on_templates(context, &|all| credentials::remove(all, id)).await
    }

    async fn save_template(
        &self,
        context: &Context,
        id: TemplateId,
        body: TemplateBody,
        decide: fn(&Templates, TemplateId, &TemplateBody, &HospitalProfile) -> Decision<TemplateEvent>,
    ) -> Result<()> {
        let config = self.streams.load::<Config>(context.tenant, &Only).await?;
        let templates = self.streams.load::<Templates>(context.tenant, &Only).await?;
        let current = templates.latest(id).ok().map(|it| &it.definition);
        let body = body.completed(current, config.masked::<Telephony>().usual_dialer());
        body.check_language(config.masked())?;
        for (index, origin) in body.origins()? {
            self.check_address(&format!("pre_checks[{index}].http_request.url"), &origin).await?;
        }
        let hospital = self.streams.hospital(context.tenant).await?;
        self.on_templates(context, &|all| decide(all, id, &body, &hospital)).await
    }

    async fn on_templates(
        &self,
        context: &Context,
        decide: &(dyn Fn(&Templates) -> Decision<TemplateEvent> + Sync),
    ) -> Result<()> {
        let usual = self.dialer_setup(context.tenant).await?.dialer.reminder;
        self.streams
            .execute(context, &Only, |all, _| reminders::spare_template(all, decide(all)?, usual))
            .await
            .map(drop)
    }
}
