//! One of the API's answers, or a part of one, as templates read it.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Index;

use careline_domain::front_desk::billing::{minor_digits, spell};
use chrono::{DateTime, FixedOffset, NaiveDate};
use serde_json::{Number, Value};

use crate::wording::{encoded, grouped, span, words};

pub(crate) static NOTHING: &Doc = &Doc::Null;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum Doc {
    #[default]
    Null,
    Bool(bool),
    Number(Number),
    Text(String),
    List(Vec<Doc>),
    Object(BTreeMap<String, Doc>),
}

impl From<Value> for Doc {
    fn from(json: Value) -> Self {
        match json {
            Value::Null => Self::Null,
            Value::Bool(it) => Self::Bool(it),
            Value::Number(it) => Self::Number(it),
            Value::String(it) => Self::Text(it),
            Value::Array(items) => Self::List(items.into_iter().map(Into::into).collect()),
            Value::Object(members) => Self::Object(members.into_iter().map(|(name, it)| (name, it.into())).collect()),
        }
    }
}

impl From<&Doc> for Value {
    fn from(doc: &Doc) -> Self {
        match doc {
            Doc::Null => Self::Null,
            Doc::Bool(it) => (*it).into(),
            Doc::Number(it) => it.clone().into(),
            Doc::Text(it) => it.as_str().into(),
            Doc::List(items) => items.iter().collect(),
            Doc::Object(members) => members.iter().map(|(name, it)| (name.as_str(), it)).collect(),
        }
    }
}

/// By a dotted path. A member that the API does not have is a template's mistake, which the browser tests look for.
impl Index<&str> for Doc {
    type Output = Self;

    fn index(&self, path: &str) -> &Self {
        path.split('.').fold(self, |doc, name| {
            if matches!(doc, Self::Object(members) if !members.contains_key(name)) {
                tracing::error!(path, "a page asks for a member that the API does not give");
            }
            doc.get(name)
        })
    }
}

impl fmt::Display for Doc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Text(text) => f.write_str(text),
            other => Value::from(other).fmt(f),
        }
    }
}

impl Doc {
    /// The same as indexing. In a template an index would borrow the whole expression that it starts.
    pub(crate) fn at(&self, path: &str) -> &Self {
        &self[path]
    }

    /// For a member that may be missing.
    pub(crate) fn get(&self, name: &str) -> &Self {
        if let Self::Object(members) = self { members.get(name).unwrap_or(NOTHING) } else { NOTHING }
    }

    /// Of a list, or of a page of one.
    pub(crate) fn items(&self) -> &[Self] {
        match (self, self.get("items")) {
            (Self::List(items), _) | (_, Self::List(items)) => items,
            _ => &[],
        }
    }

    pub(crate) fn members(&self) -> Vec<(&String, &Self)> {
        if let Self::Object(members) = self { members.iter().collect() } else { Vec::new() }
    }

    /// The item with this id.
    pub(crate) fn find(&self, id: &Self) -> &Self {
        self.find_by("id", id)
    }

    pub(crate) fn find_by(&self, member: &str, value: &Self) -> &Self {
        self.items().iter().find(|item| item[member] == *value).unwrap_or(NOTHING)
    }

    pub(crate) fn text(&self) -> &str {
        if let Self::Text(text) = self { text } else { "" }
    }

    pub(crate) fn number(&self) -> u64 {
        if let Self::Number(number) = self { number.as_u64().unwrap_or(0) } else { 0 }
    }

    /// Whether it is anything but `null`, `false`, blank or empty.
    pub(crate) fn is_set(&self) -> bool {
        match self {
            Self::Null | Self::Bool(false) => false,
            Self::Text(text) => !text.is_empty(),
            Self::List(items) => !items.is_empty(),
            _ => true,
        }
    }

    /// Whether it is one of these words.
    pub(crate) fn is(&self, words: &str) -> bool {
        words.split(' ').any(|word| word == self.text())
    }

    pub(crate) fn has(&self, item: impl fmt::Display) -> bool {
        self.items().iter().any(|it| it.text() == item.to_string())
    }

    pub(crate) fn or(&self, otherwise: impl fmt::Display) -> String {
        if self.is_set() { self.to_string() } else { otherwise.to_string() }
    }

    /// Any value, for people.
    pub(crate) fn shown(&self) -> String {
        match self {
            Self::Bool(it) => if *it { "Yes" } else { "No" }.into(),
            Self::List(items) if items.iter().all(|it| matches!(it, Self::Text(_))) && self.is_set() => {
                self.joined(", ")
            }
            other => other.or("—"),
        }
    }

