//! Acknowledgements, in the original mode.

use std::fmt::Display;

use chrono::{DateTime, Utc};

use super::Message;
use super::frames::{END, START};

/// The conditions of HL7's table 0357.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorCondition {
    Sequence = 100,
    Missing = 101,
    Type = 102,
    Value = 103,
    MessageType = 200,
    EventCode = 201,
    ProcessingId = 202,
    Version = 203,
    UnknownKey = 204,
    DuplicateKey = 205,
    Internal = 207,
}

/// Why a message was not taken. It never quotes the message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{code}: {why}")]
pub struct Nack {
    code: &'static str,
    fault: ErrorCondition,
    why: String,
}

impl Nack {
    /// `AE`: the message's content is at fault, and sending it again would not help.
    pub fn error(fault: ErrorCondition, why: impl Display) -> Self {
        Self { code: "AE", fault, why: why.to_string() }
    }

    /// `AR`: its header or its frame is, or the trouble is the receiver's own.
    pub fn reject(fault: ErrorCondition, why: impl Display) -> Self {
        Self { code: "AR", fault, why: why.to_string() }
    }
}

/// The whole frame, in the message's own version, delimiters and character set.
pub fn acknowledge(message: &Message, outcome: Result<(), &Nack>, control_id: &str, now: DateTime<Utc>) -> Vec<u8> {
    let header = message.header();
    let marks = message.marks;
    let or = |field, otherwise| Some(header.raw(field)).filter(|raw| !raw.is_empty()).unwrap_or(otherwise);
    let component = marks.component;
    let version = header.first(12).component(1);
    let mut kind = format!("ACK{component}{}", escaped(&header.first(9).component(2), message));
    if version != "2.3" {
        kind += &format!("{component}ACK");
    }
    let encoding = String::from_iter([component, marks.repeat, marks.escape, marks.part]);
    let time = escaped(&now.format("%Y%m%d%H%M%S+0000").to_string(), message);
    let mut own =
        vec!["MSH", &encoding, or(5, "CARELINE"), header.raw(6), header.raw(3), header.raw(4), &time, "", &kind];
    own.extend([control_id, or(11, "P"), or(12, "2.5.1")]);
    if !header.raw(18).is_empty() {
        own.extend(["", "", "", "", "", header.raw(18)]);
    }
    let line = |fields: &[&str]| fields.join(marks.field.encode_utf8(&mut [0; 4])) + "\r";
    let rest = match outcome {
        Ok(()) => line(&["MSA", "AA", header.raw(10)]),
        Err(Nack { code, fault, why }) => {
            let why = escaped(why, message);
            let number = *fault as u16;
            let part = marks.part;
            // Version 2.5 moved the condition from ERR-1 to ERR-3.
            let error = match version.starts_with("2.3") || version == "2.4" {
                true => line(&["ERR", &format!("{component}{component}{component}{number}{part}{why}{part}HL70357")]),
                false => {
                    line(&["ERR", "", "", &format!("{number}{component}{component}HL70357"), "E", "", "", "", &why])
                }
            };
            line(&["MSA", code, header.raw(10), &why]) + &error
        }
    };
    [&[START], &*message.set.encode(&(line(&own) + &rest)).0, &[END, b'\r']].concat()
}

fn escaped(text: &str, message: &Message) -> String {
    let named = message.marks.named();
    let escape = message.marks.escape;
    let spelled = |c: char| {
        named.iter().find(|(_, mark)| *mark == c).map_or(c.into(), |(name, _)| format!("{escape}{name}{escape}"))
    };
    text.chars().filter(|c| !c.is_control()).map(spelled).collect()
}
