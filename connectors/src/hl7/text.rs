//! A result's OBX and NTE segments, as text.

use super::documents::is_document;
use super::message::{Segment, Value};
use super::{ErrorCondition, Nack, markup};

/// With its conclusion, a result must fit into one append of EventStoreDB's.
const LONGEST_TEXT: usize = 128 * 1024;
/// How senders mark the impression: a suffix of HL7's own, a plain word, or LOINC's code.
const IMPRESSION: [&str; 3] = ["IMP", "IMPRESSION", "19005-8"];
/// The same for an addendum.
const ADDENDUM: [&str; 4] = ["ADT", "ADD", "ADDENDUM", "55107-7"];
/// Those of table 0078 that ask for action at once, and the words that some senders use instead.
const CRITICAL: [&str; 5] = ["AA", "HH", "LL", "CRITICAL", "PANIC"];

/// Deleted, wrong, or not to be had.
pub(super) fn is_retracted(line: &Segment<'_>) -> bool {
    line.name() == "OBX" && ["D", "W", "X"].contains(&line.raw(11))
}

pub(super) fn is_impression(line: &Segment<'_>) -> bool {
    is_marked(line, &IMPRESSION)
}

/// `B` is table 0085's status of an appended report.
pub(super) fn is_addendum(line: &Segment<'_>) -> bool {
    is_marked(line, &ADDENDUM) || (line.name() == "OBX" && line.raw(11) == "B")
}

pub(super) fn is_critical(line: &Segment<'_>) -> bool {
    line.name() == "OBX" && line.repeats(8).any(is_critical_flag)
}

fn is_critical_flag(flag: Value<'_>) -> bool {
    CRITICAL.contains(&flag.component(1).to_ascii_uppercase().as_str())
}

fn is_marked(line: &Segment<'_>, marks: &[&str]) -> bool {
    let id = line.first(3);
    let own = [id.part(1, 1), id.part(1, 2), id.component(2)];
    line.name() == "OBX" && own.iter().any(|mark| marks.contains(&mark.to_ascii_uppercase().as_str()))
}

fn is_prose(line: &Segment<'_>) -> bool {
    line.name() == "OBX" && ["", "TX", "FT", "ST"].contains(&line.raw(2)) && line.raw(6).is_empty()
}

/// The whole of a result, with `documents`' own text after that of the lines.
pub(super) fn text_of(lines: &[Segment<'_>], documents: &[String]) -> Result<String, Nack> {
    let lines = Vec::from_iter(lines.iter().copied().filter(|line| !is_document(line)));
    let mut names = lines.iter().filter(|line| is_prose(line)).map(|line| line.first(3).component(2));
    let has_headings = names.next().is_some_and(|first| names.any(|other| other != first));
    let mut parts = Vec::new();
    for passage in passages(&lines) {
        parts.push(match passage {
            [line] if line.name() == "NTE" => values_of(line, 3).join("\n"),
            [line] if !is_prose(line) => measurement(line),
            _ => under_its_name(passage, has_headings)?,
        });
        check_length(parts.last().map_or(0, String::len))?;
    }
    finished([&parts, documents].concat())
}

/// Without names or flags.
pub(super) fn conclusion_of(lines: &[Segment<'_>]) -> Result<String, Nack> {
    let lines = Vec::from_iter(lines.iter().copied().filter(|line| is_impression(line) && !is_document(line)));
    let text = |passage: &[Segment<'_>]| match passage {
        [line] if !is_prose(line) => Ok(measurement(line)),
        _ => prose(passage),
    };
    finished(passages(&lines).map(text).collect::<Result<_, _>>()?)
}

/// Lines of prose with one name and one flag go together. Every other line stands alone.
fn passages<'a, 'b>(lines: &'a [Segment<'b>]) -> impl Iterator<Item = &'a [Segment<'b>]> {
    let label = |line: &Segment<'b>| (line.first(3).component(2), line.raw(8));
    // Senders give a finding that has no name a code of its own.
    let is_same_finding = |one: &Segment<'b>, next: &Segment<'b>| one.raw(8).is_empty() || one.raw(3) == next.raw(3);
    lines.chunk_by(move |one, next| {
        is_prose(one) && is_prose(next) && label(one) == label(next) && is_same_finding(one, next)
    })
}

