//! The text of a report that is written in RTF or HTML.

use super::symbol_font::sign_of;
use super::{ErrorCondition, Nack, rtf};
use crate::charset;

pub(super) const RTF_START: &str = "{\\rtf";
/// The parser's time grows with the square of how deep they are nested.
const MOST_TAGS: usize = 20_000;
/// So wide that a paragraph stays on one line.
const WIDTH: usize = 100_000;
const HTML_TAGS: [&str; 10] =
    ["<!doctype html", "<html", "<body", "<br>", "<br/", "<br /", "</p>", "</div>", "</td>", "</li>"];

/// `None` if the field is plain text.
pub(super) fn text_in_field(field: &str) -> Result<Option<String>, Nack> {
    if field.trim_start().starts_with(RTF_START) {
        return rtf::text_of(field.trim().as_bytes(), true).map(Some);
    }
    is_html(field).then(|| text_of_html(field)).transpose()
}

/// `None` if it is any other kind of document.
pub(super) fn text_in_document(bytes: &[u8]) -> Result<Option<String>, Nack> {
    if bytes.starts_with(RTF_START.as_bytes()) {
        return rtf::text_of(bytes, false).map(Some);
    }
    let is_markup = bytes.iter().take(64).find(|byte| byte.is_ascii_graphic()) == Some(&b'<');
    if !is_markup {
        return Ok(None);
    }
    let decoded = charset::decode(bytes, None, None).checked().map_err(|fault| {
        let why = format_args!("OBX-5: line {} of a document is not valid {}.", fault.line, fault.encoding);
        Nack::error(ErrorCondition::Type, why)
    })?;
    is_html(&decoded.text).then(|| text_of_html(&decoded.text)).transpose()
}

/// A `<` alone is not enough, since reports say "<5 mm". Nor is a tag within a line, or the lines would be run together.
fn is_html(text: &str) -> bool {
    text.contains('<') && {
        let text = text.to_ascii_lowercase();
        HTML_TAGS.iter().any(|tag| text.contains(tag))
    }
}

fn text_of_html(html: &str) -> Result<String, Nack> {
    let unreadable = |why: &dyn ToString| {
        Nack::error(ErrorCondition::Type, format_args!("OBX-5: a report's HTML cannot be read: {}.", why.to_string()))
    };
    if html.matches('<').count() > MOST_TAGS {
        return Err(unreadable(&"it has more than 20,000 tags, which is the limit"));
    }
    let plain = html2text::config::plain_no_decorate().no_table_borders().allow_width_overflow();
    let text = plain.string_from_read(with_symbols(html).as_bytes(), WIDTH).map_err(|error| unreadable(&error))?;
    Ok(Vec::from_iter(text.lines().map(str::trim_end)).join("\n"))
}

/// Puts the signs in place of the letters after a tag that asks for the font Symbol.
fn with_symbols(html: &str) -> String {
    let is_symbol = |tag: &str| {
        let tag = tag.to_ascii_lowercase().replace([' ', '"', '\''], "");
        tag.contains("face=symbol") || tag.contains("font-family:symbol")
    };
    let piece = |piece: &str| match piece.split_once('>') {
        Some((tag, text)) if is_symbol(tag) && !text.contains('&') => {
            format!("{tag}>{}", String::from_iter(text.chars().map(|c| u8::try_from(c).map_or(c, sign_of))))
        }
        _ => piece.to_owned(),
    };
    Vec::from_iter(html.split('<').map(piece)).join("<")
}
