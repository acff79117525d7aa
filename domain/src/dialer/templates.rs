//! A hospital's templates, with every version of each. They share a stream, so no two have one name.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::credentials::CheckCredential;
use super::dial::Details;
use super::placeholders::names_in;
use super::pre_checks::{CheckRequest, PreCheck};
use super::{Definition, Ignored, Payload, breeze};
use crate::call_desk::telephony::Provider;
use crate::dialer::voice::settings::Voice;
use crate::ids::{CheckCredentialId, Only, TemplateId};
use crate::input::{WebAddress, at_most};
use crate::settings::MASK;
use crate::{Aggregate, Decision, Event, HospitalProfile, Personal, Record, Refusal, Secret};

const MOST_PRE_CHECKS: usize = 10;
const MOST_TEMPLATES: usize = 200;
const LARGEST_TEMPLATE: usize = 64 * 1024;
/// What a request may have beside a definition: what a reply adds to one, and `strict`.
const NOT_OF_THE_DEFINITION: [&str; 9] =
    ["id", "version", "created_at", "updated_at", "updated_by", "template_id", "status", "ignored", "strict"];
/// What Breeze Buddy's templates have. A replacement in their shape leaves the rest as it is.
const OF_BREEZE: [&str; 5] = ["name", "payload_schema", "action", "flow", "is_active"];

/// The secrets that are written out in pre-checks, by the check's name and then by their place in its request.
type Secrets = BTreeMap<String, BTreeMap<String, String>>;

/// A whole definition. With `version`, it replaces only that version.
#[derive(Clone, Deserialize)]
#[serde(from = "Payload")]
pub struct TemplateBody {
    members: Payload,
    ignored: Vec<Ignored>,
}

