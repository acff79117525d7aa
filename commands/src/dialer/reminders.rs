//! Keeping an appointment's reminder call in step with the appointment, and with its patient.

use careline_domain::Refusal;
use careline_domain::compliance::consents::{Consents, Holder, Purpose};
use careline_domain::dialer::dial::attempts::TurnObstacle;
use careline_domain::dialer::dial::{Dial, DialOrder, Outcome};
use careline_domain::dialer::reminders::{self, ReminderDetails};
use careline_domain::dialer::settings::Dialer;
use careline_domain::ids::{ContactId, DialId, LeadRef, Only, TenantId};
use careline_domain::outreach::contacts::{Contact, Lead};
use careline_domain::patients::Patient;
use careline_domain::platform::config::Config;
use careline_domain::scheduling::clinics::Clinic;
use careline_domain::scheduling::reminders::{Reminder, ReminderPlan, remind_the_rest};
use careline_domain::scheduling::{AppointmentStatus, Calendar};
use careline_macros::boxed;

use super::DialerService;
use crate::{CommandError, Context, Result};

#[boxed]
impl DialerService {
    pub(crate) async fn check_reminder(&self, context: &Context, reminder: Option<Reminder>) -> Result<()> {
        let Some(reminder) = reminder else { return Ok(()) };
        reminder.check()?;
        let templates = self.templates_with(context.tenant, reminder.template_id).await?;
        let template = templates.latest(reminder.template_id).map_err(|why| why.named_by("reminder.templateId"))?;
        Ok(reminders::check_template(&template.definition)?)
    }

    /// The one in the settings. A booking does not fail because its template has been removed since.
    pub(crate) async fn usual_reminder(&self, tenant: TenantId) -> Result<Option<Reminder>> {
        let Some(reminder) = self.streams.recent::<Config>(tenant, &Only).await?.masked::<Dialer>().reminder else {
            return Ok(None);
        };
        Ok(self.templates_with(tenant, reminder.template_id).await?.latest(reminder.template_id).ok().map(|_| reminder))
    }

    /// Gives the usual reminder to the appointments that were booked before there was one. Recovery queues their calls.
    pub(crate) async fn remind_the_rest(&self, context: &Context) -> Result<()> {
        // Another node may have changed the settings just now.
        self.streams.load::<Config>(context.tenant, &Only).await?;
        let Some(usual) = self.usual_reminder(context.tenant).await? else { return Ok(()) };
        for doctor in self.read_models(context).await?.doctor_ids().await? {
            let decide = |calendar: &Calendar, now| remind_the_rest(calendar, usual, now);
            while !self.streams.execute(context, &doctor, decide).await?.events.is_empty() {}
        }
        Ok(())
    }

    pub(crate) async fn follow_plan(&self, context: &Context, plan: &ReminderPlan) -> Result<()> {
        let order = match self.order_for(context.tenant, plan).await {
            // Its template has been removed, or its patient is erased or has no phone.
            Err(CommandError::Refused(Refusal::NotFound(_) | Refusal::Erased)) => None,
            order => order?,
        };
        let follow = |dial: &Dial, now| reminders::follow(dial, plan, order.as_ref(), now);
        self.streams.execute(context, &DialId::from(plan.appointment_id), follow).await.map(drop)
    }

    async fn order_for(&self, tenant: TenantId, plan: &ReminderPlan) -> Result<Option<DialOrder>> {
        let Some(Reminder { template_id, .. }) = plan.reminder else { return Ok(None) };
        let templates = self.templates_with(tenant, template_id).await?;
        let hospital = self.streams.hospital(tenant).await?;
        let particulars = self.particulars(tenant, plan).await?;
        Ok(reminders::order(plan, &particulars, templates.latest(template_id)?, &hospital, self.streams.now()))
    }

