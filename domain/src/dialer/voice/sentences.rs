//! Cutting a model's stream of words into sentences, so that the first is spoken while the rest is being written.

/// In bytes. Thai has no full stop, and a model may run on.
const LONGEST_SENTENCE: usize = 400;
/// Their full stop ends no sentence.
const SHORT_FORMS: [&str; 10] = ["डॉ", "dr", "mr", "mrs", "ms", "prof", "st", "sr", "smt", "vs"];

/// Some servers leave a model's reasoning, or its dealings with tools, in its answer.
const ASIDES: [[&str; 2]; 3] =
    [["<think>", "</think>"], ["<tool_call>", "</tool_call>"], ["<tool_response>", "</tool_response>"]];

#[derive(Default)]
pub struct Sentences(String);

impl Sentences {
    pub(super) fn of(text: &str) -> Vec<String> {
        let mut cutter = Self::default();
        let whole = cutter.push(text);
        whole.into_iter().chain(cutter.finish()).collect()
    }

    /// The sentences that these words complete.
    pub fn push(&mut self, more: &str) -> Vec<String> {
        self.0.push_str(more);
        let mut whole = Vec::new();
        for [opening, closing] in ASIDES {
            while let Some((from, to)) = self.0.find(opening).zip(self.0.find(closing)).filter(|(from, to)| from < to) {
                self.0.replace_range(from..to + closing.len(), " ");
            }
        }
        while let Some(end) = first_end(self.aloud()) {
            whole.extend(speakable(self.0.drain(..end).as_str()));
        }
        whole
    }

    pub fn finish(self) -> Option<String> {
        speakable(self.aloud())
    }

    fn aloud(&self) -> &str {
        &self.0[..ASIDES.iter().filter_map(|[opening, _]| self.0.find(opening)).min().unwrap_or(self.0.len())]
    }
}

fn first_end(text: &str) -> Option<usize> {
    let within = text.char_indices().take_while(|(at, _)| *at < LONGEST_SENTENCE);
    let mut ends = within.map(|(at, c)| (at, c, at + c.len_utf8())).filter(|&(at, c, after)| match c {
        '\n' | '!' | '?' | '।' | '。' | '！' | '？' | '؟' | '۔' => true,
        '.' => is_followed_by_a_word(&text[after..]) && !is_short_form(&text[..at]) && !is_an_items_number(&text[..at]),
        _ => false,
    });
    ends.next().map(|(.., after)| after).or_else(|| {
        let head = &text[..text.floor_char_boundary(LONGEST_SENTENCE)];
        (head.len() < text.len()).then(|| head.rfind(' ').filter(|at| *at > 0).unwrap_or(head.len()))
    })
}

/// After a space. "3.5" and "Rs. 500" are no two sentences.
fn is_followed_by_a_word(rest: &str) -> bool {
    rest.starts_with(char::is_whitespace) && rest.trim_start().starts_with(|c: char| !c.is_numeric())
}

/// An initial counts, and so does the "m" of "a.m.".
fn is_short_form(before: &str) -> bool {
    let word = before.rsplit(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    (word.len() == 1 && word.starts_with(char::is_alphabetic)) || SHORT_FORMS.contains(&word.to_lowercase().as_str())
}

fn is_an_items_number(before: &str) -> bool {
    before.trim().parse::<u8>().is_ok()
}

/// Markdown's signs would be read out. A sign that belongs to a number is none of them.
fn speakable(text: &str) -> Option<String> {
    let is_times = |at: usize| {
        text[..at].trim_end().ends_with(char::is_numeric) && text[at + 1..].trim_start().starts_with(char::is_numeric)
    };
    let kept = text.char_indices().filter(|&(at, c)| c != '`' && (c != '*' || is_times(at)));
    let plain = String::from_iter(kept.map(|(_, c)| if c.is_control() { ' ' } else { c }));
    let plain =
        plain.trim().trim_start_matches(['"', '”', ' ']).trim_start_matches("- ").trim_start_matches(['#', ' ']);
    plain.contains(char::is_alphanumeric).then(|| plain.into())
}
