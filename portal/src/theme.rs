//! A hospital's theme: its names and pictures, and its stylesheet.

use axum::extract::State;
use axum::http::header::{CONTENT_TYPE, HOST};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use careline_domain::HospitalProfile;
use careline_domain::ids::TenantId;
use careline_domain::platform::theme::{Brand, Typography};
use careline_projections::platform::theme::ThemeView;

use crate::api::Api;
use crate::error::Result;
use crate::page::{Query, address};
use crate::wording::Optional;
use crate::{Portal, session};

const PRODUCT: &str = "Careline";
const MARK: &str = "/assets/mark.svg";
/// Against white. WCAG asks 4.5 of text, and the accent also stands on its own pale tint.
const LEAST_CONTRAST: f64 = 5.0;
const DARK_STEPS: [&str; 6] = ["500", "600", "700", "800", "900", "950"];

/// The one that `hospital` names by slug or by id, or else the subdomain's, that of a login that has lapsed, or the only one.
pub(crate) async fn hospital_meant(portal: &Portal, request: &Parts) -> Result<Option<HospitalProfile>> {
    let platform = portal.commands.models().platform().await?;
    let query = Query::of(request);
    let host = request.headers.get(HOST).and_then(|host| host.to_str().ok()).or(request.uri.host());
    let is_a_hospital =
        |id: &TenantId| *id != TenantId::PLATFORM && portal.commands.models().journal_length(*id).is_ok();
    let mut tenant = query.get("hospital").parse::<TenantId>().ok().filter(is_a_hospital);
    for slug in [query.get("hospital"), host.unwrap_or_default().split('.').next().unwrap_or_default()] {
        tenant = tenant.or(platform.hospital_named(&slug.to_lowercase()).await?);
    }
    let of_the_cookie = session::token_in(portal, &request.headers)
        .and_then(|token| portal.commands.identity().hospital_named_in(token));
    match tenant.or(of_the_cookie.filter(is_a_hospital)).or(platform.only_hospital().await?) {
        Some(tenant) => Ok(Some(portal.commands.streams().hospital(tenant).await?)),
        None => Ok(None),
    }
}

/// `None` if there is none for the public.
pub(crate) async fn public_theme(api: &Api, hospital: Option<&HospitalProfile>) -> Result<Option<ThemeView>> {
    let Some(hospital) = hospital else { return Ok(None) };
    match api.get(&address("/api/config/theme", [("tenant", hospital.slug.as_str())])).await {
        Err(trouble) if trouble.status.is_client_error() => Ok(None),
        theme => theme.map(Some),
    }
}

/// A theme's names and pictures, with Careline's own for those that are blank.
pub(crate) trait Branding {
    fn brand(&self) -> Option<&Brand>;

    fn product_name(&self) -> String {
        self.brand().map(|brand| &brand.name).text_or(PRODUCT)
    }

    fn hospital_name(&self) -> String {
        self.brand().map(|brand| &brand.hospital_name).text_or(PRODUCT)
    }

    fn logo(&self) -> String {
        self.brand().map(|brand| &brand.logo).text_or(MARK)
    }

    fn favicon(&self) -> String {
        self.brand().map(|brand| &brand.favicon).text_or(MARK)
    }
}

impl Branding for ThemeView {
    fn brand(&self) -> Option<&Brand> {
        Some(&self.brand)
    }
}

impl Branding for Option<ThemeView> {
    fn brand(&self) -> Option<&Brand> {
        self.as_ref()?.brand()
    }
}

pub(crate) async fn stylesheet(State(portal): State<Portal>, request: Parts) -> Result<Response> {
    let hospital = hospital_meant(&portal, &request).await?;
    let theme = public_theme(&Api::new(&portal.api, &request, None), hospital.as_ref()).await?;
    let css = theme.map(|theme| {
        // The theme's own rules let only colours and font names through.
        let Typography { body, display } = &theme.typography;
        let accent = accent_of(&theme.colors.brand.steps());
        format!(":root {{ --accent: {accent}; --font: {body}; --font-display: {display}; }}")
    });
    Ok(([(CONTENT_TYPE, "text/css; charset=utf-8")], css.unwrap_or_default()).into_response())
}

/// The lightest of a palette's steps that text can be read in, so that no choice of colour makes the portal illegible.
pub(crate) fn accent_of(steps: &[(&str, &str)]) -> String {
    let is_legible = |colour: &&str| luminance(colour).is_some_and(|it| 1.05 / (it + 0.05) >= LEAST_CONTRAST);
    let mut dark = steps.iter().filter(|(step, _)| DARK_STEPS.contains(step)).map(|(_, colour)| *colour);
    dark.find(is_legible).unwrap_or("#334155").into()
}

fn luminance(colour: &str) -> Option<f64> {
    let channels: Option<Vec<u8>> = match colour.strip_prefix('#') {
        Some(hex) if hex.len() == 3 => hex.chars().map(|digit| Some(digit.to_digit(16)? as u8 * 17)).collect(),
        Some(hex) => (0..3).map(|n| u8::from_str_radix(hex.get(2 * n..2 * n + 2)?, 16).ok()).collect(),
        None => {
            colour.split(|c: char| !c.is_ascii_digit()).filter(|it| !it.is_empty()).map(|it| it.parse().ok()).collect()
        }
    };
    let linear = |channel: u8| match f64::from(channel) / 255.0 {
        share if share <= 0.04045 => share / 12.92,
        share => ((share + 0.055) / 1.055).powf(2.4),
    };
    let [red, green, blue] = <[u8; 3]>::try_from(channels?).ok()?.map(linear);
    Some(0.2126 * red + 0.7152 * green + 0.0722 * blue)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_accent_is_the_lightest_step_that_can_be_read() {
        assert_eq!(accent_of(&[("400", "#111"), ("500", "#0e7c66"), ("600", "#000")]), "#0e7c66");
        assert_eq!(accent_of(&[("500", "#ff0"), ("600", "#767676"), ("700", "rgb(90, 90, 0)")]), "rgb(90, 90, 0)");
        assert_eq!(accent_of(&[("500", "#fff"), ("950", "#eee")]), "#334155");
    }
}
