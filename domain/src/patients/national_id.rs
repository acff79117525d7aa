//! National ids, and the checks that catch a slip in typing one.

use any_ascii::any_ascii;

use crate::Refusal;
use crate::phone::Region;

choices! {
    /// `OTHER` is any document without a check here, such as a passport.
    pub enum NationalIdType { Aadhaar, Thai, Other }
}

/// An id without its spaces and marks, in capitals and ASCII digits.
pub fn compact(id: &str) -> String {
    any_ascii(id).chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_uppercase()).collect()
}

pub(super) fn read(
    typed: Option<String>,
    kind: Option<NationalIdType>,
    region: Region,
) -> Result<(Option<String>, Option<NationalIdType>), Refusal> {
    let Some(typed) = typed else { return Ok((None, None)) };
    let id = compact(&typed);
    let digits: Option<Vec<u32>> = id.chars().map(|c| c.to_digit(10)).collect();
    let read_as = kind.unwrap_or(match (region.to_string().as_str(), &digits) {
        ("IN", Some(_)) => NationalIdType::Aadhaar,
        ("TH", Some(_)) => NationalIdType::Thai,
        _ => NationalIdType::Other,
    });
    let flaw = match read_as {
        _ if id.is_empty() => return Err(Refusal::invalid("nationalId", "it must have a letter or a digit")),
        NationalIdType::Other => return Ok((Some(typed), Some(read_as))),
        NationalIdType::Aadhaar => aadhaar_flaw(&id, &digits.unwrap_or_default()),
        NationalIdType::Thai => thai_flaw(&digits.unwrap_or_default()),
    };
    let advice = if kind.is_none() { "; for another kind of id, set its type to OTHER" } else { "" };
    flaw.map_or(Ok((Some(id), Some(read_as))), |flaw| {
        Err(Refusal::invalid("nationalId", format_args!("{flaw}{advice}")))
    })
}

fn aadhaar_flaw(id: &str, digits: &[u32]) -> Option<&'static str> {
    match digits {
        _ if digits.len() != 12 => Some("an Aadhaar number has 12 digits"),
        [0 | 1, ..] => Some("no Aadhaar number begins with 0 or 1"),
        _ if digits.iter().eq(digits.iter().rev()) => Some("no Aadhaar number reads the same backwards"),
        _ if !verhoeff::validate(id) => Some("a digit of this Aadhaar number is wrong"),
        _ => None,
    }
}

/// Any first digit passes, because people without citizenship are given ids too.
fn thai_flaw(digits: &[u32]) -> Option<&'static str> {
    let Some((check, body)) = digits.split_last().filter(|_| digits.len() == 13) else {
        return Some("a Thai id has 13 digits");
    };
    let sum: u32 = body.iter().zip((2..=13).rev()).map(|(digit, weight)| digit * weight).sum();
    ((11 - sum % 11) % 10 != *check).then_some("a digit of this Thai id is wrong")
}
