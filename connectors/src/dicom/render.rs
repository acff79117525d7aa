//! Windowing a picture (PS3.3 C.11.2.1), and writing it as a PNG or a JPEG. The portal's `windowing.js` does the same.

use std::str::FromStr;

use serde::Serialize;

use super::{DicomError, Picture, Pixels, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::EnumString)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub(crate) enum WindowFunction {
    Linear,
    LinearExact,
    Sigmoid,
}

/// Which values lie between black and white.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Window {
    center: f64,
    width: f64,
    function: WindowFunction,
}

impl Window {
    pub(super) fn new(center: f64, width: f64, function: WindowFunction) -> Option<Self> {
        let is_wide_enough = if function == WindowFunction::Linear { width >= 1.0 } else { width > 0.0 };
        (center.is_finite() && width.is_finite() && is_wide_enough).then_some(Self { center, width, function })
    }

    /// From the lowest value to the highest.
    pub(super) fn around(values: &[f32]) -> Self {
        let (low, high) = values.iter().fold((f32::MAX, f32::MIN), |(low, high), it| (low.min(*it), high.max(*it)));
        let low = f64::from(low);
        let high = f64::from(high);
        let function = WindowFunction::LinearExact;
        Self::new(low.midpoint(high), high - low, function).unwrap_or(Self { center: 0.5, width: 1.0, function })
    }

    /// From 0 to 1.
    fn brightness(self, value: f64) -> f64 {
        let Self { center, width, function } = self;
        let share = match function {
            WindowFunction::Linear if width == 1.0 => f64::from(value > center - 0.5),
            WindowFunction::Linear => (value - (center - 0.5)) / (width - 1.0) + 0.5,
            WindowFunction::LinearExact => (value - center) / width + 0.5,
            WindowFunction::Sigmoid => 1.0 / (1.0 + (-4.0 * (value - center) / width).exp()),
        };
        share.clamp(0.0, 1.0)
    }
}

/// As DICOMweb writes it.
impl FromStr for Window {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let read = || {
            let mut parts = text.splitn(3, ',').map(str::trim);
            let center = parts.next()?.parse().ok()?;
            let width = parts.next()?.parse().ok()?;
            Self::new(center, width, parts.next().unwrap_or("linear").parse().ok()?)
        };
        read().ok_or("give a centre, a positive width and linear, linear-exact or sigmoid, such as 40,400,linear")
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ImageFormat {
    Png,
    /// With its quality, from 1 to 100.
    Jpeg(u8),
}

impl Picture {
    /// With no `window`, it takes the file's.
    pub fn render(&self, window: Option<Window>, format: ImageFormat) -> Result<Vec<u8>> {
        match &self.pixels {
            Pixels::Colour(colours) => self.encode(colours, false, format),
            Pixels::Grey { values, window: own, is_inverted } => {
                let grey = |value: &f32| {
                    let level = (window.unwrap_or(*own).brightness((*value).into()) * 255.0).round() as u8;
                    if *is_inverted { 255 - level } else { level }
                };
                self.encode(&Vec::from_iter(values.iter().map(grey)), true, format)
            }
        }
    }

    fn encode(&self, samples: &[u8], is_grey: bool, format: ImageFormat) -> Result<Vec<u8>> {
        let mut file = Vec::new();
        match format {
            ImageFormat::Jpeg(quality) => {
                let kind = if is_grey { jpeg_encoder::ColorType::Luma } else { jpeg_encoder::ColorType::Rgb };
                let encoder = jpeg_encoder::Encoder::new(&mut file, quality);
                encoder.encode(samples, self.columns, self.rows, kind).map_err(DicomError::cannot_draw)?;
            }
            ImageFormat::Png => {
                let mut encoder = png::Encoder::new(&mut file, self.columns.into(), self.rows.into());
                encoder.set_color(if is_grey { png::ColorType::Grayscale } else { png::ColorType::Rgb });
                encoder.set_compression(png::Compression::Fast);
                let mut writer = encoder.write_header().map_err(DicomError::cannot_draw)?;
                writer.write_image_data(samples).and_then(|()| writer.finish()).map_err(DicomError::cannot_draw)?;
            }
        }
        Ok(file)
    }
}
