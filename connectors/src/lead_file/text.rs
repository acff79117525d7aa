//! Turns a raw cell into text that is fit to store and show.

use unicode_normalization::UnicodeNormalization;

pub(super) fn is_blank(cell: &str) -> bool {
    cell.chars().all(|c| c.is_whitespace() || is_noise(c))
}

/// The cell on one line, with single spaces and no control characters.
pub(super) fn one_line(cell: &str) -> String {
    let mut line = String::with_capacity(cell.len());
    for word in cell.split_whitespace().filter(|word| !is_blank(word)) {
        if !line.is_empty() {
            line.push(' ');
        }
        line.extend(word.chars().filter(|&c| !is_noise(c)));
    }
    // macOS stores an accent apart from its letter, and the name would then miss in a search.
    if line.is_ascii() { line } else { line.nfc().collect() }
}

/// The cell's value on one line, without the wrapping that an export gave it.
pub(super) fn value(cell: &str) -> String {
    unwrapped(&one_line(cell)).to_owned()
}

/// Like [`value`], but keeps line breaks, as `\n`.
pub(super) fn paragraphs(cell: &str) -> String {
    let lines: Vec<_> = cell.replace("\r\n", "\n").split(['\n', '\r']).map(one_line).collect();
    unwrapped(lines.join("\n").trim()).to_owned()
}

/// Removes `="…"`, `'…'` and the `'` before a formula's first character, with which exports stop a spreadsheet from reformatting a value.
pub(super) fn unwrapped(cell: &str) -> &str {
    let inside = |open, close| cell.strip_prefix(open)?.strip_suffix(close);
    let guarded = || cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@']));
    inside("=\"", '"').or_else(|| inside("'", '\'')).or_else(guarded).unwrap_or(cell).trim()
}

pub(super) fn digits(cell: &str) -> usize {
    cell.chars().filter(|c| c.is_numeric()).count()
}

/// Control, direction and zero-width characters, except the joiners that Indic scripts spell with.
fn is_noise(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// Finds a name that a person typed: exactly if possible, else whatever its case and spacing.
pub(super) fn position(names: &[String], typed: &str) -> Option<usize> {
    let fold = |name| one_line(name).to_lowercase();
    let folded = fold(typed);
    let exact = names.iter().position(|name| name == typed);
    exact.or_else(|| names.iter().position(|name| fold(name) == folded))
}
