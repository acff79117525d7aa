//! Comparing what people type.

use any_ascii::any_ascii_char;
use icu_properties::CodePointSetData;
use icu_properties::props::DefaultIgnorableCodePoint;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::canonical_combining_class;

/// What stands before a name, and is no part of it.
const TITLES: &str =
    "mr mrs ms miss dr doctor prof shri smt shrimati श्री श्रीमती सुश्री डॉ السيد السيدة الدكتور دكتور الدكتورة د";
/// Thai writes these with no space before the name. The longer come first.
const JOINED_TITLES: &str = "นางสาว นาง นาย น.ส. นส. เด็กชาย เด็กหญิง ด.ช. ด.ญ. ดช. ดญ. คุณ นพ. พญ. ดร.";

/// Text without case, apostrophes or Latin accents. Other scripts' marks carry meaning, and stay.
///
/// Keys that are made of it are in the log, so it must not change.
pub fn fold(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    for c in text.nfkd().flat_map(char::to_lowercase) {
        match c {
            '\u{300}'..='\u{36f}' | '\'' | '’' => {}
            // Unicode does not take these apart.
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'đ' => folded.push('d'),
            'ı' => folded.push('i'),
            'ł' => folded.push('l'),
            'ø' => folded.push('o'),
            other => folded.push(other),
        }
    }
    folded
}

/// [`fold`], and also without what one writer types and another does not. Every search compares text in this form.
pub fn search_fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase().replace(['\'', '`'], "");
    }
    let ignorable = CodePointSetData::new::<DefaultIgnorableCodePoint>();
    let visible = text.replace(|c| ignorable.contains(c) || matches!(c, '`' | '´' | '‘' | 'ʼ' | 'ʻ' | '′'), "");
    let mut folded = String::with_capacity(text.len());
    for c in fold(&visible).chars().filter(|c| !is_optional_mark(*c)) {
        match c {
            _ if c.is_numeric() => folded.push_str(any_ascii_char(c)),
            'ς' => folded.push('σ'),
            'ँ' => folded.push('ं'),
            'ٱ' => folded.push('ا'),
            'ة' => folded.push('ه'),
            'ى' | 'ی' => folded.push('ي'),
            'ک' => folded.push('ك'),
            other => folded.push(other),
        }
    }
    with_thai_in_order(with_anusvara(folded))
}

/// Hindi writes a nasal before a consonant of its own kind as a half letter or as a dot: आनन्द is आनंद.
fn with_anusvara(mut text: String) -> String {
    let kinds = [('ङ', "कखगघ"), ('ञ', "चछजझ"), ('ण', "टठडढ"), ('न', "तथदध"), ('म', "पफबभ")];
    if !text.contains('\u{94d}') {
        return text;
    }
    for (nasal, consonants) in kinds {
        for consonant in consonants.chars() {
            text = text.replace(&format!("{nasal}\u{94d}{consonant}"), &format!("\u{902}{consonant}"));
        }
    }
    text
}

/// The nukta of India's scripts, the vowel points of Arabic and Hebrew, hamza, and the stroke that stretches a word.
fn is_optional_mark(c: char) -> bool {
    matches!(canonical_combining_class(c), 7 | 10..=35) || matches!(c, '\u{621}' | '\u{640}' | '\u{653}'..='\u{655}')
}

pub fn has_thai(text: &str) -> bool {
    text.contains(|c| ('\u{e00}'..='\u{e7f}').contains(&c))
}

/// Thai has keystrokes that look alike: two `เ` for `แ`, and a tone mark typed before or after the vowel under it.
fn with_thai_in_order(text: String) -> String {
    let is_tone = |c: char| ('\u{e48}'..='\u{e4b}').contains(&c);
    let is_vowel_above = |c: char| matches!(c, '\u{e31}' | '\u{e34}'..='\u{e37}' | '\u{e4d}');
    let mut letters = Vec::from_iter(text.replace("เเ", "แ").chars());
    for at in 1..letters.len() {
        let before = letters[at - 1];
        let after = letters[at];
        if (is_tone(before) && is_vowel_above(after)) || (before == 'า' && is_tone(after)) {
            letters.swap(at - 1, at);
        }
    }
    String::from_iter(letters)
}

