//! Cutting a model's stream of words into sentences, so that the first is spoken while the rest is being written.

/// In bytes. Thai has no full stop, and a model may run on.
const LONGEST_SENTENCE: usize = 400;
/// Their full stop ends no sentence.
const SHORT_FORMS: [&str; 9] = ["dr", "mr", "mrs", "ms", "prof", "st", "sr", "smt", "vs"];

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
        while let Some(end) = first_end(&self.0) {
            whole.extend(speakable(self.0.drain(..end).as_str()));
        }
        whole
    }

    pub fn finish(self) -> Option<String> {
        speakable(&self.0)
    }
}

/// A full stop ends a sentence only before a space, or "3.5" would be two.
fn first_end(text: &str) -> Option<usize> {
    let within = text.char_indices().take_while(|(at, _)| *at < LONGEST_SENTENCE);
    let mut ends = within.map(|(at, c)| (at, c, at + c.len_utf8())).filter(|&(at, c, after)| match c {
        '\n' | '!' | '?' | '।' | '。' | '！' | '？' | '؟' => true,
        '.' => text[after..].starts_with(char::is_whitespace) && !is_short_form(&text[..at]),
        _ => false,
    });
    ends.next().map(|(.., after)| after).or_else(|| {
        let head = &text[..text.floor_char_boundary(LONGEST_SENTENCE)];
        (head.len() < text.len()).then(|| head.rfind(' ').filter(|at| *at > 0).unwrap_or(head.len()))
    })
}

/// An initial counts, and so does the "m" of "a.m.".
fn is_short_form(before: &str) -> bool {
    let word = before.rsplit(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    (word.len() == 1 && word.starts_with(char::is_alphabetic)) || SHORT_FORMS.contains(&word.to_lowercase().as_str())
}

/// Markdown's signs would be read out.
fn speakable(text: &str) -> Option<String> {
    let plain = text.replace(['*', '`'], "").replace(char::is_control, " ");
    let plain = plain.trim().trim_start_matches(['#', '-', '"', '”', ' ']);
    plain.contains(char::is_alphanumeric).then(|| plain.into())
}
