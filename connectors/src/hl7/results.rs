//! The results in an ORU^R01 message, of versions 2.3 to 2.5.1 (chapter 7).

use careline_domain::imaging::Stated;
use careline_domain::imaging::content::{Findings, ResultStatus};
use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, TimeDelta, TimeZone, Utc};
use chrono_tz::Tz;

use super::documents::{Attachment, attachments_in, texts_of};
use super::message::{Segment, Value};
use super::text::{conclusion_of, is_addendum, is_critical, is_retracted, joined, text_of};
use super::{ErrorCondition, Message, Nack};

const VERSIONS: [&str; 5] = ["2.3", "2.3.1", "2.4", "2.5", "2.5.1"];
const MOST_RESULTS: usize = 100;
const LONGEST_VALUE: usize = 250;

/// An OBR segment with what belongs to it.
pub struct Observation {
    pub stated: Stated,
    /// The filler's, which may be blank.
    pub order_number: String,
    pub status: ResultStatus,
    /// `None` if the message has no time at all.
    pub issued_at: Option<DateTime<Utc>>,
    pub findings: Findings,
    pub attachments: Vec<Attachment>,
}

struct Group<'a> {
    patient: Segment<'a>,
    order: Option<Segment<'a>>,
    request: Segment<'a>,
    /// Its OBX and NTE segments.
    lines: Vec<Segment<'a>>,
}

impl Message {
    /// A time with no offset is in `zone`. One fault refuses the whole message.
    pub fn observations(&self, zone: Tz) -> Result<Vec<Observation>, Nack> {
        self.check_header()?;
        self.groups()?.iter().map(|group| group.read(self.header(), zone)).collect()
    }

    fn check_header(&self) -> Result<(), Nack> {
        let header = self.header();
        let sender = self.sender();
        let kind = header.first(9);
        let processing = header.first(11).component(1);
        let (fault, why) = match () {
            _ if kind.component(1) != "ORU" => (ErrorCondition::MessageType, "MSH-9: only ORU messages are taken."),
            _ if kind.component(2) != "R01" => (ErrorCondition::EventCode, "MSH-9: only the event R01 is taken."),
            _ if !VERSIONS.contains(&header.first(12).component(1).as_str()) => {
                (ErrorCondition::Version, "MSH-12: only versions 2.3 to 2.5.1 are taken.")
            }
            _ if !["", "P"].contains(&processing.as_str()) => {
                (ErrorCondition::ProcessingId, "MSH-11: only production messages (P) are taken.")
            }
            _ if self.control_id().is_empty() => (ErrorCondition::Missing, "MSH-10: the message has no control id."),
            _ if sender.0.len().max(sender.1.len()) > LONGEST_VALUE => {
                (ErrorCondition::Type, "MSH-3 or MSH-4 is over 250 bytes long.")
            }
            _ => return Ok(()),
        };
        Err(Nack::reject(fault, why))
    }

    fn groups(&self) -> Result<Vec<Group<'_>>, Nack> {
        let mut groups = Vec::<Group<'_>>::new();
        let mut patient = None;
        let mut order = None;
        let mut is_open = false;
        // Those on the patient or the order, which come before their result.
        let mut notes = Vec::new();
        let misplaced = |why| Nack::error(ErrorCondition::Sequence, why);
        for segment in self.segments().skip(1) {
            match (segment.name(), groups.last_mut().filter(|_| is_open)) {
                ("MSH", _) => return Err(misplaced("The frame holds a second MSH. Send each message in its own.")),
                ("ADD" | "DSC", _) => {
                    return Err(misplaced("Continuations (ADD and DSC) are not read. Send it whole."));
                }
                ("PID", _) => {
                    patient = Some(segment);
                    order = None;
                    is_open = false;
                }
                ("ORC", _) => order = Some(segment),
                ("OBR", _) => {
                    let patient = patient.ok_or_else(|| misplaced("An OBR has no PID before it."))?;
                    groups.push(Group {
                        patient,
                        order: order.take(),
                        request: segment,
                        lines: std::mem::take(&mut notes),
                    });
                    is_open = true;
                }
                ("OBX" | "NTE", Some(group)) => group.lines.push(segment),
                ("NTE", None) => notes.push(segment),
                ("OBX", None) => return Err(misplaced("An OBX has no OBR before it.")),
                (name, _) if name.len() == 3 && name.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit()) => {}
                _ => return Err(misplaced("A line is no segment. Escape the line breaks within a field.")),
            }
            if groups.len() > MOST_RESULTS {
                return Err(misplaced("The message has more than 100 OBR segments, which is the limit."));
            }
        }
        if groups.is_empty() { Err(misplaced("The message has no OBR.")) } else { Ok(groups) }
    }
}

