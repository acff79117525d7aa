//! A hospital's look. Every change is a new version, and versions have no gaps.

mod check;
mod colour;
pub mod images;
mod shape;
#[cfg(test)]
mod tests;

use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

pub use colour::Palette;
pub use shape::{Assistant, Brand, Colors, LoginPage, Sidebar, Theme, Typography};

use crate::ids::Only;
use crate::shared::patch::{json, patched};
use crate::{Aggregate, Decision, Event, Process, Record, Refusal};

/// Any part of a theme. Objects are merged, lists are replaced, and `null` restores a default.
/// `colors.brand` may be a single colour, from which all twelve steps are made.
#[derive(Deserialize, ToSchema)]
#[schema(value_type = Object, examples(json!({"brand": {"name": "Care"}, "colors": {"brand": "#0e7c66"}})))]
pub struct ThemeEdit(Map<String, Value>);

events! {
    /// Each event holds the whole theme, so a version never depends on a release's defaults.
    pub enum ThemeEvent {
        /// The hospital's first theme.
        ThemeCreated { version: u32, theme: Theme },
        /// The theme, whole, after an edit.
        ThemeEdited { version: u32, theme: Theme },
        /// The theme is the standard one again.
        ThemeReset { version: u32, theme: Theme },
        /// An earlier version of the theme is back.
        ThemeRestored { version: u32, theme: Theme, from_version: u32 },
    }
}

impl ThemeEvent {
    pub fn outcome(&self) -> (u32, &Theme) {
        let (Self::ThemeCreated { version, theme }
        | Self::ThemeEdited { version, theme }
        | Self::ThemeReset { version, theme }
        | Self::ThemeRestored { version, theme, .. }) = self;
        (*version, theme)
    }
}

impl Event for ThemeEvent {
    fn about(&self) -> Vec<Record> {
        vec![Record::Theme]
    }

    fn process(&self) -> Option<Process> {
        matches!(self, Self::ThemeCreated { .. }).then_some(Process::Closes)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Branding {
    /// Version 1 comes first.
    versions: Vec<Theme>,
    version: u32,
}

impl Branding {
    pub fn version(&self) -> u32 {
        self.version
    }

    /// The current theme, provided that it is one of the `expected` versions, if there are any.
    fn current(&self, expected: Option<&[u32]>) -> Result<&Theme, Refusal> {
        if expected.is_some_and(|expected| !expected.contains(&self.version)) {
            return Err(Refusal::VersionMismatch(self.version));
        }
        self.versions.last().ok_or(Refusal::NotFound("theme"))
    }

    fn replace(
        &self,
        expected: Option<&[u32]>,
        theme: Theme,
        event: impl FnOnce(u32, Theme) -> ThemeEvent,
    ) -> Decision<ThemeEvent> {
        if *self.current(expected)? == theme {
            return Ok(vec![]);
        }
        Ok(vec![event(self.version + 1, theme)])
    }
}

impl Aggregate for Branding {
    const CATEGORY: &'static str = "theme";
    type Id = Only;
    type Event = ThemeEvent;

    fn evolve(&mut self, event: &ThemeEvent) {
        let (version, theme) = event.outcome();
        self.version = version;
        self.versions.push(theme.clone());
    }
}

pub fn create(branding: &Branding, hospital_name: &str) -> Decision<ThemeEvent> {
    if branding.version > 0 {
        return Ok(vec![]);
    }
    Ok(vec![ThemeEvent::ThemeCreated { version: 1, theme: Theme::standard(hospital_name) }])
}

pub fn edit(
    branding: &Branding,
    expected: Option<&[u32]>,
    edit: &ThemeEdit,
    hospital_name: &str,
) -> Decision<ThemeEvent> {
    let theme = edit.applied_to(branding.current(expected)?, &Theme::standard(hospital_name))?;
    check::check(&theme)?;
    branding.replace(expected, theme, |version, theme| ThemeEvent::ThemeEdited { version, theme })
}

/// Puts the hospital's name wherever the theme has one that it had before.
pub fn follow_name(branding: &Branding, former_names: &[String], name: &str) -> Decision<ThemeEvent> {
    let mut theme = branding.current(None)?.clone();
    let places = [&mut theme.brand.hospital_name, &mut theme.login.subtitle, &mut theme.sidebar.title];
    places.into_iter().filter(|text| former_names.contains(text)).for_each(|text| *text = name.into());
    branding.replace(None, theme, |version, theme| ThemeEvent::ThemeEdited { version, theme })
}

pub fn reset(branding: &Branding, expected: Option<&[u32]>, hospital_name: &str) -> Decision<ThemeEvent> {
    let theme = Theme::standard(hospital_name);
    branding.replace(expected, theme, |version, theme| ThemeEvent::ThemeReset { version, theme })
}

pub fn restore(branding: &Branding, expected: Option<&[u32]>, from_version: u32) -> Decision<ThemeEvent> {
    let earlier = from_version.checked_sub(1).and_then(|index| branding.versions.get(index as usize));
    let theme = earlier.ok_or(Refusal::NotFound("theme version"))?.clone();
    branding.replace(expected, theme, |version, theme| ThemeEvent::ThemeRestored { version, theme, from_version })
}

impl ThemeEdit {
    fn applied_to(&self, current: &Theme, standard: &Theme) -> Result<Theme, Refusal> {
        let mut patch = self.0.clone();
        // A theme that was read can be sent back as it is; `If-Match` guards the version.
        patch.remove("version");
        let mut patch = Value::Object(patch);
        if let Some(brand) = patch.pointer_mut("/colors/brand")
            && let Some(colour) = brand.as_str()
        {
            *brand = json(&Palette::around(colour, "colors.brand")?)?;
        }
        patched(current, patch, standard)
    }

    /// The edit that puts an uploaded image in its place.
    pub fn showing(place: images::ImagePlace, address: &str) -> Self {
        let field = if place == images::ImagePlace::Logo { "logo" } else { "favicon" };
        Self(Map::from_iter([("brand".into(), serde_json::json!({field: address}))]))
    }
}
