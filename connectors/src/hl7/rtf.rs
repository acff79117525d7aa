//! The text of an RTF document (Microsoft's specification 1.9.1), from `rtf-grimoire`'s tokens.

use std::collections::{HashMap, HashSet};
use std::mem;

use encoding_rs::{self as sets, Encoding};
use rtf_grimoire::tokenizer::{Token, read_token};

use super::symbol_font::sign_of;
use super::{ErrorCondition, Nack};
use crate::charset;

const DEEPEST: usize = 1_000;
/// Groups that hold no text of the report. So does any that begins with `\*`.
const NOT_TEXT: [&str; 8] = ["fonttbl", "colortbl", "stylesheet", "info", "pict", "object", "fldinst", "nonshppict"];

/// What holds until the end of a group.
#[derive(Clone, Copy)]
struct Group {
    is_text: bool,
    /// Hidden, struck out, or deleted with the changes tracked.
    is_hidden: bool,
    font: i32,
    /// How many bytes follow each `\u`, for readers that do not know it.
    substitutes: usize,
}

struct Reader {
    group: Group,
    outer: Vec<Group>,
    code_page: Option<&'static Encoding>,
    fonts: HashMap<i32, &'static Encoding>,
    symbol_fonts: HashSet<i32>,
    /// UTF-16, since `\u` gives half of a surrogate pair at a time.
    text: Vec<u16>,
    /// Bytes in the present font's encoding, not yet in `text`.
    pending: Vec<u8>,
    to_skip: usize,
}

/// `is_decoded` says that it came as a message's text, so that whatever is not escaped in it is UTF-8.
pub(super) fn text_of(mut rtf: &[u8], is_decoded: bool) -> Result<String, Nack> {
    let mut reader = Reader {
        group: Group { is_text: true, is_hidden: false, font: 0, substitutes: 1 },
        outer: Vec::new(),
        code_page: None,
        fonts: HashMap::new(),
        symbol_fonts: HashSet::new(),
        text: Vec::new(),
        pending: Vec::new(),
        to_skip: 0,
    };
    loop {
        let token;
        (rtf, token) = read_token(rtf).map_err(|_| unreadable("it is cut short or damaged"))?;
        reader.take(token, is_decoded)?;
        if reader.outer.is_empty() {
            let text = String::from_utf16(&reader.text).map_err(|_| unreadable("a character is cut in two"))?;
            return Ok(Vec::from_iter(text.trim().lines().map(str::trim_end)).join("\n"));
        }
    }
}

fn unreadable(why: &str) -> Nack {
    Nack::error(ErrorCondition::Type, format_args!("OBX-5: a report's RTF cannot be read: {why}."))
}

impl Reader {
    fn take(&mut self, token: Token, is_decoded: bool) -> Result<(), Nack> {
        match token {
            Token::Text(bytes) if !self.group.is_text => {
                // Word writes an inserted symbol as a field's instruction, and leaves the field's result empty.
                let sign = symbol_in_field(&bytes).filter(|_| !self.group.is_hidden);
                self.text.extend(sign.map(|sign| sign as u16));
            }
            Token::Text(bytes) if is_decoded && !bytes.is_ascii() => {
                self.flush()?;
                self.write(&charset::decode(&bytes, Some(sets::UTF_8), None).text);
            }
            Token::Text(bytes) => bytes.into_iter().for_each(|byte| self.push(byte)),
            Token::ControlWord { name, arg: Some(byte) } if name == "'" => self.push(byte as u8),
            Token::ControlSymbol(symbol @ ('\\' | '{' | '}')) => self.push(symbol as u8),
            Token::Newline(_) | Token::ControlBin(_) => {}
            other => {
                self.flush()?;
                self.obey(other)?;
            }
        }
        Ok(())
    }

