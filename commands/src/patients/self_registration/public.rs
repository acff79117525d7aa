//! The three ways in. No answer depends on what the hospital knows of a person.
//!
//! ```text
//! pass from LINE    <user id>_<expiry>_<keyed hash>
//! correction token  <self-registration>_<round>_<keyed hash>
//! ```

use careline_connectors::line_bot::{self, Greeting};
use careline_domain::ids::{ContactId, SelfRegistrationId};
use careline_domain::input::{PhoneText, filled};
use careline_domain::messaging::messages::Recipient;
use careline_domain::patients::self_registration::codes::PhoneCodes;
use careline_domain::patients::self_registration::{Application, Channel, RegistrationForm, SubmittedForm, codes};
use careline_domain::patients::{PatientDetails, PatientEdit, compact, self_registration};
use careline_domain::platform::config::SelfRegistration;
use careline_domain::{HospitalProfile, Personal, Refusal, Secret};
use careline_eventlog::{new_id, random_bytes};
use careline_macros::boxed;
use chrono::TimeDelta;
use uuid::Uuid;

use crate::patients::PatientsService;
use crate::{CommandError, Commands, Context, RequestInfo, Result};

const PASS_LIFETIME: TimeDelta = TimeDelta::hours(1);
const NO_FORM: Refusal = Refusal::NotFound("way to register");

/// A hospital, as somebody without a login reaches it.
pub struct PublicRegistration {
    hospital: HospitalProfile,
    settings: SelfRegistration,
    /// Without the visitor's address, because an envelope cannot be erased.
    context: Context,
    request_info: RequestInfo,
}

#[boxed]
impl PatientsService {
    pub async fn public_registration(&self, slug: &str, request_info: RequestInfo) -> Result<PublicRegistration> {
        let tenant = self.models.platform().await?.hospital_named(slug).await?.ok_or(NO_FORM)?;
        let hospital =
            crate::front_desk::visits::deferred(self.streams.active_hospital(tenant).await)?.map_err(|_| NO_FORM)?;
        let context = RequestInfo { address: None, ..request_info }.anonymous(tenant);
        Ok(PublicRegistration {
            hospital,
            settings: self.registration_settings(&context).await?,
            context,
            request_info,
        })
    }

    pub async fn register_at_kiosk(&self, context: &Context, form: &RegistrationForm) -> Result<SelfRegistrationId> {
        let (details, contact_id) = self.read_form(context, form).await?;
        self.limits.forms_of_a_device.admit_key(context.actor_id().unwrap_or_default().as_u128())?;
        self.submit(context, context.record_id(), Channel::Kiosk, details, contact_id, None).await
    }

    /// Codes go only to the hospital's own country, since texts to dear numbers abroad are a known fraud.
    pub async fn send_phone_code(&self, registration: &PublicRegistration, phone: &PhoneText) -> Result<()> {
        let PublicRegistration { hospital, settings, context, request_info } = registration;
        settings.by_phone.then_some(()).ok_or(NO_FORM)?;
        let phone = Some(phone.read(hospital.region)?).filter(|phone| hospital.region.has(phone));
        let phone =
            phone.ok_or_else(|| Refusal::invalid("phone", "a code is sent only within the hospital's country"))?;
        self.limits.phone_codes.admit(request_info.address)?;
        self.limits.phone_codes_of_a_hospital.admit_key(Uuid::from(hospital.id).as_u128())?;
        let id = self.streams.vault().contact_id(hospital.id, &phone);
        let code = format!("{:06}", u64::from_be_bytes(random_bytes()?) % 1_000_000);
        self.streams
            .execute::<PhoneCodes>(context, &id, |it, now| codes::issue(it, id, self.code_digest(id, &code), now))
            .await?;
        let message =
            settings.messages.code.to(Recipient::Phone(phone), &[("hospital", &hospital.name), ("code", &code)]);
        let mail = new_id();
        self.messaging().post_message(context, mail, id.into(), &message, self.streams.now() + codes::LIFETIME).await?;
        if self.messaging().is_turned_down(hospital.id, mail).await? {
            return Err(Refusal::invalid(
                "phone",
                "no code could be sent to this number; check it, or register at the desk",
            )
            .into());
        }
        Ok(())
    }

    /// The form is read first, so that a slip in it costs no guess. Sent again unchanged, it is the same one.
    pub async fn register_from_afar(
        &self,
        registration: &PublicRegistration,
        form: &RegistrationForm,
    ) -> Result<SelfRegistrationId> {
        let context = &registration.context;
        let proof = filled(&form.pass).or(filled(&form.code)).unwrap_or_default();
        let is_open =
            if form.pass.is_some() { registration.settings.line.enabled } else { registration.settings.by_phone };
        is_open.then_some(()).ok_or(NO_FORM)?;
        self.limits.registration_forms.admit(registration.request_info.address)?;
        let (details, contact_id) = self.read_form(context, form).await?;
        let content = serde_json::to_vec(&(context.tenant, &proof, &details)).map_err(CommandError::fault)?;
        let id = self.streams.vault().keyed_id("self-registration", &[&content]);
        if form.pass.is_some() {
            let user = self.user_with(registration, &proof).ok_or(Refusal::LinkExpired)?;
            self.limits
                .forms_of_a_line_user
                .admit_key(self.streams.vault().keyed_id::<Uuid>("line user", &[user.as_bytes()]).as_u128())?;
            return self.submit(context, id, Channel::Line, details, contact_id, Some(user)).await;
        }
        let digest = self.code_digest(contact_id, &compact(&proof));
        let tried = self
            .streams
            .execute::<PhoneCodes>(context, &contact_id, |it, now| codes::try_code(it, contact_id, id, digest, now));
        if !tried.await?.state.is_spent_on(id) {
            return Err(Refusal::invalid("code", "it is wrong, spent or too old").into());
        }
        self.submit(context, id, Channel::Phone, details, contact_id, None).await
    }