    /// The same, also for a shift, some leave, or any other object or list of them.
    pub(crate) fn in_words(&self) -> String {
        let times = || format!("{} to {}", self["start"], self["end"]);
        match self {
            Self::List(items) if matches!(items.first(), Some(Self::Object(_))) => {
                Vec::from_iter(items.iter().map(Self::in_words)).join("; ")
            }
            Self::Object(_) if self.get("day").is_set() && self.get("start").is_set() => {
                format!("{} {}", self["day"].label(), times())
            }
            Self::Object(_) if self.get("from").is_set() && self.get("start").is_set() => {
                let date = |name| {
                    self[name]
                        .text()
                        .parse::<NaiveDate>()
                        .map(|day| day.format("%-d %b %Y").to_string())
                        .unwrap_or_default()
                };
                let days = if self["from"] == self["to"] {
                    date("from")
                } else {
                    format!("{} to {}", date("from"), date("to"))
                };
                let hours = Some(times()).filter(|it| it != "00:00 to 24:00");
                let reason = Some(self.get("reason").to_string()).filter(|it| !it.is_empty());
                Vec::from_iter([days].into_iter().chain(hours).chain(reason)).join(", ")
            }
            Self::Object(members) => {
                let told = members.iter().filter(|(name, it)| it.is_set() && *name != "id" && !name.ends_with("Id"));
                Vec::from_iter(told.map(|(name, it)| format!("{}: {}", words(name), it.in_words()))).join(", ")
            }
            other => other.shown(),
        }
    }

    pub(crate) fn joined(&self, between: &str) -> String {
        Vec::from_iter(self.items().iter().map(ToString::to_string)).join(between)
    }

    /// `NO_ANSWER` as "No answer".
    pub(crate) fn label(&self) -> String {
        words(self.or("—"))
    }

    pub(crate) fn count(&self) -> String {
        grouped(self.number())
    }

    pub(crate) fn counted(&self, noun: &str) -> String {
        format!("{} {noun}{}", self.count(), if self.number() == 1 { "" } else { "s" })
    }

    pub(crate) fn negated(&self) -> Self {
        Self::Number(0_i64.saturating_sub_unsigned(self.number()).into())
    }

    /// Of a number of minor units.
    pub(crate) fn money(&self, currency: &Self) -> String {
        if let Self::Number(amount) = self {
            spell(amount.as_i64().unwrap_or(0), currency.text())
        } else {
            "—".into()
        }
    }

    /// The same for a field: the digits alone.
    pub(crate) fn sum(&self, currency: &Self) -> String {
        self.money(currency).chars().filter(|c| c.is_ascii_digit() || "-.".contains(*c)).collect()
    }

    /// Of a currency's code.
    pub(crate) fn decimals(&self) -> u16 {
        minor_digits(self.text()).unwrap_or(0)
    }

    /// Of a number of seconds.
    pub(crate) fn duration(&self) -> String {
        if self.is_set() { span(self.number()) } else { "—".into() }
    }

    /// Of a number of seconds, for a field.
    pub(crate) fn minutes(&self) -> String {
        if self.is_set() { ((self.number() as f64 / 0.6).round() / 100.0).to_string() } else { String::new() }
    }

    /// For a part of an address.
    pub(crate) fn url(&self) -> String {
        encoded(&self.to_string())
    }

    /// Changes whenever anything in it does.
    pub(crate) fn fingerprint(&self) -> u64 {
        BuildHasherDefault::<DefaultHasher>::default().hash_one(self.to_string())
    }

    pub(crate) fn pretty(&self) -> String {
        if *self == Self::Null { String::new() } else { format!("{:#}", Value::from(self)) }
    }

    /// Of a lead or a patient.
    pub(crate) fn name(&self) -> String {
        match format!("{} {}", self["firstName"], self["lastName"]).trim() {
            "" if self["erased"].is_set() => "Erased person".into(),
            "" => self["phone"].or("No name"),
            name => name.into(),
        }
    }

    pub(crate) fn instant(&self) -> Option<DateTime<FixedOffset>> {
        self.text().parse().ok()
    }

    /// A slot's time, which the API gives on its clinic's clock.
    pub(crate) fn on_the_wall(&self, pattern: &str) -> String {
        self.instant().map(|time| time.format(pattern).to_string()).unwrap_or_default()
    }

    /// Every value within it, by its dotted path.
    pub(crate) fn leaves(&self) -> Vec<(String, &Self)> {
        let within = |name: &dyn fmt::Display, doc| match Self::leaves(doc) {
            leaves if leaves.is_empty() => vec![(name.to_string(), doc)],
            leaves => leaves.into_iter().map(|(path, leaf)| (format!("{name}.{path}"), leaf)).collect(),
        };
        self.members().into_iter().flat_map(|(name, doc)| within(name, doc)).collect()
    }
}
