//! A message's segments and fields, its character set, and its escapes (HL7 2.5.1, chapter 2).

use std::str::FromStr;

use careline_domain::phone::Region;
use encoding_rs::{self as sets, Encoding};

use super::{ErrorCondition, Nack};
use crate::charset::{self, Undecodable};

/// What to read a message as that names no character set.
#[derive(Debug, Clone, Copy)]
pub struct Charset(&'static Encoding);

/// By a name of HL7's table 0211, or any that a browser knows.
impl FromStr for Charset {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let name = name.trim().to_ascii_uppercase();
        let label = match name.as_str() {
            "UNICODE" | "UNICODE UTF-8" => "utf-8".into(),
            "GB 18030-2000" => "gb18030".into(),
            "KS X 1001" => "euc-kr".into(),
            "BIG-5" => "big5".into(),
            "ISO IR6" => "ascii".into(),
            "ISO IR14" | "ISO IR87" => "iso-2022-jp".into(),
            other => other.strip_prefix("8859/").map_or(other.into(), |part| format!("iso-8859-{part}")),
        };
        let known = Encoding::for_label_no_replacement(label.as_bytes()).filter(|set| set.output_encoding() == *set);
        known.map(Self).ok_or("it is no character set that is read, such as UNICODE UTF-8, 8859/1 or TIS-620")
    }
}

#[derive(Clone, Copy)]
pub(super) struct Delimiters {
    pub(super) field: char,
    pub(super) component: char,
    pub(super) repeat: char,
    pub(super) escape: char,
    pub(super) part: char,
}

impl Delimiters {
    const USUAL: Self = Self { field: '|', component: '^', repeat: '~', escape: '\\', part: '&' };

    fn of(message: &[u8]) -> Option<Self> {
        let marks: [u8; 5] = *message.strip_prefix(b"MSH")?.first_chunk()?;
        let is_usable = |place: usize| marks[place].is_ascii_punctuation() && !marks[..place].contains(&marks[place]);
        let [field, component, repeat, escape, part] = marks.map(char::from);
        (0..5).all(is_usable).then_some(Self { field, component, repeat, escape, part })
    }

    /// Each with the letter of its escape.
    pub(super) fn named(self) -> [(&'static str, char); 5] {
        [("F", self.field), ("S", self.component), ("R", self.repeat), ("E", self.escape), ("T", self.part)]
    }
}

pub struct Message {
    text: String,
    pub(super) marks: Delimiters,
    pub(super) set: &'static Encoding,
    /// False if nothing names the set, and the text is ASCII.
    is_set_known: bool,
}

impl Message {
    /// Its set is the one in MSH-18, else the `usual` one, else a guess for which `region` is a hint.
    pub fn parse(bytes: &[u8], usual: Option<Charset>, region: Option<Region>) -> Result<Self, Nack> {
        let head = Self::head_of(bytes);
        if head.text.is_empty() {
            return Err(Nack::reject(
                ErrorCondition::Sequence,
                "The message does not begin with MSH and five different delimiters.",
            ));
        }
        // Further sets follow the first as repeats, and ASCII is part of them all.
        let named =
            head.header().repeats(18).map(|it| it.component(1)).filter(|it| !["", "ASCII"].contains(&it.as_str()));
        let named = named.last().map(|name| name.parse()).transpose();
        let named = named.map_err(|why| Nack::reject(ErrorCondition::Value, format_args!("MSH-18: {why}.")))?;
        let named = named.or(usual).map(|Charset(set)| set);
        let decoded = charset::decode(bytes.trim_ascii_start(), named, region).checked().map_err(undecodable)?;
        let text = decoded.text.trim_start();
        // An interface engine may end some segments one way and some the other.
        let starts =
            ["ADD", "DSC", "MSH", "NTE", "OBR", "OBX", "ORC", "PID"].map(|name| format!("{name}{}", head.marks.field));
        let is_mixed = text.trim_end().contains('\r');
        let mend = |text: String, start: &String| text.replace(&format!("\n{start}"), &format!("\r{start}"));
        Ok(Self {
            text: starts.iter().filter(|_| is_mixed).fold(text.to_owned(), mend),
            marks: head.marks,
            set: decoded.encoding,
            is_set_known: named.is_some() || !text.is_ascii(),
        })
    }

    /// The first segment alone, byte for byte, which is enough to answer a message that cannot be read.
    pub fn head_of(bytes: &[u8]) -> Self {
        let line = trimmed(bytes).split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
        let marks = Delimiters::of(line);
        let set = sets::WINDOWS_1252;
        let line = marks.map_or(&[][..], |_| &line[..line.len().min(2_048)]);
        let text = charset::decode(line, Some(set), None).text.into();
        Self { text, marks: marks.unwrap_or(Delimiters::USUAL), set, is_set_known: true }
    }

    /// The application and the facility.
    pub fn sender(&self) -> (String, String) {
        (self.header().first(3).component(1), self.header().first(4).component(1))
    }

    pub fn control_id(&self) -> String {
        self.header().raw(10).into()
    }

