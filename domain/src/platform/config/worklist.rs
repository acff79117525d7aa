use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Refusal;
use crate::phone::Region;
use crate::settings::{SecretField, Settings, lines, settings};

const MOST_POINTS: u32 = 1_000_000;
const MOST_SOURCES: usize = 100;
const DAY_SEC: u32 = 24 * 60 * 60;

/// Among items of one kind, the one with the most points comes first. Any points may be negative.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
#[schema(as = WorklistRules)]
pub struct Worklist {
    pub sources: Vec<SourcePoints>,
    pub priorities: PriorityPoints,
    /// For each hour that an item has been waiting.
    pub points_per_hour: i32,
    /// For each call that has been placed to it.
    pub points_per_attempt: i32,
    /// After this many calls an item leaves the list. `null` means never.
    pub max_attempts: Option<u32>,
    /// How long after a call its item is handed to nobody.
    pub retry_after_sec: u32,
    /// How long a claim lasts.
    pub claim_sec: u32,
}

settings! {
    pub struct SourcePoints {
        /// A lead's source. A to Z may be in either case.
        source: String,
        points: i32,
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "UPPERCASE", deny_unknown_fields, default)]
pub struct PriorityPoints {
    pub low: i32,
    pub normal: i32,
    pub high: i32,
    pub urgent: i32,
}

impl Default for PriorityPoints {
    fn default() -> Self {
        Self { low: -1_000, normal: 0, high: 1_000, urgent: 5_000 }
    }
}

impl Default for Worklist {
    fn default() -> Self {
        Self {
            sources: Vec::new(),
            priorities: PriorityPoints::default(),
            points_per_hour: 1,
            points_per_attempt: -100,
            max_attempts: None,
            retry_after_sec: 2 * 60 * 60,
            claim_sec: 15 * 60,
        }
    }
}

impl Settings for Worklist {
    fn tidy(&mut self, _: Region) -> Result<(), Refusal> {
        self.tidy_sources()?;
        let PriorityPoints { low, normal, high, urgent } = self.priorities;
        let priorities = [("LOW", low), ("NORMAL", normal), ("HIGH", high), ("URGENT", urgent)];
        priorities.into_iter().try_for_each(|(name, it)| points(&format!("priorities.{name}"), it))?;
        points("pointsPerHour", self.points_per_hour)?;
        points("pointsPerAttempt", self.points_per_attempt)?;
        within("maxAttempts", self.max_attempts.unwrap_or(1), 1, 1_000)?;
        within("retryAfterSec", self.retry_after_sec, 0, 30 * DAY_SEC)?;
        within("claimSec", self.claim_sec, 1, DAY_SEC)
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        Vec::new()
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        Vec::new()
    }
}

impl Worklist {
    fn tidy_sources(&mut self) -> Result<(), Refusal> {
        if self.sources.len() > MOST_SOURCES {
            return Err(Refusal::invalid("sources", format_args!("there may be at most {MOST_SOURCES}")));
        }
        let mut seen = std::collections::HashSet::new();
        for (index, rule) in self.sources.iter_mut().enumerate() {
            let field = format!("sources[{index}].source");
            lines([(field.as_str(), &mut rule.source)])?;
            if rule.source.is_empty() || !seen.insert(rule.source.to_ascii_lowercase()) {
                return Err(Refusal::invalid(field, "it must name a source that no other rule does"));
            }
            points(&format!("sources[{index}].points"), rule.points)?;
        }
        Ok(())
    }
}

fn points(field: &str, value: i32) -> Result<(), Refusal> {
    within(field, value, -i64::from(MOST_POINTS), MOST_POINTS)
}

fn within(field: &str, value: impl Into<i64>, least: i64, most: u32) -> Result<(), Refusal> {
    if (least..=most.into()).contains(&value.into()) {
        return Ok(());
    }
    Err(Refusal::invalid(field, format_args!("it must be between {least} and {most}")))
}
