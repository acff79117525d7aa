//! The website widget. Whatever the hospital knows of a number, its visitor gets the same answer in the same time.

use careline_domain::ids::{AppointmentId, CampaignId, Only, PatientId};
use careline_domain::outreach::contacts::enquiries::{Enquiry, WebBooking, WebEnquiry};
use careline_domain::outreach::contacts::{Contact, Lead, LeadIntake, Priority, enquiries};
use careline_domain::patients::Admission;
use careline_domain::platform::config::{Config, Widget};
use careline_domain::scheduling::Slot;
use careline_domain::scheduling::booking::Visitor;
use careline_domain::{HospitalProfile, Personal, Refusal};
use careline_eventlog::new_id;
use careline_macros::boxed;
use tokio::time::Instant;
use uuid::Uuid;

use super::OutreachService;
use crate::runtime::limits::even_out;
use crate::{CommandError, Context, RequestInfo, Result};

const NO_WIDGET: Refusal = Refusal::NotFound("widget");

/// A widget that the public may use.
pub struct OpenWidget {
    pub hospital: HospitalProfile,
    /// With its secrets.
    pub settings: Widget,
}

impl OpenWidget {
    pub fn allows(&self, origin: &str) -> bool {
        self.settings.allowed_origins.iter().any(|allowed| allowed == origin)
    }

    pub fn require_booking(&self) -> Result<()> {
        if self.settings.booking { Ok(()) } else { Err(Refusal::NotFound("online booking").into()) }
    }

    /// The visitor's address is left out, because an envelope cannot be erased.
    fn context(&self, request_info: RequestInfo) -> Context {
        RequestInfo { address: None, ..request_info }.anonymous(self.hospital.id)
    }
}

#[boxed]
impl OutreachService {
    /// A hospital that is unknown, is not active or has it switched off has none.
    pub async fn widget(&self, slug: &str) -> Result<OpenWidget> {
        let tenant = self.models.platform().await?.hospital_named(slug).await?.ok_or(NO_WIDGET)?;
        let hospital = match self.streams.active_hospital(tenant).await {
            Err(CommandError::Refused(_)) => return Err(NO_WIDGET.into()),
            hospital => hospital?,
        };
        let settings: Widget = self.streams.recent::<Config>(tenant, &Only).await?.revealed();
        if settings.enabled { Ok(OpenWidget { hospital, settings }) } else { Err(NO_WIDGET.into()) }
    }

    /// The same for a request. `origin` is the site whose page sent it, if a page did.
    pub async fn visit_widget(
        &self,
        slug: &str,
        origin: Option<&str>,
        request_info: RequestInfo,
    ) -> Result<OpenWidget> {
        self.limits.widget_reads.admit(request_info.address)?;
        let widget = self.widget(slug).await?;
        if origin.is_some_and(|origin| !widget.allows(origin) && origin != self.site().to_string()) {
            return Err(Refusal::OriginNotAllowed.into());
        }
        Ok(widget)
    }

    pub async fn enquire(&self, widget: &OpenWidget, form: &WebEnquiry, request_info: RequestInfo) -> Result<()> {
        self.limits.widget_forms.admit(request_info.address)?;
        let enquiry = form.read(widget.hospital.region)?;
        self.admit_form(widget, &enquiry, form.captcha_token.as_deref()).await?;
        let started = Instant::now();
        let context = widget.context(request_info);
        self.receive_enquiry(&context, widget, &enquiry, self.namesake(&context, &enquiry).await?).await?;
        even_out(started).await;
        Ok(())
    }

    pub async fn book_online(
        &self,
        widget: &OpenWidget,
        form: &WebBooking,
        request_info: RequestInfo,
    ) -> Result<(AppointmentId, Slot)> {
        widget.require_booking()?;
        self.limits.widget_forms.admit(request_info.address)?;
        let context = widget.context(request_info);
        let id = new_id();
        let enquiry = form.read(widget.hospital.region)?;
        let new = form.appointment();
        // The slot comes first, so that one that is gone costs the visitor no captcha and leaves no record.
        self.scheduling().slot_for(&context, &new).await?;
        self.limits.widget_bookings.admit(request_info.address)?;
        self.admit_form(widget, &enquiry, form.captcha_token.as_deref()).await?;
        let started = Instant::now();
        let patient_id = self.patient_to_book(&context, &enquiry).await?;
        let lead = self.receive_enquiry(&context, widget, &enquiry, patient_id).await?;
        let visitor = Visitor { patient_id, lead: lead.as_ref().map(Lead::reference), call_id: None };
        let booked = self.scheduling().book_for(&context, id, &new, &visitor).await;
        even_out(started).await;
        booked.map(|slot| (id, slot))
    }