    /// All but the header, whose time a sender may change when it repeats a message.
    pub fn body(&self) -> String {
        Vec::from_iter(self.segments().skip(1).map(|segment| segment.line)).join("\r")
    }

    pub(super) fn header(&self) -> Segment<'_> {
        self.segments().next().unwrap_or(Segment { line: "", message: self })
    }

    /// Where segments end as they should, a line feed is part of a text.
    pub(super) fn segments(&self) -> impl Iterator<Item = Segment<'_>> {
        let end = if self.text.trim_end().contains('\r') { '\r' } else { '\n' };
        let lines = self.text.split(end).map(|line| line.trim_matches(['\r', '\n']));
        lines.filter(|line| !line.trim().is_empty()).map(|line| Segment { line, message: self })
    }

    fn unescape(&self, raw: &str) -> String {
        let mut text = String::new();
        let mut rest = raw;
        let escape = self.marks.escape;
        while let Some((before, after)) = rest.split_once(escape) {
            text += before;
            // What is no escape stays as it was written.
            match after.split_once(escape).and_then(|(code, later)| Some((self.meaning_of(code)?, later))) {
                Some((meant, later)) => {
                    text += &meant;
                    rest = later;
                }
                None => {
                    text = text + escape.encode_utf8(&mut [0; 4]);
                    rest = after;
                }
            }
        }
        (text + rest)
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace(|c: char| c.is_control() && !"\n\t".contains(c), "")
    }

    fn meaning_of(&self, code: &str) -> Option<String> {
        if let Some((_, mark)) = self.marks.named().into_iter().find(|(name, _)| *name == code) {
            return Some(mark.into());
        }
        let count = || code.get(3..).and_then(|count| count.trim().parse().ok()).unwrap_or(1).min(8);
        match code.get(..3).unwrap_or(code) {
            "H" | "N" | ".fi" | ".nf" | ".in" | ".ti" => Some(String::new()),
            ".br" | ".ce" => Some("\n".into()),
            ".sp" => Some("\n".repeat(count())),
            ".sk" => Some(" ".repeat(count())),
            _ => {
                let bytes = hex::decode(code.strip_prefix('X')?).ok()?;
                let set = self.is_set_known.then_some(self.set);
                Some(charset::decode(&bytes, set, None).checked().ok()?.text.into())
            }
        }
    }
}

fn undecodable(Undecodable { encoding, line }: Undecodable) -> Nack {
    let why = format_args!("Line {line} is not valid {encoding}. Name the set in MSH-18, or in the port's charset=.");
    Nack::error(ErrorCondition::Type, why)
}

fn trimmed(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii_start()
}

#[derive(Clone, Copy)]
pub(super) struct Segment<'a> {
    line: &'a str,
    message: &'a Message,
}

impl<'a> Segment<'a> {
    pub(super) fn name(self) -> &'a str {
        self.line.split(self.message.marks.field).next().unwrap_or_default()
    }

    /// Fields count from 1, and the header's first is the delimiter itself.
    pub(super) fn raw(self, field: usize) -> &'a str {
        self.padded(field).trim()
    }

    /// With the spaces around it, which lay out a text.
    fn padded(self, field: usize) -> &'a str {
        let place = if self.name() == "MSH" { field - 1 } else { field };
        self.line.split(self.message.marks.field).nth(place).filter(|raw| *raw != "\"\"").unwrap_or_default()
    }

    pub(super) fn repeats(self, field: usize) -> impl Iterator<Item = Value<'a>> {
        self.padded(field).split(self.message.marks.repeat).map(move |raw| Value { raw, message: self.message })
    }

    pub(super) fn first(self, field: usize) -> Value<'a> {
        self.repeats(field).next().unwrap_or(Value { raw: "", message: self.message })
    }
}

/// One repeat of a field.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    raw: &'a str,
    message: &'a Message,
}

impl Value<'_> {
    pub(super) fn begins_with(self, start: &str) -> bool {
        self.raw.starts_with(start)
    }

    /// That component and all after it, since senders leave a `^` in a document unescaped.
    pub(super) fn components_from(self, number: usize) -> String {
        let raw = self.raw.splitn(number, self.message.marks.component).nth(number - 1).unwrap_or_default();
        if raw.chars().all(|c| c == self.message.marks.component) { String::new() } else { self.message.unescape(raw) }
    }

    /// All of it, for a type that has no components. Senders often leave a `^` or an `&` in a text unescaped.
    pub(super) fn text(self) -> String {
        self.message.unescape(self.raw)
    }

    pub(super) fn component(self, number: usize) -> String {
        let raw = self.raw.split(self.message.marks.component).nth(number - 1).unwrap_or_default();
        self.message.unescape(raw).trim().into()
    }

    pub(super) fn part(self, component: usize, number: usize) -> String {
        let marks = self.message.marks;
        let raw =
            self.raw.split(marks.component).nth(component - 1).and_then(|it| it.split(marks.part).nth(number - 1));
        self.message.unescape(raw.unwrap_or_default()).trim().into()
    }
}
