//! The demo's people and places. All are made up.

use chrono_tz::Tz;

pub(super) const TIME_ZONE: Tz = chrono_tz::Asia::Kolkata;

/// Name and address.
pub(super) const CLINICS: [(&str, &str); 2] =
    [("Lakeside Clinic", "12 Example Road"), ("Hill Road Clinic", "48 Sample Street")];

/// Name, department, specialty and minutes a slot.
pub(super) const DOCTORS: [(&str, &str, &str, u16); 6] = [
    ("Dr Anjali Menon", "Cardiology", "Heart rhythm", 30),
    ("Dr Farid Qureshi", "Cardiology", "Prevention", 20),
    ("Dr Kavya Reddy", "Orthopaedics", "Knee and hip", 20),
    ("Dr Joseph Mathew", "ENT", "Hearing", 15),
    ("Dr Simran Gill", "Paediatrics", "Newborn care", 15),
    ("Dr Tarun Bose", "General Medicine", "Diabetes", 10),
];

/// Name and platform.
pub(super) const CAMPAIGNS: [(&str, &str); 3] =
    [("Heart check-up week", "FACEBOOK"), ("Knee pain search ads", "GOOGLE"), ("Neighbourhood health camp", "MANUAL")];

/// How calls end, in turn, and what the agent notes.
pub(super) const CALLS: [(&str, &str); 8] = [
    ("APPOINTMENT_BOOKED", "Prefers mornings."),
    ("NO_ANSWER", ""),
    ("INFO_PROVIDED", "Asked about fees."),
    ("APPOINTMENT_BOOKED", "Will bring earlier reports."),
    ("FOLLOW_UP_SCHEDULED", "Wants to ask the family first."),
    ("NOT_INTERESTED", "Treated elsewhere."),
    ("APPOINTMENT_BOOKED", ""),
    ("CALLBACK_REQUESTED", "Was driving."),
];

const FIRST_NAMES: [&str; 13] =
    ["Asha", "Vikram", "Meera", "Imran", "Latha", "Rohan", "Noor", "Kiran", "Uma", "Dev", "Sara", "Manoj", "Pooja"];
const LAST_NAMES: [&str; 11] =
    ["Rao", "Nair", "Das", "Khan", "Iyer", "Shah", "Pillai", "Jain", "Thomas", "Singh", "Patil"];

/// The first name, last name and phone of person `number`.
pub(super) fn person(number: usize) -> (&'static str, &'static str, String) {
    (
        FIRST_NAMES[number % FIRST_NAMES.len()],
        LAST_NAMES[number % LAST_NAMES.len()],
        format!("90000{:05}", 10_000 + number),
    )
}