    /// What staff have asked for. The link shows nothing of the form, since a number from a kiosk may be a stranger's.
    pub async fn corrections_wanted(&self, registration: &PublicRegistration, token: &str) -> Result<String> {
        let (id, round) = self.named_in(registration, token)?;
        Ok(self.application(&registration.context, id).await?.asked_in(round, self.streams.now())?.into())
    }

    pub async fn send_corrections(
        &self,
        registration: &PublicRegistration,
        token: &str,
        edit: &PatientEdit,
    ) -> Result<SelfRegistrationId> {
        let (id, round) = self.named_in(registration, token)?;
        self.correct(&registration.context, id, Some(round), edit).await.map(|()| id)
    }

    /// LINE waits two seconds, so the answers go out afterwards. Nothing of a chat is stored.
    pub fn hear_line(&self, registration: PublicRegistration, signature: &[u8], body: &[u8]) -> Result<()> {
        registration.settings.line.enabled.then_some(()).ok_or(NO_FORM)?;
        line_bot::is_genuine(&registration.settings.line, signature, body)
            .then_some(())
            .ok_or(Refusal::BadSignature)?;
        let greetings =
            line_bot::greetings(body).ok_or_else(|| Refusal::invalid("body", "it is no webhook of LINE's"))?;
        let commands = Commands::clone(self);
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(async move {
            futures::future::join_all(
                greetings.iter().map(|greeting| commands.patients().answer_on_line(&registration, greeting)),
            )
            .await
        }));
        Ok(())
    }

    async fn answer_on_line(&self, registration: &PublicRegistration, greeting: &Greeting) {
        let claims = format!("{}_{}", greeting.user_id, (self.streams.now() + PASS_LIFETIME).timestamp());
        let link = self
            .site()
            .line_form(&registration.hospital.slug, &format!("{claims}_{}", self.pass_seal(registration, &claims)));
        let text = registration
            .settings
            .messages
            .welcome
            .filled(&[("hospital", &registration.hospital.name), ("link", &link)]);
        if let Err(failure) = self.settings.outbound.reply_on_line(&registration.settings.line, greeting, &text).await {
            tracing::warn!(tenant = %registration.hospital.id, why = failure.why, "the bot's answer was not sent");
        }
    }

    async fn read_form(&self, context: &Context, form: &RegistrationForm) -> Result<(PatientDetails, ContactId)> {
        let (details, phone) = form.read(self.region(context).await?, self.streams.now())?;
        Ok((details, self.streams.vault().contact_id(context.tenant, &phone)))
    }

    async fn submit(
        &self,
        context: &Context,
        id: SelfRegistrationId,
        channel: Channel,
        details: PatientDetails,
        contact_id: ContactId,
        line_user: Option<&str>,
    ) -> Result<SelfRegistrationId> {
        let details = Personal::new(id, details);
        let line_user = line_user.map(|user| Secret::new(id, user.into()));
        let submission = SubmittedForm { id, channel, contact_id, details, line_user };
        self.streams
            .execute::<Application>(context, &id, |it, _| self_registration::submit(it, &submission))
            .await
            .map(|_| id)
    }

    fn user_with<'a>(&self, registration: &PublicRegistration, pass: &'a str) -> Option<&'a str> {
        let (claims, seal) = pass.rsplit_once('_')?;
        let (user, expiry) = claims.split_once('_')?;
        (self.streams.are_same(seal, &self.pass_seal(registration, claims))
            && self.streams.now().timestamp() < expiry.parse().ok()?)
        .then_some(user)
    }

    fn named_in(&self, registration: &PublicRegistration, token: &str) -> Result<(SelfRegistrationId, u32)> {
        self.limits.registration_forms.admit(registration.request_info.address)?;
        let mut parts = token.split('_');
        let named = parts.next().and_then(|id| id.parse().ok()).zip(parts.next().and_then(|round| round.parse().ok()));
        Ok(named
            .filter(|(id, round)| self.streams.are_same(token, &self.correction_token(*id, *round)))
            .ok_or(Refusal::LinkExpired)?)
    }

    pub(super) fn correction_token(&self, id: SelfRegistrationId, round: u32) -> String {
        let claims = format!("{}_{round}", Uuid::from(id).simple());
        format!("{claims}_{}", self.seal("corrections", &claims))
    }

    fn pass_seal(&self, registration: &PublicRegistration, claims: &str) -> String {
        self.seal("line pass", &format!("{}_{claims}", registration.hospital.id))
    }

    fn code_digest(&self, number: ContactId, code: &str) -> Uuid {
        self.streams.vault().keyed_id("phone code", &[Uuid::from(number).as_bytes(), code.as_bytes()])
    }

    fn seal(&self, purpose: &str, text: &str) -> String {
        self.streams.digest_of(purpose, text).simple().to_string()
    }
}
