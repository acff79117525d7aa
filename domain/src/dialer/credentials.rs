//! Secrets that pre-checks send. They share the templates' stream, so that one in use cannot be removed.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::templates::{TemplateEvent, Templates};
use crate::ids::CheckCredentialId;
use crate::input::{Name, WebOrigin, at_most};
use crate::{Decision, Refusal, Secret};

const MOST_CREDENTIALS: usize = 100;
const MOST_VALUES: usize = 20;
const LONGEST_VALUE: usize = 4_000;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewCheckCredential {
    name: Name,
    /// The only site that it may be sent to.
    origin: WebOrigin,
    /// Each secret, by the name of its placeholder.
    value: BTreeMap<String, String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CheckCredential {
    pub id: CheckCredentialId,
    pub name: String,
    pub origin: String,
    /// Of its placeholders.
    pub names: BTreeSet<String>,
    pub(super) values: Secret<BTreeMap<String, String>>,
}

pub fn add(templates: &Templates, id: CheckCredentialId, new: &NewCheckCredential) -> Decision<TemplateEvent> {
    at_most("credentials", templates.credentials.len() + 1, MOST_CREDENTIALS)?;
    saved(id, new)
}

/// It takes the secrets again, so none ever follows a new origin.
pub fn replace(templates: &Templates, id: CheckCredentialId, new: &NewCheckCredential) -> Decision<TemplateEvent> {
    let current = templates.credential(id)?;
    let serves_as_before = current.origin == *new.origin && current.names.iter().all(|it| new.value.contains_key(it));
    if !serves_as_before {
        require_unused(templates, id)?;
    }
    let is_same = serves_as_before && current.name == *new.name && current.values.reveal() == Ok(&new.value);
    if is_same { Ok(vec![]) } else { saved(id, new) }
}

pub fn remove(templates: &Templates, credential_id: CheckCredentialId) -> Decision<TemplateEvent> {
    templates.credential(credential_id)?;
    require_unused(templates, credential_id).map(|()| vec![TemplateEvent::CheckCredentialRemoved { credential_id }])
}

fn require_unused(templates: &Templates, id: CheckCredentialId) -> Result<(), Refusal> {
    let user = templates.all().find(|it| it.definition.pre_checks.iter().any(|check| check.credential_id == Some(id)));
    user.map_or(Ok(()), |template| Err(Refusal::CredentialInUse(template.definition.name.clone())))
}

fn saved(id: CheckCredentialId, new: &NewCheckCredential) -> Decision<TemplateEvent> {
    at_most("value", new.value.len(), MOST_VALUES)?;
    let is_name = |name: &String| super::placeholders::names_in(&format!("{{{name}}}")).eq([name]) && name.len() <= 60;
    let why = match &new.value {
        values if values.is_empty() => "give at least one secret, by its placeholder's name",
        values if !values.keys().all(is_name) => "a name is up to 60 letters, digits or underscores",
        values if values.values().any(|it| !(1..=LONGEST_VALUE).contains(&it.len())) => {
            "a secret has 1 to 4000 characters"
        }
        values if values.values().any(|it| it == crate::settings::MASK) => "send the secret itself, and not its mask",
        values => {
            let name = new.name.to_string();
            let origin = new.origin.to_string();
            let names = values.keys().cloned().collect();
            let credential = CheckCredential { id, name, origin, names, values: Secret::new(id, values.clone()) };
            return Ok(vec![TemplateEvent::CheckCredentialSaved(credential)]);
        }
    };
    Err(Refusal::invalid("value", why))
}