fn finished(parts: Vec<String>) -> Result<String, Nack> {
    let text = parts.join("\n");
    check_length(text.len())?;
    Ok(text.trim_matches('\n').trim_end().into())
}

fn check_length(bytes: usize) -> Result<(), Nack> {
    let too_long = || Nack::error(ErrorCondition::Type, "A result's text is longer than 128 KiB, which is the limit.");
    (bytes <= LONGEST_TEXT).then_some(()).ok_or_else(too_long)
}

fn values_of(line: &Segment<'_>, field: usize) -> Vec<String> {
    line.repeats(field).map(Value::text).collect()
}

fn prose(passage: &[Segment<'_>]) -> Result<String, Nack> {
    let text = Vec::from_iter(passage.iter().flat_map(|line| values_of(line, 5))).join("\n");
    Ok(markup::text_in_field(&text)?.unwrap_or(text))
}

/// A finding such as "Present" means nothing without its name. A report's own text needs one only beside other parts.
fn under_its_name(passage: &[Segment<'_>], has_headings: bool) -> Result<String, Nack> {
    let text = prose(passage)?;
    let Some(line) = passage.first() else { return Ok(text) };
    let flags = flags_of(line);
    let has_name = !line.first(3).component(2).is_empty();
    let is_one_line = !text.contains('\n');
    let is_terse = text.split_whitespace().nth(2).is_none() && !text.ends_with('.');
    let is_finding = !flags.is_empty() || (has_name && is_one_line && (line.raw(2) == "ST" || is_terse));
    Ok(match (is_finding, is_one_line) {
        (true, true) => joined([label_of(line), text, flags]),
        (true, false) => format!("{}\n{text}", joined([label_of(line), flags])),
        (false, _) if has_headings && has_name => format!("{}\n{text}", label_of(line)),
        (false, _) => text,
    })
}

/// A number or a code, with its name, units, range and flags.
fn measurement(line: &Segment<'_>) -> String {
    let shown = |value: Value<'_>| match line.raw(2) {
        "CE" | "CWE" | "CNE" => coded(value),
        "SN" => String::from_iter((1..=4).map(|it| value.component(it))),
        _ => value.text(),
    };
    let values = Vec::from_iter(line.repeats(5).map(shown)).join(", ");
    let range = bracketed(line.first(7).text());
    joined([label_of(line), values, line.first(6).component(1), range, flags_of(line)])
}

/// A short number is a grade, as in BI-RADS 4a, and is what a reader looks for.
fn coded(value: Value<'_>) -> String {
    let code = value.component(1);
    let text = first_filled([2, 9, 1].map(|it| value.component(it)));
    let is_a_grade = code.len() <= 2 && code.starts_with(|c: char| c.is_ascii_digit()) && !text.contains(&code);
    if is_a_grade { format!("{code}, {text}") } else { text }
}

fn label_of(line: &Segment<'_>) -> String {
    let name = first_filled([line.first(3).component(2), line.first(3).part(1, 1)]);
    if name.is_empty() { name } else { format!("{name}:") }
}

fn flags_of(line: &Segment<'_>) -> String {
    let shown = |flag: Value<'_>| {
        let text = first_filled([2, 1].map(|it| flag.component(it)));
        let is_unsaid = is_critical_flag(flag) && !text.to_lowercase().contains("critical");
        if is_unsaid { format!("{text}, critical") } else { text }
    };
    bracketed(Vec::from_iter(line.repeats(8).map(shown).filter(|text| !text.is_empty())).join(", "))
}

fn bracketed(text: String) -> String {
    if text.is_empty() { text } else { format!("({text})") }
}

fn first_filled<const N: usize>(texts: [String; N]) -> String {
    texts.into_iter().find(|text| !text.is_empty()).unwrap_or_default()
}

pub(super) fn joined<const N: usize>(words: [String; N]) -> String {
    Vec::from_iter(words.into_iter().filter(|word| !word.is_empty())).join(" ")
}
