//! Fonts that draw other signs for Latin letters. Read as letters, 5 μg would be 5 mg.

const SMALL: &str = "αβχδεφγηιϕκλμνοπθρστυϖωξψζ";
const CAPITAL: &str = "ΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ";

/// By Adobe's Symbol encoding, with Wingdings' bullets and tick boxes where that has nothing a report would use.
pub(super) fn sign_of(byte: u8) -> char {
    let letter = |letters: &str, place: u8| letters.chars().nth(place.into()).unwrap_or(char::REPLACEMENT_CHARACTER);
    match byte {
        b'a'..=b'z' => letter(SMALL, byte - b'a'),
        b'A'..=b'Z' => letter(CAPITAL, byte - b'A'),
        0..0x7f => byte.into(),
        0xa2 => '′',
        0xa3 => '≤',
        0xa7 | 0xb7 | 0xd8 => '•',
        0xa8 => '☐',
        0xac => '←',
        0xad => '↑',
        0xae => '→',
        0xaf => '↓',
        0xb0 => '°',
        0xb1 => '±',
        0xb3 => '≥',
        0xb4 => '×',
        0xb8 => '÷',
        0xb9 => '≠',
        0xbb => '≈',
        0xfb => '✗',
        0xfc => '✓',
        0xfd => '☒',
        0xfe => '☑',
        _ => char::REPLACEMENT_CHARACTER,
    }
}