impl From<Payload> for TemplateBody {
    fn from(mut members: Payload) -> Self {
        Self { ignored: breeze::translate(&mut members), members }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SavedTemplate {
    pub template_id: TemplateId,
    pub version: u32,
    pub definition: Personal<Definition>,
    secrets: Secret<Secrets>,
}

events! {
    #[allow(clippy::large_enum_variant, reason = "there are few of these events, and none is kept")]
    pub enum TemplateEvent {
        /// A dialer template, whole, when it was made or after a change.
        TemplateSaved(SavedTemplate),
        /// A dialer template takes no more calls, and those that wait are aborted.
        TemplateRemoved { template_id: TemplateId },
        /// A credential for pre-checks, whole, when it was made or after a change.
        CheckCredentialSaved(CheckCredential),
        /// No pre-check can use the credential any more.
        CheckCredentialRemoved { credential_id: CheckCredentialId },
    }
}

impl Event for TemplateEvent {
    fn about(&self) -> Vec<Record> {
        match *self {
            Self::TemplateSaved(SavedTemplate { template_id, .. }) | Self::TemplateRemoved { template_id } => {
                Record::only(template_id)
            }
            Self::CheckCredentialSaved(CheckCredential { id, .. }) => Record::only(id),
            Self::CheckCredentialRemoved { credential_id } => Record::only(credential_id),
        }
    }
}

/// One version of a template.
pub struct Template {
    pub id: TemplateId,
    pub version: u32,
    pub definition: Definition,
    secrets: Secrets,
}

#[derive(Clone, Default)]
pub struct Templates {
    /// Oldest first.
    versions: BTreeMap<TemplateId, Vec<Arc<Template>>>,
    /// A conversation that is under way still goes by its version.
    removed: BTreeMap<TemplateId, Vec<Arc<Template>>>,
    pub(super) credentials: BTreeMap<CheckCredentialId, CheckCredential>,
}

impl Templates {
    /// The latest version of each.
    pub fn all(&self) -> impl Iterator<Item = &Arc<Template>> {
        self.versions.values().filter_map(|versions| versions.last())
    }

    pub fn latest(&self, id: TemplateId) -> Result<&Arc<Template>, Refusal> {
        self.versions.get(&id).and_then(|versions| versions.last()).ok_or(Refusal::NotFound("template"))
    }

    /// Also of one that has been removed.
    pub fn version(&self, id: TemplateId, version: u32) -> Result<&Template, Refusal> {
        let mut versions = self.versions.get(&id).or(self.removed.get(&id)).into_iter().flatten();
        versions.find(|it| it.version == version).map(AsRef::as_ref).ok_or(Refusal::NotFound("template"))
    }

    /// Whether any that is active uses this provider.
    pub fn dial_through(&self, provider: Provider) -> bool {
        self.all().any(|it| it.definition.is_active && it.definition.provider == provider)
    }

    pub fn named(&self, name: &str) -> Result<&Arc<Template>, Refusal> {
        self.all().find(|template| template.definition.name == name).ok_or(Refusal::NotFound("template"))
    }

    /// The latest version that a call's payload fits. An edit may ask for a field that waiting calls lack.
    pub fn fitting(&self, id: TemplateId, details: &Details) -> Result<&Arc<Template>, Refusal> {
        let mut versions = self.versions.get(&id).into_iter().flatten().rev();
        versions.find(|it| details.fits(&it.definition).is_ok()).map_or_else(|| self.latest(id), Ok)
    }

    pub(crate) fn credential(&self, id: CheckCredentialId) -> Result<&CheckCredential, Refusal> {
        self.credentials.get(&id).ok_or(Refusal::NotFound("credential"))
    }

    /// Adds a credential's secrets to a request's values, and gives them. No other value can stand in for one.
    pub fn add_secrets(
        &self,
        credential_id: Option<CheckCredentialId>,
        request: &CheckRequest,
        values: &mut Payload,
    ) -> Result<Vec<String>, String> {
        let Some(id) = credential_id else { return Ok(Vec::new()) };
        // It may have changed since the request was written.
        let credential = self.credential(id).ok().filter(|it| it.origin.parse().ok() == request.origin());
        let secrets = credential.and_then(|it| it.values.reveal().ok()).ok_or("its credential is gone")?;
        values.extend(secrets.iter().map(|(name, secret)| (name.clone(), Value::from(secret.as_str()))));
        Ok(secrets.values().cloned().collect())
    }

    /// A check's request as it is sent, and the secrets in it.
    pub fn request_of(
        &self,
        template: &Template,
        check: &PreCheck,
        mut values: Payload,
    ) -> Result<(CheckRequest, Vec<String>), String> {
        let secrets = self.add_secrets(check.credential_id, &check.http_request, &mut values)?;
        let mut request = check.http_request.clone();
        let own = template.secrets.get(&check.name).cloned().unwrap_or_default();
        // They hold no placeholder, or they would not have been masked.
        request
            .secrets()
            .for_each(|(place, field)| own.get(&place).into_iter().for_each(|secret| secret.clone_into(field)));
        Ok((
            request.filled(&values)?,
            secrets.into_iter().chain(own.into_values()).filter(|it| !it.is_empty()).collect(),
        ))
    }
}

impl Aggregate for Templates {
    const CATEGORY: &'static str = "template";
    type Id = Only;
    type Event = TemplateEvent;

    fn evolve(&mut self, event: &TemplateEvent) {
        match event {
            &TemplateEvent::TemplateSaved(SavedTemplate { template_id: id, version, ref definition, ref secrets }) => {
                let secrets = secrets.reveal().cloned().unwrap_or_default();
                let Some(mut definition) = definition.get().cloned() else { return };
                for check in &mut definition.pre_checks {
                    let credential = check.credential_id.and_then(|id| self.credentials.get(&id));
                    check.secret_names = credential.map(|it| it.names.clone()).unwrap_or_default();
                }
                self.versions.entry(id).or_default().push(Arc::new(Template { id, version, definition, secrets }));
            }
            TemplateEvent::TemplateRemoved { template_id } => {
                self.removed.extend(self.versions.remove_entry(template_id))
            }
            TemplateEvent::CheckCredentialSaved(it) => drop(self.credentials.insert(it.id, it.clone())),
            TemplateEvent::CheckCredentialRemoved { credential_id } => drop(self.credentials.remove(credential_id)),
        }
    }
}

impl TemplateBody {
    pub fn ignored(&self) -> &[Ignored] {
        &self.ignored
    }

    /// A request that names no provider cannot know of any of our own members. It gets those of the template that it
    /// replaces, or else the `usual` provider.
    pub fn completed(mut self, current: Option<&Definition>, usual: Option<Provider>) -> Self {
        if !self.members.contains_key("provider") {
            let Value::Object(own) = current.map_or(json!({"provider": usual}), |it| json!(it)) else { return self };
            for (name, value) in own.into_iter().filter(|(name, _)| !OF_BREEZE.contains(&name.as_str())) {
                self.members.entry(name).or_insert(value);
            }
        }
        self
    }

    /// Refuses a conversation in a language that the hospital's speech models lack.
    pub fn check_language(&self, voice: &Voice) -> Result<(), Refusal> {
        let Definition { flow, action, .. } = self.read()?;
        let language = action.language.as_deref().filter(|tag| flow.is_some() && !tag.trim().is_empty());
        language
            .map_or(Ok(()), |tag| voice.check_language(Some(tag)))
            .map_err(|why| Refusal::invalid("action.language", why))
    }

    /// The site that each pre-check calls, by the check's place.
    pub fn origins(&self) -> Result<Vec<(usize, WebAddress)>, Refusal> {
        let checks = self.read()?.pre_checks;
        at_most("pre_checks", checks.len(), MOST_PRE_CHECKS)?;
        Ok(checks
            .iter()
            .enumerate()
            .filter_map(|(index, check)| Some((index, check.origin()?.as_str().parse().ok()?)))
            .collect())
    }

    fn read(&self) -> Result<Definition, Refusal> {
        let members = self
            .members
            .iter()
            .filter(|(name, value)| !NOT_OF_THE_DEFINITION.contains(&name.as_str()) && !value.is_null());
        let json = Value::from_iter(members.map(|(name, value)| (name.clone(), value.clone())));
        if json.to_string().len() > LARGEST_TEMPLATE {
            return Err(Refusal::invalid("body", "a template may have 64 KiB"));
        }
        crate::reading::from_json(json)
    }
}

pub fn create(
    all: &Templates,
    id: TemplateId,
    body: &TemplateBody,
    hospital: &HospitalProfile,
) -> Decision<TemplateEvent> {
    at_most("templates", all.versions.len() + 1, MOST_TEMPLATES)?;
    save(all, id, body, hospital)
}

pub fn replace(
    all: &Templates,
    id: TemplateId,
    body: &TemplateBody,
    hospital: &HospitalProfile,
) -> Decision<TemplateEvent> {
    let version = all.latest(id)?.version;
    if body.members.get("version").is_some_and(|seen| !seen.is_null() && *seen != version) {
        return Err(Refusal::TemplateChanged(version));
    }
    save(all, id, body, hospital)
}

pub fn remove(all: &Templates, template_id: TemplateId) -> Decision<TemplateEvent> {
    all.latest(template_id).map(|_| vec![TemplateEvent::TemplateRemoved { template_id }])
}

fn save(all: &Templates, id: TemplateId, body: &TemplateBody, hospital: &HospitalProfile) -> Decision<TemplateEvent> {
    let mut definition = body.read()?;
    let current = all.latest(id).ok().map(AsRef::as_ref);
    definition.tidy(hospital.region)?;
    definition.check_for_typos(body.members.get("strict").is_some_and(|it| *it == true))?;
    if all.named(&definition.name).is_ok_and(|other| other.id != id) {
        return Err(Refusal::TemplateNameTaken);
    }
    let number = definition.inbound_number.as_ref();
    if number.is_some() && all.all().any(|other| other.id != id && other.definition.inbound_number.as_ref() == number) {
        return Err(Refusal::InboundNumberTaken);
    }
    let secrets = tidy_checks(all, &mut definition, current)?;
    if current.is_some_and(|it| it.definition == definition && it.secrets == secrets) {
        return Ok(vec![]);
    }
    Ok(vec![TemplateEvent::TemplateSaved(SavedTemplate {
        template_id: id,
        version: current.map_or(1, |it| it.version + 1),
        definition: Personal::new(hospital.id, definition),
        secrets: Secret::new(hospital.id, secrets),
    })])
}

/// Gives the secrets that it has masked.
fn tidy_checks(all: &Templates, definition: &mut Definition, current: Option<&Template>) -> Result<Secrets, Refusal> {
    at_most("pre_checks", definition.pre_checks.len(), MOST_PRE_CHECKS)?;
    let mut secrets = Secrets::new();
    let mut names = BTreeSet::new();
    for (index, check) in definition.pre_checks.iter_mut().enumerate() {
        let place = format!("pre_checks[{index}]");
        let credential = check.credential_id.map(|id| all.credential(id)).transpose();
        let credential = credential.map_err(|missing| missing.named_by(&format!("{place}.credential_id")))?;
        check.tidy(&place, &definition.payload_schema, credential)?;
        if !names.insert(check.name.clone()) {
            return Err(Refusal::invalid(format!("{place}.name"), "another check has this name"));
        }
        let kept = current.and_then(|it| it.secrets_for(check));
        let mut own = BTreeMap::new();
        for (name, field) in check.http_request.secrets() {
            let secret = mask(field, kept.and_then(|kept| kept.get(&name)).cloned());
            let secret = secret.map_err(|why| Refusal::invalid(format!("{place}.http_request.{name}"), why))?;
            own.extend(secret.map(|secret| (name, secret)));
        }
        secrets.insert(check.name.clone(), own);
    }
    Ok(secrets)
}

impl Template {
    /// A kept secret never follows a new origin: whoever may edit could have it sent to themselves.
    fn secrets_for(&self, check: &PreCheck) -> Option<&BTreeMap<String, String>> {
        let mut checks = self.definition.pre_checks.iter();
        self.secrets
            .get(&check.name)
            .filter(|_| checks.any(|it| it.name == check.name && it.origin() == check.origin()))
    }
}

fn mask(field: &mut String, kept: Option<String>) -> Result<Option<String>, &'static str> {
    match field.as_str() {
        MASK => kept.map(Some).ok_or("the check's name or origin is new, so send the secret itself"),
        text if text.contains(char::is_control) => Err("it holds a control character"),
        text if names_in(text).next().is_none() => Ok(Some(std::mem::replace(field, MASK.into()))),
        _ => Ok(None),
    }
}
