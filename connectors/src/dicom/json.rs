//! The DICOM JSON model (PS3.18 F.2).

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use dicom_core::dictionary::DataDictionaryEntry;
use dicom_core::{DataDictionary, Tag, VR};
use dicom_dictionary_std::{StandardDataDictionary, tags};
use serde_json::{Map, Value, json};

use super::charset::Charset;
use super::dataset::{Content, Dataset, Element, numbers_in};
use super::reader::{Keep, Reader};
use super::{Result, Source};

/// A file's attributes. Its pixels and any value of over 128 KiB are given as a path after `bulk_address`.
/// With `is_brief`, it has only the attributes at its top.
pub fn metadata(source: impl Source, bulk_address: &str, is_brief: bool) -> Result<String> {
    let file = Reader::open(source)?.all(if is_brief { Keep::Summary } else { Keep::All })?;
    let mut json = String::new();
    write_dataset(&file, Charset::default(), bulk_address, &mut json);
    Ok(json)
}

/// The eight hex digits of an attribute that is named by its keyword, or by those digits.
pub fn tag_of(name: &str) -> Option<String> {
    match StandardDataDictionary.by_name(name) {
        Some(entry) => Some(digits(entry.tag())),
        None => (name.len() == 8 && name.chars().all(|c| c.is_ascii_hexdigit())).then(|| name.to_ascii_uppercase()),
    }
}

/// One member of a data set, from a keyword and a value, a list of them or `null`. `None` for an unknown keyword.
pub fn attribute(keyword: &str, value: Value) -> Option<(String, Value)> {
    let entry = StandardDataDictionary.by_name(keyword)?;
    let values = match value {
        Value::Null => Vec::new(),
        Value::Array(values) => values,
        one => vec![one],
    };
    let vr = entry.vr().relaxed();
    let shaped = |value: Value| if vr == VR::PN { value.as_str().map_or(Value::Null, person) } else { value };
    Some((digits(entry.tag()), with_values(vr, values.into_iter().map(shaped).collect())))
}

fn digits(Tag(group, element): Tag) -> String {
    format!("{group:04X}{element:04X}")
}

/// As text, since a tree of values would take twenty times the memory.
fn write_dataset(dataset: &Dataset, around: Charset, address: &str, json: &mut String) {
    let charset = dataset.charset().unwrap_or(around);
    // A group's length is of the file's encoding, and not of this one.
    let shown = dataset.elements().filter(|(tag, _)| tag.element() != 0);
    json.push('{');
    for (place, (tag, Element { vr, content })) in shown.enumerate() {
        *json += &format!("{}\"{}\":", if place == 0 { "" } else { "," }, digits(tag));
        match content {
            Content::Items(items) if !items.is_empty() => {
                for (place, item) in items.iter().enumerate() {
                    *json += if place == 0 { r#"{"vr":"SQ","Value":["# } else { "," };
                    write_dataset(item, charset, &format!("{address}{}.{}.", digits(tag), place + 1), json);
                }
                *json += "]}";
            }
            // An icon's compressed pixels are no frames of the image, and cannot be asked for.
            Content::Fragments if address.ends_with('.') => *json += &with_values(*vr, Vec::new()).to_string(),
            Content::Bulk(_) | Content::Fragments => {
                *json += &json!({"vr": vr.to_string(), "BulkDataURI": format!("{address}{}", digits(tag))}).to_string();
            }
            _ if tag == tags::SPECIFIC_CHARACTER_SET => *json += &of_value(VR::CS, b"ISO_IR 192", charset).to_string(),
            Content::Bytes(bytes) if !bytes.is_empty() => *json += &of_value(*vr, bytes, charset).to_string(),
            _ => *json += &with_values(*vr, Vec::new()).to_string(),
        }
    }
    json.push('}');
}

fn of_value(vr: VR, bytes: &[u8], charset: Charset) -> Value {
    let text = || charset.decode(bytes).trim_end_matches([' ', '\0']).to_owned();
    let values = match vr {
        VR::OB | VR::OD | VR::OF | VR::OL | VR::OV | VR::OW | VR::UN => {
            return json!({"vr": vr.to_string(), "InlineBinary": BASE64_STANDARD.encode(bytes)});
        }
        VR::DS | VR::FD | VR::FL | VR::IS | VR::SL | VR::SS | VR::SV | VR::UL | VR::US | VR::UV => {
            numbers_in(vr, bytes).into_iter().map(number).collect()
        }
        VR::AT => numbers_in(VR::US, bytes)
            .as_chunks()
            .0
            .iter()
            .map(|&[a, b]| digits(Tag(a as u16, b as u16)).into())
            .collect(),
        VR::LT | VR::ST | VR::UR | VR::UT => vec![filled(&text())],
        VR::PN => text().split('\\').map(person).collect(),
        _ => text().split('\\').map(|value| filled(value.trim_end())).collect(),
    };
    with_values(vr, values)
}

fn with_values(vr: VR, values: Vec<Value>) -> Value {
    match values.iter().all(Value::is_null) {
        true => json!({"vr": vr.to_string()}),
        false => json!({"vr": vr.to_string(), "Value": values}),
    }
}

fn number(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < 1e15 { (number as i64).into() } else { number.into() }
}

fn filled(text: &str) -> Value {
    if text.is_empty() { Value::Null } else { text.into() }
}

fn person(name: &str) -> Value {
    let groups = ["Alphabetic", "Ideographic", "Phonetic"].into_iter().zip(name.trim_end().split('='));
    let groups = Map::from_iter(groups.filter(|(_, it)| !it.is_empty()).map(|(kind, it)| (kind.into(), it.into())));
    if groups.is_empty() { Value::Null } else { groups.into() }
}
