use std::collections::BTreeSet;

use iso_currency::{Country, Currency};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::Refusal;
use crate::front_desk::billing::minor_digits;
use crate::input::{Name, at_most, within};
use crate::patients::matching::{MatchField, Matcher};
use crate::phone::Region;
use crate::settings::{SecretField, Settings, as_input, code, settings};
use crate::text::fold;

const MOST_DEPARTMENTS: usize = 200;

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
#[schema(as = FrontDeskSettings)]
pub struct FrontDesk {
    /// What new hospital numbers begin with.
    pub number_prefix: String,
    /// They count on from here, or from the last if that is higher.
    pub first_number: u32,
    /// What the duplicate check compares. The same national id is refused in any case.
    pub match_on: BTreeSet<MatchField>,
    /// The score from which a match needs a reason to be overridden.
    pub match_threshold: u32,
    /// Those that have a queue and no doctor, and those whose tickets are to have a prefix of your choice.
    pub departments: Vec<QueueDepartment>,
    /// An ISO 4217 code. Blank means that of the hospital's country, if it has just one.
    pub currency: String,
}

settings! {
    pub struct QueueDepartment {
        name: String,
        /// Blank means the first letters of its name.
        prefix: String,
    }
}

impl Default for FrontDesk {
    fn default() -> Self {
        Self {
            number_prefix: "HN".into(),
            first_number: 1,
            match_on: MatchField::VARIANTS.iter().copied().collect(),
            match_threshold: 13,
            departments: Vec::new(),
            currency: String::new(),
        }
    }
}

impl FrontDesk {
    pub fn matcher(&self) -> Matcher {
        Matcher::new(&self.match_on, self.match_threshold.cast_signed())
    }

    pub fn currency_in(&self, region: Region) -> Result<String, Refusal> {
        if !self.currency.is_empty() {
            return Ok(self.currency.clone());
        }
        let all = region.to_string().parse::<Country>().map(Currency::from_country).unwrap_or_default();
        match Vec::from_iter(
            all.into_iter().filter(|it| !it.is_fund() && !it.is_special() && it.is_superseded().is_none()),
        )[..]
        {
            [only] => Ok(only.code().into()),
            _ => Err(Refusal::NoCurrency),
        }
    }
}

impl Settings for FrontDesk {
    fn tidy(&mut self, _: Region) -> Result<(), Refusal> {
        code("numberPrefix", &mut self.number_prefix, 0..=8)?;
        if self.number_prefix.starts_with("TMP") {
            return Err(Refusal::invalid("numberPrefix", "TMP marks temporary numbers"));
        }
        within("matchThreshold", self.match_threshold, 1..=100)?;
        self.currency = self.currency.trim().to_ascii_uppercase();
        if !self.currency.is_empty() && minor_digits(&self.currency).is_none() {
            return Err(Refusal::invalid("currency", "it is not an ISO 4217 code such as INR or THB"));
        }
        at_most("departments", self.departments.len(), MOST_DEPARTMENTS)?;
        let mut seen = BTreeSet::new();
        for (place, QueueDepartment { name, prefix }) in self.departments.iter_mut().enumerate() {
            as_input::<Name>(&format!("departments[{place}].name"), name)?;
            code(&format!("departments[{place}].prefix"), prefix, 0..=4)?;
            if !seen.insert(fold(name)) {
                return Err(Refusal::invalid(format!("departments[{place}].name"), "it is listed already"));
            }
        }
        Ok(())
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        Vec::new()
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        Vec::new()
    }
}
