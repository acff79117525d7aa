//! Adding a report's addenda to the version that stands.

use careline_domain::imaging::content::ResultStatus;

use super::ResultView;
use super::contents::FindingsView;

impl ResultView {
    /// Takes the addenda out of the report's `others`, and gives back the rest.
    pub(super) fn add_addenda(&mut self, others: Vec<Self>) -> Vec<Self> {
        // With no version of the report itself, the latest addendum has come first.
        let alone = self.findings.addendum.then(|| self.clone());
        let (mut addenda, mut earlier): (Vec<_>, Vec<_>) =
            others.into_iter().chain(alone).partition(|version| version.findings.addendum);
        addenda.sort_by_key(|addendum| addendum.findings.issued_at);
        let last_issued = addenda.last().map(|addendum| addendum.findings.issued_at);
        if self.findings.addendum {
            self.findings.text.clear();
            self.findings.conclusion = None;
            self.attachments.clear();
        }
        for addendum in addenda {
            let FindingsView { standing, issued_at, .. } = addendum.findings;
            let is_old_draft = standing == ResultStatus::Preliminary && Some(issued_at) < last_issued;
            let is_cancelled =
                self.findings.standing == ResultStatus::Cancelled && issued_at <= self.findings.issued_at;
            if is_old_draft || is_cancelled {
                earlier.push(addendum);
            } else {
                self.add(addendum);
            }
        }
        earlier
    }

    fn add(&mut self, addendum: Self) {
        let own = &mut self.findings;
        let added = addendum.findings;
        let by = added.author.map(|name| format!(" by {name}")).unwrap_or_default();
        let heading = format!("Addendum ({}), issued {}{by}:\n", added.standing, added.issued_at.format("%F %R UTC"));
        own.text = extended(&own.text, &heading, &added.text);
        if let Some(conclusion) = added.conclusion {
            own.conclusion = Some(extended(own.conclusion.as_deref().unwrap_or_default(), "Addendum: ", &conclusion));
        }
        own.critical |= added.critical;
        self.attachments.extend(addendum.attachments);
    }
}

/// Senders repeat the report in its addendum, or the addendum in a later version. Neither is shown twice.
fn extended(text: &str, heading: &str, added: &str) -> String {
    if text.contains(added) {
        text.to_owned()
    } else if !text.is_empty() && added.contains(text) {
        added.to_owned()
    } else {
        format!("{text}\n\n{heading}{added}").trim_start().to_owned()
    }
}
