//! Colours, and the twelve-step palette.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Refusal;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Rgb(pub(super) [u8; 3]);

impl Rgb {
    /// Reads `#rgb`, `#rrggbb`, `rgb(1 2 3)` or `rgb(1, 2, 3)`, and nothing else.
    pub(super) fn read(text: &str, field: &str) -> Result<Self, Refusal> {
        let channels = match text.strip_prefix('#') {
            Some(digits) => hex_channels(digits),
            None => decimal_channels(text),
        };
        channels
            .and_then(|channels| channels.try_into().ok())
            .map(Self)
            .ok_or_else(|| Refusal::invalid(field, "it is not a colour such as #1d63c9 or rgb(29 99 201)"))
    }

    /// This colour with `percent` of a grey of the given `level` mixed in.
    fn mixed(self, level: u32, percent: u32) -> String {
        let [r, g, b] = self.0.map(|own| (u32::from(own) * (100 - percent) + level * percent + 50) / 100);
        format!("#{r:02x}{g:02x}{b:02x}")
    }
}

fn hex_channels(text: &str) -> Option<Vec<u8>> {
    let digits: Vec<u8> = text.chars().map(|c| u8::try_from(c.to_digit(16)?).ok()).collect::<Option<_>>()?;
    match digits.len() {
        3 => Some(digits.iter().map(|digit| digit * 17).collect()),
        6 => Some(digits.chunks(2).map(|pair| pair[0] * 16 + pair[1]).collect()),
        _ => None,
    }
}

fn decimal_channels(text: &str) -> Option<Vec<u8>> {
    let inner = text.strip_prefix("rgb(")?.strip_suffix(')')?;
    if text.len() > 32 || !inner.chars().all(|c| c.is_ascii_digit() || c == ' ' || c == ',') {
        return None;
    }
    match inner.contains(',') {
        true => inner.split(',').map(|part| part.trim().parse().ok()).collect(),
        false => inner.split_whitespace().map(|part| part.parse().ok()).collect(),
    }
}

macro_rules! palette {
    ($($step:tt $field:ident: $level:literal, $percent:literal;)*) => {
        /// Twelve shades, from the lightest to the darkest.
        #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct Palette { $(#[serde(rename = $step)] $field: String),* }

        impl Palette {
            pub fn steps(&self) -> [(&'static str, &str); 12] {
                [$(($step, &self.$field)),*]
            }
        }

        impl From<Rgb> for Palette {
            fn from(colour: Rgb) -> Self {
                Self { $($field: colour.mixed($level, $percent)),* }
            }
        }
    };
}

// Each step, with the grey that it mixes in and how many percent of it.
palette! {
    "25" s25: 255, 97;
    "50" s50: 255, 93;
    "100" s100: 255, 85;
    "200" s200: 255, 70;
    "300" s300: 255, 52;
    "400" s400: 255, 28;
    "500" s500: 0, 0;
    "600" s600: 0, 14;
    "700" s700: 0, 30;
    "800" s800: 0, 45;
    "900" s900: 0, 58;
    "950" s950: 0, 72;
}

impl Palette {
    /// The colour that the others are shades of.
    pub fn base(&self) -> &str {
        &self.s500
    }

    /// The palette whose step 500 is `colour`. A refusal names `field`.
    pub fn around(colour: &str, field: &str) -> Result<Self, Refusal> {
        Rgb::read(colour, field).map(Self::from)
    }
}
