//! DICOM's character sets (PS3.3 C.12.1.1.2), with the escapes of ISO 2022 that change set within a value.

use encoding_rs::{self as sets, Encoding};

use crate::charset;

const ESCAPE: u8 = 0x1B;

/// A set's number in the ISO registry, the escape that selects it, and the encoding that reads it.
const SETS: [(&str, &[u8], &Encoding); 14] = [
    ("100", b"-A", sets::WINDOWS_1252),
    ("101", b"-B", sets::ISO_8859_2),
    ("109", b"-C", sets::ISO_8859_3),
    ("110", b"-D", sets::ISO_8859_4),
    ("144", b"-L", sets::ISO_8859_5),
    ("127", b"-G", sets::ISO_8859_6),
    ("126", b"-F", sets::ISO_8859_7),
    ("138", b"-H", sets::ISO_8859_8),
    ("148", b"-M", sets::WINDOWS_1254),
    ("203", b"-b", sets::ISO_8859_15),
    ("166", b"-T", sets::WINDOWS_874),
    ("13", b")I", sets::SHIFT_JIS),
    ("149", b"$)C", sets::EUC_KR),
    ("58", b"$)A", sets::GBK),
];

/// The set that a value starts in. `None` if the file does not say.
#[derive(Clone, Copy, Default)]
pub(super) struct Charset(Option<&'static Encoding>);

impl Charset {
    pub(super) fn named(terms: &[u8]) -> Self {
        let known = |term: &str| match term.trim_matches([' ', '\0']).rsplit([' ', '_']).next()? {
            "192" => Some(sets::UTF_8),
            "GB18030" | "GBK" => Some(sets::GB18030),
            number => SETS.iter().find(|set| set.0 == number).map(|set| set.2),
        };
        Self(String::from_utf8_lossy(terms).split('\\').find_map(known))
    }

    /// With U+FFFD for whatever is not valid.
    pub(super) fn decode(self, bytes: &[u8]) -> String {
        let mut set = self.0;
        let mut runs = bytes.split(|byte| *byte == ESCAPE);
        let mut text = read(set, runs.next().unwrap_or_default());
        for run in runs {
            text += &match run {
                // EUC-JP has these two sets, with the high bit on and, for the second, a byte before each pair.
                [b'$', b'B', pairs @ ..] => {
                    read(Some(sets::EUC_JP), &Vec::from_iter(pairs.iter().map(|byte| byte | 0x80)))
                }
                [b'$', b'(', b'D', pairs @ ..] => {
                    let pairs = pairs.as_chunks().0.iter().flat_map(|[high, low]| [0x8F, high | 0x80, low | 0x80]);
                    read(Some(sets::EUC_JP), &Vec::from_iter(pairs))
                }
                [b'(', b'B' | b'J', rest @ ..] => read(set, rest),
                _ => {
                    let chosen =
                        SETS.iter().find_map(|(_, escape, set)| Some((Some(*set), run.strip_prefix(*escape)?)));
                    let rest;
                    (set, rest) = chosen.unwrap_or((set, run));
                    read(set, rest)
                }
            };
        }
        text
    }
}

fn read(set: Option<&'static Encoding>, bytes: &[u8]) -> String {
    charset::decode(bytes, set, None).text.into_owned()
}
