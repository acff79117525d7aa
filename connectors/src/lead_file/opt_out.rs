//! Whether a row says that its person is not to be called.

use super::headings::Heading;
use super::layout::Layout;
use super::record::Record;
use super::vocabulary::{self, Class};

/// What a column asks.
#[derive(Clone, Copy)]
enum Question {
    DoNotCall,
    MayCall,
    /// Anything, of which only some answers are about calls.
    Status,
}

pub(super) struct OptOutColumns(Vec<(usize, Question)>);

impl OptOutColumns {
    /// `mapped` are the columns of the field `doNotCall`.
    pub(super) fn new(layout: &Layout, mapped: &[usize]) -> Self {
        let question = |(column, heading): (usize, &Heading)| match mapped.contains(&column) {
            true if heading.is_called(Class::MayCall) => Some((column, Question::MayCall)),
            _ if heading.is_called(Class::Status) => Some((column, Question::Status)),
            true => Some((column, Question::DoNotCall)),
            false => None,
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
        let classes = vocabulary::classes_of(cell);
        let is_blank = classes.contains(&Class::Placeholder) || ["-", "--", "—", "''"].contains(&cell.trim());
        let is_no = classes.contains(&Class::No) || cell.trim() == "☐";
        match self {
            _ if classes.contains(&Class::OptedOut) => Some(true),
            _ if classes.contains(&Class::OptedIn) => Some(false),
            _ if is_blank => None,
            Self::DoNotCall => Some(!is_no),
            Self::MayCall => Some(is_no),
            Self::Status => None,
        }
    }
}
