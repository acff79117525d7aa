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
        self.add_own_document(&mut earlier);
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

    /// Some senders give a report's text in one message, and its PDF in another.
    fn add_own_document(&mut self, others: &mut Vec<Self>) {
        let own = &self.findings;
        let is_uncorrected = matches!(own.standing, ResultStatus::Preliminary | ResultStatus::Final);
        let is_its_document = |other: &Self| {
            let is_newer = self.attachments.is_empty() || other.findings.issued_at >= own.issued_at;
            other.findings.standing == own.standing && other.findings.text.is_empty() && is_newer
        };
        if let Some(at) = others.iter().position(is_its_document).filter(|_| is_uncorrected && !own.text.is_empty()) {
            self.attachments.extend(others.remove(at).attachments);
        }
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