impl Group<'_> {
    fn read(&self, header: Segment<'_>, zone: Tz) -> Result<Observation, Nack> {
        let status = self.status()?;
        let service = self.request.first(4);
        let standing = Vec::from_iter(self.lines.iter().copied().filter(|line| !is_retracted(line)));
        let attachments = attachments_in(&standing)?;
        let text = text_of(&standing, &texts_of(&attachments)?)?;
        let findings = Findings {
            service_code: short(service.component(1), "OBR-4")?,
            service_name: short(service.component(2), "OBR-4")?,
            author: short(name_in(self.request.first(32)), "OBR-32")?,
            observed_at: time_in(self.request, 7, zone)?,
            conclusion: Some(conclusion_of(&standing)?).filter(|it| !it.is_empty()),
            critical: standing.iter().any(is_critical),
            addendum: self.is_addendum(status, &standing, &text),
            text,
        };
        if findings.text.is_empty() && attachments.is_empty() && status != ResultStatus::Cancelled {
            return Err(Nack::error(ErrorCondition::Missing, "OBX-5: a result has no text and no document."));
        }
        let issued_at =
            time_in(self.request, 22, zone)?.map_or_else(|| time_in(header, 7, zone), |time| Ok(Some(time)))?;
        let stated = self.stated()?;
        let order_number = self.request.first(3).component(1);
        Ok(Observation { stated, order_number, status, issued_at, findings, attachments })
    }

    /// One that also has the report's own lines is a whole new version.
    fn is_addendum(&self, status: ResultStatus, lines: &[Segment<'_>], text: &str) -> bool {
        let mut values = lines.iter().filter(|line| line.name() == "OBX");
        let opening = text.trim_start_matches(|c: char| !c.is_alphabetic()).to_lowercase();
        let says_so = ["addendum", "รายงานเพิ่มเติม"].iter().any(|word| opening.starts_with(word));
        let is_sent_as_one = self.request.raw(25) == "A" && status != ResultStatus::Preliminary;
        let is_one = is_sent_as_one || values.all(is_addendum) || says_so;
        is_one && status != ResultStatus::Cancelled
    }

    fn stated(&self) -> Result<Stated, Nack> {
        // IHE has the accession number in OBR-18. Others have it in the filler's or the placer's order number.
        let of_order = self.order.into_iter().flat_map(|order| [3, 2].map(|field| order.first(field)));
        let accessions =
            distinct([18, 3, 2].map(|field| self.request.first(field)).into_iter().chain(of_order), "OBR")?;
        let numbers = distinct(self.patient.repeats(3).take(20).chain([self.patient.first(2)]), "PID-3")?;
        let name = |it: Value<'_>| {
            // A prefix or a suffix such as "B/O" or "Jr" makes it somebody else's name.
            let parts = [it.part(1, 1), it.component(2), it.component(3), it.component(5), it.component(4)];
            parts.join("^").trim_end_matches('^').to_owned()
        };
        let names = Vec::from_iter(self.patient.repeats(5).take(3).map(name).filter(|name| !name.is_empty()));
        // Zeros stand for what is not known.
        let born = self.patient.first(7).component(1);
        let birth_date = born
            .get(..8)
            .filter(|day| !day.ends_with("00"))
            .map(|day| NaiveDate::parse_from_str(day, "%Y%m%d"))
            .transpose();
        let birth_date =
            birth_date.map_err(|_| Nack::error(ErrorCondition::Type, "PID-7 is not a date such as 19840309."))?;
        if numbers.is_empty() && names.is_empty() {
            return Err(Nack::error(
                ErrorCondition::Missing,
                "PID-3 and PID-5: the patient has neither an id nor a name.",
            ));
        }
        let sex = Stated::sex_of(&self.patient.first(8).component(1));
        Ok(Stated { accessions, numbers, name: short(names.join("="), "PID-5")?, birth_date, sex })
    }

    /// Table 0123, or else each line's own. Dictation systems send an addendum as `A`, which the table has for a part.
    fn status(&self) -> Result<ResultStatus, Nack> {
        let values = || self.lines.iter().filter(|line| line.name() == "OBX");
        let has = |statuses: &[&str]| values().any(|line| statuses.contains(&line.raw(11)));
        Ok(match self.request.raw(25) {
            _ if values().next().is_some() && values().all(is_retracted) => ResultStatus::Cancelled,
            "F" => ResultStatus::Final,
            "C" => ResultStatus::Corrected,
            "X" => ResultStatus::Cancelled,
            "P" | "R" | "I" | "S" | "O" => ResultStatus::Preliminary,
            "" | "A" if has(&["P", "R", "I", "S", ""]) => ResultStatus::Preliminary,
            "" | "A" if has(&["C"]) => ResultStatus::Corrected,
            "" | "A" => ResultStatus::Final,
            _ => {
                return Err(Nack::error(
                    ErrorCondition::Value,
                    "OBR-25 is no status that is known, such as P, F, C or X.",
                ));
            }
        })
    }
}