    /// With no verdict from the captcha's vendor, nothing gets in.
    async fn admit_form(&self, widget: &OpenWidget, enquiry: &Enquiry, token: Option<&str>) -> Result<()> {
        let verdict = self.settings.outbound.passes_captcha(&widget.settings.captcha, token.unwrap_or_default()).await;
        let passes = verdict.map_err(|error| {
            tracing::warn!(tenant = %widget.hospital.id, %error, "the captcha cannot be checked");
            Refusal::ProviderUnavailable("The check that you are a person")
        })?;
        if !passes {
            return Err(Refusal::CaptchaFailed.into());
        }
        let number = Uuid::from(self.streams.vault().contact_id(widget.hospital.id, &enquiry.phone));
        Ok(self.limits.widget_forms_of_a_number.admit_key(number.as_u128())?)
    }

    /// Gives the number's lead, if it has one afterwards.
    async fn receive_enquiry(
        &self,
        context: &Context,
        widget: &OpenWidget,
        enquiry: &Enquiry,
        patient_id: Option<PatientId>,
    ) -> Result<Option<Lead>> {
        let contact_id = self.streams.vault().contact_id(context.tenant, &enquiry.phone);
        let id = new_id();
        let enquiry_id = new_id();
        let candidate = LeadIntake {
            id,
            contact_id,
            campaign_id: self.campaign_if_open(context, widget.settings.campaign_id).await?,
            patient_id,
            patient_named: false,
            priority: Priority::default(),
            details: Personal::new(id, enquiry.as_lead()),
        };
        let on_platform_list = self.streams.is_on_platform_list(&enquiry.phone).await?;
        let decide = |it: &Contact, now| enquiries::receive(it, enquiry_id, enquiry, &candidate, on_platform_list, now);
        Ok(self.streams.execute(context, &contact_id, decide).await?.state.lead().cloned())
    }

    /// An enquiry is not lost because its campaign has ended.
    async fn campaign_if_open(&self, context: &Context, campaign: Option<CampaignId>) -> Result<Option<CampaignId>> {
        let Some(id) = campaign else { return Ok(None) };
        match self.open_campaign(context, id).await {
            Err(CommandError::Refused(_)) => Ok(None),
            open => open.map(|_| Some(id)),
        }
    }

    async fn namesake(&self, context: &Context, enquiry: &Enquiry) -> Result<Option<PatientId>> {
        let typed = enquiry.as_lead();
        let households = self.read_models(context).await?.households(&[&enquiry.phone]).await?;
        Ok(households.namesake(&typed.phone, &typed.first_name, &typed.last_name).map(|patient| patient.id))
    }

    /// `None` if the number's lead will be the visitor. The appointment is never under a relative's name: somebody
    /// whom no record fits is registered.
    async fn patient_to_book(&self, context: &Context, enquiry: &Enquiry) -> Result<Option<PatientId>> {
        let known = self.namesake(context, enquiry).await?;
        let number = self.streams.vault().contact_id(context.tenant, &enquiry.phone);
        let contact = self.streams.load::<Contact>(context.tenant, &number).await?;
        let on_platform_list = self.streams.is_on_platform_list(&enquiry.phone).await?;
        if known.is_some() || enquiry.fits_lead_of(&contact, on_platform_list) {
            return Ok(known);
        }
        let admission = Admission {
            patient_id: new_id(),
            details: enquiry.as_patient(),
            is_temporary: false,
            overridden: None,
            lead: None,
        };
        self.patients().admit(context, &admission, None).await.map(|()| Some(admission.patient_id))
    }
}
