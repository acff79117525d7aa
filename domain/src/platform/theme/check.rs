//! What may stand in a theme. Colours, fonts and addresses end up inside CSS and attributes, so
//! each is held to a short list of safe forms. All other text is for pages to escape.

use std::str::FromStr;

use url::Url;

use super::Theme;
use super::colour::Rgb;
use crate::Refusal;
use crate::input::{InputError, Line, Name, Notes};

const MOST_QUICK_ACTIONS: usize = 20;
const LONGEST_ADDRESS: usize = 2_000;

pub(super) fn check(theme: &Theme) -> Result<(), Refusal> {
    text::<Name>("brand.name", &theme.brand.name)?;
    text::<Name>("brand.hospitalName", &theme.brand.hospital_name)?;
    address("brand.logo", &theme.brand.logo)?;
    address("brand.favicon", &theme.brand.favicon)?;
    for (step, colour) in theme.colors.brand.steps() {
        Rgb::read(colour, &format!("colors.brand.{step}"))?;
    }
    fonts("typography.body", &theme.typography.body)?;
    fonts("typography.display", &theme.typography.display)?;
    text::<Line>("login.title", &theme.login.title)?;
    text::<Line>("login.subtitle", &theme.login.subtitle)?;
    text::<Line>("login.poweredBy.label", &theme.login.powered_by.label)?;
    address("login.poweredBy.url", &theme.login.powered_by.url)?;
    text::<Line>("sidebar.title", &theme.sidebar.title)?;
    text::<Line>("sidebar.subtitle", &theme.sidebar.subtitle)?;

    if theme.ai.quick_actions.len() > MOST_QUICK_ACTIONS {
        return Err(Refusal::invalid("ai.quickActions", format_args!("there may be at most {MOST_QUICK_ACTIONS}")));
    }
    for (index, action) in theme.ai.quick_actions.iter().enumerate() {
        text::<Name>(&format!("ai.quickActions[{index}].label"), &action.label)?;
        text::<Notes>(&format!("ai.quickActions[{index}].prompt"), &action.prompt)?;
    }
    Ok(())
}

/// The theme keeps text as it was sent, so padding counts towards the limit too.
fn text<T: FromStr<Err = InputError>>(field: &str, value: &str) -> Result<(), Refusal> {
    if value.len() - value.trim().len() > 8 {
        return Err(Refusal::invalid(field, "it is padded with blanks"));
    }
    value.parse::<T>().map(drop).map_err(|why| Refusal::invalid(field, why))
}

fn fonts(field: &str, list: &str) -> Result<(), Refusal> {
    let is_family = |family: &str| {
        let family = family.trim_matches(' ');
        let unquoted = ['"', '\''].iter().find_map(|quote| family.strip_prefix(*quote)?.strip_suffix(*quote));
        let name = unquoted.unwrap_or(family);
        !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || " -_".contains(c))
    };
    if list.len() <= 300 && list.split(',').all(is_family) {
        return Ok(());
    }
    Err(Refusal::invalid(field, "it is not a list of font names such as Inter, 'Noto Sans', sans-serif"))
}

fn address(field: &str, value: &str) -> Result<(), Refusal> {
    let plain = value.chars().all(|c| c.is_ascii_graphic() && !"\"'`<>()\\{};".contains(c));
    let on_this_server = value.starts_with('/') && !value.starts_with("//");
    let on_the_web = (value.starts_with("https://") || value.starts_with("http://"))
        && Url::parse(value).is_ok_and(|url| url.username().is_empty() && url.password().is_none());
    if value.is_empty() || (plain && value.len() <= LONGEST_ADDRESS && (on_this_server || on_the_web)) {
        return Ok(());
    }
    let why = "it must be an http(s) address or a path starting with /, \
        with spaces, quotes, brackets and semicolons percent-encoded";
    Err(Refusal::invalid(field, why))
}
