//! Asking a scheme or the civil registry about a patient. The request is a pre-check's, with that machinery's
//! placeholders, escaping and credentials.

use std::collections::BTreeSet;

use chrono::{DateTime, Datelike, NaiveDate, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::Membership;
use super::checks::ServiceAnswer;
use crate::Refusal;
use crate::dialer::pre_checks::CheckRequest;
use crate::dialer::templates::Templates;
use crate::dialer::{Payload, at_path, names_in};
use crate::ids::CheckCredentialId;
use crate::patients::PatientDetails;
use crate::patients::matching::{Agreement, MatchField, Words};

const PLACEHOLDERS: [&str; 7] =
    ["citizenId", "serviceDate", "hospitalCode", "memberNumber", "firstName", "lastName", "birthDate"];
/// Somebody is standing at the desk meanwhile.
const LONGEST_SEC: u32 = 30;
/// Thai services may count years from the Buddha's death.
const BUDDHIST_ERA: i32 = 543;

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = CoverLookup)]
pub struct Lookup {
    /// One of the dialer's credentials. Its values are placeholders here, and no secret may be written out.
    pub credential_id: Option<CheckCredentialId>,
    pub request: CheckRequest,
    #[serde(default)]
    answer: AnswerPaths,
}

/// Where each thing stands in the service's JSON, as a dotted path. Only `eligible` must be there.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
struct AnswerPaths {
    eligible: String,
    /// What stands there for somebody who is. Defaults to `true`.
    eligible_value: Value,
    scheme_type: String,
    valid_until: String,
    first_name: String,
    last_name: String,
    birth_date: String,
}

impl Default for AnswerPaths {
    fn default() -> Self {
        let [eligible, scheme_type, valid_until, first_name, last_name, birth_date] =
            ["eligible", "schemeType", "validUntil", "firstName", "lastName", "birthDate"].map(Into::into);
        Self { eligible, eligible_value: true.into(), scheme_type, valid_until, first_name, last_name, birth_date }
    }
}

/// The value of each placeholder but the day.
pub fn values(details: &PatientDetails, membership: Option<&Membership>, hospital_code: &str) -> Payload {
    let all = [
        ("citizenId", json!(details.national_key())),
        ("hospitalCode", json!(hospital_code)),
        ("memberNumber", json!(membership.and_then(|it| it.member_number.as_ref()))),
        ("firstName", json!(details.first_name)),
        ("lastName", json!(details.last_name)),
        ("birthDate", json!(details.birth_date)),
    ];
    all.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

impl Lookup {
    pub(crate) fn tidy(&mut self, place: &str) -> Result<(), Refusal> {
        let field = format!("{place}.request");
        self.request.check(&field)?;
        if self.request.longest_sec() > LONGEST_SEC {
            return Err(Refusal::invalid(field, format_args!("its tries may take {LONGEST_SEC} seconds in all")));
        }
        match self.request.secrets().find(|(_, value)| names_in(value).next().is_none()) {
            Some((name, _)) => Err(Refusal::invalid(
                format!("{field}.{name}"),
                "keep a secret in a credential, and name it here as {placeholder}",
            )),
            None => Ok(()),
        }
    }

    /// Makes sure that its credential exists, is for its origin, and fills whatever else it names.
    pub fn check_against(&self, templates: &Templates, place: &str) -> Result<(), Refusal> {
        let field = |name| format!("{place}.{name}");
        let credential = self.credential_id.map(|id| templates.credential(id)).transpose();
        let credential = credential.map_err(|refusal| refusal.named_by(&field("credentialId")))?;
        if credential.is_some_and(|it| it.origin.parse().ok() != self.request.origin()) {
            return Err(Refusal::invalid(field("request.url"), "its credential may be sent only to its own origin"));
        }
        let is_known =
            |name: &&str| PLACEHOLDERS.contains(name) || credential.is_some_and(|it| it.names.contains(*name));
        match self.names().into_iter().find(|name| !is_known(name)) {
            Some(name) => {
                let why = format!("{{{name:.60}}} is neither its credential's nor one of {}", PLACEHOLDERS.join(", "));
                Err(Refusal::invalid(field("request"), why))
            }
            None => Ok(()),
        }
    }

    fn names(&self) -> BTreeSet<&str> {
        self.request.texts().into_iter().flat_map(names_in).collect()
    }

    /// Those of the values that it sends. It is refused if the patient lacks one.
    pub fn used(&self, mut values: Payload) -> Result<Payload, Refusal> {
        let names = self.names();
        values.retain(|name, _| names.contains(name.as_str()));
        match values.iter().find(|(name, value)| value.is_null() || (*name == "hospitalCode" && *value == "")) {
            Some((name, _)) => Err(Refusal::CheckNeeds(name.replace("citizenId", "nationalId"))),
            None => Ok(values),
        }
    }

    /// What the service's JSON says, or why it is of no use.
    pub fn read(
        &self,
        json: Value,
        details: &PatientDetails,
        day: NaiveDate,
        at: DateTime<Utc>,
    ) -> Result<ServiceAnswer, String> {
        let paths = &self.answer;
        let whole = Payload::from_iter([("answer".into(), json)]);
        let find = |path: &str| at_path(&whole, &format!("answer.{path}")).filter(|it| !it.is_null() && *it != "");
        let date = |path: &str| find(path).map(|it| date_in(it).ok_or(format!("its `{path}` is no date"))).transpose();
        let said = find(&paths.eligible).filter(|it| kind_of(it) == kind_of(&paths.eligible_value));
        let said =
            said.ok_or_else(|| format!("its answer has no `{}` like {}", paths.eligible, paths.eligible_value))?;
        let valid_until = date(&paths.valid_until)?;

        let differs = |path: &str, own: &str| {
            let theirs = Words::of(find(path).and_then(Value::as_str).unwrap_or_default());
            theirs.agreement(&Words::of(own)) == Some(Agreement::Different)
        };
        let differences = [
            (MatchField::FirstName, differs(&paths.first_name, &details.first_name)),
            (MatchField::LastName, differs(&paths.last_name, &details.last_name)),
            (MatchField::BirthDate, date(&paths.birth_date)?.zip(details.birth_date).is_some_and(|(a, b)| a != b)),
        ];
        Ok(ServiceAnswer {
            eligible: *said == paths.eligible_value && valid_until.is_none_or(|last| day <= last),
            scheme_type: find(&paths.scheme_type).and_then(Value::as_str).map(|text| text.chars().take(100).collect()),
            valid_until,
            differences: differences.into_iter().filter_map(|(field, differs)| differs.then_some(field)).collect(),
            at,
        })
    }
}

/// `"true"` where `true` is expected is a mistake in the settings, and no refusal of the patient.
fn kind_of(value: &Value) -> std::mem::Discriminant<Value> {
    std::mem::discriminant(value)
}

fn date_in(value: &Value) -> Option<NaiveDate> {
    let digits = String::from_iter(value.to_string().chars().filter(|c| !"\"-".contains(*c)).take(8));
    let part = |range: std::ops::Range<usize>| digits.get(range)?.parse::<u32>().ok();
    let year = i32::try_from(part(0..4)?).ok()?;
    let year = if (2400..2800).contains(&year) { year - BUDDHIST_ERA } else { year };
    NaiveDate::from_ymd_opt(year, part(4..6)?, part(6..8)?).filter(|date| date.year() >= 1900)
}
