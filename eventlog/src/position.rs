use std::fmt;
use std::str::FromStr;

/// A place in the log. Positions are ordered, but need not be consecutive, and clients treat
/// their text as opaque.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(pub(crate) i64);

impl Position {
    /// Comes before every event.
    pub const START: Self = Self(0);

    /// Roughly how far this is behind `head`, in the log's own unit: events, or for EventStoreDB bytes.
    pub fn behind(self, head: Self) -> i64 {
        (head.0 - self.0).max(0)
    }
}

/// For a column that sorts as the log does.
impl From<Position> for i64 {
    fn from(position: Position) -> Self {
        position.0
    }
}

impl From<i64> for Position {
    fn from(column: i64) -> Self {
        Self(column)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Position {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = text.parse().ok().filter(|number| *number >= 0);
        number.map(Self).ok_or("it is not a position that this log gave out")
    }
}