    /// If the patient's number or name has changed, the call takes the new one, and this turn is over.
    pub(super) async fn screen_reminder(
        &self,
        context: &Context,
        plan: &ReminderPlan,
        turn: u32,
    ) -> Result<Option<TurnObstacle>> {
        let around = self.scheduling().surroundings(context).await?;
        let calendar = self.streams.load::<Calendar>(context.tenant, &plan.doctor_id).await?;
        let status = calendar.status_under(plan);
        let is_stranded = calendar.strands(&plan.slot, around.at(self.streams.now())).is_some();
        drop(calendar);
        match status {
            None => return Ok(Some(TurnObstacle::Outdated)),
            Some(_) if is_stranded => {
                return Ok(Some(TurnObstacle::Finish(Outcome::Abort, "the doctor will not be there".into())));
            }
            Some(AppointmentStatus::Scheduled | AppointmentStatus::Confirmed) => {}
            Some(_) => return Ok(Some(TurnObstacle::Finish(Outcome::Abort, "the patient has arrived".into()))),
        }
        let particulars = match self.particulars(context.tenant, plan).await {
            Err(CommandError::Refused(Refusal::Erased)) => return Ok(Some(TurnObstacle::erased())),
            Err(CommandError::Refused(Refusal::NotFound("phone"))) => {
                return Ok(Some(TurnObstacle::Finish(Outcome::Abort, "the patient has no phone".into())));
            }
            particulars => particulars?,
        };
        let refresh = |dial: &Dial, now| reminders::refresh(dial, turn, &particulars, now);
        if !self.streams.execute(context, &DialId::from(plan.appointment_id), refresh).await?.events.is_empty() {
            return Err(Refusal::TakenOver.into());
        }
        Ok(None)
    }

    /// The patient's own word counts first, and then that of whoever answers the number.
    pub(super) async fn refuses_reminders(
        &self,
        tenant: TenantId,
        plan: &ReminderPlan,
        number: ContactId,
    ) -> Result<bool> {
        let lead = self.streams.load::<Contact>(tenant, &number).await?.lead().map(|lead| lead.id);
        let mut holders = Vec::new();
        if let Some(id) = plan.patient_id {
            holders.extend(self.models.hospital(tenant).await?.same_person(id).await?.into_iter().map(Holder::Patient));
        }
        holders.extend(lead.map(Holder::Lead).into_iter().chain([Holder::Number(number)]));
        let consents = self.streams.load_each::<Consents>(tenant, &holders).await?;
        Ok(consents.iter().find_map(|it| it.grants(Purpose::Reminders)) == Some(false))
    }

    async fn particulars(&self, tenant: TenantId, plan: &ReminderPlan) -> Result<ReminderDetails> {
        let (phone, first_name, last_name) = match (plan.patient_id, plan.lead) {
            (Some(id), _) => {
                let head = self.patients().head_of(&Context::server(tenant), id).await?;
                let details = self.streams.load::<Patient>(tenant, &head).await?.details()?.clone();
                let phone = match (details.phone, plan.lead) {
                    (Some(phone), _) => phone,
                    (None, Some(lead)) => self.lead_now(tenant, lead).await?.details.require()?.phone.clone(),
                    (None, None) => return Err(Refusal::NotFound("phone").into()),
                };
                (phone, details.first_name, details.last_name)
            }
            (None, lead) => {
                let details = self.lead_now(tenant, lead.ok_or(Refusal::Erased)?).await?.details.require()?.clone();
                (details.phone, details.first_name, details.last_name)
            }
        };
        let (calendar, clinic) = tokio::try_join!(
            self.streams.load::<Calendar>(tenant, &plan.doctor_id),
            self.streams.load::<Clinic>(tenant, &plan.slot.clinic_id),
        )?;
        let doctor = calendar.profile()?;
        let contact_id = self.streams.vault().contact_id(tenant, &phone);
        let doctor_name = doctor.name.get().cloned().unwrap_or_default();
        let department = doctor.department.clone();
        Ok(ReminderDetails {
            phone,
            contact_id,
            first_name,
            last_name,
            doctor_name,
            department,
            clinic_name: clinic.name().into(),
        })
    }

    /// Follows it if it has changed number.
    pub(crate) async fn lead_now(&self, tenant: TenantId, LeadRef { id, mut contact_id }: LeadRef) -> Result<Lead> {
        loop {
            let contact = self.streams.load::<Contact>(tenant, &contact_id).await?;
            match contact.lead().filter(|lead| lead.id == id) {
                Some(lead) => return Ok(lead.clone()),
                None if contact.erased_leads().contains(&id) => return Err(Refusal::Erased.into()),
                None => contact_id = contact.forwards(id).ok_or(Refusal::BeingMoved)?,
            }
        }
    }
}