/// A name, apart from the titles before it.
pub struct Titled<'a> {
    pub(crate) titles: &'a str,
    pub name: &'a str,
}

/// A title with nothing after it is taken for the name.
pub fn split_titles(text: &str) -> Titled<'_> {
    let mut name = text.trim_start();
    while let Some(rest) = after_title(name) {
        name = rest;
    }
    Titled { titles: &text[..text.len() - name.len()], name }
}

fn after_title(text: &str) -> Option<&str> {
    let is_break = |c: char| c.is_whitespace() || c == '.';
    let is_title = |word: &str| TITLES.split(' ').any(|title| title.eq_ignore_ascii_case(word));
    let spaced = text.split_once(is_break).filter(|(word, _)| is_title(word)).map(|(_, rest)| rest);
    // คุณากร is a name. A vowel that needs a consonant before it shows that the word goes on.
    let goes_on = |rest: &&str| rest.starts_with(|c| matches!(c, '\u{e30}'..='\u{e3a}' | '\u{e47}'..='\u{e4e}'));
    let joined = || JOINED_TITLES.split(' ').find_map(|title| text.strip_prefix(title)).filter(|rest| !goes_on(rest));
    spaced.or_else(joined).map(|rest| rest.trim_start_matches(is_break)).filter(|rest| !rest.is_empty())
}

/// The folded words of a text that is searched in, with single spaces between them.
pub fn search_text(text: &str) -> String {
    let Titled { titles, name } = split_titles(text);
    words(&format!("{titles} {name}")).join(" ")
}

/// The folded words of what somebody searches for, without its titles.
pub fn search_words(typed: &str) -> Vec<String> {
    words(split_titles(typed).name)
}

fn words(text: &str) -> Vec<String> {
    let is_break = |c: char| c.is_whitespace() || ".,-/()،‐–".contains(c);
    search_fold(text).split(is_break).filter(|word| !word.is_empty()).map(Into::into).collect()
}

#[cfg(test)]
mod tests {
    use crate::text::*;

    #[test]
    fn what_looks_or_reads_the_same_is_searched_for_alike() {
        for [one, other] in [
            ["Mi\u{200b}ra\u{ad} Ka\u{200d}le", "mira kale"],
            ["ज़ोया", "जोया"],
            ["\u{95b}ोया", "जोया"],
            ["चाँद", "चांद"],
            ["أحمد إبراهيم", "احمد ابراهيم"],
            ["فاطِمـة", "فاطمه"],
            ["เเก้ว", "แก้ว"],
            ["น\u{e4d}\u{e49}า", "น้ำ"],
            ["D‘Souza O´Neil Dʼsa", "D'Souza O’Neil D`sa"],
            ["นำ้", "น้ำ"],
            ["आनन्द", "आनंद"],
            ["د. أحمد", "احمد"],
            ["นส.มาลี", "มาลี"],
            ["वार्ड १२", "वार्ड 12"],
            ["Dr. Smt Mira-Kale", "Mira Kale"],
            ["น.ส.มาลี", "คุณ มาลี"],
        ] {
            assert_eq!(search_words(one), search_words(other), "{one}");
        }
    }

    #[test]
    fn marks_that_make_another_name_stay_and_so_does_a_name_that_begins_like_a_title() {
        for [one, other] in [["राम", "रमा"], ["ป้อม", "ป๋อม"], ["Drishti", "ishti"], ["คุณากร", "ากร"], ["Dr", ""]]
        {
            assert_ne!(search_words(one), search_words(other), "{one}");
        }
        assert_eq!(search_text("นางมาลี ใจงาม"), "นาง มาลี ใจงาม");
    }
}
