//! The elements that were kept, and their values.

use std::collections::BTreeMap;
use std::ops::Range;

use dicom_core::{Tag, VR};
use dicom_dictionary_std::tags;

use super::charset::Charset;

pub(super) enum Content {
    Bytes(Vec<u8>),
    Items(Vec<Dataset>),
    /// Passed over, at these bytes of the file. Those of a deflated file count from its data set, once inflated.
    Bulk(Range<u64>),
    /// Compressed pixels, passed over.
    Fragments,
}

pub(super) struct Element {
    pub(super) vr: VR,
    pub(super) content: Content,
}

#[derive(Default)]
pub(super) struct Dataset(BTreeMap<Tag, Element>);

impl Dataset {
    pub(super) fn insert(&mut self, tag: Tag, element: Element) {
        self.0.insert(tag, element);
    }

    pub(super) fn elements(&self) -> impl Iterator<Item = (Tag, &Element)> {
        self.0.iter().map(|(tag, element)| (*tag, element))
    }

    pub(super) fn element(&self, tag: Tag) -> Option<&Element> {
        self.0.get(&tag)
    }

    pub(super) fn bytes(&self, tag: Tag) -> Option<&[u8]> {
        if let Content::Bytes(bytes) = &self.0.get(&tag)?.content { Some(bytes) } else { None }
    }

    pub(super) fn item(&self, tag: Tag, place: usize) -> Option<&Self> {
        if let Content::Items(items) = &self.0.get(&tag)?.content { items.get(place) } else { None }
    }

    /// `None` if this data set names none, and so has that of the one around it.
    pub(super) fn charset(&self) -> Option<Charset> {
        self.bytes(tags::SPECIFIC_CHARACTER_SET).map(Charset::named)
    }

    /// The first value, unless it is blank.
    pub(super) fn text(&self, tag: Tag) -> Option<String> {
        let all = self.charset().unwrap_or_default().decode(self.bytes(tag)?);
        let first = all.split('\\').next()?.replace(char::is_control, " ");
        Some(first.trim().to_owned()).filter(|text| !text.is_empty())
    }

    /// Some devices break the rule of digits and dots alone, so this allows what is safe in an address.
    pub(super) fn uid(&self, tag: Tag) -> Option<String> {
        let is_plain = |uid: &String| uid.chars().all(|c| c.is_ascii_alphanumeric() || ".-".contains(c));
        self.text(tag).filter(|uid| uid.len() <= 64 && is_plain(uid) && uid.starts_with(char::is_alphanumeric))
    }

    pub(super) fn numbers(&self, tag: Tag) -> Vec<f64> {
        self.0.get(&tag).zip(self.bytes(tag)).map(|(element, bytes)| numbers_in(element.vr, bytes)).unwrap_or_default()
    }

    pub(super) fn number(&self, tag: Tag) -> Option<f64> {
        self.numbers(tag).first().copied().filter(|number| number.is_finite())
    }

    pub(super) fn count(&self, tag: Tag) -> Option<u32> {
        self.number(tag).filter(|number| (0.0..=i32::MAX.into()).contains(number)).map(|number| number as u32)
    }
}

/// One that is written as text and is no number reads as NaN.
pub(super) fn numbers_in(vr: VR, bytes: &[u8]) -> Vec<f64> {
    fn each<const N: usize>(bytes: &[u8], read: fn([u8; N]) -> f64) -> Vec<f64> {
        bytes.as_chunks().0.iter().copied().map(read).collect()
    }
    match vr {
        VR::US | VR::OW => each(bytes, |word| u16::from_le_bytes(word).into()),
        VR::SS => each(bytes, |word| i16::from_le_bytes(word).into()),
        VR::UL => each(bytes, |word| u32::from_le_bytes(word).into()),
        VR::SL => each(bytes, |word| i32::from_le_bytes(word).into()),
        VR::FL => each(bytes, |word| f32::from_le_bytes(word).into()),
        VR::FD => each(bytes, f64::from_le_bytes),
        VR::UV => each(bytes, |word| u64::from_le_bytes(word) as f64),
        VR::SV => each(bytes, |word| i64::from_le_bytes(word) as f64),
        _ => {
            let parse = |text: &str| text.trim_matches([' ', '\0']).parse().unwrap_or(f64::NAN);
            String::from_utf8_lossy(bytes).split('\\').map(parse).collect()
        }
    }
}

/// How many bytes change places between the two byte orders.
pub(super) fn word_size(vr: VR) -> usize {
    match vr {
        VR::US | VR::SS | VR::OW | VR::AT => 2,
        VR::UL | VR::SL | VR::FL | VR::OF | VR::OL => 4,
        VR::FD | VR::OD | VR::UV | VR::SV | VR::OV => 8,
        _ => 1,
    }
}
