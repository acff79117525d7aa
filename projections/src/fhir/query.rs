//! Reading a search's parameters. A resource must meet every parameter, and any of one's values.

use careline_domain::Refusal;
use careline_domain::phone::Phone;
use chrono_tz::Tz;

use super::dates::{Span, spans};
use super::parameters::{Parameter, Rule};
use super::{ResourceType, Setting};

const USUAL_COUNT: u32 = 50;
const LARGEST_COUNT: u32 = 200;
const MOST_TERMS: usize = 200;

pub(super) enum Term {
    Is(String),
    Within(Span),
    /// With no system, any will do.
    Identifier {
        system: Option<String>,
        value: String,
    },
    StartsWith(String),
    Contains(String),
}

pub(super) struct Clause {
    pub(super) parameter: &'static Parameter,
    pub(super) terms: Vec<Term>,
}

pub struct FhirQuery {
    pub(super) kind: ResourceType,
    pub(super) clauses: Vec<Clause>,
    /// 0 asks only for the total.
    pub count: u32,
    /// Where the page before ended.
    pub after: Option<u64>,
    /// The parameters that count, without the page's.
    pub used: Vec<(String, String)>,
}

impl FhirQuery {
    /// An unknown parameter is refused unless the client `is_lenient`: leaving out a mistyped `patient` would answer
    /// with everybody.
    pub fn read(
        kind: ResourceType,
        pairs: Vec<(String, String)>,
        is_lenient: bool,
        setting: &Setting,
    ) -> Result<Self, Refusal> {
        let mut query = Self { kind, clauses: Vec::new(), count: USUAL_COUNT, after: None, used: Vec::new() };
        for (key, value) in pairs.into_iter().filter(|(_, value)| !value.is_empty()) {
            let (name, modifier) = key.split_once(':').unwrap_or((&key, ""));
            let invalid = |why: &str| Refusal::invalid(format!("{key:.60}"), why);
            let number = || value.parse::<u64>().map_err(|_| invalid("it is not a whole number"));
            match (name, kind.parameters().iter().find(|it| it.name == name)) {
                (_, Some(parameter)) => {
                    let mut terms = Vec::new();
                    for one in split(&value, ',').into_iter().take(MOST_TERMS + 1) {
                        terms.extend(terms_of(parameter.rule, one, modifier, setting).map_err(invalid)?);
                    }
                    query.clauses.push(Clause { parameter, terms });
                    query.used.push((key.clone(), value));
                }
                ("_count", _) => query.count = number()?.min(LARGEST_COUNT.into()) as u32,
                ("_after", _) => query.after = Some(number()?),
                ("_summary", _) if value == "count" => query.count = 0,
                ("_summary", _) if value == "false" => {}
                ("_format" | "_pretty" | "_total", _) => {}
                _ if is_lenient => {}
                _ => {
                    let known = Vec::from_iter(kind.parameters().iter().map(|it| it.name)).join(", ");
                    return Err(invalid(&format!("this takes only _count, {known}")));
                }
            }
            if query.clauses.iter().map(|clause| clause.terms.len().max(1)).sum::<usize>() > MOST_TERMS {
                return Err(invalid("a search takes at most 200 values"));
            }
        }
        Ok(query)
    }
}

/// None if nothing can match.
fn terms_of(rule: Rule, raw: &str, modifier: &str, setting: &Setting) -> Result<Vec<Term>, &'static str> {
    let text = unescape(raw);
    let mut halves = split(raw, '|');
    let code = unescape(halves.pop().unwrap_or_default());
    let system = halves.pop().map(unescape);
    let id_of = |kind: ResourceType| {
        let path = text.strip_prefix(&format!("{}/fhir/", setting.site)).unwrap_or(&text);
        let is_that_kind = ["", &kind.to_string()].contains(&modifier);
        let id = path.strip_prefix(&format!("{kind}/")).unwrap_or(path);
        is_that_kind.then(|| vec![Term::Is(id.into())]).ok_or("it takes no modifier but its own type")
    };
    Ok(match (rule, modifier) {
        (Rule::Reference(kind), _) => id_of(kind)?,
        (Rule::Patient, _) => id_of(ResourceType::Patient)?,
        (Rule::Name(_), _) if text.trim().is_empty() => return Err("a name is blank"),
        (Rule::Name(_), "") => vec![Term::StartsWith(text)],
        (Rule::Name(_), "contains") => vec![Term::Contains(text)],
        (Rule::Name(_), "exact") => vec![Term::Is(text)],
        (Rule::Name(_), _) => return Err("its modifiers are exact and contains"),
        _ if !modifier.is_empty() => return Err("it takes no modifier"),
        (Rule::Token, _) => vec![Term::Is(code)],
        (Rule::Coded(codes), _) => codes.iter().filter(|it| it.0 == code).map(|it| Term::Is(it.1.into())).collect(),
        (Rule::Instant | Rule::Period, _) => {
            spans(&text, setting.hospital.time_zone)?.into_iter().map(Term::Within).collect()
        }
        (Rule::Date, _) => spans(&text, Tz::UTC)?.into_iter().map(Term::Within).collect(),
        (Rule::Phone, _) => {
            // A query reads a plus as a space.
            let typed = code.strip_prefix(' ').map_or(code.clone(), |rest| format!("+{rest}"));
            Phone::parse(&typed, setting.hospital.region).iter().map(|phone| Term::Is(phone.to_string())).collect()
        }
        (Rule::PatientIdentifier | Rule::StudyIdentifier, _) => vec![Term::Identifier { system, value: code }],
    })
}

/// At each mark that has no backslash before it.
fn split(text: &str, mark: char) -> Vec<&str> {
    let mut is_escaped = false;
    let is_mark = |c: char| {
        let is_plain = !is_escaped;
        is_escaped = is_plain && c == '\\';
        is_plain && c == mark
    };
    text.split(is_mark).collect()
}

fn unescape(raw: &str) -> String {
    let mut text = String::new();
    let mut letters = raw.chars();
    while let Some(letter) = letters.next() {
        text.push(if letter == '\\' { letters.next().unwrap_or(letter) } else { letter });
    }
    text
}
