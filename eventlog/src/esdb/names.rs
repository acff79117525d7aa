//! Which of a server's streams are this log's, and what they are called there.

use eventstore::SubscriptionFilter;

use crate::StreamName;

/// [`is_own`], for the server.
const OWN: &str = "^[^$.-][^.-]*-[0-9a-fA-F]{32}(-|$)";

#[derive(Clone)]
pub(super) struct Names {
    /// The namespace and its dot, or nothing.
    prefix: String,
}

impl Names {
    pub(super) fn new(namespace: Option<&str>) -> Self {
        Self { prefix: namespace.map(|name| format!("{name}.")).unwrap_or_default() }
    }

    /// `None` for a stream that cannot be part of this log.
    pub(super) fn on_server(&self, stream: &StreamName) -> Option<String> {
        self.admits(stream).then(|| format!("{}{stream}", self.prefix))
    }

    /// `None` for a stream that is not part of this log.
    pub(super) fn in_log(&self, on_server: &str) -> Option<StreamName> {
        Some(on_server.strip_prefix(&self.prefix)?.to_owned().into()).filter(|stream| self.admits(stream))
    }

    /// The stream that says which log has superseded this one. It is part of no log.
    pub(super) fn of_successor(&self) -> String {
        format!("superseded:{}", self.prefix)
    }

    pub(super) fn filter(&self) -> SubscriptionFilter {
        let filter = SubscriptionFilter::on_stream_name();
        if self.prefix.is_empty() { filter.regex(OWN) } else { filter.add_prefix(&self.prefix) }
    }

    fn admits(&self, stream: &StreamName) -> bool {
        !self.prefix.is_empty() || is_own(stream)
    }
}

/// A tenant is not enough: `$$call-<tenant>` is the server's, and `other.call-<tenant>` a namespace's.
fn is_own(stream: &StreamName) -> bool {
    let category = stream.category();
    stream.tenant().is_some() && !category.is_empty() && !category.starts_with('$') && !category.contains('.')
}
