//! Codes and numbers, as people read them.

use std::fmt::Display;

use careline_domain::front_desk::billing::{minor_digits, spell};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// Stands for a value that is missing.
pub(crate) const DASH: &str = "—";

pub(crate) trait Label: Display {
    /// `NO_ANSWER` as "No answer".
    fn label(&self) -> String {
        words(self)
    }
}

impl<T: Display + ?Sized> Label for T {}

/// A value that may be missing. Blank text counts as missing.
pub(crate) trait Optional {
    /// Blank if it is missing.
    fn text(&self) -> String;

    fn is_set(&self) -> bool {
        !self.text().is_empty()
    }

    fn text_or(&self, otherwise: impl Display) -> String {
        Some(self.text()).filter(|it| !it.is_empty()).unwrap_or_else(|| otherwise.to_string())
    }

    fn or_dash(&self) -> String {
        self.text_or(DASH)
    }

    fn label(&self) -> String {
        words(self.or_dash())
    }
}

impl<T: Display> Optional for Option<T> {
    fn text(&self) -> String {
        self.as_ref().map(T::to_string).unwrap_or_default()
    }
}

/// A whole number, which may be missing.
pub(crate) trait Amount {
    fn amount(&self) -> Option<i64>;

    fn grouped(&self) -> String {
        grouped(self.amount().unwrap_or_default().unsigned_abs())
    }

    fn counted(&self, noun: &str) -> String {
        format!("{} {noun}{}", self.grouped(), if self.amount() == Some(1) { "" } else { "s" })
    }

    fn negated(&self) -> Option<i64> {
        self.amount()?.checked_neg()
    }

    /// Of a number of minor units.
    fn money(&self, currency: &str) -> String {
        self.amount().map(|amount| spell(amount, currency)).or_dash()
    }

    /// The same for a field: the digits alone.
    fn money_digits(&self, currency: &str) -> String {
        self.money(currency).chars().filter(|c| c.is_ascii_digit() || "-.".contains(*c)).collect()
    }

    /// Of a number of seconds.
    fn duration(&self) -> String {
        self.amount().map(|seconds| span(seconds.unsigned_abs())).or_dash()
    }

    /// Of a number of seconds, for a field.
    fn minutes(&self) -> String {
        self.amount().map(|seconds| (seconds as f64 / 0.6).round() / 100.0).text()
    }
}

macro_rules! amounts {
    ($($type:ty),*) => {$(
        impl Amount for $type {
            fn amount(&self) -> Option<i64> {
                (*self).try_into().ok()
            }
        }
    )*};
}

amounts!(u32, u64, usize, i64);

impl<T: Amount> Amount for Option<T> {
    fn amount(&self) -> Option<i64> {
        self.as_ref()?.amount()
    }
}

impl<T: Amount> Amount for &T {
    fn amount(&self) -> Option<i64> {
        T::amount(self)
    }
}

/// How many digits of a currency's amounts follow the point.
pub(crate) fn decimals(currency: &str) -> u16 {
    minor_digits(currency).unwrap_or(0)
}

pub(crate) fn yes_no<'a>(answer: impl Into<Option<&'a bool>>) -> &'static str {
    answer.into().map_or(DASH, |is_yes| if *is_yes { "Yes" } else { "No" })
}

pub(crate) fn listed(items: impl IntoIterator<Item: Display>) -> String {
    Some(Vec::from_iter(items.into_iter().map(|it| it.to_string())).join(", ")).or_dash()
}

/// Those that are not blank, on one line.
pub(crate) fn dotted(parts: impl IntoIterator<Item: Display>) -> String {
    Vec::from_iter(parts.into_iter().map(|it| it.to_string()).filter(|it| !it.is_empty())).join(" · ")
}