    fn obey(&mut self, token: Token) -> Result<(), Nack> {
        match token {
            Token::StartGroup if self.outer.len() == DEEPEST => return Err(unreadable("it is nested too deep")),
            Token::StartGroup => self.outer.push(self.group),
            Token::EndGroup => self.group = self.outer.pop().unwrap_or(self.group),
            Token::ControlSymbol('*') => self.group.is_text = false,
            Token::ControlSymbol('~') => self.write(" "),
            Token::ControlSymbol('_') => self.write("-"),
            Token::ControlSymbol('\n' | '\r') => self.write("\n"),
            Token::ControlWord { name, arg } => self.obey_word(&name, arg),
            _ => {}
        }
        Ok(())
    }

    fn obey_word(&mut self, name: &str, arg: Option<i32>) {
        match (name, arg) {
            ("ansicpg", Some(number)) => self.code_page = u16::try_from(number).ok().and_then(codepage::to_encoding),
            ("f" | "deff", Some(font)) => self.group.font = font,
            ("fcharset", Some(2)) => drop(self.symbol_fonts.insert(self.group.font)),
            ("fcharset", Some(set)) => self.fonts.extend(encoding_of_font(set).map(|it| (self.group.font, it))),
            ("uc", Some(count)) => self.group.substitutes = count.try_into().unwrap_or(0),
            ("u", Some(unit)) => {
                // Unicode's private range stands for a symbol font's bytes.
                let unit = match (unit as u16).to_be_bytes() {
                    [0xf0, byte] => sign_of(byte) as u16,
                    _ => unit as u16,
                };
                self.text.extend(self.is_shown().then_some(unit));
                self.to_skip = self.group.substitutes;
            }
            ("v" | "deleted" | "strike", _) => self.group.is_hidden = arg != Some(0),
            ("plain", _) => self.group.is_hidden = false,
            _ if NOT_TEXT.contains(&name) => self.group.is_text = false,
            _ => self.write(symbol_of(name)),
        }
    }

    fn is_shown(&self) -> bool {
        self.group.is_text && !self.group.is_hidden
    }

    fn push(&mut self, byte: u8) {
        match self.to_skip.checked_sub(1) {
            Some(left) => self.to_skip = left,
            None => self.pending.extend(self.is_shown().then_some(byte)),
        }
    }

    fn flush(&mut self) -> Result<(), Nack> {
        self.to_skip = 0;
        if self.pending.is_empty() {
            return Ok(());
        }
        let bytes = mem::take(&mut self.pending);
        if self.symbol_fonts.contains(&self.group.font) {
            self.write(&String::from_iter(bytes.into_iter().map(sign_of)));
            return Ok(());
        }
        let named = self.fonts.get(&self.group.font).copied().or(self.code_page);
        let decoded = charset::decode(&bytes, named, None).checked();
        self.write(&decoded.map_err(|_| unreadable("its text is not in the code page that it names"))?.text);
        Ok(())
    }

    fn write(&mut self, text: &str) {
        if self.is_shown() {
            self.text.extend(text.encode_utf16());
        }
    }
}

fn symbol_in_field(instruction: &[u8]) -> Option<char> {
    let number = str::from_utf8(instruction).ok()?.trim_start().strip_prefix("SYMBOL ")?.split(' ').next()?;
    number.parse().ok().map(sign_of)
}

/// Empty for a word that only formats.
fn symbol_of(word: &str) -> &'static str {
    match word {
        "par" | "line" | "row" | "sect" | "page" => "\n",
        "tab" | "cell" => "\t",
        "emdash" => "—",
        "endash" => "–",
        "lquote" | "rquote" => "'",
        "ldblquote" | "rdblquote" => "\"",
        "bullet" => "•",
        // Ten cubed must not read as 103.
        "super" => "^",
        _ => "",
    }
}

fn encoding_of_font(set: i32) -> Option<&'static Encoding> {
    codepage::to_encoding(match set {
        128 => 932,
        129 => 949,
        134 => 936,
        136 => 950,
        161 => 1253,
        162 => 1254,
        163 => 1258,
        177 => 1255,
        178 => 1256,
        186 => 1257,
        204 => 1251,
        222 => 874,
        238 => 1250,
        _ => return None,
    })
}
