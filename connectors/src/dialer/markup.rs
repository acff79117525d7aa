//! The XML that Twilio and Plivo are steered by. Only [`Xml`] is ever put inside an element, so text stays text.

use careline_domain::call_desk::telephony::Provider;
use quick_xml::escape::escape;

use super::{CallInstruction, CallbackKind, Reply};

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
    pub(super) fn speech(name: &'static str, provider: Provider, prompt: &CallInstruction<'_>) -> Self {
        let Some(text) = prompt.say else { return Self::default() };
        let manner = prompt.script.map(|script| script.manner(provider, text)).unwrap_or_default();
        let attributes = [("language", manner.language.as_deref()), ("voice", manner.voice.as_deref())];
        let attributes = Vec::from_iter(attributes.into_iter().filter_map(|(name, value)| Some((name, value?))));
        Self::element(name, &attributes, Self::text(text))
    }

    /// Both go on to this when a media stream closes, for whatever reason.
    pub(super) fn after_stream(prompt: &CallInstruction<'_>) -> Self {
        Self::element("Redirect", &[("method", "POST")], Self::text(&prompt.hooks.of(CallbackKind::After)))
    }

    /// A whole document.
    pub(super) fn reply(verbs: impl IntoIterator<Item = Self>) -> Reply {
        let Self(root) = Self::element("Response", &[], Self(verbs.into_iter().map(|verb| verb.0).collect()));
        Reply::ok("application/xml; charset=utf-8", format_args!(r#"<?xml version="1.0" encoding="UTF-8"?>{root}"#))
    }
}