/// `NO_ANSWER`, `LeadEdited` and `login.poweredBy` all read as a sentence's start.
pub(crate) fn words(code: impl Display) -> String {
    const NAMES: [&str; 10] = ["LINE", "QR", "OpenAI", "SIP", "API", "SMS", "WhatsApp", "hCaptcha", "reCAPTCHA", "AI"];
    let code = code.to_string();
    if let Some(name) = NAMES.iter().find(|name| name.eq_ignore_ascii_case(&code)) {
        return (*name).into();
    }
    let mut text = String::new();
    let mut follows_small = false;
    for letter in code.chars() {
        match letter {
            '_' => text.push(' '),
            '.' => text.push_str(" › "),
            _ if text.is_empty() => text.extend(letter.to_uppercase()),
            _ => text.extend(
                (follows_small && letter.is_uppercase()).then_some(' ').into_iter().chain(letter.to_lowercase()),
            ),
        }
        follows_small = letter.is_lowercase();
    }
    text
}

/// As an agent is offered it. The two refusals must not be taken for each other.
pub(crate) fn disposition(code: impl Display) -> String {
    match code.to_string().as_str() {
        "NO_MARKETING" => "No marketing calls".into(),
        "DO_NOT_CALL" => "Do not call at all".into(),
        other => words(other),
    }
}

/// The class that colours a status. Its word always says the same.
pub(crate) fn tone(status: impl Display) -> &'static str {
    let tones = [
        (
            "good",
            "ACTIVE ACCEPTED APPROVED PAID APPOINTMENT_BOOKED APPOINTMENT_SET BOOKED RESCHEDULED COMPLETED CONFIRMED CONVERTED DELIVERED FILED FINAL MOVED READY TRANSFERRED",
        ),
        ("info", "CALLED OPEN NEW NEW_LEAD SCHEDULED RUNNING PROCESSING BUSY CHECKED_IN IN_PROGRESS QUALIFIED"),
        (
            "warn",
            "CORRECTED OFFERED WAITLIST HELD INCOMPLETE PRELIMINARY PART_PAID PRIORITY RETURNED SKIPPED UNPAID CALLBACK_REQUESTED DUPLICATE FOLLOW_UP FOLLOW_UP_SCHEDULED HIGH PAUSED PENDING RETRY WRAP_UP UNKNOWN",
        ),
        (
            "bad",
            "FAILING UNUSABLE ALARMING_WORDS MISSED_TRANSFER LOCKED REBOOK REFUSED PATIENT_MISMATCH EMERGENCY BLACKLISTED DO_NOT_CALL NO_MARKETING OPTED_OUT FAILED INVALID_PHONE MISSED_CALL NO_PHONE NO_SHOW REJECTED SUSPENDED URGENT",
        ),
    ];
    let status = status.to_string();
    tones.iter().find(|(_, all)| all.split(' ').any(|it| it == status)).map_or("", |(tone, _)| tone)
}

/// Whether two things are written alike, whatever their types.
pub(crate) fn same(one: impl Display, other: impl Display) -> bool {
    one.to_string() == other.to_string()
}

pub(crate) fn is_among(one: impl Display, all: impl IntoIterator<Item: Display>) -> bool {
    all.into_iter().any(|other| same(&one, other))
}

fn grouped(number: u64) -> String {
    match number {
        ..1_000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1_000), number % 1_000),
    }
}

fn span(seconds: u64) -> String {
    match seconds {
        ..60 => format!("{seconds} s"),
        60..3_600 => format!("{} min {} s", seconds / 60, seconds % 60),
        _ => format!("{} h {} min", seconds / 3_600, seconds % 3_600 / 60),
    }
    .trim_end_matches(" 0 s")
    .trim_end_matches(" 0 min")
    .into()
}

pub(crate) fn encoded(text: impl Display) -> String {
    const IN_URL: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
    utf8_percent_encode(&text.to_string(), IN_URL).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_and_numbers_read_as_people_write_them() {
        assert_eq!(
            ["NO_ANSWER", "LeadEdited", "login.poweredBy", "OPENAI"].map(words),
            ["No answer", "Lead edited", "Login › powered by", "OpenAI"]
        );
        assert_eq!([0, 999, 1_000, 1_002_003].map(grouped), ["0", "999", "1,000", "1,002,003"]);
        assert_eq!([0, 61, 600, 3_600, 3_720].map(span), ["0 s", "1 min 1 s", "10 min", "1 h", "1 h 2 min"]);
    }
}