/// The standard has the name in subcomponents. Many senders have it in components.
fn name_in(author: Value<'_>) -> String {
    let name = joined([6, 3, 2].map(|part| author.part(1, part)));
    if name.is_empty() { joined([3, 2].map(|part| author.component(part))) } else { name }
}

fn short(text: String, field: &str) -> Result<Option<String>, Nack> {
    if text.chars().nth(LONGEST_VALUE).is_some() {
        return Err(Nack::error(ErrorCondition::Type, format_args!("{field} has a value of over 250 characters.")));
    }
    Ok(Some(text).filter(|text| !text.is_empty()))
}

fn distinct<'a>(values: impl Iterator<Item = Value<'a>>, field: &str) -> Result<Vec<String>, Nack> {
    let mut all = Vec::new();
    for value in values {
        all.extend(short(value.component(1), field)?.filter(|text| !all.contains(text)));
    }
    Ok(all)
}

fn time_in(segment: Segment<'_>, field: usize, zone: Tz) -> Result<Option<DateTime<Utc>>, Nack> {
    let text = Some(segment.first(field).component(1)).filter(|text| text.chars().any(|c| c != '0'));
    let refused = || {
        Nack::error(
            ErrorCondition::Type,
            format_args!("{}-{field} is not a time such as 203001070900.", segment.name()),
        )
    };
    text.map(|text| time(&text, zone).ok_or_else(refused)).transpose()
}

/// `YYYY[MM[DD[HH[MM[SS[.S…]]]]]][+ZZZZ]`.
fn time(text: &str, zone: Tz) -> Option<DateTime<Utc>> {
    let (local, offset) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let digits =
        local.split('.').next().filter(|it| it.len() >= 4 && it.len() % 2 == 0 && it.starts_with(['1', '2']))?;
    let local =
        NaiveDateTime::parse_from_str(&format!("{digits}{}", "00000101000000".get(digits.len()..)?), "%Y%m%d%H%M%S")
            .ok()?;
    if offset.is_empty() {
        // The clocks may have skipped that hour.
        let on_the_wall = |local| zone.from_local_datetime(&local).earliest();
        return on_the_wall(local).or_else(|| on_the_wall(local + TimeDelta::hours(1))).map(|time| time.to_utc());
    }
    offset.parse::<FixedOffset>().ok()?.from_local_datetime(&local).single().map(|time| time.to_utc())
}
