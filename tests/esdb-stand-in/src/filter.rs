//! Which events of `$all` a reader asks for.

use regex::Regex;

use crate::protocol::streams::read_req::options::FilterOptions;
use crate::protocol::streams::read_req::options::filter_options::{Filter as Subject, Window};
use crate::protocol::{Invalid, required};
use crate::store::Record;

const DEFAULT_WINDOW: u32 = 32;

pub(crate) struct Filter {
    on_stream: bool,
    /// If there is one, the prefixes do not count.
    regex: Option<Regex>,
    prefixes: Vec<String>,
    /// How many events a subscription scans between checkpoints.
    pub(crate) checkpoint_interval: usize,
}

impl Filter {
    pub(crate) fn parse(options: FilterOptions) -> Result<Self, Invalid> {
        let (on_stream, expression) = match required(options.filter, "filter")? {
            Subject::StreamIdentifier(expression) => (true, expression),
            Subject::EventType(expression) => (false, expression),
        };
        let window = match required(options.window, "search window")? {
            Window::Max(events) => events,
            Window::Count(_) => DEFAULT_WINDOW,
        };
        let regex = (!expression.regex.is_empty()).then(|| Regex::new(&expression.regex)).transpose();
        Ok(Self {
            on_stream,
            regex: regex.map_err(|error| Invalid(format!("the stand-in cannot use this regex: {error}")))?,
            prefixes: expression.prefix,
            checkpoint_interval: window.saturating_mul(options.checkpoint_interval_multiplier).max(1) as usize,
        })
    }

    pub(crate) fn admits(&self, record: &Record) -> bool {
        let text = if self.on_stream { &record.stream } else { &record.event.event_type };
        match &self.regex {
            Some(regex) => regex.is_match(text),
            None => self.prefixes.iter().any(|prefix| text.starts_with(prefix)),
        }
    }
}
