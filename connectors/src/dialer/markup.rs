//! The XML that Twilio and Plivo are steered by. Only [`Xml`] is ever put inside an element, so text stays text.

use quick_xml::escape::escape;

use super::{Prompt, Reply, Step};

#[derive(Clone, Default)]
pub(super) struct Xml(String);

impl Xml {
    /// XML has no way to write most control characters, nor U+FFFE and U+FFFF.
    pub(super) fn text(text: &str) -> Self {
        let writable = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
        Self(escape(writable).into())
    }

    pub(super) fn element(name: &'static str, attributes: &[(&'static str, &str)], content: Self) -> Self {
        let attributes = attributes.iter().map(|(name, value)| format!(r#" {name}="{}""#, Self::text(value).0));
        Self(format!("<{name}{}>{}</{name}>", String::from_iter(attributes), content.0))
    }

    pub(super) fn empty(name: &'static str) -> Self {
        Self(format!("<{name}/>"))
    }

    /// What the prompt says, if anything, in an element of that name.
    pub(super) fn speech(name: &'static str, prompt: &Prompt<'_>) -> Self {
        let manner = prompt.script.iter().flat_map(|it| [("language", &it.language), ("voice", &it.voice)]);
        let manner = Vec::from_iter(manner.filter_map(|(name, value)| Some((name, value.as_deref()?))));
        prompt.say.map(|text| Self::element(name, &manner, Self::text(text))).unwrap_or_default()
    }

    /// Both go on to this when a media stream closes, for whatever reason.
    pub(super) fn after_stream(prompt: &Prompt<'_>) -> Self {
        Self::element("Redirect", &[("method", "POST")], Self::text(&prompt.hooks.of(Step::After)))
    }

    /// A whole document.
    pub(super) fn reply(verbs: impl IntoIterator<Item = Self>) -> Reply {
        let Self(root) = Self::element("Response", &[], Self(verbs.into_iter().map(|verb| verb.0).collect()));
        Reply::ok("application/xml; charset=utf-8", format_args!(r#"<?xml version="1.0" encoding="UTF-8"?>{root}"#))
    }
}
