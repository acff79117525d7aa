//! Whether a row says that its person is not to be called.

use careline_domain::outreach::lead_file::Field;

use super::headings::Heading;
use super::layout::Layout;
use super::record::Record;
use super::text;
use super::vocabulary::{self, Class};

const BLANKS: [&str; 5] = ["", "-", "--", "—", "''"];
const TICKS: [&str; 4] = ["✓", "✔", "☑", "✅"];

/// What a column asks.
#[derive(Clone, Copy)]
enum Question {
    DoNotCall,
    MayCall,
    /// Something that may be about calls, so only a no counts.
    Consent,
    /// Anything, of which only some answers are about calls.
    Status,
    /// Nothing. The column holds notes.
    Remarks,
}

pub(super) struct OptOutColumns(Vec<(usize, Question)>);

impl OptOutColumns {
    /// `mapped` are the columns of the field `doNotCall`.
    pub(super) fn new(layout: &Layout, mapped: &[usize]) -> Self {
        let question = |(column, heading): (usize, &Heading)| match mapped.contains(&column) {
            true if heading.is_called(Class::MayCall) => Some((column, Question::MayCall)),
            _ if heading.is_called(Class::Status) => Some((column, Question::Status)),
            true if heading.asks_for_consent() => Some((column, Question::Consent)),
            true => Some((column, Question::DoNotCall)),
            false => heading.is_called(Class::Field(Field::Notes)).then_some((column, Question::Remarks)),
        };
        Self(layout.headings().filter_map(question).collect())
    }

    /// `None` if the row does not say. One column that opts out outweighs the others.
    pub(super) fn has_opted_out(&self, record: &Record) -> Option<bool> {
        self.0.iter().filter_map(|(column, question)| question.opts_out(record.get(*column)?)).max()
    }
}

impl Question {
    /// Under "Do not call", a tick, a date or a remark all mean yes.
    fn opts_out(self, cell: &str) -> Option<bool> {
        let whole = vocabulary::classes_of(cell);
        if whole.contains(&Class::OptedOut) {
            return Some(true);
        }
        if matches!(self, Self::Remarks) || whole.contains(&Class::Placeholder) || BLANKS.contains(&cell.trim()) {
            return None;
        }
        // As in "No, e-mail only" and "No / नहीं".
        let parts = || cell.split([',', '/', ';', '(']).map(vocabulary::classes_of);
        let is = |class| whole.contains(&class) || parts().next().is_some_and(|first| first.contains(&class));
        let begins_with =
            |class| cell.split([' ', '_']).next().is_some_and(|word| vocabulary::classes_of(word).contains(&class));
        let is_no = is(Class::No) || cell.trim() == "☐";
        let is_yes = is(Class::Yes) || begins_with(Class::Yes) || TICKS.contains(&cell.trim());
        let is_a_date = text::digits(cell) >= 4;
        match self {
            _ if is(Class::OptedIn) => Some(false),
            _ if parts().any(|part| part.contains(&Class::OptedOut)) => Some(true),
            Self::DoNotCall => Some(!is_no),
            Self::MayCall | Self::Consent if is_yes => Some(false),
            Self::MayCall | Self::Consent if is_no || begins_with(Class::No) || begins_with(Class::Negation) => {
                Some(true)
            }
            Self::MayCall => Some(!is_a_date),
            Self::Consent | Self::Status | Self::Remarks => None,
        }
    }
}
